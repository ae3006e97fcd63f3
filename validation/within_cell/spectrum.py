"""The spectrum of a cell whose time scales wander slowly, and its check at low frequency."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy import special

from renewal import Record, TwoState
from renewal.arguments import Complexes, Floats
from validation.estimates.periodogram import periodogram, stretches
from validation.fitting import Quantity
from validation.fitting.derived_quantities import typical_dwell_times
from validation.fitting.likelihoods.age_grid import AgeGrid
from validation.fitting.likelihoods.fourier import Transform

# Each segment gives its lowest ordinates, up to this share of its cell's rate of cycles.
_HIGHEST, _MOST_ORDINATES = 0.15, 64
_FEWEST_ORDINATES = 5
_PER_DECADE = 8


class Modulation(NamedTuple):
    """The log time scales are `amplitudes` (CW, CCW) times a unit Ornstein-Uhlenbeck process."""

    amplitudes: tuple[float, float]
    time: float


def correlation_transform(
    model: TwoState, scales: Floats, modulation: Modulation | None, omega: Floats, nodes: int
) -> Complexes:
    """C̃(iω) for each row of log time scales. The one-sided psd per Hz is 4 Re C̃.

    A modulation much slower than a cycle averages C̃ over the time scales that it visits, here at
    a number of `nodes`. The bias p follows it, which adds var(p) / (1/τ + iω).
    """
    x, weights = np.polynomial.hermite_e.hermegauss(nodes if modulation else 1)
    weights = weights / weights.sum()
    amplitudes, time = modulation or ((0.0, 0.0), 1.0)
    factors = np.exp(scales[:, None] + np.outer(x, amplitudes)).reshape(-1, 2).T
    typical = typical_dwell_times(model)
    ages = np.concatenate([t * np.resize(f, t.size) for t, f in zip(typical, factors, strict=True)])
    grid = AgeGrid.around(np.sort(np.maximum(ages, 1e-12 * ages.max())))
    cumulatives = [
        each.cumulative(grid.nodes / own[:, None])
        for each, own in zip((model.cw, model.ccw), factors, strict=True)
    ]
    spectra = Transform(grid, omega)(cumulatives)
    bias = spectra.cw_bias.reshape(len(scales), -1)
    variance = (bias - (bias @ weights)[:, None]) ** 2 @ weights
    averaged = weights @ spectra.C.reshape(len(scales), x.size, -1)
    return averaged + variance[:, None] / (1 / time + 1j * omega)


def modulated_psd(model: TwoState, modulation: Modulation, frequency: Floats) -> Floats:
    """One-sided, in 1/Hz."""
    cycle = model.cw.mean() + model.ccw.mean()
    omega = np.clip(math.tau * np.abs(frequency), 1e-2 / max(modulation.time, cycle), 1e9 / cycle)
    C = correlation_transform(model, np.zeros((1, 2)), modulation, omega, nodes=11)
    return np.maximum(4 * C[0].real, 0)


def low_frequency_power(
    record: Record, model: TwoState, scales: Mapping[str, Floats], modulation: Modulation | None
) -> tuple[Quantity, float] | tuple[None, None]:
    """The measured power over the fitted, each cell at its own time scales, and the p of 1."""
    if not record.ordered or record.short_dwells == "deleted":
        return None, None
    means, measured = np.array([model.cw.mean(), model.ccw.mean()]), []
    number: dict[str, int] = {}
    for part in stretches(record):
        cycles = part.length / (means @ np.exp(scales[part.trace]))
        if n := min(int(_HIGHEST * cycles), _MOST_ORDINATES):
            frequency = np.arange(1, n + 1) / part.length
            number.setdefault(part.trace, len(number))
            measured.append((part, frequency, periodogram(part, frequency, 0.0)))
    if (total := sum(each[1].size for each in measured)) < _FEWEST_ORDINATES:
        return None, None
    lowest, highest = min(f[0] for _, f, _ in measured), max(f[-1] for _, f, _ in measured)
    known = np.geomspace(
        lowest / 2, 2 * highest, int(_PER_DECADE * math.log10(4 * highest / lowest))
    )
    own = np.array([scales[trace] for trace in number])
    C = correlation_transform(model, own, modulation, math.tau * known, nodes=3)
    # A segment of the length T leaks power: it expects 4 Re [C̃ + C̃'(z) / T].
    slopes = np.gradient(C.imag, math.tau * known, axis=1)
    sums, counts = np.zeros((2, len(number)))
    for part, frequency, power in measured:
        i = number[part.trace]
        expected = np.maximum(4 * (C[i].real + slopes[i] / part.length), 1e-300)
        logs = np.interp(np.log(frequency), np.log(known), np.log(expected))
        sums[i] += power @ np.exp(-logs)
        counts[i] += power.size
    ratio = max(float(sums.sum()) / total, 1e-9)
    # The ordinates are exponential, and fewer count if the cells' ratios scatter more than that.
    independent = 1 / max(1 / total, float(((sums / ratio - counts) ** 2).sum()) / total**2)
    high, low = (ratio * independent / special.gammaincinv(independent, [0.025, 0.975])).tolist()
    below = float(special.gammainc(independent, independent * ratio))
    return Quantity(ratio, (low, high)), 2 * min(below, 1 - below)
