import numpy as np
import pytest

from renewal import Exponential, Gamma, InputError, Record, Segment, TwoState
from validation import estimate_correlation

MODEL = TwoState(Gamma(4, 10), Gamma(3, 4))


def test_it_equals_the_mean_product_of_samples_and_pairs_nothing_across_a_gap():
    rng = np.random.default_rng(0)
    segments = [Segment(rng.integers(1, 9, n).astype(float), bool(n % 2)) for n in (30, 41, 2)]
    signals = [np.repeat(s.is_cw, s.durations.astype(int)) for s in segments]
    bias = np.concatenate(signals).mean()
    lags = [0, 1, 7, 25]
    expected = [
        np.concatenate([(s[lag:] - bias) * (s[: max(s.size - lag, 0)] - bias) for s in signals])
        for lag in lags
    ]
    found = estimate_correlation(Record(segments), lags)
    assert found.value == pytest.approx([products.mean() for products in expected], abs=1e-12)


@pytest.mark.slow
def test_the_band_covers_the_truth_and_not_the_poissonian_curve():
    rng, lags = np.random.default_rng(1), [0.3, 0.6, 1.2]
    found = [estimate_correlation(MODEL.sample(1500, rng), lags) for _ in range(200)]
    low, high = np.array([[f.low, f.high] for f in found]).transpose(1, 0, 2)

    def coverage(model):
        truth = model.correlation(lags)
        return np.mean((low <= truth) & (truth <= high), axis=0)

    assert coverage(MODEL) == pytest.approx(0.95, abs=3 * np.sqrt(0.05 * 0.95 / len(found)))
    assert coverage(TwoState(Exponential(2.5), Exponential(4 / 3)))[0] < 0.05


def test_it_refuses_what_the_record_cannot_show():
    with pytest.raises(InputError, match="at least 10"):
        estimate_correlation(MODEL.sample(5, 0))
    with pytest.raises(InputError, match="half the longest"):
        estimate_correlation(MODEL.sample(50, 0), [1e3])
