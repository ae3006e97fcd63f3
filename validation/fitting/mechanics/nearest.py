"""The piecewise-linear model nearest to any other, and so a closed form for it."""

from __future__ import annotations

import numpy as np

from renewal import InputError, Record, TwoState
from validation.fitting import fit

_QUANTILES = 20_000


def nearest_linear(model: TwoState, knots: int = 3) -> TwoState:
    """The propensities with `knots` knots that lose the least information on the intervals.

    It minimises the Kullback-Leibler divergence from the interval laws of `model`, by a fit to
    evenly spaced quantiles of them. No random numbers are involved.
    """
    if not isinstance(model, TwoState):
        raise InputError(f"the model is a {type(model).__name__}; give a TwoState")
    levels = -np.log1p(-(np.arange(_QUANTILES) + 0.5) / _QUANTILES)
    cw, ccw = (law._inverse_cumulative(levels) for law in (model.cw, model.ccw))
    record = Record.from_intervals(np.c_[cw, ccw].ravel(), starts_cw=True)
    alike = np.allclose(cw, ccw, rtol=1e-4, atol=0)
    return fit(record, shape=f"linear:{knots}", symmetric=alike, resamples=0).model
