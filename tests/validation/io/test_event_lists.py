"""Lists of intervals and of switch times."""

import numpy as np
import pandas as pd
import pytest

from renewal import InputError, Record
from validation import read, read_recording

EXPECTED = Record.from_intervals([0.41, 1.2, 0.3, 2.5], starts_cw=True)


def outline(record):
    return [(s.starts_cw, s.durations.round(9).tolist()) for s in record.segments]


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("state,duration_s\nCW,0.41\nCCW,1.2\nCW,0.3\nCCW,2.5\n", {}),
        ("Duration (ms),Direction\n410,clockwise\n1200,counter-clockwise\n300,cw\n2500,CCW", {}),
        ("state,duration_s\n1,0.41\n0,1.2\n1,0.3\n0,2.5\n", {}),
        ("state,duration_s\n-1,0.41\n+1,1.2\n-1,0.3\n1,2.5\n", {}),
        ("state,duration_s\n1,0.41\n-1,1.2\n1,0.3\n-1,2.5\n", {"positive": "cw"}),
        ("CW 0.41\nCCW 1.2\nCW 0.3\nCCW 2.5\n", {"signal": "dwells", "unit": "s"}),
        ("state,duration (frames)\nCW,41\nCCW,120\nCW,30\nCCW,250\n", {"fps": 100}),
        ("CW (s),CCW (s)\n0.41,1.2\n0.3,2.5\n", {}),
        ("cw_duration_s,ccw_duration_ms,remark\n0.41,1200,fine\n0.3,2500,dim\n", {}),
        ("0.41,1.2\n0.3,2.5\n", {"signal": "dwells", "unit": "s", "first_state": "CW"}),
        ("duration_s\n0.41\n1.2\n0.3\n2.5\n", {"first_state": "cw"}),
        ("state,start_s,end_s\nCW,1,1.41\nCCW,1.41,2.61\nCW,2.61,2.91\nCCW,2.91,5.41\n", {}),
        ("switch_time_s\n1\n1.41\n2.61\n2.91\n5.41\n", {"first_state": "CW"}),
        ("time_s,state\n1,CW\n1.41,CCW\n2.61,CW\n2.91,CCW\n5.41,CW\n", {}),
        (",state,duration_s\n0,CW,0.41\n1,CCW,1.2\n2,CW,0.3\n3,CCW,2.5\n", {}),
        ("state,duration_s\nCW,0.41\n\nCCW,1.2\n,\nCW,0.3\nCCW,2.5\n\n", {}),
    ],
)
def test_every_layout_gives_the_same_intervals(save, text, options):
    record = read(save(text), **options)
    assert outline(record) == outline(EXPECTED)
    assert record.n_switches == 4


def test_own_labels_are_kept_and_can_be_ordered(save):
    path = save("state,duration_s\nshut,1\nopen,2\nShut,3\n")
    recording = read_recording(path)
    assert recording.record.labels == ("open", "shut")
    assert recording.record.intervals("cw").tolist() == [2]
    assert any("--labels" in guess for guess in recording.guesses)
    assert read(path, labels="shut,open").intervals("cw").tolist() == [1, 3]


@pytest.mark.parametrize("hole", ["CCW,NaN", "CCW,", "CCW,N/A", ",1.5", "CCW,0", ""])
def test_a_missing_interval_is_a_gap_that_joins_nothing(save, hole):
    recording = read_recording(
        save(f"state,duration_s\nCCW,1\nCW,2\n{hole}\nCW,3\nCCW,4\n"), repeats="gap"
    )
    assert outline(recording.record) == [(False, [1, 2]), (True, [3, 4])]
    assert len(recording.traces[0].gaps) == 1
    assert "1 gap" in recording.traces[0].reason


def test_start_times_reveal_a_gap_between_alternating_states(save):
    text = "state,start_s,duration_s\nCW,0,1\nCCW,1,2\nCW,10,3\nCCW,13,4\n"
    recording = read_recording(save(text))
    assert outline(recording.record) == [(True, [1, 2]), (True, [3, 4])]
    assert recording.traces[0].gaps[0][:2] == (3, 10)


def test_rounded_start_times_make_no_gaps():
    durations = np.random.default_rng(0).exponential(1, 300) + 0.01
    starts = np.cumsum(durations) - durations
    table = {
        "state": np.resize(["CW", "CCW"], 300),
        "start_s": starts.round(2),
        "duration_s": durations.round(4),
    }
    assert len(read(table).segments) == 1


def test_columns_of_unequal_length_lose_nothing(save):
    record = read(save("CW (s),CCW (s)\n1,2\n3,4\n5,\n7\n"))
    assert record.intervals("cw").tolist() == [1, 3, 5, 7]
    assert record.intervals("ccw").tolist() == [2, 4]


