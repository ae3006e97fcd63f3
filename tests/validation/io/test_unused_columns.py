"""Every column is used or named, and one that could change the result stops the reading."""

import pickle
import re
import unicodedata

import numpy as np
import pandas as pd
import pytest

from renewal import InputError, ResultWarning
from validation import fit, read, read_recording

rng = np.random.default_rng(1)
N = 240
STATE, DURATION = np.resize(["CW", "CCW"], N), rng.exponential(1, N).round(6)
PLAIN = {"state": STATE, "duration_s": DURATION}
SEEN = rng.random(N) < 0.7
BLOCKS = np.arange(N) // 30
SUBJECTS = np.char.add("s", BLOCKS.astype(str))
TALLY = {"state": np.repeat(["CW", "CCW"], 8), "duration_s": np.tile(np.arange(1, 9) / 10, 2)}
COUNTS = np.array([3, 9, 20, 14, 6, 0, 2, 1, 1, 2, 5, 9, 9, 4, 3, 1])
FRAMES = np.resize(np.repeat([1, 0], 5), N)


def roles(recording):
    return {column.name: column.role for column in recording.columns}


def fitted_cw_mean(record):
    return fit(record, shape="exponential", resamples=0).model.cw.mean()


def test_every_column_is_listed_with_its_role(save):
    path = save("no,cell,state,duration_s,amplitude\n1,a,CW,1,0.3\n2,a,CCW,2,0.4\n")
    recording = read_recording(path)
    assert list(roles(recording).values()) == ["unused", "trace", "state", "duration", "unused"]
    assert recording.columns[1].to_dict()["file"] == str(path)
    assert pickle.loads(pickle.dumps(recording)).columns == recording.columns


def test_traces_in_rows_are_one_entry():
    recording = read_recording([[7, *FRAMES]], signal="state", fps=1, traces="rows", skip_columns=1)
    assert roles(recording) == {"0": "unused", f"1-{N}": "state"}


@pytest.mark.parametrize("spell", [int, bool, lambda yes: "yes" if yes else "No"])
@pytest.mark.parametrize(
    "name", ["event", "Observed", "event_observed", "uncensored", "isCensored", "right-censored"]
)
def test_the_usual_marks_of_censoring_are_used_in_any_place(name, spell):
    marks = [spell(seen != (name in ("isCensored", "right-censored"))) for seen in SEEN]
    for table in (PLAIN | {name: marks}, {name: marks} | PLAIN):
        np.testing.assert_array_equal(read(table).dwells.end_seen, SEEN)


def test_a_survival_table_gives_the_time_at_risk_over_the_events():
    is_cw = STATE == "CW"
    expected = DURATION[is_cw].sum() / SEEN[is_cw].sum()
    assert fitted_cw_mean(read(PLAIN | {"event": SEEN})) == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("name", ["status", "cens", "delta", "event (1=censored)", "n"])
def test_an_ambiguous_mark_stops_until_a_flag_settles_it(name):
    table = PLAIN | {name: SEEN.astype(int)}
    with pytest.raises(InputError, match=r"--roles .*=event.*=censored.*--ignore-columns"):
        read(table)
    np.testing.assert_array_equal(read(table, roles={name: "event"}).dwells.end_seen, SEEN)
    assert read(table, roles=f"{name}=censored").n_switches == np.sum(~SEEN)
    assert read(table, ignore_columns=[name]).segments == read(PLAIN).segments
    with pytest.warns(ResultWarning, match="--ignore-columns"):
        read(table, columns="state,duration_s")


@pytest.mark.parametrize("marks", [SEEN + 1, np.where(SEEN, "", "x"), np.where(SEEN, "ok", "cut")])
def test_other_codes_of_a_status_stop_too(marks):
    with pytest.raises(InputError, match="may mark censored"):
        read(PLAIN | {"status": marks})


def test_words_that_speak_for_themselves_need_no_flag():
    table = PLAIN | {"status": np.where(SEEN, "observed", "Censored")}
    np.testing.assert_array_equal(read(table).dwells.end_seen, SEEN)


def test_marks_apply_to_a_list_without_states_and_stop_a_column_per_state():
    table = {"duration_s": DURATION, "observed": SEEN}
    np.testing.assert_array_equal(read(table, first_state="CW").dwells.end_seen, SEEN)
    with pytest.raises(InputError, match="--roles"):
        read({"duration_s": DURATION, "status": SEEN}, first_state="CW")
    with pytest.raises(InputError, match="cannot be applied"):
        read({"CW (s)": DURATION, "CCW (s)": DURATION, "censored": ~SEEN})


