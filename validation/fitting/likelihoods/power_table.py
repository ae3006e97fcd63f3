"""A user's spectrum: checked, converted to a one-sided density in Hz, and binned."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from renewal import InputError
from renewal.arguments import Floats
from renewal.families.dwell_sample import DwellSample
from validation.fitting.likelihoods.expected_power import Bins, bin_edges

# The factors that turn the frequency into Hz, and the power into a one-sided density.
CONVENTIONS = {"one-sided-hz": (1, 1), "two-sided-hz": (1, 2), "two-sided-rad": (1 / math.tau, 2)}
_FEWEST_BINS = 12
_FEWEST_SWITCHES, _MOST_SWITCHES = 20, 1e7


@dataclass(frozen=True, eq=False)
class PowerTable:
    """`width` is each bin's in Hz, and `cycle` a rough mean of CW plus CCW."""

    bins: Bins
    edges: Floats
    width: Floats
    power: Floats
    area: float
    cycle: float
    frame: float | None
    is_absolute: bool

    def duration_by_scatter(self) -> float:
        """The length of a record whose spectrum would be as rough as this one.

        The logarithm of a bin has the variance 1/(length × width). Third divided differences
        remove the spectrum's own course, and the median ignores a sharp peak.
        """
        index = np.arange(self.power.size - 3)[:, None] + np.arange(4)
        x = np.log(self.bins.centre)[index]
        weights = 1 / (x[:, :, None] - x[:, None, :] + np.eye(4)).prod(axis=2)
        squares = (weights * np.log(self.power)[index]).sum(axis=1) ** 2
        squares /= (weights**2 / self.width[index]).sum(axis=1)
        return self.limited(special.chdtri(1, 0.5) / max(np.median(squares), 1e-300))

    def limited(self, duration: float) -> float:
        switches = np.clip(2 * duration / self.cycle, _FEWEST_SWITCHES, _MOST_SWITCHES)
        return float(switches * self.cycle / 2)

    def guesses(self, share: float, duration: float) -> list[DwellSample]:
        """Dwell times, from broad to regular, for a state that takes this share of the cycle."""
        levels, mean = (np.arange(200) + 0.5) / 200, share * self.cycle
        events = round(duration / self.cycle * (2 if share == 0.5 else 1))
        distributions = (
            special.gammaincinv(shape, levels) * (mean / shape) for shape in (1, 0.4, 4, 40)
        )
        return [DwellSample(ages, events, 0.0, 10 * ages[-1], ages[-1]) for ages in distributions]


def read_table(
    frequency: ArrayLike,
    power: ArrayLike,
    convention: str,
    amplitude: float | None,
    frame: float | None,
) -> PowerTable:
    if convention not in CONVENTIONS:
        raise InputError(f"the convention is {convention!r}; choose from {', '.join(CONVENTIONS)}")
    for name, value in ("amplitude", amplitude), ("frame interval", frame):
        if value is not None and not 0 < value < math.inf:
            raise InputError(f"the {name} is {value}; it must be positive and finite, or None")
    f, psd = _rows(frequency, power)
    f, psd = f * CONVENTIONS[convention][0], psd * CONVENTIONS[convention][1]
    if frame and f[-1] * frame > 0.501:
        raise InputError(
            f"the table reaches {f[-1]:g} Hz, above half the frame rate, {0.5 / frame:g} Hz; check "
            "the frame interval and the convention"
        )
    if frame and f[-1] * frame > 0.5 - 1e-6:
        # A one-sided periodogram does not double its last ordinate.
        f, psd = f[:-1], psd[:-1]
    walls = np.concatenate(
        ([1.5 * f[0] - f[1] / 2], (f[1:] + f[:-1]) / 2, [1.5 * f[-1] - f[-2] / 2])
    )
    walls = np.maximum(walls, f[0] / 2)
    width = np.diff(walls)
    area = float(psd @ width + psd[0] * walls[0])
    scale = amplitude**2 if amplitude else 4 * area
    psd, area = psd / scale, area / scale
    # The tail is 1/(π² T f²). Its first octaves are used, before any floor of noise.
    knee = f[np.searchsorted(np.cumsum(psd * width), 0.9 * (psd @ width))]
    tail = (f >= knee) & (f <= 2 * knee)
    cycle = float(4 * area / (math.pi**2 * np.average((psd * f**2)[tail], weights=width[tail])))
    edges = bin_edges(walls[0], min(walls[-1], 40 / cycle), cycle / 2, cycle, irregularity=0.02)
    stops = np.unique(np.searchsorted(f, edges))
    if stops.size <= _FEWEST_BINS:
        raise InputError(
            f"the table fills {stops.size - 1} frequency bins up to {edges[-1]:g} Hz, too few "
            f"for a fit; it needs {_FEWEST_BINS}. Give finer rows, over a wider range"
        )
    total, first, second, summed = (
        np.add.reduceat((width * values)[: stops[-1]], stops[:-1]) for values in (1, f, f**2, psd)
    )
    centre = first / total
    bins = Bins(centre, np.sqrt(np.maximum(second / total - centre**2, 0)), 0 * centre)
    return PowerTable(
        bins, walls[stops], total, summed / total, area, cycle, frame, bool(amplitude)
    )


def _rows(frequency: ArrayLike, power: ArrayLike) -> tuple[Floats, Floats]:
    """In order, without the rows at and below 0 Hz, which add nothing."""
    try:
        f, psd = np.asarray(frequency, dtype=float), np.asarray(power, dtype=float)
    except (TypeError, ValueError):
        raise InputError("the table holds something that is no number; give two lists") from None
    if f.ndim != 1 or f.shape != psd.shape:
        raise InputError(
            f"the frequencies have shape {f.shape} and the powers {psd.shape}; give two flat "
            "lists of one length"
        )
    if (bad := ~np.isfinite(f) | ((f > 0) & ~(np.isfinite(psd) & (psd > 0)))).any():
        row = int(np.argmax(bad))
        raise InputError(
            f"row {row} has the frequency {f[row]:g} and the power {psd[row]:g}; both must be "
            "finite, and the power positive. Give the power itself, not decibels"
        )
    psd = psd[f > 0]
    f, first = np.unique(f[f > 0], return_index=True)
    if not _FEWEST_BINS <= f.size == psd.size:
        raise InputError(
            f"the table has {f.size} different positive frequencies in {psd.size} rows; it needs "
            f"at least {_FEWEST_BINS}, each once"
        )
    return f, psd[first]
