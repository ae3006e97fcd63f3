import numpy as np
from numpy.testing import assert_allclose
from scipy import special

from renewal.numerics.error_function import erfcx


def test_the_asymptotic_series_equals_scipys_function():
    sizes = np.r_[np.geomspace(0.1, 1e12, 60), 6.71, 31.63]
    x = sizes[:, None] * np.exp(1j * np.linspace(-np.pi / 2, np.pi / 2, 41))
    assert_allclose(erfcx(x), special.erfcx(x), rtol=2e-14)
    assert_allclose(erfcx(x - 1), special.erfcx(x - 1), rtol=2e-14)
