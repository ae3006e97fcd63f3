from dataclasses import replace

import numpy as np
import pytest

from renewal import Exponential, Gamma, Mixture, TwoState
from validation import check, fit, impose_dead_time, sample_frames
from validation.fitting import DwellTimes, equilibrium_test

BROAD = Mixture([Exponential(5), Exponential(0.5)], [0.7, 0.3])


def sample(distribution, n, seed):
    return TwoState(distribution, distribution).sample(n, seed)


@pytest.mark.slow
@pytest.mark.parametrize("distribution", [Exponential(1), BROAD], ids=["one", "two"])
def test_a_mixture_of_exponentials_is_rarely_rejected(distribution):
    p = np.array([equilibrium_test(DwellTimes(sample(distribution, 1000, i))) for i in range(40)])
    assert np.count_nonzero(p <= 0.05) <= 6 and np.count_nonzero(p <= 0.5) >= 8


@pytest.mark.slow
@pytest.mark.parametrize("frame", [None, 0.1])
def test_a_dead_time_fakes_no_rejection_unless_it_is_kept_secret(frame):
    record = sample(Exponential(1), 20_000, 0)
    seen = impose_dead_time(sample_frames(record, frame) if frame else record, 0.3)
    assert equilibrium_test(DwellTimes(seen)) > 0.01
    assert equilibrium_test(DwellTimes(replace(seen, dead_time=0.0))) < 1e-6


@pytest.mark.slow
def test_a_rise_is_found_also_where_the_cv_exceeds_one():
    rising = Mixture([Gamma(3, 15), Exponential(0.5)], [0.7, 0.3])
    assert rising.var() > rising.mean() ** 2
    record = sample(rising, 2000, 0)
    checks = check(record, fit(record, shape="gamma+exponential", resamples=0))
    assert checks.equilibrium_p < 1e-3 and "at equilibrium give these dwell times? No" in str(
        checks
    )
