import sys

import numpy as np
import pytest

from renewal import Gamma, TwoState
from validation import estimate_spectrum
from validation.estimates import fourier_sums

RECORD = TwoState(Gamma(4, 8), Gamma(2, 8)).sample(2000, 0)
FREQUENCIES = {
    "binned": None,
    "even": np.linspace(0.013, 7, 20_001),
    "uneven": np.geomspace(0.01, 3, 1500),
    "few": [0.3, 0.9],
}


@pytest.mark.parametrize("name", FREQUENCIES)
def test_a_spectrum_is_the_same_without_finufft(name, monkeypatch):
    pytest.importorskip("finufft")
    expected = estimate_spectrum(RECORD, FREQUENCIES[name]).value
    monkeypatch.setitem(sys.modules, "finufft", None)
    monkeypatch.setattr(fourier_sums, "_finufft", fourier_sums._finufft.__wrapped__)
    found = estimate_spectrum(RECORD, FREQUENCIES[name]).value
    assert fourier_sums._finufft() is None
    np.testing.assert_allclose(found, expected, rtol=1e-4)
