"""Whether a table holds the variance that a two-state signal must have, p(1 - p)."""

from __future__ import annotations

import math

import numpy as np

from renewal import TwoState
from validation.fitting.tables.likelihood import TableObjective

_CAUSES = {
    2: "a one-sided and a two-sided spectrum differ",
    4: "signals of 0/1 and of ±1 differ",
    math.tau: "densities per Hz and per rad/s differ",
}
# How far the logarithm of a factor may be from one of those, or from 0, and still pass for it.
_NEAR = 0.2


def variance_ratio(objective: TableObjective, model: TwoState, bias: float | None) -> float:
    """The variance in sight over that of this CW bias, or over the most that any bias gives.

    In sight is the table less its noise, continued level to 0 Hz and by the model upwards.
    """
    bins, parts = objective.table.bins, objective.parts(model)
    psd = model.psd(bins.centre) * (objective.observed - parts[1:].sum(axis=0)) / parts[0]
    above = 1 / (math.pi**2 * bins.edges[-1] * (model.cw.mean() + model.ccw.mean()))
    variance = psd @ bins.width + np.mean(psd[:3]) * bins.edges[0] + above
    return max(float(variance), 1e-9) / (bias * (1 - bias) if bias else 0.25)


def scale_warning(
    objective: TableObjective, model: TwoState, bias: float | None, fits_better: bool
) -> str | None:
    """From the `model` that was fitted with the amplitude left free."""
    variance = objective.level(model) * model.cw_bias * (1 - model.cw_bias)
    ratio = variance / (bias * (1 - bias) if bias else 0.25)
    factor = max(ratio, 1 / ratio)
    known = min(_CAUSES, key=lambda each: abs(math.log(factor / each)))
    is_known = abs(math.log(factor / known)) < _NEAR
    if bias is None and ratio < 1:
        if not (is_known and known == 2):
            return None
        return (
            f"the table's variance, {variance:.3g}, is that of a CW bias near 0.15 or 0.85, but "
            "also that of a bias near 0.5 in a table too low by a factor of 2, as a two-sided one "
            "is. Check the convention, and give the CW bias"
        )
    if math.log(factor) < _NEAR or not fits_better:
        return None
    cause = f", and {_CAUSES[known]} by a factor of {known:.3g}" if is_known else ""
    return (
        f"the table's power is {factor:.2g} times too {'high' if ratio > 1 else 'low'} for a "
        f"two-state signal with this amplitude and CW bias{cause}. The means and the peak are then "
        "wrong; check the convention and the amplitude, or give the amplitude as unknown"
    )
