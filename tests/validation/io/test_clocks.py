"""Time stamps as computers and people write them, and cropping in time."""

import numpy as np
import pandas as pd
import pytest

from renewal import InputError, Record, ResultWarning, Segment
from validation import read, read_recording

N = 6000
STATES = np.arange(N) // 50 % 2
FRAMES = np.arange(N)
STAMPS = {
    "90 fps to 0.01 s": (90, lambda t, rng: t.round(2)),
    "60 fps to 0.01 s": (60, lambda t, rng: t.round(2)),
    "99 fps to 0.01 s": (99, lambda t, rng: t.round(2)),
    "51 fps, cut off": (51, lambda t, rng: np.floor(t * 100 + 1e-9) / 100),
    "29.97 fps to 0.01 s": (29.97, lambda t, rng: t.round(2)),
    "120 fps to 0.01 s": (120, lambda t, rng: t.round(2)),
    "700 fps to 1 ms": (700, lambda t, rng: t.round(3)),
    "six digits": (90, lambda t, rng: np.array([float(f"{x:g}") for x in t + 970])),
    "float32": (100, lambda t, rng: np.float32(t + 1e5)),
    "float32 as text": (90, lambda t, rng: np.float32(t + 1e5).astype(str).astype(float)),
    "float32 at its limit": (1000, lambda t, rng: np.float32(t + 8190)),
    "float32 beyond it": (100, lambda t, rng: np.float32(t + 1e6)),
    "seconds since 1970": (100, lambda t, rng: t + 1.7e9),
    "even jitter": (100, lambda t, rng: t + rng.uniform(-0.0045, 0.0045, t.size)),
    "normal jitter": (100, lambda t, rng: np.sort(t + rng.normal(0, 0.002, t.size))),
    "late stamps": (100, lambda t, rng: np.sort(t + rng.exponential(0.002, t.size))),
    "jitter, rounded": (30, lambda t, rng: (t + rng.uniform(-0.01, 0.01, t.size)).round(2)),
}


def stamped(kind, kept=FRAMES):
    fps, write = STAMPS[kind]
    return fps, {
        "time_s": write(FRAMES / fps, np.random.default_rng(0))[kept],
        "state": STATES[kept],
    }


@pytest.mark.parametrize("kind", STAMPS)
def test_errors_of_the_stamps_drop_no_frame(kind):
    fps, table = stamped(kind)
    for record in (read(table), read(table, fps=fps)):
        assert (len(record.segments), record.n_switches) == (1, 119)
        assert record.frame_interval == pytest.approx(1 / fps, rel=1e-4)


@pytest.mark.parametrize("kind", STAMPS)
def test_dropped_frames_still_show(kind):
    lost = [*range(1010, 1030), *range(4210, 4218)]
    fps, table = stamped(kind, np.delete(FRAMES, lost))
    recording = read_recording(table)
    assert [round((g.end - g.start) * fps) for g in recording.traces[0].gaps] == pytest.approx(
        [20, 8], abs=1
    )
    assert recording.record.frame_interval == pytest.approx(1 / fps, rel=5e-4)


@pytest.mark.parametrize("kind", ["90 fps to 0.01 s", "60 fps to 0.01 s", "float32", "even jitter"])
def test_a_single_dropped_frame_shows_as_a_lasting_shift(kind):
    fps, table = stamped(kind, np.delete(FRAMES, [1021, 2523, 4027]))
    starts = [gap.start - table["time_s"][0] for gap in read_recording(table).traces[0].gaps]
    assert fps * np.array(starts) == pytest.approx([1021, 2523, 4027], abs=6)


@pytest.mark.parametrize("share", [0.001, 0.02, 0.2])
@pytest.mark.parametrize("name", ["time_s", "frame"])
def test_exact_times_with_random_drops_are_not_taken_for_rounded_ones(name, share):
    kept = np.flatnonzero(np.random.default_rng(1).random(N) > share)
    table = {name: kept / 100 if name == "time_s" else kept, "state": STATES[kept]}
    record = read(table, fps=100 if name == "frame" else None)
    assert len(record.segments) == 1 + np.count_nonzero(np.diff(kept) > 1)
    assert record.frame_interval == pytest.approx(0.01)


def test_a_stall_that_is_made_up_drops_no_frame():
    times = FRAMES / 100
    times[3000:3006] = times[3006] - np.arange(6, 0, -1) * 1e-4
    assert len(read({"time_s": times, "state": STATES}).segments) == 1


