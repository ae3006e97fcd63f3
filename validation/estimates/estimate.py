"""`Estimate`: a curve measured from a record, with its uncertainty."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, eq=False)
class Estimate:
    """A curve with a pointwise 95% confidence band.

    Attributes
    ----------
    x : numpy.ndarray
        Where it was estimated: ages or lags in s, or frequencies in Hz.
    value, low, high : numpy.ndarray
        The estimate at each `x`, and its lower and upper limit.

    Examples
    --------
    >>> from renewal import Exponential, TwoState
    >>> from validation import estimate_survival
    >>> record = TwoState(Exponential(2), Exponential(2)).sample(2000, rng=1)
    >>> curve = estimate_survival(record, "cw")
    >>> bool((curve.low <= curve.value).all() and (curve.value <= curve.high).all())
    True
    """

    x: NDArray[np.float64]
    value: NDArray[np.float64]
    low: NDArray[np.float64]
    high: NDArray[np.float64]


def part_of(estimate: Estimate, chosen: NDArray[np.bool_]) -> Estimate:
    return Estimate(*(column[chosen] for column in vars(estimate).values()))
