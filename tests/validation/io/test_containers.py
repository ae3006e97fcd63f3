"""What MATLAB, LabVIEW, Excel, TrackMate, R and NumPy put into their files."""

import gzip
from datetime import timedelta

import h5py
import nptdms
import numpy as np
import openpyxl
import pandas as pd
import pytest
import scipy.io
import scipy.sparse

from renewal import InputError
from validation import read, read_recording

DURATIONS = np.array([0.5, 1.25, 2.75, 0.25, 4.5, 1.5])
IS_CW = np.resize([1, 0], 6)
CENSORED = np.array([0, 0, 1, 0, 0, 1])
STATES = np.repeat([1.0, 0, 1, 0], [200, 300, 100, 400])
ANGLE = np.cumsum(0.3 - 0.6 * STATES) + np.random.default_rng(0).normal(0, 0.01, STATES.size)


def unused(recording):
    return {column.name: column.note for column in recording.columns if column.role == "unused"}


def write_v73(path, variables):
    """As MATLAB lays out numbers, text, cells, structs and struct arrays in HDF5."""

    def write(group, name, value):
        if isinstance(value, dict) or (isinstance(value, list) and isinstance(value[0], dict)):
            item, kind = group.create_group(name), "struct"
            for field in value if isinstance(value, dict) else value[0]:
                if isinstance(value, dict):
                    write(item, field, value[field])
                else:
                    item[field] = references([each[field] for each in value])
        elif isinstance(value, list):
            item, kind = group.create_dataset(name, data=references(value)), "cell"
        elif isinstance(value, str):
            item, kind = (
                group.create_dataset(name, data=np.uint16([[ord(c)] for c in value])),
                "char",
            )
        else:
            item, kind = group.create_dataset(name, data=np.atleast_2d(value)), "double"
        item.attrs["MATLAB_class"] = np.bytes_(kind)
        return item

    def references(values):
        return np.array([[write(refs, str(next(numbers)), v).ref] for v in values], h5py.ref_dtype)

    numbers = iter(range(10**6))
    with h5py.File(path, "w", userblock_size=512) as file:
        refs = file.create_group("#refs#")
        for name, value in variables.items():
            write(file, name, value)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


def write_v7(path, variables):
    def convert(value):
        if isinstance(value, dict):
            return {name: convert(item) for name, item in value.items()}
        if isinstance(value, list) and isinstance(value[0], dict):
            return np.array([tuple(each.values()) for each in value], [(n, "O") for n in value[0]])
        return np.array(value, object) if isinstance(value, list) else value

    scipy.io.savemat(path, convert(variables))


FIELDS = {"censored": CENSORED, "duration_s": DURATIONS, "state": IS_CW}
NAMED = FIELDS | {"state": ["CW", "CCW"] * 3}


@pytest.mark.parametrize("write", [write_v7, write_v73])
@pytest.mark.parametrize(
    "variables",
    [
        {"d": FIELDS, "fps": 25.0, "roi": np.array([0.0, 1.0]), "note": "first try"},
        {"dwells": {"speed": NAMED}},
        {
            "events": [
                dict(zip(NAMED, row, strict=True)) for row in zip(*NAMED.values(), strict=True)
            ]
        },
        {
            "cells": [
                {name: column[part] for name, column in FIELDS.items()}
                for part in (slice(4), slice(4, 6))
            ]
        },
    ],
)
def test_roles_go_by_a_fields_own_name(tmp_path, write, variables):
    write(tmp_path / "a.mat", variables)
    record = read(tmp_path / "a.mat")
    np.testing.assert_array_equal(record.dwells.duration, DURATIONS)
    np.testing.assert_array_equal(record.dwells.is_cw, IS_CW)
    np.testing.assert_array_equal(record.dwells.end_seen, 1 - CENSORED)
    assert len(record.traces) == 1 + ("cells" in variables)


def test_a_field_without_a_role_takes_that_of_its_struct(tmp_path):
    write_v7(tmp_path / "a.mat", {"state": {"a": STATES, "b": STATES}, "other": {"state": STATES}})
    assert read(tmp_path / "a.mat", fps=10, dataset="state").traces == ("state.a", "state.b")


def test_what_is_no_data_in_version_7_3_is_skipped_and_named(tmp_path):
    path = tmp_path / "a.mat"
    write_v73(path, {"cell1": DURATIONS})
    with h5py.File(path, "a") as file:
        file["cell2"] = np.uint64([0, 1])
        file["cell2"].attrs.update(MATLAB_class=b"double", MATLAB_empty=1)
        file["T"] = np.uint32([[0xDD000000, 2, 1, 1, 1, 1]])
        file["T"].attrs.update(MATLAB_class=b"table", MATLAB_object_decode=3)
        file["A/data"], file["A/ir"], file["f/function_handle/type"] = [1.5, 2], [1, 2], [1, 2]
        file["A"].attrs.update(MATLAB_class=b"double", MATLAB_sparse=3)
        file["f"].attrs.update(MATLAB_class=b"function_handle")
    recording = read_recording(path, signal="dwells", unit="s", first_state="CW")
    assert recording.record.duration == DURATIONS.sum()
    assert unused(recording).keys() == {"cell2", "T", "A", "f"}
    assert any("writetable" in guess for guess in recording.guesses)


