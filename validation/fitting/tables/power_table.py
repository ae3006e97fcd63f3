"""A user's spectrum: checked, converted to a one-sided density in Hz, and binned."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from renewal import InputError
from renewal.arguments import Floats
from renewal.families.dwell_sample import DwellSample
from validation.fitting.likelihoods.expected_power import bin_edges
from validation.fitting.tables.response import Acquisition, FrequencyBins
from validation.fitting.tables.row_scatter import row_scatter

# The factors that turn the frequency into Hz, and the power into a one-sided density.
CONVENTIONS = {"one-sided-hz": (1, 1), "two-sided-hz": (1, 2), "two-sided-rad": (1 / math.tau, 2)}
_FEWEST_BINS = 12
_FEWEST_SWITCHES, _MOST_SWITCHES = 20, 1e7
# Where a filter passes less of the power, its exact form would matter more than the switching.
_LEAST_GAIN = 0.05


@dataclass(frozen=True, eq=False)
class PowerTable:
    """`power` is per Hz, and if `is_absolute` in units of the squared amplitude.

    `cycle` is a rough mean of CW plus CCW, and `duration` the length of a record whose spectrum
    would be as rough, known with `freedom` degrees of freedom. `frame_rate` is twice the last
    frequency, if the rows are those of a discrete Fourier transform.
    """

    bins: FrequencyBins
    power: Floats
    is_absolute: bool
    cycle: float
    duration: float
    freedom: float
    acquisition: Acquisition
    frame_rate: float | None

    def guesses(self, share: float) -> list[DwellSample]:
        """Dwell times, from broad to regular, for a state that takes this share of the cycle."""
        levels, mean = (np.arange(200) + 0.5) / 200, share * self.cycle
        events = round(self.duration / self.cycle * (2 if share == 0.5 else 1))
        distributions = (
            special.gammaincinv(shape, levels) * (mean / shape) for shape in (1, 0.4, 4, 40)
        )
        return [DwellSample(ages, events, 0.0, 10 * ages[-1], ages[-1]) for ages in distributions]


def read_table(
    frequency: ArrayLike,
    power: ArrayLike,
    convention: str,
    amplitude: float | None,
    acquisition: Acquisition,
) -> PowerTable:
    if convention not in CONVENTIONS:
        raise InputError(f"the convention is {convention!r}; choose from {', '.join(CONVENTIONS)}")
    if amplitude is not None and not 0 < amplitude < math.inf:
        raise InputError(f"the amplitude is {amplitude}; it must be positive and finite, or None")
    f, psd = _rows(frequency, power)
    f, psd = f * CONVENTIONS[convention][0], psd * CONVENTIONS[convention][1]
    frame = acquisition.frame
    if frame and f[-1] * frame > 0.501:
        raise InputError(
            f"the table reaches {f[-1]:g} Hz, above half the frame rate, {0.5 / frame:g} Hz; check "
            "the frame interval and the convention"
        )
    scatter = row_scatter(f, psd)
    frame_rate = 2 * float(f[-1]) if scatter else None
    if scatter or (frame and f[-1] * frame > 0.5 - 1e-6):
        # A one-sided periodogram does not double its last ordinate.
        f, psd = f[:-1], psd[:-1]
    if scatter:
        f, psd = (column[scatter.stride - 1 :: scatter.stride] for column in (f, psd))
    if acquisition.window == "auto":
        guess = "hann" if scatter and scatter.is_tapered else "none"
        acquisition = replace(acquisition, window=guess)
    if acquisition.window != "none":
        f, psd = _beyond_detrending(f, psd, acquisition.window)
    passed = np.minimum.accumulate(acquisition.low_pass_gain(f)) > _LEAST_GAIN
    f, psd = (column[: max(passed.sum(), 2)] for column in (f, psd))

    walls = np.concatenate(
        ([1.5 * f[0] - f[1] / 2], (f[1:] + f[:-1]) / 2, [1.5 * f[-1] - f[-2] / 2])
    )
    walls = np.maximum(walls, f[0] / 2)
    variance, cycle = _rough_scales(f, psd / acquisition.low_pass_gain(f), walls)
    edges = bin_edges(walls[0], min(walls[-1], 40 / cycle), cycle / 2, cycle, irregularity=0.02)
    stops = np.unique(np.searchsorted(f, edges))
    if stops.size <= _FEWEST_BINS:
        raise InputError(
            f"the table fills {stops.size - 1} frequency bins up to {edges[-1]:g} Hz, too few "
            f"for a fit; it needs {_FEWEST_BINS}. Give finer rows, over a wider range"
        )
    width, first, second, summed = (
        np.add.reduceat((np.diff(walls) * values)[: stops[-1]], stops[:-1])
        for values in (1, f, f**2, psd)
    )
    centre, scale = first / width, amplitude**2 if amplitude else 4 * variance
    deviation = np.sqrt(np.maximum(second / width - centre**2, 0))
    bins = FrequencyBins(walls[stops], centre, deviation, float(f[-1] - f[0]) / (f.size - 1))
    binned = summed / width / scale
    duration, freedom = scatter[2:] if scatter else _duration_by_bins(bins, binned)
    duration = float(np.clip(duration, _FEWEST_SWITCHES * cycle / 2, _MOST_SWITCHES * cycle / 2))
    return PowerTable(
        bins, binned, bool(amplitude), cycle, duration, freedom, acquisition, frame_rate
    )


def _beyond_detrending(f: Floats, psd: Floats, window: str) -> tuple[Floats, Floats]:
    """Without the rows that lose power when each segment's mean or slope is removed."""
    step = (f[-1] - f[0]) / (f.size - 1)
    if np.abs(np.diff(f) / step - 1).max() > 0.3:
        raise InputError(
            f"the window is {window!r}, but the rows are not evenly spaced, so they no longer show "
            "the length of a segment; give the table before any averaging, or the window 'none'"
        )
    kept = f > (2.5 if window == "blackman" else 1.5) * step
    return f[kept], psd[kept]


