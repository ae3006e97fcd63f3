import json
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy import integrate

from renewal import Delayed, Exponential, Gamma, InputError, Mixture, Record, Segment, TwoState
from validation import (
    WithinCellFit,
    estimate_spectrum,
    fit,
    fit_within_cell,
    impose_dead_time,
    read,
    sample_frames,
)
from validation.studies.calibration import cases

pytestmark = pytest.mark.slow
REGULAR, POISSON = TwoState(Gamma(4, 4), Gamma(4, 2)), TwoState(Exponential(1), Exponential(0.5))
QUICK = {"bias_bins": False, "resamples": 100}


def unlike(model, n=40, spread=0.8, length=120, seed=0):
    rng = np.random.default_rng(seed)
    scales = cases.cell_scales(n, spread, rng)
    return cases.cells(model, scales, length, rng), scales


def is_near(quantity, truth):
    """Within 3.5 standard errors."""
    low, high = (quantity.value + 1.8 * (end - quantity.value) for end in quantity.ci)
    return low <= truth <= high


@cache
def regular_cells():
    record, scales = unlike(REGULAR)
    return record, scales, fit_within_cell(record)


def test_the_peak_that_pooling_hides_is_found():
    record, _, found = regular_cells()
    assert fit(record, shape="gamma", resamples=0).parameters["cw.shape"].value < 2.2
    assert found.typical.shape == "gamma" and found.cells_differ and not found.modulation_sd
    assert is_near(found.cv["cw"], 0.5) and is_near(found.typical.mean_ccw, 2)
    assert is_near(found.typical.peak_hz, REGULAR.peak().frequency_hz)
    assert is_near(found.spread["cw"], 0.8) and abs(found.correlation + 0.5) < 0.4
    assert max(found.peak_p, found.poisson_p, found.equilibrium_p) < 1e-3
    assert is_near(found.low_frequency_power, 1)


def test_each_cell_gets_its_own_estimate():
    record, scales, found = regular_cells()
    assert [cell.trace for cell in found.cells] == list(record.traces)
    held = [
        c.mean_cw.ci[0] < np.exp(u) < c.mean_cw.ci[1]
        for c, u in zip(found.cells, scales[:, 0], strict=True)
    ]
    assert np.mean(held) > 0.85
    assert np.median([cell.mean_cw.ci[1] / cell.mean_cw.ci[0] for cell in found.cells]) < 1.5
    rescaled = found.rescaled(record).intervals("cw")
    assert rescaled.std() / rescaled.mean() == pytest.approx(0.5, abs=0.03)


def test_the_bins_follow_a_shape_that_changes_with_the_bias():
    broad, _ = unlike(TwoState(Exponential(2), Exponential(0.5)), 10, 0.1)
    narrow, _ = unlike(TwoState(Gamma(4, 2), Gamma(4, 8)), 10, 0.1)
    segments = [*broad.segments, *(replace(s, trace=f"n{s.trace}") for s in narrow.segments)]
    low, high = fit_within_cell(Record(segments), shape="gamma", modulation=False).by_bias
    assert is_near(low.cw_bias, 0.2) and is_near(low.cv_cw, 1)
    assert is_near(high.cw_bias, 0.8) and is_near(high.cv_cw, 0.5) and high.peak_hz
    assert low.n_cells == high.n_cells == 10 and low.bias_range[1] < 0.5 < high.bias_range[0]


def test_the_result_survives_json_and_prints_its_verdicts():
    found = regular_cells()[2]
    stored = json.loads(json.dumps(found.to_dict(), allow_nan=False))
    assert WithinCellFit.from_dict(stored) == found and str(WithinCellFit.from_dict(stored)) == str(
        found
    )
    assert {"shape", "peak_hz", "peak_ratio", "poisson_p", "peak_p", "equilibrium_p"} < set(stored)
    assert stored["modulation_sd"] is stored["modulation_time_s"] is None
    assert {"mean_s", "mean_s_ci", "cv", "cv_ci", "spread", "spread_ci"} <= set(stored["ccw"])
    assert "Has the typical cell a peak? Yes" in str(found)
    for damaged in stored | {"format": 2}, stored | {"cells": [{}]}, []:
        with pytest.raises(InputError, match="damaged"):
            WithinCellFit.from_dict(damaged)


