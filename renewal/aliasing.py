"""The spectrum of a two-state signal that is sampled once per frame."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable

import numpy as np

from renewal.arguments import Floats
from renewal.errors import ResultWarning
from renewal.numerics.panels import blocks

_TOLERANCE = 1e-6
_FIRST_IMAGES, _MOST_IMAGES = 4, 256


def aliased_spectrum(
    spectrum: Callable[[Floats], Floats], omega: Floats, frame: float, variance: float, rate: float
) -> Floats:
    """Σₙ S(ω + 2πn / frame).

    The Lorentzian of the correlation variance × exp(-rate |t|) has the same area and the same
    tail as S, and its images have a closed sum. Only the difference is summed term by term.
    """
    spacing = math.tau / frame
    omega = np.abs(omega - spacing * np.round(omega / spacing))

    def difference(omega: Floats) -> Floats:
        return spectrum(omega) - 2 * variance * rate / (rate**2 + omega**2)

    def images(omega: Floats, first: int, last: int) -> tuple[Floats, Floats]:
        """The sum over first ≤ |n| ≤ last, and the sum of the sizes of its later half."""
        shifts = spacing * np.arange(first, last + 1)
        total, late = np.empty((2, omega.size))
        for block in blocks(omega.size, 2 * shifts.size):
            both = np.array([shifts + omega[block, None], shifts - omega[block, None]])
            pairs = difference(both.ravel()).reshape(both.shape).sum(axis=0)
            total[block] = pairs.sum(axis=1)
            late[block] = np.abs(pairs[:, -(last // 2) :]).sum(axis=1)
        return total, late

    lost = -math.expm1(-rate * frame)
    gap = lost**2 + 4 * (1 - lost) * np.sin(omega * frame / 2) ** 2
    result = variance * frame * lost * (2 - lost) / gap + difference(omega)
    todo, first, last = np.arange(omega.size), 1, _FIRST_IMAGES
    while todo.size and last <= _MOST_IMAGES:
        total, late = images(omega[todo], first, last)
        result[todo] += total
        # While the images have not passed the Lorentzian's corner, small terms prove nothing.
        if last * spacing > 4 * rate:
            todo = todo[late > 3 * _TOLERANCE * result[todo]]
        first, last = last + 1, 2 * last
    if todo.size:
        # Dwell times far shorter than a frame: the remaining images add up to an integral.
        start = (_MOST_IMAGES + 0.5) * spacing
        coarse, fine = (2 / spacing * _tail_integral(difference, start, n) for n in (24, 48))
        result[todo] += fine
        if abs(fine - coarse) > 1e-3 * result[todo].min():
            warnings.warn(
                f"the aliased spectrum may be inexact: the spectrum has sharp lines far above the "
                f"frame rate of {1 / frame:g} Hz",
                ResultWarning,
                stacklevel=2,
            )
    return np.maximum(result, 0)


def _tail_integral(function: Callable[[Floats], Floats], start: float, order: int) -> float:
    """∫ function from start to ∞, octave by octave."""
    nodes, weights = np.polynomial.legendre.leggauss(order)
    half = start * 2.0 ** np.arange(-1, 47)[:, None]
    omega = half * (3 + nodes)
    return float((function(omega.ravel()).reshape(omega.shape) * half * weights).sum())