def test_the_longer_column_comes_first(save):
    assert outline(read(save("CW (s),CCW (s)\n2,1\n4,3\n,5\n"))) == [(False, [1, 2, 3, 4, 5])]


def test_a_marked_interval_is_censored(save):
    record = read(save("state,duration_s,censored\nCW,1,yes\nCCW,2,no\nCW,3,no\nCCW,4,yes\n"))
    assert (record.intervals("cw").tolist(), record.intervals("ccw").tolist()) == ([3], [2])
    assert record.duration == 10


def test_a_repeated_state_ends_the_watch_in_a_list_of_switch_times(save):
    text = "time_s,state\n0,CW\n1,CCW\n3,CW\n6,CCW\n10,CCW\n"
    (segment,) = read(save(text), signal="switches").segments
    assert segment.durations.tolist() == [1, 2, 3, 4]
    assert not segment.ends_at_switch


def test_a_column_of_cells_splits_the_traces_and_select_goes_by_their_numbers():
    frame = pd.DataFrame(
        {"cell": [1, 1, 2, 2, 3, 3], "state": ["CW", "CCW"] * 3, "duration_s": range(1, 7)}
    )
    assert read(frame).traces == ("1", "2", "3")
    assert outline(read(frame, select="1,3")) == [(True, [1, 2]), (True, [5, 6])]


def test_a_known_dead_time_is_imposed_and_handed_on(save):
    record = read(save("state,duration_s\nCW,1\nCCW,0.01\nCW,2\nCCW,4\n"), resolution=0.1)
    assert outline(record) == [(True, [3.01, 4])]
    assert record.dead_time == 0.1


def test_many_files_are_pooled_under_their_names(save):
    paths = [save(f"state,duration_s\nCW,{n}\nCCW,2\n", f"cell{n}.csv") for n in (1, 3)]
    assert read(paths).traces == ("cell1.csv", "cell3.csv")
    assert read(paths, select=[1]).intervals("cw").tolist() == [3]
    assert read(paths[0].parent.glob("cell*.csv")).n_switches == 4
    with pytest.raises(InputError, match="named 2 times"):
        read([paths[0], paths[0]])
    with pytest.raises(InputError, match="--labels"):
        read([*paths, save("state,duration_s\nopen,1\nshut,2\n")])


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("state,duration_s\nCW,1\n\nCCW,-2\n", {}, "line 4.*the duration is -2"),
        ("state,duration_s\nCW,1\nCCW,inf\n", {}, "line 3.*finite"),
        ("state,duration_s\nCW,1\nCCW,long\nCW,2\nCCW,3\n", {}, "line 3.*'long' is not a number"),
        ("state,duration_s\nCW,1\nCCW,2\npause,3\nCW,1\nCCW,2\n", {}, "line 4.*'pause'"),
        ("state,duration\nCW,1\nCCW,2\n", {}, "--unit"),
        ("state,duration (frames)\nCW,1\nCCW,2\n", {}, "--fps"),
        ("state,duration_s\nCW,1\nCCW,2\n", {"unit": "Hz"}, "--unit is 'Hz'"),
        ("duration_s\n1\n2\n", {}, "--first-state"),
        ("duration_s\n1\n2\n\n3\n4\n", {"first_state": "CW"}, "--blank-rows"),
        ("switch_time_s\n1\n3\n2\n", {"first_state": "CW"}, "line 4.*backwards"),
        ("state,start_s,duration_s\nCW,0,5\nCCW,1,2\n", {}, "line 3.*before the last one ends"),
        ("state,duration_s\nCW,1,5\nCCW,2,5\n", {}, "more values than the header"),
        ("amplitude,duration_s\n3.1,1\n2.9,2\n", {}, "--signal dwells"),
        ("state,duration_s\n", {}, "no rows of data"),
        ("state,duration_s\nCW,1\nCCW,2\n", {"select": "4"}, "--select asks for '4'"),
        ("state,duration_s\nCW,1\nCCW,2\n", {"fsp": 3}, "no option 'fsp'.*fps"),
        ("state,duration_s\nCW,1\nCCW,2\n", {"fps": -3}, "--fps is -3"),
        ("state,duration_s\nCW,1\nCCW,2\n", {"resolution": 30}, "as long as the resolution"),
    ],
)
def test_bad_input_is_refused_with_its_cause(save, text, options, message):
    with pytest.raises(InputError, match=message):
        read(save(text), **options)


def test_switch_times_are_not_taken_for_durations():
    table = {"state": ["CW", "CCW"] * 10, "time_s": np.arange(1.0, 21) ** 1.5}
    with pytest.raises(InputError, match="--signal switches"):
        read(table, signal="dwells")
