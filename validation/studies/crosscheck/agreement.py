"""From simulated values and their predictions to a p-value.

The sampling error comes from the record alone. Were it taken from the model, a wrong formula
would set its own standard.
"""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from scipy import special

from renewal import Propensity
from renewal.arguments import Floats

_GAUSSIAN_DRAWS = 20_000
_SHORTEST_BATCH = 20


@dataclass(frozen=True, eq=False)
class Agreement:
    """One quantity: its `predicted` and `simulated` values at each `x`, with standard errors.

    If the theory is right, `p_value` is uniform between 0 and 1.
    """

    p_value: float
    x: Floats = field(repr=False)
    predicted: Floats = field(repr=False)
    simulated: Floats = field(repr=False)
    error: Floats = field(repr=False)


def judge_averages(
    x: Floats,
    predicted: Floats,
    integrals: Floats,
    durations: Floats,
    allowance: Floats | float,
    grain: float = 0.0,
) -> Agreement:
    """Test time averages by their largest deviation, beyond the theory's own `allowance`.

    integrals[i, j] is quantity j integrated over batch i, which lasts durations[i]. `grain` is
    what one rare event adds to an integral.
    """
    batches = durations.size
    simulated = integrals.sum(axis=0) / durations.sum()
    residuals = (integrals - durations[:, None] * simulated) / durations.mean()
    # About the prediction, a batch's residual is a plain independent term with mean zero.
    terms = (integrals - durations[:, None] * predicted) / durations.mean()
    terms -= terms.mean(axis=0)
    spread = np.maximum(terms.std(axis=0, ddof=1), 1e-300)
    terms /= spread
    excess = np.sign(simulated - predicted) * np.maximum(abs(simulated - predicted) - allowance, 0)
    # Predicted events that happened not to occur leave no trace in the spread.
    spread = np.maximum(spread, np.sqrt(np.maximum(-excess, 0) * grain / durations.mean()))
    t = _without_skew(excess / spread, (terms**3).mean(axis=0), batches)
    least_p = 2 * special.stdtr(batches - 1, -abs(t).max())
    error = residuals.std(axis=0, ddof=1) / np.sqrt(batches)
    return Agreement(_for_the_least(least_p, terms), x, predicted, simulated, error)


def _without_skew(mean: Floats, skew: Floats, n: int) -> Floats:
    """Student's t of a mean in standard deviations, with Hall's cubic correction for skewness."""
    return np.sqrt(n) * (mean + skew * mean**2 / 3 + skew**2 * mean**3 / 27 + skew / (6 * n))


def _for_the_least(p: float, terms: Floats) -> float:
    """The chance that one of several correlated quantities has a p-value as small as `p`."""
    batches, quantities = terms.shape
    if quantities == 1 or p * _GAUSSIAN_DRAWS < 20:
        return float(p * quantities)
    root = np.linalg.qr(terms / np.sqrt(batches - 1), mode="r")
    draws = np.random.default_rng(0).standard_normal((_GAUSSIAN_DRAWS, quantities)) @ root
    return float(np.clip(np.mean(abs(draws).max(axis=1) > -special.ndtri(p / 2)), p, 1))


def judge_dwell_times(
    dwell_times: Floats, law: Propensity, allowance: float, independent: bool
) -> Agreement:
    """The Kolmogorov-Smirnov test. The values shown are survival probabilities."""
    from scipy import stats

    inflation = 1.0 if independent else _variance_inflation(dwell_times)
    n, dwell_times = dwell_times.size, np.sort(dwell_times)
    # A distribution can be steep enough for the rounding of a dwell time to matter.
    before, after = (law.survival(np.nextafter(dwell_times, way)) for way in (0, np.inf))
    before[dwell_times <= np.finfo(float).tiny] = 1
    left = 1 - np.arange(1, n + 1) / n
    distance = max((left + 1 / n - before).max(), (after - left).max())
    shown = np.linspace(0.05 * n, 0.95 * n, 19).astype(int)
    error = np.sqrt(after[shown] * (1 - after[shown]) * inflation / n)
    p_value = float(stats.kstwo.sf(distance - allowance, round(n / inflation)))
    return Agreement(p_value, dwell_times[shown], after[shown], left[shown], error)


def _variance_inflation(dwell_times: Floats) -> float:
    """By how much their correlation widens the scatter of the survival curve, by batch means."""
    size = max(_SHORTEST_BATCH, dwell_times.size // 400)
    batches = dwell_times[: dwell_times.size // size * size].reshape(-1, size, 1)
    longer = batches > np.quantile(dwell_times, [0.3, 0.5, 0.7])
    ratios = size * longer.mean(axis=1).var(axis=0, ddof=1) / longer.var(axis=(0, 1))
    return max(float(ratios.mean()), 1.0)