def test_unlike_poissonian_cells_are_called_poissonian():
    record, _ = unlike(POISSON)
    found = fit_within_cell(impose_dead_time(sample_frames(record, 0.04), 0.16), **QUICK)
    assert found.typical.shape == "exponential" and str(found.cv["cw"]) == "1"
    assert min(found.poisson_p, found.equilibrium_p) > 0.01 and found.peak_p is None


def test_a_broad_shape_is_not_poissonian_but_may_be_at_equilibrium():
    broad = Mixture([Exponential(4), Exponential(0.4)], [0.6, 0.4])
    found = fit_within_cell(unlike(TwoState(broad, broad), 20, 0.5)[0], **QUICK)
    assert found.typical.shape == "mixture:2" and is_near(found.typical.mean_cw, broad.mean())
    assert found.poisson_p < 1e-3 and found.equilibrium_p > 0.01


def test_like_cells_have_no_spread():
    found = fit_within_cell(unlike(REGULAR, 20, 0)[0], shape="gamma", **QUICK)
    assert not found.cells_differ and found.correlation is None
    assert found.spread["cw"].ci[0] == 0 and found.spread["cw"].ci[1] < 0.15


def test_cells_that_never_switch_count():
    record, scales = unlike(TwoState(Exponential(1), Exponential(1 / 60)), 300, 1.0, 60)
    switching = record.select(s.trace for s in record.segments if s.n_switches)
    assert len(switching.traces) < 200
    whole, selected = (
        fit_within_cell(r, shape="exponential", **QUICK) for r in (record, switching)
    )
    assert is_near(whole.typical.mean_ccw, 60) and not is_near(selected.typical.mean_ccw, 60)
    assert len(whole.cells) == len(scales)


def test_each_cell_has_its_own_resolution():
    record, _ = unlike(POISSON, 30, 0.3)
    dead_times = dict(zip(record.traces, [0.02, 0.4] * 15, strict=True))
    parts = [impose_dead_time(record.select([t]), dead) for t, dead in dead_times.items()]
    seen = Record([segment for part in parts for segment in part.segments])
    stated = seen.with_resolutions({trace: (dead, None) for trace, dead in dead_times.items()})
    right, wrong = (fit_within_cell(r, shape="exponential", **QUICK) for r in (stated, seen))

    def coarse_over_fine(found):
        means = np.log([cell.mean_ccw.value for cell in found.cells])
        return means[1::2].mean() - means[::2].mean()

    truth = np.diff(unlike(POISSON, 30, 0.3)[1][:, 1])[::2].mean()
    assert abs(coarse_over_fine(right) - truth) < 0.15 < coarse_over_fine(wrong) - truth
    assert right.poisson_p > 0.01 > wrong.poisson_p


@pytest.mark.parametrize(
    ("distribution", "shape"),
    [
        (cases.motor().cw, "linear:3"),
        (Delayed(Exponential(4), 0.3), "delayed-exponential"),
        (Gamma(4, 8), lambda steps=3.0, rate=5.0: Gamma(steps, rate)),
    ],
    ids=["knots", "delay", "function"],
)
def test_other_families_are_recovered(distribution, shape):
    record, _ = unlike(TwoState(distribution, distribution), 20, 0.5, 60)
    found = fit_within_cell(record, shape=shape, symmetric=True, **QUICK)
    assert found.typical.converged and found.spread["cw"].value == found.spread["ccw"].value
    assert is_near(found.cv["cw"], distribution.var() ** 0.5 / distribution.mean())
    assert is_near(found.typical.mean_cw, distribution.mean())


def test_constraints_hold_for_the_typical_cell():
    options = {"fixed": {"cw.shape": 2}, "bounds": {"ccw.shape": (1, 3)}}
    found = fit_within_cell(unlike(REGULAR, 10)[0], shape="gamma", **options, **QUICK)
    cw, ccw = (found.typical.parameters[f"{state}.shape"] for state in ("cw", "ccw"))
    assert (cw.value, cw.status, ccw.status) == (2, "fixed", "at bound")
    assert found.goodness_p < 1e-3


