"""Records whose traces differ in resolution, whose short dwell times were deleted, or unordered."""

from dataclasses import replace

import numpy as np
import pytest

from renewal import Exponential, Gamma, InputError, Record, Segment, TwoState
from validation import (
    check,
    estimate_correlation,
    estimate_propensity,
    estimate_spectrum,
    estimate_survival,
    fit,
    impose_dead_time,
    log_likelihood,
    sample_frames,
    serial_correlation,
)
from validation.diagnostics.cells import cells_test
from validation.estimates.instrument import seen_like
from validation.fitting import DwellTimes

POISSON = TwoState(Exponential(5), Exponential(2))
LIMITS = {
    "one camera": [(0, 0.02), (0.03, 0.02), (0.07, 0.02), (0.15, 0.02)],
    "no frames": [(0, None), (0.03, None), (0.12, None)],
    "unlike cameras": [(0, 0.01), (0.125, 0.05), (0.04, None)],
}
QUICK = {"shape": "exponential", "resamples": 0}


def cells(limits, switches, model=POISSON, seed=0):
    """Alike cells, each seen by its own instrument."""
    segments, rng = [], np.random.default_rng(seed)
    for i, (dead_time, frame) in enumerate(limits):
        one = model.sample(switches, rng)
        one = impose_dead_time(sample_frames(one, frame) if frame else one, dead_time)
        segments += [replace(segment, trace=str(i)) for segment in one.segments]
    return Record(segments).with_resolutions({str(i): each for i, each in enumerate(limits)})


@pytest.mark.parametrize("method", ["dwells", "spectrum"])
@pytest.mark.parametrize("name", LIMITS)
def test_each_trace_is_corrected_for_its_own_resolution(name, method):
    record = cells(LIMITS[name], 10_000)
    found = fit(record, method=method, **QUICK)
    assert (found.mean_cw.value, found.mean_ccw.value) == pytest.approx((0.2, 0.5), rel=0.04)
    lost = 1 - record.n_switches / 10_000 / len(LIMITS[name])
    assert found.missed_share == pytest.approx(lost, abs=0.015)
    finest = replace(record, dead_time=0.0, frame_interval=0.01)
    assert fit(finest, **QUICK).mean_ccw.value > 0.55


def test_the_likelihood_adds_over_the_resolutions():
    record, other = cells(LIMITS["one camera"], 2000), TwoState(Exponential(4), Exponential(2))
    whole, *parts = (
        log_likelihood(POISSON, each) - log_likelihood(other, each)
        for each in (record, *record.by_resolution())
    )
    assert whole == pytest.approx(sum(parts), rel=0.01) and whole > 20


def test_a_trace_that_never_switches_counts_and_a_brief_one_does_no_harm():
    record = cells(LIMITS["one camera"], 200)
    more = [Segment([100.0], False, trace="still"), Segment([0.5], True, trace="brief")]
    wider = replace(record, segments=[*record.segments, *more])
    wider = wider.with_resolutions({"still": (0.05, 0.02), "brief": (1.51, 0.02)})
    assert fit(wider, **QUICK).mean_ccw.value > 1.2 * fit(record, **QUICK).mean_ccw.value


def test_a_coarser_resolution_is_no_difference_between_cells():
    record = cells(LIMITS["one camera"] * 2, 1000)
    assert cells_test(DwellTimes(record)) > 0.05
    assert cells_test(DwellTimes(replace(record, dead_time=0.0))) < 1e-6


@pytest.mark.slow
def test_the_verdicts_allow_for_each_resolution():
    record = cells(LIMITS["one camera"] * 2, 500, TwoState(Gamma(4, 8), Gamma(4, 8)))
    found = fit(record, shape="gamma", symmetric=True, resamples=40)
    checks = check(record, found)
    assert found.resampled == "cells" and found.mean_cw.ci[0] < 0.5 < found.mean_cw.ci[1]
    assert checks.goodness_p > 0.01 > max(checks.peak_p, checks.poisson_p)
    poisson = cells(LIMITS["one camera"], 1000)
    assert check(poisson, fit(poisson, **QUICK)).poisson_p > 0.01


def deleted(record, dead_time):
    return impose_dead_time(replace(record, short_dwells="deleted"), dead_time)


def test_a_trace_counts_in_an_estimate_only_from_its_dead_time_on():
    fine, coarse = POISSON.sample(4000, 1), deleted(POISSON.sample(4000, 2), 0.2)
    segments = [*fine.segments, *(replace(each, trace="coarse") for each in coarse.segments)]
    record = Record(segments).with_resolutions({"coarse": (0.2, None)})
    rates = estimate_propensity(record, "ccw", [0, 0.2, 1]).value
    assert rates == pytest.approx([2, 2], rel=0.1)
    assert estimate_propensity(Record(segments), "ccw", [0, 0.2]).value[0] < 1.4
    curve = estimate_survival(record, "ccw")
    assert np.abs(curve.value - np.exp(-2 * curve.x)).max() < 0.03


def test_a_sample_can_be_seen_as_the_record_was():
    record = cells(LIMITS["one camera"], 5000)
    seen = seen_like(POISSON.sample(40_000, 3), record)
    assert seen.intervals("cw").mean() == pytest.approx(record.intervals("cw").mean(), rel=0.03)


def test_deleted_short_dwell_times_truncate_the_likelihood():
    record = deleted(POISSON.sample(6000, 4), 0.1)
    found, kept = fit(record, **QUICK), record.intervals("cw")
    assert found.mean_cw.value == pytest.approx(kept.mean() - 0.1, rel=0.001)
    assert found.missed_share == pytest.approx(1 - record.n_switches / 6000, abs=0.015)
    assert fit(replace(record, short_dwells="merged"), **QUICK).mean_cw.value < 0.18
    with pytest.raises(InputError, match="time axis"):
        fit(record, method="spectrum", **QUICK)


@pytest.mark.slow
def test_runs_of_frames_can_be_deleted_too():
    found = fit(deleted(sample_frames(POISSON.sample(30_000, 5), 0.05), 0.125), **QUICK)
    assert (found.mean_cw.value, found.mean_ccw.value) == pytest.approx((0.2, 0.5), rel=0.04)


def test_a_tally_gets_no_verdict_on_order_and_the_same_errors():
    record = Record.from_intervals(POISSON.sample(2000, 6).dwells.duration[1:-1], starts_cw=True)
    ordered = np.sort(record.dwells.duration.reshape(-1, 2), axis=0).ravel()
    tally = Record.from_intervals(ordered, starts_cw=True, ordered=False)
    found, plain = (fit(each, shape="exponential", resamples=200) for each in (tally, record))
    assert np.ptp(found.mean_cw.ci) == pytest.approx(np.ptp(plain.mean_cw.ci), rel=0.25)
    checks = check(tally, found)
    assert checks.renewal_p is checks.drift_p is checks.slow_power_p is None
    assert check(replace(tally, ordered=True), found).drift_p < 1e-9
    for estimate in estimate_spectrum, estimate_correlation, serial_correlation:
        with pytest.raises(InputError, match="order"):
            estimate(tally)