def test_equal_times_need_the_rate_since_they_may_be_of_several_traces():
    table = {"time_s": FRAMES // 30, "state": STATES}
    with pytest.raises(InputError, match=r"stands still.*--fps.*--group-by"):
        read(table)
    assert read(table, fps=30).duration == pytest.approx(N / 30)
    with pytest.raises(InputError, match="--fps is 25"):
        read(table, fps=25)


@pytest.mark.parametrize("decimals", [1, 6])
def test_times_of_switches_are_no_clock(decimals):
    times = (0.1 + np.random.default_rng(0).gamma(2, 0.5, 500)).cumsum().round(decimals)
    with pytest.raises(InputError, match="uneven"):
        read({"time_s": times, "state": STATES[:500]})


MOMENTS = pd.date_range("2024-03-01 23:59:50", periods=300, freq="100ms")
ELAPSED = MOMENTS - MOMENTS[0]


@pytest.mark.parametrize(
    "times",
    [
        MOMENTS,
        MOMENTS.tz_localize("Europe/Paris"),
        ELAPSED,
        MOMENTS.strftime("%Y-%m-%dT%H:%M:%S.%fZ"),
        MOMENTS.strftime("%d.%m.%Y %H:%M:%S,%f"),
        MOMENTS.strftime("%m/%d/%Y %I:%M:%S.%f %p"),
        MOMENTS.strftime("%d-%b-%Y %H:%M:%S.%f"),
        MOMENTS.strftime("%B %d, %Y %H:%M:%S.%f"),
        MOMENTS.strftime("%H:%M:%S.%f"),
        [f"{int(s // 60)}:{s % 60:04.1f}" for s in 50 + ELAPSED.total_seconds()],
        [f"{100 * n} ms" for n in range(300)],
    ],
)
@pytest.mark.parametrize(("name", "mark"), [("Time (min)", ","), ("Uhrzeit", "\t")])
def test_clock_text_and_time_stamps(tmp_path, times, name, mark):
    table = pd.DataFrame({name: times, "state": STATES[:300]})
    table.to_csv(tmp_path / "a.csv", sep=mark, index=False)
    for source in (table, tmp_path / "a.csv"):
        assert read(source).dwells.duration == pytest.approx([5] * 6)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("state,duration\nCW,0.98 s\nCCW,1500ms\nCW,1 min 30 s\n", {}),
        ("duration\tstate\n0.98 s\tCW\n1.5 s\tCCW\n90 s\tCW\n", {"unit": "min"}),
        ("state;duration (ms)\nCW;980\nCCW;1,5 s\nCW;90000\n", {}),
        ("duration\n0,98 s\n1,5 s\n90,0 s\n", {"first_state": "CW"}),
        ("Run of 2024-03-01\n12:00:00\nduration,state\n0:00.98,CW\n0:01.5,CCW\n1:30,CW\n", {}),
        (
            "state,start,end\nCW,12:00:00,12:00:00.98\nCCW,12:00:00.98,12:00:02.48\n"
            "CW,12:00:02.48,12:01:32.48\n",
            {},
        ),
    ],
)
def test_durations_with_their_unit_in_the_cell(save, text, options):
    (segment,) = read(save(text), **options).segments
    assert segment.durations == pytest.approx([0.98, 1.5, 90])


def test_a_spreadsheets_serial_dates_are_not_taken_for_seconds():
    table = {"time": 45352.5 + FRAMES / 10 / 86400, "state": STATES}
    with pytest.raises(InputError, match="or days"):
        read(table)
    for options in ({"time_unit": "days"}, {"fps": 10}):
        assert read(table, **options).duration == pytest.approx(N / 10)


def test_time_stamps_of_starts_and_ends_share_their_origin():
    table = {"state": ["CW", "CCW"], "start": MOMENTS[[0, 10]], "end": MOMENTS[[10, 35]]}
    assert read(table).dwells.duration.tolist() == [1, 2.5]


def test_what_a_written_time_leaves_open_is_not_guessed(save):
    path = save("state,duration\nCW,1:30\nCCW,0:45\n")
    with pytest.raises(InputError, match="hours and minutes"):
        read(path)
    assert [read(path, unit=unit).duration for unit in ("min", "h")] == [135, 8100]
    with pytest.raises(InputError, match="holds dates"):
        read(save("state,duration\nCW,23:00:00\nCCW,1900-01-01 02:00:00\nCW,01:00:00\n"))
    with pytest.raises(InputError, match=r"line 3.*has no unit"):
        read(save("state,duration\nCW,1 s\nCCW,200\nCW,2 s\n"))
    with pytest.raises(InputError, match=r"line 4.*'2 m' is no time"):
        read(save("state,duration\nCW,1 s\nCCW,2 s\nCW,2 m\n"))


@pytest.mark.parametrize(
    "source",
    [
        {"time_s": 10 + np.arange(100) / 10, "state": np.repeat([1, 0, 1, 0], [10, 20, 30, 40])},
        {"state": [1, 0, 1, 0], "start_s": [10, 11, 13, 16], "duration_s": [1, 2, 3, 4]},
        {"switch time (s)": [10, 11, 13, 16, 20], "state": [1, 0, 1, 0, 1]},
        Record([Segment(np.array([1.0, 2, 3, 4]), True, 10)], frame_interval=0.1),
    ],
)
def test_cropping_censors_what_it_cuts_and_keeps_the_clock(source):
    (segment,) = read(source, start=11.5, end=17).segments
    assert [segment.start, *segment.durations] == pytest.approx([11.5, 1.5, 3, 1])
    assert not (segment.starts_cw or segment.starts_at_switch or segment.ends_at_switch)
    assert read(source, start=14, end=15).duration == pytest.approx(1)
    assert read(source, end=1000).segments == read(source).segments
    with pytest.raises(InputError, match="outside --from and --to: it runs from 10 to 20 s"):
        read(source, start=30)


def test_cropping_keeps_whole_frames_and_needs_an_order():
    record = Record([Segment(np.array([1.0, 2, 3]), True)], frame_interval=0.5)
    assert read(record, start=0.2, end=4.2).dwells.duration.tolist() == [0.5, 2, 1]
    with pytest.raises(InputError, match="in no order"):
        read({"state": ["CW", "CCW"], "duration_s": [1, 2], "count": [5, 7]}, end=3)


def with_a_second_rate(fps, frames):
    steps = np.r_[np.full(N - frames, 0.01), np.full(frames, 1 / fps)]
    return {"time_s": np.cumsum(steps).round(6), "state": STATES}


@pytest.mark.parametrize("frames", [2000, 2400, 2900])
def test_a_rate_that_halves_is_not_taken_for_rounding(frames):
    with pytest.raises(InputError, match="uneven"):
        read(with_a_second_rate(50, frames))


def test_a_smaller_change_of_rate_gets_a_warning():
    with pytest.warns(ResultWarning, match="changes by 11%"):
        read(with_a_second_rate(90, 3000))
