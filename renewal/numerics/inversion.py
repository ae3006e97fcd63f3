"""From a Laplace transform back to the time domain."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable

import numpy as np

from renewal.arguments import Complexes, Floats
from renewal.errors import ResultWarning
from renewal.numerics.panels import blocks

# The series has period 4 × (latest time), and its next period is damped by exp(-_DAMPING).
_PERIOD, _DAMPING = 4.0, 23.0
# Times within this factor share one series.
_SHARED = 8.0
_FEWEST_TERMS, _MOST_TERMS = 2**8, 2**21


def invert_laplace(
    transform: Callable[[Complexes], Complexes],
    t: Floats,
    *,
    bandwidth: Callable[[float], float],
    atol: float = 0.0,
    rtol: float = 0.0,
) -> Floats:
    """f(t) for t > 0, as a filtered Fourier series along a vertical line Re z > 0.

    Contours that bend to the left, such as Talbot's, diverge on the delay factors exp(-zt) that
    knots bring. The terms are doubled until the sum settles, but never stop short of the angular
    frequency bandwidth(t), up to which f may still ring at time t.
    """
    result, todo = np.empty_like(t), np.ones(t.size, dtype=bool)
    while todo.any():
        group = todo & (t >= t[todo].max() / _SHARED)
        result[group] = _sum_series(transform, t[group], bandwidth(t[group].min()), atol, rtol)
        todo &= ~group
    return result


def _sum_series(
    transform: Callable[[Complexes], Complexes],
    t: Floats,
    bandwidth: float,
    atol: float,
    rtol: float,
) -> Floats:
    period = _PERIOD * t.max()
    phase, gain = math.tau * t / period, 2 / period * np.exp(_DAMPING * t / period)
    needed = max(bandwidth * period / math.pi, _FEWEST_TERMS)
    n = min(2 ** math.ceil(math.log2(needed)), _MOST_TERMS)
    terms = np.empty(0, dtype=complex)
    result, todo = np.empty_like(t), np.arange(t.size)
    while True:
        more = (_DAMPING + 1j * math.tau * np.arange(terms.size, n)) / period
        terms = np.concatenate([terms, *(transform(more[b]) for b in blocks(more.size, 1))])
        coarse, middle, fine = (
            gain[todo] * _filtered_sum(terms[: n * quarters // 4], phase[todo])
            for quarters in (2, 3, 4)
        )
        result[todo] = fine
        error = np.maximum(np.abs(fine - coarse), np.abs(fine - middle))
        excess = error / (atol + rtol * np.abs(fine))
        if n >= _MOST_TERMS and (excess.max() > 5 or needed > n):
            warnings.warn(
                f"the result at t = {t[todo[excess.argmax()]]:g} s may be inexact: it varies "
                f"faster than {n} Fourier terms can follow",
                ResultWarning,
                stacklevel=2,
            )
        todo, n = todo[excess > 1], 2 * n
        if not todo.size or n > _MOST_TERMS:
            return result


def _filtered_sum(terms: Complexes, phase: Floats) -> Floats:
    """Re Σ terms[k] exp(ik phase), tapered so that a kink disturbs only its own neighbourhood."""
    tapered = terms * np.exp(-30 * (np.arange(terms.size) / terms.size) ** 8)
    tapered[0] /= 2
    # With k = row × width + column, √n exponentials and a matrix product do for n exponentials.
    width = 2 ** (terms.size.bit_length() // 2)
    table = tapered.reshape(-1, width)
    result = np.empty_like(phase)
    for block in blocks(phase.size, width // 8):
        angle = 1j * phase[block, None]
        rows = np.exp(angle * np.arange(width)) @ table.T
        result[block] = (rows * np.exp(angle * width * np.arange(len(table)))).real.sum(axis=1)
    return result