def test_the_unit_of_time_does_not_matter():
    record, _ = unlike(REGULAR, 10)
    slow = Record([replace(s, durations=1e3 * s.durations) for s in record.segments])
    first, second = (fit_within_cell(r, shape="gamma", **QUICK) for r in (record, slow))
    assert second.typical.mean_cw.ci == pytest.approx(
        1e3 * np.array(first.typical.mean_cw.ci), rel=0.01
    )
    assert second.cv["cw"].value == pytest.approx(first.cv["cw"].value, rel=1e-3)


def test_a_modulation_explains_the_power_at_low_frequency():
    rng, model = np.random.default_rng(0), TwoState(Gamma(4, 4), Gamma(4, 4))
    record = cases.modulated(model.sample(8000, rng), 0.15, 50, rng)
    found, steady = (fit_within_cell(record, shape="gamma", modulation=m) for m in (True, False))
    assert is_near(found.modulation_sd, 0.15) and is_near(found.modulation_time, 50)
    assert np.prod(found.modulation_amplitudes) < 0 and found.spread["cw"] is None
    assert is_near(found.low_frequency_power, 1) and steady.low_frequency_power.ci[0] > 3
    assert found.psd(0) > 2 * found.psd(found.typical.peak_hz.value)
    assert "stands" not in str(found) + str(steady) and "wander within a cell? Yes" in str(found)
    measured = estimate_spectrum(record, bins_per_decade=5)
    inside = (measured.x > 0.003) & (measured.x < 0.2)
    assert np.log(measured.value / found.psd(measured.x))[inside] == pytest.approx(0, abs=0.5)
    frequency = np.geomspace(1e-5, 1e3, 500)
    assert integrate.trapezoid(found.psd(frequency), frequency) == pytest.approx(0.25, rel=0.01)


def test_a_cells_own_bias_includes_its_modulation():
    """The cells are alike, but a film lasts too briefly for their wandering to average out."""
    record = cases.modulated(unlike(REGULAR, n=30, spread=0)[0], 0.5, 60, np.random.default_rng(1))
    found = fit_within_cell(record, shape="gamma", **QUICK)
    seen = np.array([record.select([cell.trace]).cw_bias for cell in found.cells])
    own = np.array([cell.cw_bias.value for cell in found.cells])
    error = 0.25 * 0.5 * np.sqrt(4 / min(cell.n_switches for cell in found.cells))
    assert found.modulation_sd and np.std(own - seen) < error
    assert np.std(seen) > 3 * error  # One bias for all would not pass.


def test_a_modulated_poissonian_cell_is_called_poissonian():
    rng = np.random.default_rng(0)
    record = cases.modulated(POISSON.sample(4000, rng), 0.5, 60, rng)
    found = fit_within_cell(record, **QUICK)
    assert found.typical.shape == "exponential" and found.poisson_p > 0.01
    assert fit_within_cell(record, shape="gamma", modulation=False, **QUICK).poisson_p < 1e-3


def test_bad_input_is_refused():
    stuck = Record([Segment([100.0], True, trace=str(i)) for i in range(6)])
    record, _, found = regular_cells()
    with pytest.raises(InputError, match="too few switches"):
        fit_within_cell(stuck)
    with pytest.raises(InputError, match="no parameter"):
        fit_within_cell(record, shape="gamma", fixed={"delay": 1})
    with pytest.raises(InputError, match="was not fitted"):
        found.rescaled(Record([replace(record.segments[0], trace="other")]))


def test_real_cells_differ_and_are_broader_than_exponential(outside_data):
    file = outside_data / "recordings" / "tethered-control5.csv"
    record = read(file, signal="angle", fps=31.25, traces="rows", skip_columns=3)
    found = fit_within_cell(record, shape="mixture:2", **QUICK)
    assert found.typical.converged and found.cells_differ and found.typical.peak_hz is None
    assert all(1 < cv.value < 3 for cv in found.cv.values())
