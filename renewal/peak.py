"""The search for the highest point of a spectrum."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from renewal.arguments import Complexes, Floats
from renewal.errors import ResultWarning

# A spectrum has a peak if it rises above S(0) by more than this share. Less could be rounding.
LEAST_RISE = 1e-9
_PER_DECADE = 24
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
    low, high = 0.02 / slowest, 200 / fastest
    points = math.ceil(_PER_DECADE * math.log10(high / low))
    grid = np.append(0.0, low * (high / low) ** np.linspace(0, 1, points))
    omega = np.union1d(grid, _sharp_lines(echo, fastest)[:, None] * _AROUND_A_LINE)
    S = spectrum(omega)
    while S[-1] > S[0] / 2:  # Brief pulses keep the spectrum flat far beyond the cycle rate.
        more = omega[-1] * np.logspace(0, 2, 2 * _PER_DECADE + 1)[1:]
        omega, S = np.append(omega, more), np.append(S, spectrum(more))
    at_zero, inner = S[0], S[1:-1]
    is_top = (inner >= S[:-2]) & (inner > S[2:])
    is_top &= inner > (1 + LEAST_RISE / 10) * np.minimum(S[:-2], S[2:])
    is_top |= (inner == S.max()) & (inner > at_zero * (1 + LEAST_RISE))
    tops = np.flatnonzero(is_top) + 1
    if not tops.size:
        return None

    seen = [(omega, S)]
    centre, height = _climb(spectrum, omega[tops - 1], omega[tops + 1], seen)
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
    seen: list[tuple[Floats, Floats]],
) -> tuple[float, float]:
    """Zoom into each bracket until a parabola describes its top. Returns the highest top."""
    centre, height = 0.0, float(seen[0][1][0])
    while left.size:
        omega = left[:, None] + (right - left)[:, None] * _ZOOM
        S = spectrum(omega.ravel()).reshape(omega.shape)
        seen.append((omega.ravel(), S.ravel()))
        row, best = np.arange(left.size), np.clip(S.argmax(axis=1), 1, _ZOOM.size - 2)
        before, top, after = S[row, best - 1], S[row, best], S[row, best + 1]
        left, right = omega[row, best - 1], omega[row, best + 1]
        bend = 2 * top - before - after
        done = (bend < 1e-7 * top) | (right - left < 1e-14 * right)
        for i in np.flatnonzero(done & (top > height * (1 - 1e-6))):
            shift = np.clip((after[i] - before[i]) / (2 * bend[i]), -1, 1) if bend[i] > 0 else 0.0
            summit = top[i] + shift * (after[i] - before[i]) / 4
            if summit > height:
                centre = float(omega[i, best[i]] + shift * (right[i] - left[i]) / 2)
                height = float(summit)
        hopeless = (bend < 0.05 * top) & (1.1 * top < max(height, top.max()))
        left, right = left[~(done | hopeless)], right[~(done | hopeless)]
    return centre, height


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
