"""The search for the highest point of a spectrum, and for its other local maxima."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from renewal.arguments import Complexes, Floats
from renewal.errors import ResultWarning

# A spectrum has a peak if it rises above S(0) by more than this share. Less could be rounding.
LEAST_RISE = 1e-9
_PER_DECADE = 24
_MOST_PEAKS = 100
# On a fine grid, no log S lies further than this from the line through its neighbours.
_RESOLVED = 1e-3
_ZOOM = np.linspace(0, 1, 25)
_AROUND_A_LINE = 1 + np.array([-1e-3, -1e-6, 0, 1e-6, 1e-3])


@dataclass(frozen=True)
class Peak:
    """The highest point of a spectrum.

    Attributes
    ----------
    frequency_hz : float
        Where it lies.
    ratio : float
        Its height over S(0).
    width_hz : float
        Its full width halfway between S(0) and the top. That exists for any peak, and tends to the
        full width at half maximum for a tall one.

    Examples
    --------
    >>> from renewal import Gamma, TwoState
    >>> model = TwoState(Gamma(4, 8), Gamma(4, 8))
    >>> peak = model.peak()
    >>> round(peak.frequency_hz, 2), round(peak.ratio, 2)
    (0.9, 3.17)
    """

    frequency_hz: float
    ratio: float
    width_hz: float


@dataclass(frozen=True)
class LocalPeak:
    """A local maximum of a spectrum.

    Attributes
    ----------
    frequency_hz : float
        Where it lies.
    ratio : float
        Its height divided by S(0).
    prominence : float
        Its height divided by that of the higher of the two troughs beside it. It exceeds 1.
    """

    frequency_hz: float
    ratio: float
    prominence: float


def find_peak(
    spectrum: Callable[[Floats], Floats],
    echo: Callable[[Floats], Complexes],
    slowest: float,
    fastest: float,
) -> Peak | None:
    """The maximum of S(ω), for cycles that take between `fastest` and `slowest` seconds.

    `echo` is ψ̃₁ψ̃₂ at iω. A line shows on a coarse grid by its wings, as a local maximum that
    may be a low one. Every local maximum is therefore followed up.
    """
    omega = _grid(echo, slowest, fastest, 200 / fastest)
    S = spectrum(omega)
    while S[-1] > S[0] / 2:  # Brief pulses keep the spectrum flat far beyond the cycle rate.
        more = omega[-1] * np.logspace(0, 2, 2 * _PER_DECADE + 1)[1:]
        omega, S = np.append(omega, more), np.append(S, spectrum(more))
    at_zero, tops = S[0], _tops(S)
    if not tops.size:
        return None

    seen = [(omega, S)]
    centres, heights = _climb(spectrum, omega[tops - 1], omega[tops + 1], seen)
    centre, height = float(centres[heights.argmax()]), float(heights.max())
    if not height > at_zero * (1 + LEAST_RISE):
        return None
    width = _width(spectrum, centre, (height + at_zero) / 2, seen)
    if width < 1e-12 * centre:
        warnings.warn(
            f"the peak at {centre / math.tau:g} Hz is too narrow for floating point to resolve; "
            "its height and width are inexact",
            ResultWarning,
            stacklevel=3,
        )
    return Peak(centre / math.tau, float(height / at_zero), width / math.tau)


def find_local_peaks(
    spectrum: Callable[[Floats], Floats],
    echo: Callable[[Floats], Complexes],
    slowest: float,
    fastest: float,
    briefest: float,
) -> list[LocalPeak]:
    """The first local maxima of S(ω). Hardly a dwell time is shorter than `briefest` seconds."""

    def positive(omega: Floats) -> Floats:
        return np.maximum(spectrum(omega), 1e-300)

    omega, S = _resolve(positive, _grid(echo, slowest, fastest, math.tau * _MOST_PEAKS / briefest))
    tops = _tops(S)
    if not tops.size:
        return []
    centres, heights = _climb(positive, omega[tops - 1], omega[tops + 1])
    dips = np.array([a + S[a:b].argmin() for a, b in pairwise([0, *tops, S.size])])
    troughs, inner = S[dips], (dips > 1) & (dips < S.size - 1)
    around = omega[dips[inner] - 1], omega[dips[inner] + 1]
    troughs[inner] = 1 / _climb(lambda omega: 1 / positive(omega), *around)[1]
    prominences = heights / np.maximum(troughs[:-1], troughs[1:])
    rows = np.column_stack((centres / math.tau, heights / S[0], prominences))[:_MOST_PEAKS]
    return [LocalPeak(*row) for row in rows.tolist() if row[2] > 1 + LEAST_RISE]


def _grid(
    echo: Callable[[Floats], Complexes], slowest: float, fastest: float, high: float
) -> Floats:
    low = 0.02 / slowest
    points = math.ceil(_PER_DECADE * math.log10(high / low))
    grid = np.append(0.0, low * (high / low) ** np.linspace(0, 1, points))
    return np.union1d(grid, _sharp_lines(echo, fastest)[:, None] * _AROUND_A_LINE)


def _tops(S: Floats) -> NDArray[np.intp]:
    """The local maxima on a grid, without those that rounding makes on a plateau."""
    inner = S[1:-1]
    is_top = (inner >= S[:-2]) & (inner > S[2:])
    is_top &= inner > (1 + LEAST_RISE / 10) * np.minimum(S[:-2], S[2:])
    is_top |= (inner == S.max()) & (inner > S[0] * (1 + LEAST_RISE))
    return np.flatnonzero(is_top) + 1


def _resolve(spectrum: Callable[[Floats], Floats], omega: Floats) -> tuple[Floats, Floats]:
    """Halve the steps of a grid that begins at 0 until it follows every line and ripple."""
    S = spectrum(omega)
    while True:
        # A coarse grid can only miss maxima, so what lies past these is never needed.
        if (tops := _tops(S)).size > _MOST_PEAKS + 1:
            omega, S = omega[: tops[_MOST_PEAKS + 1]], S[: tops[_MOST_PEAKS + 1]]
        steps, rises = np.log(omega[2:] / omega[1:-1]), np.diff(np.log(S[1:]))
        bends = (rises[:-1] * steps[1:] - rises[1:] * steps[:-1]) / (steps[:-1] + steps[1:])
        rough = np.abs(bends) > _RESOLVED
        split = 1 + np.flatnonzero((np.r_[rough, False] | np.r_[False, rough]) & (steps > 1e-10))
        if not split.size:
            return omega, S
        # Off centre, so that no ripple can keep step with the grid.
        more = omega[split] + 0.47 * (omega[split + 1] - omega[split])
        omega, S = np.insert(omega, split + 1, more), np.insert(S, split + 1, spectrum(more))


def _sharp_lines(echo: Callable[[Floats], Complexes], cycle: float) -> Floats:
    """Lines too narrow to show their wings. They lie where the echo, which is smooth, is near 1."""
    omega = np.linspace(2, 100, 141) / cycle
    values = echo(omega)
    phase, strong = np.angle(values), np.abs(values) > 0.7
    i = np.flatnonzero((phase[:-1] > 0) & (phase[1:] <= 0) & strong[:-1] & strong[1:])
    if not i.size:
        return omega[i]
    slope = (phase[i + 1] - phase[i]) / (omega[1] - omega[0])
    lines = omega[i] - phase[i] / slope
    for _ in range(8):
        values = echo(lines)
        lines = np.clip(lines - np.angle(values) / slope, omega[i], omega[i + 1])
    return lines[np.abs(1 - values) < 0.05]


def _climb(
    spectrum: Callable[[Floats], Floats],
    left: Floats,
    right: Floats,
    seen: list[tuple[Floats, Floats]] | None = None,
) -> tuple[Floats, Floats]:
    """Zoom into each bracket until a parabola describes its top: its place and its height.

    With `seen`, which collects the values met, only the highest top is sure to be followed up.
    """
    centres, heights, todo = np.zeros(left.size), np.zeros(left.size), np.arange(left.size)
    while todo.size:
        omega = left[:, None] + (right - left)[:, None] * _ZOOM
        S = spectrum(omega.ravel()).reshape(omega.shape)
        row, best = np.arange(todo.size), np.clip(S.argmax(axis=1), 1, _ZOOM.size - 2)
        before, top, after = S[row, best - 1], S[row, best], S[row, best + 1]
        left, right = omega[row, best - 1], omega[row, best + 1]
        bend = 2 * top - before - after
        done = (bend < 1e-7 * top) | (right - left < 1e-14 * right)
        shift = np.clip((after - before) / np.where(bend > 0, 2 * bend, np.inf), -1, 1)
        centres[todo[done]] = (omega[row, best] + shift * (right - left) / 2)[done]
        heights[todo[done]] = (top + shift * (after - before) / 4)[done]
        if seen is not None:
            seen.append((omega.ravel(), S.ravel()))
            done |= (bend < 0.05 * top) & (1.1 * top < max(heights.max(), top.max()))
        left, right, todo = left[~done], right[~done], todo[~done]
    return centres, heights


def _width(
    spectrum: Callable[[Floats], Floats],
    centre: float,
    level: float,
    seen: list[tuple[Floats, Floats]],
) -> float:
    """The distance between the crossings of `level` that are nearest to the top."""
    while True:
        omega, first = np.unique(np.concatenate([part[0] for part in seen]), return_index=True)
        S = np.concatenate([part[1] for part in seen])[first]
        below = np.flatnonzero(level > S)
        i = np.array([below[omega[below] < centre][-1], below[omega[below] > centre][0] - 1])
        step = omega[i + 1] - omega[i]
        if step.max() <= max(1e-3 * (omega[i[1]] - omega[i[0]]), 1e-14 * omega[i[1]]):
            break
        finer = (omega[i, None] + step[:, None] * _ZOOM[1:-1]).ravel()
        seen.append((finer, spectrum(finer)))
    crossings = omega[i] + step * (level - S[i]) / (S[i + 1] - S[i])
    return float(crossings[1] - crossings[0])
