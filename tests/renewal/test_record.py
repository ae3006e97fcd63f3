import math
import pickle
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

from renewal import InputError, Record, Segment


@pytest.fixture
def record():
    """Cell a, with a gap, and cell b, which never switches."""
    return Record(
        [
            Segment([1, 2, 3, 4], starts_cw=True, trace="a"),
            Segment([5, 6], False, start=20, starts_at_switch=True, ends_at_switch=True, trace="a"),
            Segment([9], starts_cw=False, trace="b"),
        ]
    )


def test_censored_intervals_are_kept_and_marked(record):
    dwells = record.dwells
    assert dwells.duration.tolist() == [1, 2, 3, 4, 5, 6, 9]
    assert dwells.is_cw.tolist() == [1, 0, 1, 0, 0, 1, 0]
    assert dwells.start_seen.tolist() == [0, 1, 1, 1, 1, 1, 0]
    assert dwells.end_seen.tolist() == [1, 1, 1, 0, 1, 1, 0]
    assert dwells.segment.tolist() == [0, 0, 0, 0, 1, 1, 2]
    assert record.intervals("cw").tolist() == [3, 6]
    assert record.intervals("ccw").tolist() == [2, 5]


def test_totals_leave_out_gaps_and_count_censored_time(record):
    assert record.summary() == {
        "n_switches": 5,
        "duration_s": 30,
        "cw_bias": pytest.approx(1 / 3),
        "cw": {"n": 2, "mean_s": 4.5, "cv": pytest.approx(math.sqrt(4.5) / 4.5)},
        "ccw": {"n": 2, "mean_s": 3.5, "cv": pytest.approx(math.sqrt(4.5) / 3.5)},
    }
    assert repr(record) == "<Record: 5 switches in 30 s, 2 trace(s), CW bias 0.333>"


def test_select_keeps_whole_traces(record):
    assert record.traces == ("a", "b")
    assert record.select(["a"]).segments == record.segments[:2]
    assert record.select(["b"]).summary()["ccw"] == {"n": 0, "mean_s": None, "cv": None}


@pytest.mark.parametrize(
    ("times", "durations", "seen"),
    [
        ([11, 13], [1, 2, 2], (False, False)),
        ([10, 13], [3, 2], (True, False)),
        ([10, 13, 15], [3, 2], (True, True)),
        ([15], [5], (False, True)),
        ([], [5], (False, False)),
    ],
)
def test_segments_from_switch_times(times, durations, seen):
    segment = Segment.from_times(times, start=10, end=15, starts_cw=True)
    assert segment.durations.tolist() == durations
    assert (segment.starts_at_switch, segment.ends_at_switch) == seen
    assert segment.switch_times.tolist() == [t for t in times if t > 10]
    assert segment.end == 15


def test_a_record_of_intervals_has_no_censoring():
    record = Record.from_intervals([1e6, 1e-9, 2], starts_cw=False, frame_interval=0.1)
    assert (record.n_switches, record.frame_interval) == (3, 0.1)
    assert record.intervals("cw").tolist() == [1e-9]


def test_a_record_does_not_change_with_its_source():
    durations = np.array([1.0, 2.0])
    record = Record.from_intervals(durations, starts_cw=True)
    durations[0] = 5
    assert record == Record.from_intervals([1, 2], starts_cw=True)
    assert record != Record.from_intervals([1, 2], starts_cw=False)
    for array in record.segments[0].durations, *record.dwells:
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 0


ONE = [Segment([1], True)]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Segment([], True), "at least one"),
        (lambda: Segment([[1, 2]], True), r"shape \(1, 2\)"),
        (lambda: Segment([1, 0], True, trace="x"), "dwell time 1 of trace 'x' lasts 0 s"),
        (lambda: Segment([math.nan], True), "lasts nan"),
        (lambda: Segment([1], True, start=math.inf), "starts at inf"),
        (lambda: Segment.from_times([3, 2], start=0, end=4, starts_cw=True), "lasts -1"),
        (lambda: Record([]), "no segment"),
        (lambda: Record(ONE, frame_interval=0), "frame interval is 0"),
        (lambda: Record(ONE, dead_time=-1), "dead time is -1"),
        (lambda: Record(ONE, labels=("up", "up")), "two different"),
        (lambda: Record(ONE).intervals("CW"), "state is 'CW'"),
        (lambda: Record(ONE).select(["z"]), "no trace 'z'"),
    ],
)
def test_bad_input_names_the_value_and_the_rule(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_a_masked_dwell_time_is_a_gap_that_keeps_its_turn():
    durations = np.ma.masked_equal([1.0, 2.0, -9.0, 4.0, 5.0], -9.0)
    for given in durations, list(durations):
        record = Record.from_intervals(given, starts_cw=True)
        assert record.intervals("cw").tolist() == [1, 5]
        assert record.intervals("ccw").tolist() == [2, 4]
        assert len(record.segments) == 2
    with pytest.raises(InputError, match=r"entry 2 .* is masked"):
        Segment(durations, True)


@pytest.mark.parametrize(
    "durations",
    [
        np.array([500, 1250], dtype="timedelta64[ms]"),
        np.array([500, 1250], dtype="timedelta64[ms]").astype("timedelta64[ns]"),
        [timedelta(seconds=0.5), timedelta(seconds=1.25)],
        [np.timedelta64(500, "ms"), 1.25],
    ],
)
def test_timedeltas_are_read_in_their_own_unit(durations):
    record = Record.from_intervals(durations, starts_cw=True, dead_time=timedelta(seconds=0.25))
    assert record.dwells.duration.tolist() == [0.5, 1.25] and record.dead_time == 0.25
    segment = Segment.from_times(durations, start=0, end=timedelta(seconds=2), starts_cw=True)
    assert segment.durations.tolist() == [0.5, 0.75, 0.75]


def test_dates_are_no_durations():
    with pytest.raises(InputError, match="subtract the start"):
        Segment(np.array(["2020-01-01"], dtype="datetime64[s]"), True)


def test_each_trace_has_its_own_resolution():
    plain = Record([Segment([1.0, 2.0], True, trace=name) for name in "abc"], 0.1, 0.15)
    record = plain.with_resolutions({"b": (0.45, 0.1)})
    assert (record.dead_time, record.frame_interval) == (0.45, 0.1)
    assert [own.dead_time for own in record.resolutions.values()] == [0.15, 0.45, 0.15]
    parts = [(part.traces, part.dead_time) for part in record.by_resolution()]
    assert parts == [(("a", "c"), 0.15), (("b",), 0.45)]
    assert record.select("ac") == plain.select("ac")
    assert replace(record, labels=("up", "down")).resolutions == record.resolutions
    assert replace(record, dead_time=0.15) == plain != record
    assert pickle.loads(pickle.dumps(record)) == record
    for wrong in {"z": (0, None)}, {"a": (-1, None)}, {"a": 0.1}:
        with pytest.raises(InputError):
            plain.with_resolutions(wrong)