def _rough_scales(f: Floats, psd: Floats, walls: Floats) -> tuple[float, float]:
    """The variance and the mean cycle of the switching, above whatever floor the table has."""
    stops = np.unique(np.searchsorted(f, np.geomspace(f[0], f[-1], 60)[:-1]))
    width, area, moment = (np.add.reduceat(np.diff(walls) * v, stops) for v in (1, psd, f))
    psd, f = area / width, moment / width
    psd = np.maximum(psd - psd[-max(psd.size // 10, 1) :].min(), 1e-3 * psd)
    variance = float(psd @ width + psd[0] * walls[0])
    # The tail is 1/(π² T f²). Its first octave is used, which noise touches least.
    knee = f[np.searchsorted(np.cumsum(psd * width), 0.8 * (psd @ width))]
    tail = (f >= knee) & (f <= 2 * knee)
    height = np.average((psd * f**2)[tail], weights=width[tail])
    return variance, float(4 * variance / (math.pi**2 * height))


def _duration_by_bins(bins: FrequencyBins, power: Floats) -> tuple[float, float]:
    """For any rows: the logarithm of a bin has the variance 1/(duration × width).

    Third divided differences remove the spectrum's own course, and the median ignores a sharp peak.
    """
    index = np.arange(power.size - 3)[:, None] + np.arange(4)
    x = np.log(bins.centre)[index]
    weights = 1 / (x[:, :, None] - x[:, None, :] + np.eye(4)).prod(axis=2)
    squares = (weights * np.log(power)[index]).sum(axis=1) ** 2
    squares /= (weights**2 / bins.width[index]).sum(axis=1)
    return special.chdtri(1, 0.5) / max(np.median(squares), 1e-300), max(squares.size / 4, 3)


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
