"""Every container, and every way of saving a text file, gives the same record."""

import functools
import sys
import zipfile

import h5py
import nptdms
import numpy as np
import openpyxl
import pandas as pd
import pytest
import scipy.io
from hypothesis import given, settings
from hypothesis import strategies as st

from renewal import InputError
from renewal.support.text import MAX_FILE_BYTES, read_text
from tests.validation.idealisation.synthetic import FPS, Cell, film, true_record
from validation import read, read_recording
from validation.io import limits
from validation.io.formats import text as text_format
from validation.io.formats.registry import read_columns

rng = np.random.default_rng(5)
TRUTH = true_record(rng, 12, 1.0, 1.0, shape=4)
ANGLE = film(TRUTH, Cell(), rng).round(4)
SPEED = (((np.diff(ANGLE, append=ANGLE[-1]) + np.pi) % (2 * np.pi) - np.pi) * 5).round(4)
TIME = np.arange(ANGLE.size) / FPS
DURATIONS = TRUTH.dwells.duration
TABLES = {
    "intervals": {
        "State": np.where(TRUTH.dwells.is_cw, "geöffnet", "zu"),
        "Duration (µs)": (DURATIONS * 1e6).round(1),
    },
    "pairs": {"CCW (s)": DURATIONS[::2].round(4), "CW (s)": DURATIONS[1::2].round(4)},
    "speed": {"Time (s)": TIME.round(3), "Speed (Hz)": SPEED},
    "angle": {"Time (ms)": (TIME * 1000).round(), "Angle (°)": np.degrees(ANGLE).round(2)},
}


@functools.cache
def clean(kind):
    return read(TABLES[kind])


def assert_same(record, expected):
    np.testing.assert_allclose(record.dwells.duration, expected.dwells.duration, rtol=1e-9)
    for column, expected_column in zip(record.dwells[1:], expected.dwells[1:], strict=True):
        np.testing.assert_array_equal(column, expected_column)
    assert record.dead_time == pytest.approx(expected.dead_time)


@st.composite
def saved_files(draw):
    """A table and its bytes, saved with any mix of people's habits."""

    def pick(*choices):
        return draw(st.sampled_from(choices))

    kind = pick(*TABLES)
    separator, decimal = pick(
        (",", "."), (";", "."), (";", ","), ("\t", "."), ("\t", ","), (" ", ".")
    )
    recase, cell_form = pick(str, str.upper, str.lower), pick("{}", " {} ", '"{}"')
    padding = "" if separator == " " else pick("", "NaN", "N/A")

    def cell(value):
        return recase(value) if isinstance(value, str) else repr(float(value)).replace(".", decimal)

    columns = [[cell(value) for value in column] for column in TABLES[kind].values()]
    columns[1] += [padding] * (len(columns[0]) - len(columns[1]))
    # The capital of µ is no unit.
    header = [name if "µ" in name else recase(name) for name in TABLES[kind]]
    tail = pick("", separator, separator * 2)
    lines = [
        separator.join(cell_form.format(text) for text in row) + tail
        for row in [header, *zip(*columns, strict=True)]
    ]
    for place in draw(st.lists(st.integers(1, len(lines)), max_size=3)):
        lines.insert(place, pick("", separator, "# a remark, with 2 commas, here"))
    titles = ["Motor assay", "Exported on 2024-03-01, run 2", "# gain = 2.5", "", "% cell 3"]
    lines = draw(st.lists(st.sampled_from(titles), max_size=3)) + lines
    text = pick("\n", "\r\n", "\r").join([*lines, *pick([], [""], ["", ""])])
    return kind, text.encode(pick("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"))


@pytest.mark.slow
@settings(max_examples=5 * settings.default.max_examples)
@given(saved=saved_files())
def test_a_file_as_people_save_it_reads_like_the_clean_table(tmp_path_factory, saved):
    kind, content = saved
    path = tmp_path_factory.mktemp("saved") / "data.csv"
    path.write_bytes(content)
    assert_same(read(path), clean(kind))


PIECES = ["state", "duration_s", "time_s", "speed", "angle", "x", "y", "cell", "start", "CW", "CCW"]
PIECES += [*',,,;\t "#\n\n\n', "0", "1", "-1", "2.5", "1,5", "1e308", "inf", "NaN", "\0", "é"]


