"""Where the models coincide, an independent survival library must give the same estimates."""

from dataclasses import replace

import lifelines
import numpy as np
import pytest

from renewal import Record, Segment, Weibull
from validation import fit, log_likelihood

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")
# The optimiser's default tolerance is coarser than the comparison.
TIGHT = {"ftol": 1e-15, "gtol": 1e-10}


@pytest.fixture(scope="module")
def record():
    rng, segments = np.random.default_rng(0), []
    for _ in range(100):
        times = np.append(0, np.cumsum(Weibull(1.5, 1).sample(20, rng)))
        segments.append(Segment.from_times(times[times < 3], start=0, end=3, starts_cw=True))
    return Record(segments)


def theirs(fitter, record):
    fitter._scipy_fit_method = "L-BFGS-B"
    return fitter.fit(record.dwells.duration, record.dwells.end_seen, fit_options=TIGHT)


def ours(record, **options):
    found = fit(record, symmetric=True, resamples=0, **options)
    return {name: quantity.value for name, quantity in found.parameters.items()}, found.model


def test_exponential(record):
    expected = 1 / theirs(lifelines.ExponentialFitter(), record).lambda_
    assert ours(record, shape="exponential")[0]["rate"] == pytest.approx(expected, rel=1e-4)
    uncensored = Record([replace(segment, ends_at_switch=True) for segment in record.segments])
    assert ours(uncensored, shape="exponential")[0]["rate"] > 1.1 * expected


def test_weibull(record):
    reference, (values, model) = (
        theirs(lifelines.WeibullFitter(), record),
        ours(record, shape="weibull"),
    )
    assert values == pytest.approx({"shape": reference.rho_, "scale": reference.lambda_}, rel=1e-4)
    assert log_likelihood(model, record) == pytest.approx(reference.log_likelihood_)


def test_piecewise_constant(record):
    reference = theirs(lifelines.PiecewiseExponentialFitter([0.4, 1.0]), record)
    values, _ = ours(record, shape="steps:3", fixed={"time1": 0.4, "time2": 1.0})
    rates = [values[f"rate{i}"] for i in range(3)]
    assert rates == pytest.approx(1 / reference.params_.to_numpy(), rel=1e-4)
