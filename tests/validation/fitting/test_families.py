import numpy as np
import pytest

from renewal import Gamma, TwoState, parse_shape
from renewal.families.registry import shape_named
from validation import fit, log_likelihood
from validation.fitting.likelihoods.age_grid import AgeGrid
from validation.fitting.likelihoods.fourier import Transform
from validation.studies.calibration import cases

TRUTHS = {
    "exponential": ([2], "exponential:2"),
    "gamma": ([0.6, 5], "gamma:0.6,5"),
    "weibull": ([2.5, 0.4], "weibull:2.5,0.4"),
    "inverse-gaussian": ([1, 3], "inverse-gaussian:1,3"),
    "linear:3": ([0.3, 0.8, 4, 0.5, 2], "0:4,0.3:0.5,0.8:2"),
    "steps:2": ([0.3, 1, 4], "0:1,0.3:1,0.3:4"),
    "mixture:2": ([20, 1, 0.3], "0.7*exponential:20;0.3*exponential:1"),
    "gamma+weibull": ([4, 40, 3, 1, 0.6], "0.4*gamma:4,40;0.6*weibull:3,1"),
    "delayed-gamma": ([0.3, 2, 5], "delay:0.3,gamma:2,5"),
}


@pytest.mark.parametrize("name", TRUTHS)
def test_the_batched_formulas_are_those_of_the_theory(name):
    shape, values = shape_named(name), np.array(TRUTHS[name][0], dtype=float)
    law, ages = parse_shape(TRUTHS[name][1]), np.append(0, np.geomspace(1e-4, 100, 200))
    for K in shape.cumulative(values[None], ages)[0], shape.law(values).cumulative(ages):
        assert pytest.approx(law.cumulative(ages), rel=1e-5, abs=1e-12) == K
    grid, frequency = AgeGrid.around(np.sort(law.sample(2000, 0))), np.geomspace(0.01, 20, 50)
    other = Gamma(3, 4)
    spectra = Transform(grid, 2 * np.pi * frequency)(
        [shape.cumulative(values[None], grid.nodes), other.cumulative(grid.nodes)[None]]
    )
    assert spectra.psd[0] == pytest.approx(TwoState(law, other).psd(frequency), rel=3e-3)


@pytest.mark.parametrize("name", TRUTHS)
def test_every_family_is_recovered_without_starting_values(name):
    values, text = TRUTHS[name]
    model = cases.symmetric(parse_shape(text))
    record = model.sample(4000, 1)
    found = fit(record, shape=name, symmetric=True, resamples=40)
    assert found.converged and not found.warnings
    for quantity, truth in zip(found.parameters.values(), values, strict=True):
        width = quantity.ci[1] - quantity.ci[0]
        assert abs(quantity.value - truth) < width < truth
    # A jump is placed to a fraction of a bin, where the exact likelihood could tell more.
    slack = 40 if name.startswith("steps") else 2
    assert log_likelihood(found.model, record) > log_likelihood(model, record) - slack


@pytest.mark.parametrize("method", ["dwells", "spectrum"])
@pytest.mark.slow
def test_each_state_gets_its_own_shape(method):
    model = TwoState(Gamma(5, 5), parse_shape("exponential:3"))
    found = fit(model.sample(3000, 2), method=method, resamples=0)
    assert found.shape == "gamma/exponential"
    assert (found.mean_cw.value, found.mean_ccw.value) == pytest.approx((1, 1 / 3), rel=0.08)
    assert {"exponential", "gamma", "mixture:2", "linear:2", "linear:3"} < {
        row.shape for row in found.comparison
    }
    assert min(found.comparison, key=lambda row: row.bic).shape == found.shape


@pytest.mark.parametrize("method", ["dwells", "spectrum"])
@pytest.mark.slow
def test_auto_finds_the_motors_knots_and_no_peak_in_poisson_data(method):
    options = {"method": method, "symmetric": True, "resamples": 0}
    motor = fit(cases.motor().sample(5000, 3), **options)
    assert motor.shape == "linear:3"
    assert motor.peak_hz.value == pytest.approx(cases.motor().peak().frequency_hz, rel=0.04)
    constant = fit(cases.poisson(0.6).sample(5000, 3), **options)
    assert (constant.shape, constant.peak_hz) == ("exponential", None)


def test_a_function_defines_a_family():
    record = cases.symmetric(Gamma(3, 6)).sample(500, 4)
    own = fit(record, shape=lambda n=1.0, step=1.0: Gamma(n, 1 / step), symmetric=True, resamples=0)
    known = fit(record, shape="gamma", symmetric=True, resamples=0)
    assert own.parameters["n"].value == pytest.approx(known.parameters["shape"].value, rel=1e-4)
    reopened = type(own).from_dict(own.to_dict())
    assert reopened == own
    assert reopened.model.psd([0.1, 1]) == pytest.approx(own.model.psd([0.1, 1]), rel=1e-3)


def test_no_observed_dwell_time_is_called_impossible():
    for seed in range(5):
        record = cases.symmetric(parse_shape("delay:1,exponential:2")).sample(300, seed)
        found = fit(record, shape="delayed-exponential", resamples=0)
        assert np.isfinite(log_likelihood(found.model, record))


@pytest.mark.slow
def test_free_knots_put_no_spike_on_a_single_dwell_time():
    record = cases.poisson(1).sample(200, 5)
    spiky, flat = (
        fit(record, shape=s, symmetric=True, resamples=0) for s in ("linear:6", "exponential")
    )
    assert max(spiky.model.cw.rates) < 100
    assert 0 < log_likelihood(spiky.model, record) - log_likelihood(flat.model, record) < 18