NAMES = [
    "state",
    "duration_s",
    "time_s",
    "speed",
    "angle_rad",
    "x",
    "y",
    "cell",
    "start_s",
    "end_s",
]
NAMES += ["frame", "switch_time_s", "CW (s)", "CCW (s)", "censored", "index", "", "other"]
NAMES += ["event", "count", "status", "subject", "run_id", "segment", "unit", "interval", "time"]


@st.composite
def odd_tables(draw):
    """Tables that get past the header, with any columns and a few flaws."""
    rng = np.random.default_rng(draw(st.integers(0, 1000)))
    size = draw(st.sampled_from([1, 2, 3, 9, 20, 150]))
    rows = np.arange(size)
    kinds = [rows / 10, rows, rows % 2, rows // 9 % 2 * 2 - 1, rows // 7, np.ones(size), 0 * rows]
    kinds += [np.resize(["CW", "CCW"], size), rng.random(size), np.cos(rows), np.sin(rows)]
    kinds += [np.full(size, ""), 1e30 * rng.standard_normal(size), 1e-300 * (1 + rows)]
    kinds += [
        np.char.add(rows.astype(str), " s"),
        [f"0:{n // 60}:{n % 60}" for n in rows],
        rng.integers(0, 3, size),
    ]
    kinds += [(rows / 90).round(2), np.resize(["s", "ms"], size)]
    names = draw(st.lists(st.sampled_from(NAMES), min_size=1, max_size=4))
    names = draw(st.sampled_from([[], ["state", "duration_s"], ["time_s", "state"]])) + names
    usual = {"state": [kinds[7]], "duration_s": [kinds[8]], "time_s": [kinds[0]]}
    columns = [[n, *map(str, draw(st.sampled_from(20 * usual.get(n, []) + kinds)))] for n in names]
    for flaw in draw(
        st.lists(st.sampled_from(["", "inf", "-inf", "1e308", "-1", "a"]), max_size=2)
    ):
        columns[rng.integers(len(names))][1 + rng.integers(size)] = flaw
    return "\n".join(map(",".join, zip(*columns, strict=True))).encode()


@pytest.mark.filterwarnings("ignore::renewal.ResultWarning")
@pytest.mark.slow
@settings(max_examples=20 * settings.default.max_examples)
@given(
    content=odd_tables()
    | st.binary(max_size=40)
    | st.lists(st.sampled_from(PIECES), max_size=40).map(lambda parts: "".join(parts).encode()),
    signal=st.sampled_from([None, "state", "speed", "angle", "xy", "dwells", "switches"]),
    options=st.fixed_dictionaries(
        {},
        optional={
            "fps": st.just(10),
            "unit": st.sampled_from(["s", "rad"]),
            "first_state": st.just("CW"),
            "blank_rows": st.just("gap"),
            "detector": st.just("hmm"),
            "resolution": st.just(0.3),
            "repeats": st.sampled_from(["gap", "merge"]),
            "start": st.just(0.35),
            "gap_states": st.just("a"),
            "traces": st.sampled_from(["rows", "columns"]),
        },
    ),
)
def test_any_file_gives_a_record_or_an_input_error(tmp_path_factory, content, signal, options):
    path = tmp_path_factory.mktemp("any") / "data.csv"
    path.write_bytes(content)
    try:
        assert read(path, signal=signal, **options).duration > 0
    except InputError as error:
        assert len(str(error)) < 2000


def write_xlsx(path):
    book = openpyxl.Workbook()
    book.active.append(["Notes on the experiment"])
    sheet = book.create_sheet("cell 1")
    for row in [["Assay 3"], [], ["time_s", "speed_hz"], *zip(TIME, SPEED, strict=True)]:
        sheet.append(row)
    book.save(path)


def write_tdms(path):
    properties = {"wf_increment": 1 / FPS, "unit_string": "Hz"}
    with nptdms.TdmsWriter(path) as writer:
        writer.write_segment([nptdms.ChannelObject("run", "motor", SPEED, properties)])


def write_mat73(path):
    with h5py.File(path, "w", userblock_size=512) as file:
        file["time_s"], file["speed_hz"] = TIME[None], SPEED[None]
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


WRITERS = {
    "a.npy": lambda path: np.save(path, np.rec.fromarrays([TIME, SPEED], names="time_s,speed_hz")),
    "a.npz": lambda path: np.savez_compressed(path, time_s=TIME, speed_hz=SPEED),
    "a.mat": lambda path: scipy.io.savemat(path, {"time_s": TIME, "speed_hz": SPEED}),
    "struct.mat": lambda path: scipy.io.savemat(
        path, {"data": {"time_s": TIME, "speed_hz": SPEED}}, do_compression=True
    ),
    "v73.mat": write_mat73,
    "a.xlsx": write_xlsx,
    "a.tdms": write_tdms,
    "a.txt": lambda path: np.savetxt(path, np.c_[TIME, SPEED], header="time_s speed_hz"),
    "pandas.csv": lambda path: pd.DataFrame({"time_s": TIME, "speed_hz": SPEED}).to_csv(path),
}


@pytest.mark.parametrize("name", WRITERS)
def test_every_format_gives_the_same_record_and_refuses_a_cut_file(tmp_path, name):
    path = tmp_path / name
    WRITERS[name](path)
    assert_same(read(path), clean("speed"))
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 2 // 3])
    if path.suffix == ".tdms":
        assert any("cut short" in guess for guess in read_recording(path).guesses)
    elif path.suffix not in (".txt", ".csv"):
        with pytest.raises(InputError, match="cannot be read"):
            read(path)


@pytest.mark.parametrize(
    ("source", "options"),
    [
        (SPEED, {"signal": "speed", "fps": FPS}),
        (list(SPEED), {"signal": "speed", "fps": FPS}),
        (SPEED[None], {"signal": "speed", "fps": FPS}),
        (np.c_[TIME, SPEED], {"signal": "speed"}),
        (np.c_[np.arange(TIME.size), TIME, SPEED], {"signal": "speed", "fps": FPS}),
        (np.array([TIME, SPEED]), {"signal": "speed", "traces": "rows"}),
        (pd.Series(SPEED, index=TIME, name="speed"), {}),
        (pd.DataFrame({"speed": SPEED}, index=pd.to_timedelta(TIME, "s")), {}),
        ({"frame": np.arange(TIME.size), "omega (rad/s)": -SPEED}, {"fps": FPS, "positive": "cw"}),
    ],
)
def test_arrays_and_frames(source, options):
    assert_same(read(source, **options), clean("speed"))


def test_reading_leaves_the_callers_array_as_it_was():
    for speed in (SPEED.copy(), SPEED.astype(np.float32)):
        read(speed, signal="speed", fps=FPS, positive="cw")
        np.testing.assert_array_equal(speed, SPEED.astype(speed.dtype))


@pytest.mark.parametrize("flaw", [None, "", "N/A", "# remark"])
def test_the_fast_path_of_a_long_file_hides_no_hole(save, monkeypatch, flaw):
    monkeypatch.setattr(text_format, "_HEAD_BYTES", 2**13)
    monkeypatch.setattr(text_format, "_CHUNK", 2**10)
    speed = np.tile(SPEED, 6)
    lines = [repr(value) for value in speed.tolist()]
    if flaw is not None:
        lines.insert(2000, flaw)
    if flaw in ("", "N/A"):
        speed = np.insert(speed, 2000, np.nan)
    record = read(save("\n".join(["speed", *lines])), fps=FPS, blank_rows="gap")
    assert_same(record, read(speed, signal="speed", fps=FPS))
    assert len(record.segments) == 1 + (flaw in ("", "N/A"))


def test_long_rows_of_unequal_length(save):
    rows = [np.tile(SPEED, 20), SPEED]
    path = save("\n".join(",".join(map(repr, row.tolist())) for row in rows))
    record = read(path, signal="speed", fps=FPS, traces="rows")
    assert_same(record, read(rows, signal="speed", fps=FPS))
    assert record.duration == pytest.approx(21 * SPEED.size / FPS)


def test_an_ambiguous_comma_is_not_guessed(save):
    path = save('state,duration_ms\nCW,"1,250"\nCCW,"2,500"\n')
    with pytest.raises(InputError, match="--decimal"):
        read(path)
    assert read(path, decimal="point").duration == 3.75
    assert read(path, decimal="comma").duration == pytest.approx(0.00375)


def test_a_guessed_code_page_is_stated(save):
    path = save("state,duration (µs)\nCW,1\nCCW,2\n".encode("cp1252"))
    assert any("cp1252" in guess for guess in read_recording(path).guesses)


def test_a_stray_byte_does_not_spoil_utf8(save):
    assert read_text(save("öäü µ ".encode() + b"\xe9")) == "öäü µ é"


def test_read_columns(save):
    columns = read_columns(save("Spectrum\nf (Hz);power\n0,5;1,5e-3\n1;N/A\n"))
    assert list(columns) == ["f (Hz)", "power"]
    np.testing.assert_array_equal(list(columns.values()), [[0.5, 1], [1.5e-3, np.nan]])


@pytest.mark.parametrize(
    ("name", "module", "extra"),
    [
        ("a.xlsx", "python_calamine", "excel"),
        ("a.tdms", "nptdms", "tdms"),
        ("v73.mat", "h5py", "matlab"),
    ],
)
def test_a_missing_extra_is_named_with_its_command(tmp_path, monkeypatch, name, module, extra):
    WRITERS[name](tmp_path / name)
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError, match=rf"pip install .*\[{extra}\]"):
        read(tmp_path / name)