def test_a_cell_with_one_switch_and_both_dwell_times_censored_keeps_it(save):
    text = "cell,state,duration_s,censored\na,CW,3,1\na,CCW,4,1\nb,CW,7,1\nc,CCW,1,1\nc,CW,2,0\n"
    recording = read_recording(save(text))
    assert [trace.n_switches for trace in recording.traces] == [1, 0, 2]
    assert recording.record.dwells.start_seen.tolist()[:2] == [False, True]


@pytest.mark.parametrize(
    "others",
    [
        {"amplitude": rng.normal(size=N), "photons": rng.poisson(300, N)},
        {"is_cw": STATE == "CW", "strain": ["RP437"] * N, "valid": np.ones(N)},
        {"remark": np.where(rng.random(N) < 0.1, "dim", ""), "quality": rng.choice(list("AB"), N)},
        {"cycle": np.arange(N) // 2, "event": np.arange(N), "spot_id": np.arange(N) + 100},
        {"count": np.arange(1, N + 1), "n_frames": (100 * DURATION).round()},
        {"count": (100 * DURATION).round(), "frequency": 1 / DURATION},
        {"count": np.ones(N), "unit": ["pA"] * N},
        {"sublevels": rng.integers(1, 4, N), "temperature": 22 + rng.normal(size=N).round(1)},
        {"recorded": pd.date_range("2024-03-01", periods=N, freq="s").astype(str)},
    ],
)
def test_columns_that_cannot_change_the_result_are_only_listed(others):
    recording = read_recording(others | PLAIN)
    assert recording.record.segments == read(PLAIN).segments
    assert {roles(recording)[name] for name in others} == {"unused"}


@pytest.mark.parametrize("name", ["count", "Counts", "n", "frequency", "weight"])
def test_a_tally_is_spelt_out_in_no_order(name):
    record = read({name: COUNTS} | TALLY)
    expected = np.repeat(TALLY["duration_s"], COUNTS)[: COUNTS[:8].sum()]
    assert sorted(record.intervals("cw")) == expected.tolist()
    assert (record.n_switches, record.ordered) == (COUNTS.sum(), False)


def test_a_histogram_in_frames_or_with_a_column_for_each_state():
    expected = read(TALLY | {"count": COUNTS}).summary()["cw"]
    in_frames = {"state": TALLY["state"], "dwell": 10 * TALLY["duration_s"], "count": COUNTS}
    wide = {"duration_s": TALLY["duration_s"][:8], "CW": COUNTS[:8], "CCW": COUNTS[8:]}
    assert read(in_frames, unit="frames", fps=10).summary()["cw"] == pytest.approx(expected)
    assert read(wide).summary()["cw"] == pytest.approx(expected)


@pytest.mark.parametrize("order", [np.arange(16), rng.permutation(16)])
def test_counts_under_an_unknown_name_stop(order):
    table = pd.DataFrame(TALLY | {"Anzahl": COUNTS}).iloc[order]
    with pytest.raises(InputError, match="--roles Anzahl=count"):
        read(table)
    assert read(table, roles="Anzahl=count").n_switches == COUNTS.sum()


@pytest.mark.parametrize(
    ("counts", "message"),
    [(COUNTS / 7, "whole number"), (COUNTS - 1, "is -1"), (COUNTS * 1e12, "would unpack")],
)
def test_bad_counts_are_refused(counts, message):
    with pytest.raises(InputError, match=message):
        read(TALLY | {"count": counts})


def test_counts_that_may_be_of_photons_stop():
    with pytest.raises(InputError, match="--roles counts=count"):
        read(PLAIN | {"counts": rng.poisson(900, N)})


def test_a_measurement_beside_a_bare_list_is_not_the_other_state_in_silence():
    amplitude = {"amplitude": 1 + rng.random(N)}
    assert read({"duration_s": DURATION} | amplitude, first_state="CW").n_switches == N
    with pytest.warns(ResultWarning, match="'amplitude' is read as dwell times"):
        read({"duration": DURATION} | amplitude, first_state="CW", unit="s")


def test_two_names_for_one_signal_are_not_two_traces():
    with pytest.raises(InputError, match="versions of one trace"):
        read({"state": FRAMES, "direction": FRAMES}, fps=10)
    with pytest.raises(InputError, match="versions of one trace"):
        read({"donor": DURATION, "FRET E": DURATION}, fps=10, signal="level")


def test_a_resolution_joins_nothing_in_a_tally_or_a_list_sorted_by_state():
    assert read(TALLY | {"count": COUNTS}, resolution=0.2).n_switches == COUNTS.sum() - 4
    record = read(pd.DataFrame(PLAIN).sort_values("state"), resolution=0.1)
    assert not record.ordered
    assert sorted(record.dwells.duration) == sorted(DURATION[DURATION >= 0.1])


@pytest.mark.parametrize("names", [SUBJECTS, BLOCKS])
@pytest.mark.parametrize("name", ["Observer", "subject", "molecule", "fly_id", "CellID", "id"])
def test_the_usual_names_of_groups_make_traces(name, names):
    assert len(read(PLAIN | {name: names}).traces) == 8
    assert len(read(PLAIN | {name: names}, group_by="none").traces) == 1
    assert len(read({name: names, "value": FRAMES}, signal="state", fps=1).traces) == 8


@pytest.mark.parametrize("names", [SUBJECTS, BLOCKS, BLOCKS / 10])
def test_an_unknown_group_stops(names):
    table = PLAIN | {"Proband": names}
    with pytest.raises(InputError, match="--group-by Proband"):
        read(table)
    assert len(read(table, group_by="proband").traces) == 8
    assert len(read(table, ignore_columns="Proband").traces) == 1


def test_groups_whose_rows_are_mixed():
    order = np.argsort(np.arange(N) % 30 + rng.random(N), kind="stable")
    table = pd.DataFrame(PLAIN | {"who": SUBJECTS}).iloc[order]
    with pytest.raises(InputError, match="--group-by who"):
        read(table)
    assert len(read(table.rename(columns={"who": "subject"})).segments) == 8


def test_cells_that_are_numbered_within_films():
    table = PLAIN | {"cell": BLOCKS % 2}
    assert read({"film": BLOCKS // 2} | table).traces[:3] == ("0 0", "0 1", "1 0")
    with pytest.raises(InputError, match="--group-by cell,Tag"):
        read(table | {"Tag": BLOCKS // 2})
    assert len(read(table | {"Tag": BLOCKS // 2}, group_by="cell,Tag").traces) == 8
    assert len(read(PLAIN | {"cell": BLOCKS, "treated": BLOCKS % 2}).traces) == 8


def test_groups_of_frames_stop_unless_the_clock_runs_on():
    table = {"state": FRAMES, "Lauf": SUBJECTS}
    for clock in ({}, {"time_s": np.arange(N) % 30 / 10}):
        with pytest.raises(InputError, match="--group-by Lauf"):
            read(table | clock, fps=10)
    assert len(read(table | {"time_s": np.arange(N) / 10}).segments) == 1


def test_a_mark_of_lost_frames_is_not_passed_over_in_silence():
    with pytest.warns(ResultWarning, match="'tracked' may mark frames"):
        read({"state": FRAMES, "tracked": SEEN}, fps=10)


def test_spellings_of_one_name_are_one_trace():
    spellings = ["Zellé 1", "zellé_1", unicodedata.normalize("NFD", "ZELLÉ 1."), "Zellé1\u200b"]
    apart = ["cheY+", "cheY-", "1-12", "11-2"]
    recording = read_recording(PLAIN | {"cell": np.array(spellings + apart)[BLOCKS]})
    assert recording.record.traces == ("Zellé 1", *apart)
    assert any("are one trace" in guess for guess in recording.guesses)


@pytest.mark.parametrize("numbers", [np.arange(1, N + 1), np.arange(N) % 30, np.arange(N) // 2])
@pytest.mark.parametrize("name", ["interval", "Dwell", "dwell #", "whatever"])
def test_a_column_that_counts_rows_is_never_a_duration(name, numbers):
    table = {name: numbers, "state": STATE, "length": DURATION}
    assert read(table, signal="dwells", unit="s").segments == read(PLAIN).segments
    del table["length"]
    with pytest.raises(InputError, match="no column that could hold the durations"):
        read(table, signal="dwells", unit="s")


def test_numbered_switches_are_no_second_trace():
    table = {"switch": np.arange(N), "time_s": DURATION.cumsum()}
    assert read(table, first_state="CW").duration == pytest.approx(DURATION[1:].sum())


def test_a_column_of_units(save):
    record = read(save("state,duration,unit\nCW,500,ms\nCCW,2,s\nCW,1.5,min\n"))
    assert record.dwells.duration.tolist() == [0.5, 2, 90]


SUBLEVELS = "state,duration_ms\nopen,1\nopen,2\nshut,4\nopen,3\nshut,1\nshut,1\nshut,5\n"


def test_repeated_states_warn_until_they_are_merged_or_gaps(save):
    path = save(SUBLEVELS)
    with pytest.warns(ResultWarning, match="3 row.*line 3.*--repeats merge"):
        assert read(path).n_switches == 7
    assert len(read(path, repeats="gap").segments) == 4
    (segment,) = read(path, repeats="merge").segments
    assert 1000 * segment.durations == pytest.approx([3, 4, 3, 7])


def test_merging_crosses_no_gap(save):
    text = "state,start_s,duration_s\nCW,0,1\nCW,1,1\nCW,5,1\nCW,6,\nCW,8,1\nCCW,9,1\n"
    assert read(save(text), repeats="merge").intervals("cw").tolist() == [2, 1, 1]


def test_deleted_short_dwell_times_leave_the_others_as_they_were():
    is_long = DURATION >= 0.5
    options = {"resolution": 0.5, "short_dwells": "deleted"}
    for table in (PLAIN, {name: column[is_long] for name, column in PLAIN.items()}):
        record = read(table, **options)
        np.testing.assert_array_equal(record.dwells.duration, DURATION[is_long])
    expected = DURATION[is_long & (STATE == "CW")].mean() - 0.5
    assert fitted_cw_mean(record) == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("third", ["Mixed", "-2"])
def test_a_third_state_can_be_a_gap(third):
    states = ["left", third, "right", third, "left", "right", third]
    table = {"state": states, "duration_s": [1.5, 9, 2, 9, 3, 4, 9]}
    with pytest.raises(InputError, match=f"--gap-states {third}$"):
        read(table, labels="left,right")
    record = read(table, gap_states=third.lower())
    assert [s.durations.tolist() for s in record.segments] == [[1.5], [2], [3, 4]]
    assert record.segments[-1].start == 21.5
    sampled = read({"state": np.repeat(states, 3)}, fps=1, gap_states=[third])
    assert (sampled.duration, sampled.n_switches) == (12, 1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"roles": "status"}, "--roles is 'status'"),
        ({"roles": {"state": "colour"}}, "with a role from"),
        ({"roles": "nope=event"}, "--roles asks for 'nope'"),
        ({"group_by": "nope"}, "--group-by asks for 'nope'"),
        ({"short_dwells": "deleted"}, "--resolution"),
        ({"repeats": "join"}, "one of gap, merge"),
        ({"encoding": "rot13"}, "--encoding is 'rot13'"),
        ({"start": "soon"}, "--from is 'soon'"),
        ({"start": 5, "end": 2}, "--to is 2.0"),
        ({"from": 5}, "choose from start"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read(PLAIN, **options)


@pytest.mark.parametrize("suffix", [".csv", ".xlsx", ".parquet", ".npz"])
@pytest.mark.parametrize(
    ("table", "options"),
    [
        (PLAIN | {"event_observed": SEEN}, {}),
        (TALLY | {"count": COUNTS}, {}),
        ({"Observer": SUBJECTS} | PLAIN, {}),
        ({"interval": np.arange(N), "state": STATE, "length_s": DURATION}, {"unit": "s"}),
        (PLAIN, {"resolution": 0.5, "short_dwells": "deleted"}),
        ({"time_s": (np.arange(N) / 90).round(2), "state": FRAMES}, {}),
    ],
)
def test_a_file_reads_as_its_columns_do(tmp_path, table, options, suffix):
    path, frame = tmp_path / f"a{suffix}", pd.DataFrame(table)
    writers = {".csv": frame.to_csv, ".xlsx": frame.to_excel, ".parquet": frame.to_parquet}
    writers.get(suffix, lambda path: np.savez(path, **table))(path)
    assert read(path, **options).segments == read(table, **options).segments


@pytest.mark.parametrize(
    "extra",
    [
        {"count": np.rint(5 * DURATION + rng.random(N))},  # the turns made in each dwell time
        {"Event": (STATE == "CW").astype(int)},
        {"event": np.zeros(N)},
    ],
)
def test_a_column_with_only_the_name_of_a_count_or_an_event_changes_nothing(extra):
    assert read(PLAIN | extra) == read(PLAIN)


@pytest.mark.parametrize("name", ["percent", "Probability", "share (%)"])
def test_a_histogram_of_shares_stops_the_reading(name):
    with pytest.raises(InputError, match="heights of a histogram"):
        read(TALLY | {name: COUNTS / COUNTS.sum()})
    assert read(PLAIN | {name: rng.random(N)}) == read(PLAIN)


@pytest.mark.parametrize(
    ("name", "words"), [("ended_by", ("switch", "end")), ("note", ("ok", "bleached"))]
)
def test_words_for_how_a_dwell_time_ended_stop_the_reading(name, words):
    with pytest.raises(InputError, match="may mark censored"):
        read(PLAIN | {name: np.where(SEEN, *words)})


@pytest.mark.parametrize(
    ("names", "sign"),
    [(["1.1", "1.2", "1.10"], "1.1 and 1.10"), ([f"2024030112000000{i}" for i in "123"], "digits")],
)
def test_names_that_are_one_number_get_a_warning(save, names, sign):
    def table(cells):
        return pd.DataFrame(PLAIN | {"cell": np.repeat(cells, N // 3)}).to_csv(index=False)

    with pytest.warns(ResultWarning, match=sign):
        read(save(table(names)))
    assert len(read(save(table(["1.1", "1.2", "1.3"]))).traces) == 3
