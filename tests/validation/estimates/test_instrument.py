import numpy as np
import pytest

from renewal import Exponential, InputError, Record, Segment, TwoState
from validation import impose_dead_time, sample_frames

POISSON = TwoState(Exponential(10), Exponential(4))


def test_a_short_dwell_time_joins_both_neighbours_in_either_state():
    record = Record.from_intervals([5, 0.5, 3, 2, 0.25, 0.5, 0.25, 4, 1], starts_cw=True)
    seen = impose_dead_time(record, 1)
    assert seen.segments[0].durations.tolist() == [8.5, 7, 1]
    assert seen.segments[0].starts_cw and seen.dead_time == 1


def test_short_ends_leave_the_segment_open():
    seen = impose_dead_time(Record.from_intervals([0.5, 3, 2, 0.5], starts_cw=True), 1)
    assert seen.segments == (Segment(np.array([3.5, 2.5]), starts_cw=False),)


def test_a_dead_time_keeps_the_duration_and_is_idempotent():
    record = POISSON.sample(2000, 0)
    seen = impose_dead_time(record, 0.03)
    assert seen.dwells.duration.min() >= 0.03 > record.dwells.duration.min()
    assert seen.duration == pytest.approx(record.duration)
    assert impose_dead_time(seen, 0.01) == seen


def test_a_run_of_exactly_the_dead_time_is_seen():
    record = Record.from_intervals([1, 0.3, 1], starts_cw=True)
    assert impose_dead_time(record, 3 * 0.1).n_switches == 3


def test_frames_are_the_states_at_their_midpoints():
    record = POISSON.sample(500, 1)
    (true,), (seen,) = record.segments, sample_frames(record, 0.05).segments
    frames = np.repeat(seen.is_cw, np.rint(seen.durations / 0.05).astype(int))
    midpoints = 0.05 * (np.arange(frames.size) + 0.5)
    assert (frames == true.is_cw[np.searchsorted(true.switch_times, midpoints)]).all()
    assert seen.n_switches < true.n_switches


@pytest.mark.parametrize("limit", [-1.0, np.nan, np.inf, 1e9])
@pytest.mark.parametrize("instrument", [impose_dead_time, sample_frames])
def test_impossible_limits_are_refused(instrument, limit):
    with pytest.raises(InputError):
        instrument(POISSON.sample(20, 0), limit)