def test_a_pickle_is_never_loaded(tmp_path):
    np.save(tmp_path / "a.npy", np.array([{"a": 1}]))
    np.savez(tmp_path / "a.npz", speed=np.array([{"a": 1}, 2]))
    for name in ("a.npy", "a.npz"):
        with pytest.raises(InputError, match="cannot be read"):
            read(tmp_path / name)


@pytest.mark.parametrize("name", ["a.npz", "struct.mat", "v73.mat", "a.xlsx", "a.tdms"])
def test_the_unpacked_size_is_limited(tmp_path, monkeypatch, name):
    WRITERS[name](tmp_path / name)
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 1000)
    with pytest.raises(InputError, match="would unpack to"):
        read(tmp_path / name)


def test_a_stray_cell_in_a_far_corner_is_named(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["ZZ1000000"] = 1
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(InputError, match="ZZ1000000"):
        read(tmp_path / "a.xlsx")


def test_the_size_of_a_file_and_the_number_of_traces_are_limited(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(MAX_FILE_BYTES + 1)
    with pytest.raises(InputError, match="the limit is"):
        read(tmp_path / "huge.csv")
    (tmp_path / "huge.csv").unlink()
    with pytest.raises(InputError, match="100,001 traces"):
        read(np.ones((100_001, 2)), signal="speed", fps=1, traces="rows")


def test_what_is_no_table_is_named_for_what_it_is(tmp_path, save):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("a.csv", "1")
    for source, message in [
        (tmp_path / "a.zip", "compressed archive"),
        (tmp_path / "none.csv", "there is no file"),
        (tmp_path, "is a folder"),
        (save(b"", "empty.csv"), "is empty"),
        (save(b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "a.png"), "binary data"),
        ([], "nothing to read"),
        (None, "give real numbers"),
    ]:
        with pytest.raises(InputError, match=message):
            read(source)


@pytest.mark.parametrize("name", ["a.csv", "a.xlsx", "frame"])
def test_columns_of_text_come_as_written(tmp_path, name):
    table = pd.DataFrame(
        {"File": ["a b.csv", "b.csv"], "condition": ["none", "007"], "dose": [0.5, np.nan]}
    )
    table.to_csv(tmp_path / "a.csv", sep=";", decimal=",", index=False)
    table.to_excel(tmp_path / "a.xlsx", index=False, startrow=2)
    source = table if name == "frame" else tmp_path / name
    columns = read_columns(source, text=["file", "condition"])
    assert columns["file"].tolist() == ["a b.csv", "b.csv"]
    assert columns["condition"].tolist() == ["none", "007"]
    np.testing.assert_array_equal(columns["dose"], [0.5, np.nan])
    with pytest.raises(InputError, match="needs a header with the columns 'film'"):
        read_columns(source, text=["film"])
