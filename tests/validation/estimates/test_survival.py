import numpy as np
import pytest

from renewal import Exponential, InputError, PiecewiseLinear, Record, Segment, TwoState
from validation import estimate_propensity, estimate_survival

RAMP = PiecewiseLinear([0, 3], [0.2, 3.2])


def short_traces(law, count, length, rng):
    segments = []
    for trace in range(count):
        times = np.cumsum(law.sample(40, rng))
        times = np.r_[0, times[times < length]]
        segments.append(
            Segment.from_times(times, start=0, end=length, starts_cw=True, trace=str(trace))
        )
    return Record(segments)


def test_kaplan_meier_worked_by_hand():
    def ended(duration, seen):
        return Segment([duration], True, starts_at_switch=True, ends_at_switch=seen)

    unknown_age = Segment([0.5], True, ends_at_switch=True)
    record = Record([ended(1, True), ended(2, False), ended(3, True), ended(4, True), unknown_age])
    found = estimate_survival(record, "cw")
    assert found.x.tolist() == [0, 1, 2, 3, 4]
    assert found.value == pytest.approx([1, 3 / 4, 3 / 4, 3 / 8, 0])
    spread = 1.959964 * np.sqrt(1 / (4 * 3)) / -np.log(3 / 4)
    assert (found.low[1], found.high[1]) == pytest.approx(0.75 ** np.exp([spread, -spread]))
    assert np.all((found.low <= found.value) & (found.value <= found.high))


def test_censored_dwell_times_remove_the_bias_of_short_traces():
    record = short_traces(Exponential(1), 1500, 2.0, np.random.default_rng(1))
    found = estimate_survival(record, "cw")
    at = np.searchsorted(found.x, 1.0) - 1
    error = (found.high - found.low)[at] / 3.92
    assert found.value[at] == pytest.approx(np.exp(-1), abs=3.5 * error)
    assert np.mean(record.intervals("cw") > 1) < np.exp(-1) - 8 * error


@pytest.mark.slow
def test_the_propensity_band_covers_the_truth_and_not_a_wrong_rate():
    rng = np.random.default_rng(2)
    found = [estimate_propensity(short_traces(RAMP, 300, 4.0, rng), "cw") for _ in range(20)]
    x, low, high = (np.concatenate([getattr(f, k) for f in found]) for k in ("x", "low", "high"))

    def coverage(rates):
        return np.mean((low <= rates) & (rates <= high))

    error = np.sqrt(0.05 * 0.95 / x.size)
    assert 0.95 - 3 * error < coverage(RAMP.propensity(x)) < 0.995
    assert coverage(1.5 * RAMP.propensity(x)) < 0.6


def test_whole_frames_leave_no_comb_in_the_propensity():
    frames = np.random.default_rng(3).geometric(0.1, 20_000)
    record = Record.from_intervals(frames * 0.05, starts_cw=True, frame_interval=0.05)
    found = estimate_propensity(record, "cw")
    # A geometric interval that ends in a frame is exposed for half of it.
    assert np.all(np.abs(found.value - 0.1 / 0.95 / 0.05) < found.high - found.low)


def test_equal_dwell_times_switch_only_in_the_last_bin():
    found = estimate_propensity(Record.from_intervals(np.ones(10), starts_cw=True), "cw")
    assert np.flatnonzero(found.value).tolist() == [found.x.size - 1]


def test_bad_input_is_refused():
    with pytest.raises(InputError, match="1 complete CW"):
        estimate_survival(Record.from_intervals([1, 2], starts_cw=True), "cw")
    with pytest.raises(InputError, match="rising"):
        estimate_propensity(TwoState(RAMP, RAMP).sample(50, 0), "cw", [1, 0])