def test_what_is_no_data_in_version_7_is_skipped_and_named(tmp_path):
    path = tmp_path / "a.mat"
    others = {"none": np.empty((0, 3)), "A": scipy.sparse.eye(9).tocsc(), "z": np.ones(6) * 1j}
    others["thing"] = scipy.io.matlab.MatlabObject(
        np.array([(np.ones(6),)], [("x", "O")]), "inline"
    )
    scipy.io.savemat(path, FIELDS | others)
    recording = read_recording(path)
    assert recording.record.duration == DURATIONS.sum()
    assert unused(recording).keys() == others.keys()


@pytest.fixture
def tdms(tmp_path):
    def write(**channels):
        with nptdms.TdmsWriter(tmp_path / "a.tdms") as writer:
            writer.write_segment([nptdms.ChannelObject("film", n, *c) for n, c in channels.items()])
        return tmp_path / "a.tdms"

    return write


def test_each_channel_has_its_own_step_and_an_auxiliary_one_needs_none(tdms):
    path = tdms(
        state1=(STATES, {"wf_increment": 0.01}),
        state2=(STATES[::2], {"wf_increment": 20.0, "wf_xunit_string": "ms"}),
        temperature=(np.array([22.5, 22.7, 22.6]), {}),
    )
    recording = read_recording(path)
    for segment in recording.record.segments:
        assert segment.durations == pytest.approx([2, 3, 1, 4])
    assert list(unused(recording)) == ["temperature"]
    with pytest.raises(InputError, match="--fps is 100"):
        read(path, fps=100)
    assert read(path, fps=100, time_column="none").duration == pytest.approx(15)


@pytest.mark.parametrize(("step", "unit"), [(1.0, "ms"), (1000.0, "µs"), (0.001, "s")])
def test_the_unit_of_the_step(tdms, step, unit):
    about = {"wf_increment": step, "wf_xunit_string": unit, "wf_start_offset": 500 * step}
    (segment,) = read(tdms(state=(STATES, about))).segments
    assert (segment.start, segment.duration) == pytest.approx((0.5, 1))


@pytest.mark.slow
@pytest.mark.parametrize(
    "late", [{"wf_start_offset": 0.1}, {"wf_start_time": np.datetime64("2024-03-01T12:00:00.1")}]
)
def test_a_late_channel_is_aligned(tdms, late):
    about = {"wf_increment": 0.01, "wf_start_time": np.datetime64("2024-03-01T12:00:00")}
    x, y = np.cos(ANGLE), np.sin(ANGLE)
    record = read(tdms(x=(x[:-10], about), y=(y[10:], about | late)))
    expected = read({"x": x[10:-10], "y": y[10:-10]}, fps=100)
    assert record.dwells.duration == pytest.approx(expected.dwells.duration)
    assert (record.segments[0].start, record.segments[0].starts_cw) == (pytest.approx(0.1), True)


def test_channels_that_are_no_pair_or_no_time_series_are_refused(tdms):
    with pytest.raises(InputError, match="different time steps"):
        read(tdms(x=(ANGLE, {"wf_increment": 0.01}), y=(ANGLE, {"wf_increment": 0.02})))
    with pytest.raises(InputError, match="no unit of time"):
        read(tdms(state=(STATES, {"wf_increment": 0.5, "wf_xunit_string": "Hz"})))


def workbook(path, header, cells, number_format="General"):
    book = openpyxl.Workbook()
    book.active.append(["state", header])
    for row, cell in enumerate(cells, 2):
        book.active.append([["CW", "CCW"][row % 2], cell])
        book.active.cell(row, 2).number_format = number_format
    book.active["AMJ1048576"].fill = openpyxl.styles.PatternFill("solid", fgColor="FFFF00")
    book.save(path)
    return path


@pytest.mark.parametrize("header", ["duration (min)", "duration"])
@pytest.mark.parametrize("number_format", ["[mm]:ss", "[h]:mm:ss", "mm:ss.0", "hh:mm:ss"])
def test_cells_formatted_as_a_clock_carry_their_own_unit(tmp_path, header, number_format):
    cells = [timedelta(seconds=100 * duration) / timedelta(days=1) for duration in DURATIONS]
    path = workbook(tmp_path / "a.xlsx", header, cells, number_format)
    assert read(path).dwells.duration == pytest.approx(100 * DURATIONS)


