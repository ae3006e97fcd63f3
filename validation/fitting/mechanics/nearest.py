"""The piecewise-linear model nearest to any other, and so a closed form for it."""

from __future__ import annotations

import numpy as np

from renewal import InputError, Record, TwoState
from validation.fitting import fit

_QUANTILES = 20_000


def nearest_linear(model: TwoState, knots: int = 3) -> TwoState:
    """Find the piecewise-linear propensities nearest to those of any model.

    They minimise the Kullback-Leibler divergence from the model's dwell-time distributions, by
    a fit to evenly spaced quantiles. No random numbers are involved.

    Parameters
    ----------
    model : TwoState
        The model to approximate.
    knots : int
        The number of knots in each state.

    Returns
    -------
    TwoState
        Of two `PiecewiseLinear`, for which `derive` has a closed form.

    Raises
    ------
    InputError
        If `model` is not a `TwoState`, or `knots` is out of range.

    Examples
    --------
    >>> from renewal import Gamma, TwoState
    >>> from validation import nearest_linear
    >>> nearest = nearest_linear(TwoState(Gamma(4, 8), Gamma(4, 8)))
    >>> len(nearest.cw.times), round(nearest.cw.mean(), 2)
    (3, 0.5)
    """
    if not isinstance(model, TwoState):
        raise InputError(f"the model is a {type(model).__name__}; give a TwoState")
    levels = -np.log1p(-(np.arange(_QUANTILES) + 0.5) / _QUANTILES)
    cw, ccw = (state._inverse_cumulative(levels) for state in (model.cw, model.ccw))
    record = Record.from_intervals(np.c_[cw, ccw].ravel(), starts_cw=True)
    alike = np.allclose(cw, ccw, rtol=1e-4, atol=0)
    return fit(record, shape=f"linear:{knots}", symmetric=alike, resamples=0).model
