"""States, speeds, angles and positions, and their clocks."""

import numpy as np
import pytest

from renewal import InputError
from tests.validation.idealisation.synthetic import FPS, Cell, film, score, true_record
from validation import read, read_recording

rng = np.random.default_rng(2)
TRUTH = true_record(rng, 60, shape=2)
ANGLE = film(TRUTH, Cell(), rng)
STATES = np.repeat([1, 0, 1, 0], [3, 5, 2, 4])


def frames(record):
    return [(s.durations / record.frame_interval).round().tolist() for s in record.segments]


@pytest.mark.parametrize(
    "states",
    [
        STATES,
        STATES == 1,
        1 - 2 * STATES,
        np.where(STATES, "CW", "ccw"),
        ["cw" if s else "CCW" for s in STATES],
    ],
)
def test_states_in_every_spelling(states):
    record = read(states, signal="state", fps=10)
    assert frames(record) == [[3, 5, 2, 4]]
    assert record.segments[0].starts_cw
    assert record.intervals("cw") == pytest.approx([0.2])
    assert (record.frame_interval, record.dead_time) == (0.1, 0)


@pytest.mark.parametrize("lost", ["value", "row", "time"])
def test_a_missing_sample_censors_the_interval_around_it(lost):
    table = {"time_s": np.arange(STATES.size) / 10, "state": STATES.astype(float)}
    if lost == "row":
        table = {name: np.delete(column, 5) for name, column in table.items()}
    else:
        table["state" if lost == "value" else "time_s"][5] = np.nan
    recording = read_recording(table)
    assert frames(recording.record) == [[3, 2], [2, 2, 4]]
    assert recording.record.intervals("ccw").size == 0
    assert recording.traces[0].gaps == (
        (pytest.approx(0.5), pytest.approx(0.6), "missing samples"),
    )


def test_a_file_that_never_reverses_keeps_the_convention_of_the_others(save):
    paths = [save("state\n1\n1\n-1\n1\n", "a.csv"), save("state\n1\n1\n1\n1\n", "b.csv")]
    with pytest.raises(InputError, match="--positive"):
        read(paths, fps=10)
    assert read(paths, fps=10, positive="ccw").cw_bias == pytest.approx(1 / 8)


def test_a_missing_angle_is_a_gap_and_makes_no_switch():
    angle = ANGLE.copy()
    angle[1000:1007] = np.nan
    record = read(angle, signal="angle", fps=FPS)
    assert [round(s.start * FPS) for s in record.segments] == [0, 1007]
    assert round(record.segments[0].end * FPS) == 999
    assert score(TRUTH, record).false == 0


@pytest.mark.parametrize(
    ("angle", "unit"),
    [
        (ANGLE % (2 * np.pi), None),
        (np.degrees(ANGLE), None),
        (ANGLE / (2 * np.pi) % 1, None),
        (np.unwrap(ANGLE), "rad"),
        (np.degrees(np.unwrap(ANGLE)), "deg"),
        (np.unwrap(ANGLE) / (2 * np.pi), "turns"),
    ],
)
def test_angles_in_every_unit_wrapped_or_not(angle, unit):
    expected = read(ANGLE, signal="angle", fps=FPS)
    recording = read_recording(angle, signal="angle", fps=FPS, unit=unit)
    assert frames(recording.record) == frames(expected)
    assert np.median(np.abs(recording.traces[0].signal.values)) == pytest.approx(3.3, rel=0.05)


def test_a_unit_that_the_angles_contradict_is_refused():
    with pytest.raises(InputError, match="wrap as degrees"):
        read(np.degrees(ANGLE), signal="angle", fps=FPS, unit="rad")


def test_a_stray_value_does_not_hide_that_the_angles_wrap():
    angle = np.where(np.arange(ANGLE.size) == 700, -999, ANGLE)
    assert score(TRUTH, read(angle, signal="angle", fps=FPS, unit="rad")) == (1, 0)


def test_the_orientation_of_an_ellipse_wraps_at_half_a_turn():
    angle = film(TRUTH, Cell(1.8, 1.8, position_noise=0.05), np.random.default_rng(0))
    record = read(np.degrees(angle) % 180, signal="angle", fps=FPS, unit="deg")
    assert score(TRUTH, record) == (1, 0)


def test_the_sign_convention_swaps_the_states():
    usual, swapped = (read(ANGLE, signal="angle", fps=FPS, positive=p) for p in (None, "cw"))
    assert usual.cw_bias == pytest.approx(TRUTH.cw_bias, abs=0.005)
    assert swapped.cw_bias == pytest.approx(1 - usual.cw_bias, abs=0.002)


def positions(angle, rng, drift, aspect):
    orbit = (np.cos(angle) + 1j * aspect * np.sin(angle)) * np.exp(0.6j)
    share = np.linspace(0, 1, angle.size)
    centre = 40 + 25j + drift * (share + 0.3j * np.sin(6 * share))
    z = centre + orbit + 0.05 * (rng.standard_normal((angle.size, 2)) @ [1, 1j])
    return {"x": z.real, "y": z.imag}