def test_formatted_empty_cells_are_no_data(tmp_path):
    assert read(workbook(tmp_path / "a.xlsx", "duration_s", DURATIONS)).duration == DURATIONS.sum()


@pytest.mark.slow
@pytest.mark.parametrize("units", [",,,(micron),(micron),(micron),(sec),,(radians),(counts)\n", ""])
def test_trackmates_spots_in_any_order(save, units):
    keys = "LABEL,ID,TRACK_ID,POSITION_X,POSITION_Y,ELLIPSE_X0,POSITION_T,FRAME,ELLIPSE_THETA,MAX\n"
    names = "Label,Spot ID,Track ID,X,Y,Ellipse center x0,T,Frame,Ellipse angle,Max ch1\n"
    rows = [
        f"ID{n},{n},{track},{np.cos(angle):.4f},{np.sin(angle):.4f},0.1,{n / 50},{n},0.3,77\n"
        for track in (3, 8)
        for n, angle in enumerate(ANGLE)
    ]
    rows = [*np.random.default_rng(0).permutation([*rows, "ID9,9,,5,5,0.1,0.5,25,0.3,77\n"])]
    record = read(save("".join([keys, names, names, units, *rows])))
    assert (record.traces, record.n_switches) == (("3", "8"), 6)
    assert record.frame_interval == pytest.approx(0.02)


def test_parquet_keeps_categories_nulls_and_times(tmp_path):
    table = pd.DataFrame(
        {
            "state": pd.Categorical(NAMED["state"]),
            "duration": pd.to_timedelta([*DURATIONS[:5], None], "s"),
            "samples": [[1, 2]] * 6,
        }
    )
    table.to_parquet(tmp_path / "a.parquet")
    recording = read_recording(tmp_path / "a.parquet")
    np.testing.assert_array_equal(recording.record.dwells.duration, DURATIONS[:5])
    assert list(unused(recording)) == ["samples"]


@pytest.mark.parametrize("name", ["a.rda", "a.RData", "a.bin"])
def test_an_r_file_gets_the_way_to_export_it(save, name):
    with pytest.raises(InputError, match=r"write\.csv"):
        read(save(gzip.compress(b"RDX3\nX\n\0\0\0\3"), name))


@pytest.mark.parametrize(
    "contain",
    [
        lambda trace: [trace, trace],
        lambda trace: (trace, trace[:900]),
        lambda trace: [list(trace), list(trace)],
        lambda trace: {"a": trace, "b": list(trace)},
        lambda trace: [np.ma.array(np.where(trace.data, "CW", "CCW"), mask=trace.mask)] * 2,
    ],
)
@pytest.mark.filterwarnings("ignore:.*converting a masked element")
def test_masks_are_gaps_in_every_container(contain):
    trace = np.ma.array(STATES, mask=np.arange(STATES.size) // 10 == 30)
    assert len(read(contain(trace), signal="state", fps=10).segments) == 4


def test_timedeltas_are_not_nanoseconds():
    durations = (1000 * DURATIONS).astype("m8[ms]")
    for source in (durations, durations.tolist(), pd.Series(durations)):
        assert read(source, signal="dwells", first_state="CW").duration == DURATIONS.sum()


@pytest.mark.parametrize(
    ("encoding", "labels"),
    [
        ("shift_jis", "時計回り,反時計回り"),
        ("big5", "開,關"),
        ("big5", "順時針,逆時針"),
        ("gbk", "顺时针,逆时针"),
        ("cp949", "시계방향,반시계방향"),
        ("cp1251", "открыт,закрыт"),
        ("cp1250", "otevřený,zavřený"),
        ("cp1252", "geöffnet,fermé"),
    ],
)
def test_legacy_encodings_wherever_the_words_fall(save, encoding, labels):
    first, second = labels.split(",")
    rows = f"{first},0.5\n{second},2\n" * 4
    head = "state,duration_s\n"
    padding = "# " + "." * (2**16 - len(head) - 4) + "\n"
    for text in (head + rows, head + padding + rows):
        path = save(text.encode(encoding))
        assert set(read(path).labels) == {first, second}
        assert read(path, labels=labels).cw_bias == 0.2


def test_an_encoding_that_the_words_leave_open(save):
    path = save("state,duration_s\n开,1\n关,3\n开,1\n关,3\n".encode("gbk"))
    assert set(read(path, encoding="GBK").labels) == {"开", "关"}
    assert read(path, labels="开,关").cw_bias == 0.25
    with pytest.raises(InputError, match="line 2, is not utf-8"):
        read(path, encoding="utf-8")
