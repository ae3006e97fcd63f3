import numpy as np
import pytest
from numpy.testing import assert_allclose

from renewal import PiecewiseLinear, TwoState
from renewal.numerics.far_series import FarSeries


@pytest.mark.parametrize(
    ("times", "rates"),
    [
        ([0, 0.22, 0.27], [0.08, 0.16, 3]),
        ([0, 0.3, 0.3, 1, 2], [0, 0, 9, 0.5, 2]),
        ([0, 1e-6, 1e3], [1e4, 1e-2, 2e-2]),
    ],
)
def test_many_frequencies_by_the_series_equal_a_few_by_error_functions(times, rates, monkeypatch):
    model = TwoState(*[PiecewiseLinear(times, rates)] * 2)
    omega = np.geomspace(1, 1e9, 12_000)
    few = model.spectrum(omega[::100])
    assert_allclose(model.spectrum(omega)[::100], few, rtol=1e-10)

    whole = FarSeries.transform
    monkeypatch.setattr(FarSeries, "transform", lambda self, z, terms: whole(self, z, 2))
    assert np.array_equal(model.spectrum(omega[::100]), few)
    assert not np.allclose(model.spectrum(omega)[::100], few, rtol=1e-10, atol=0)