@pytest.mark.parametrize("cell", [Cell(pauses=0.1), Cell(8, 8, fps=1000, speed_noise=0)])
@pytest.mark.parametrize(("drift", "aspect"), [(0, 1), (10, 0.5)])
def test_positions_on_a_drifting_ellipse_give_the_true_speed_and_switches(cell, drift, aspect):
    rng = np.random.default_rng(3)
    angle = film(TRUTH, cell, rng)
    recording = read_recording(positions(angle, rng, drift, aspect), fps=cell.fps)
    assert score(TRUTH, recording.record) == (1, 0)
    found = np.cumsum(recording.traces[0].signal.values, dtype=float) * 2 * np.pi / cell.fps
    # The noise alone gives 0.08 rad on the narrow ellipse, and its shape, uncorrected, 0.24.
    assert np.std(found - np.unwrap(angle)[1:]) < 0.11


def test_a_bead_that_forms_no_ring_is_stuck():
    x, y = np.random.default_rng(0).standard_normal((2, 3000)) + np.linspace(0, 5, 3000)
    (trace,) = read_recording({"x": x, "y": y}, fps=100).traces
    assert not trace.used
    assert trace.reason.startswith("stuck")


@pytest.mark.slow
def test_the_lower_of_two_levels_takes_the_place_of_cw(save):
    is_low = np.repeat(np.arange(20) % 2, np.resize([60, 20], 20))
    values = 0.8 - 0.5 * is_low + np.random.default_rng(0).normal(0, 0.03, is_low.size)
    rows = "".join(f"{n / 10}\t{900 + n % 7}\t{value:.3f}\n" for n, value in enumerate(values))
    record = read(save("%t (s)\tIdd (a.u.)\tFRET E\n" + rows), signal="level", columns="FRET E")
    assert (record.labels, record.n_switches) == (("low", "high"), 19)
    assert record.cw_bias == pytest.approx(0.25, abs=0.01)


def test_traces_in_columns_rows_and_a_long_table_agree():
    other = film(true_record(rng, 60), Cell(), rng)[:1500]
    by_column = read({"angle a": ANGLE, "angle b": other}, fps=FPS)
    padded = np.append(other, np.full(ANGLE.size - other.size, np.nan))
    by_row = np.c_[[7, 9], [ANGLE, padded]]
    long = {
        "cell": np.repeat(["a", "b"], [ANGLE.size, other.size]),
        "frame": np.r_[: ANGLE.size, : other.size],
        "angle": np.r_[ANGLE, other],
    }
    assert by_column.traces == ("angle a", "angle b")
    options = {"signal": "angle", "traces": "rows", "skip_columns": 1}
    assert frames(read(by_row, fps=FPS, **options)) == frames(by_column)
    assert frames(read(long, fps=FPS)) == frames(by_column)


def test_rounded_time_stamps_of_one_camera_give_one_frame_interval(save):
    paths = [
        save(
            "time_s,state\n" + "".join(f"{i / 30:.2f},{i // 9 % 2}\n" for i in range(n)), f"{n}.csv"
        )
        for n in (500, 702)
    ]
    record = read(paths)
    assert record.frame_interval == pytest.approx(1 / 30, rel=1e-3)
    assert record.intervals("cw") / record.frame_interval == pytest.approx(9)


def test_files_at_different_rates_keep_each_its_own(save):
    paths = [
        save("time_s,state\n" + "".join(f"{i / n},{i // n % 2}\n" for i in range(400)), f"{n}.csv")
        for n in (10, 50)
    ]
    recording = read_recording(paths)
    frames = [own.frame_interval for own in recording.record.resolutions.values()]
    assert frames == pytest.approx([0.1, 0.02])


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("speed\n1\n2\n3\n", {}, "--fps"),
        ("1.5\n2.5\n3.5\n", {"fps": 10}, "--signal"),
        ("time_s,speed\n0,1\n0.1,1\n0.05,1\n0.3,1\n", {}, "line 4.*runs backwards"),
        ("time,speed\n0,1\n32,1\n64,1\n", {}, "--time-unit"),
        ("time_s,speed\n0,1\n0.1,1\n0.2,1\n", {"fps": 25}, "--fps is 25.*gives 10"),
        ("speed\n1\n2\n\n3\n4\n", {"fps": 10}, "--blank-rows"),
        ("angle\n0\n20\n40\n", {"fps": 10}, "--unit"),
        ("time_s,speed,angle\n0,1,2\n0.1,1,2\n", {}, r"--signal speed\|angle"),
        ("x,y,x2\n0,1,2\n1,1,2\n", {"fps": 10}, "no pairs"),
        ("time_s,speed\n0,1\n0.1,1\n0.2,1\n0.3,1\n0.4,1\n1e12,1\n", {}, "leap in time at.*line 7"),
        ("speed\n1\n2\n", {"fps": 10, "threshold": "3,1"}, "--threshold"),
    ],
)
def test_what_could_change_the_result_is_not_guessed(save, text, options, message):
    with pytest.raises(InputError, match=message):
        read(save(text), **options)
