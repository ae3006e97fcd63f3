"""Every local maximum of a spectrum, against a dense search."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import argrelmax

from renewal import Delayed, Exponential, Gamma, Mixture, PowerLaw, TwoState
from tests.renewal.examples import CLOSED, MOTOR, ids


@pytest.mark.slow
@pytest.mark.parametrize("other", [None, Gamma(30, 100)])
@pytest.mark.parametrize(**ids(CLOSED))
def test_local_peaks_against_a_dense_search(law, other):
    model, f = TwoState(law, other or law), np.linspace(0, 16, 32_001)
    psd = model.psd(f)
    tops = argrelmax(psd)[0]
    troughs = np.array([part.min() for part in np.split(psd, tops)])
    expected = f[tops], psd[tops] / psd[0], psd[tops] / np.maximum(troughs[:-1], troughs[1:])
    found = [peak for peak in model.peaks() if peak.frequency_hz < f[-1]]
    assert_allclose([peak.frequency_hz for peak in found], expected[0], atol=f[1])
    assert_allclose([peak.ratio for peak in found], expected[1], rtol=0.06)
    # The last one's right trough may lie beyond the search.
    assert_allclose([peak.prominence for peak in found[:-1]], expected[2][:-1], rtol=0.06)


def test_a_line_below_the_plateau_is_a_local_peak_only():
    law = Mixture([Gamma(20, 40), Exponential(0.1)], [0.99, 0.01])
    model = TwoState(law, law)
    line, psd = model.peaks()[0], model.psd(np.linspace(0, 1.5, 30_001))
    assert model.peak() is None
    assert line.ratio == pytest.approx(psd[15_000:].max() / psd[0], rel=1e-6)
    assert line.prominence == pytest.approx(psd[15_000:].max() / psd[:15_000].min(), rel=1e-6)


@pytest.mark.parametrize("law", [MOTOR, Gamma(1.42, 1), Gamma(1e8, 1e8)])
def test_the_highest_local_peak_is_the_peak(law):
    model = TwoState(law, law)
    highest, peak = max(model.peaks(), key=lambda each: each.ratio), model.peak()
    assert highest.frequency_hz == pytest.approx(peak.frequency_hz, rel=1e-3)
    assert highest.ratio == pytest.approx(peak.ratio, rel=1e-6)


def test_a_line_stands_out_under_an_infinite_plateau():
    law = Mixture([Gamma(20, 40), PowerLaw(1.5, 1)], [0.99, 0.01])
    line = TwoState(law, law).peaks()[0]
    assert (round(line.frequency_hz, 1), line.ratio) == (1, 0)
    assert line.prominence > 10


def test_endless_ripples_end_and_a_lorentzian_has_none():
    assert len(TwoState(*[Delayed(Exponential(30), 0.5)] * 2).peaks()) == 100
    assert TwoState(Exponential(1), Exponential(1e6)).peaks() == []
