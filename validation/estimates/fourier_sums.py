"""Σ c exp(-2πift) over uneven times t, for many frequencies f: non-uniform Fourier transforms.

finufft computes them where it is installed. It has no wheel for some platforms, and there a Taylor
series about the points of an ordinary FFT gives the same sums, more slowly.
"""

from __future__ import annotations

import math
from functools import cache, lru_cache
from threading import get_ident
from typing import Any

import numpy as np

from renewal.arguments import Complexes, Floats

MOST_MODES = 2**20
_OPTIONS: dict[str, Any] = {"isign": -1, "nthreads": 1, "eps": 1e-9}
# The series are in phases of at most π/4, so the first term left out is 1e-10.
_TERMS = 12


def on_even_grid(times: Floats, jumps: Complexes, first: float, step: float, n: int) -> Complexes:
    """At the n frequencies `first`, `first + step` and so on."""
    # Many short stretches share a plan; a large one would hold its memory for ever.
    size = 1 << n.bit_length() if n < 2**14 else n
    phase = _turns((first + size // 2 * step) * times)
    angles, shifted = _turns(step * times), jumps * (np.cos(phase) - 1j * np.sin(phase))
    if not (finufft := _finufft()):
        return _by_series(angles, shifted, size)[:n]
    if n >= 2**14:
        return np.asarray(finufft.nufft1d1(angles, shifted, n, **_OPTIONS), complex)
    plan = _plan(size, get_ident())
    plan.setpts(angles)
    return plan.execute(shifted)[:n]


def anywhere(times: Floats, jumps: Complexes, frequency: Floats) -> Complexes:
    """At rising frequencies, in bands that bound the memory, each by the cheapest route."""
    sums, start, finufft = np.empty(frequency.size, dtype=complex), 0, _finufft()
    while start < frequency.size:
        stop = int(np.searchsorted(frequency, frequency[start] + MOST_MODES / times[-1], "right"))
        band = frequency[start:stop]
        modes = (band[-1] - band[0]) * times[-1]
        if band.size * times.size < (4 if finufft else 200) * (modes + times.size) + 4000:
            sums[start:stop] = [jumps @ np.exp(-1j * _turns(f * times)) for f in band]
        elif finufft:
            sums[start:stop] = finufft.nufft1d3(
                times / times[-1], jumps, math.tau * times[-1] * band, **_OPTIONS
            )
        else:
            sums[start:stop] = _from_even_grid(times, jumps, band)
        start = stop
    return sums


@cache
def _finufft() -> Any:
    try:
        import finufft
    except (ImportError, OSError):  # The second, if its compiled library does not load.
        return None
    return finufft


@lru_cache(maxsize=32)
def _plan(size: int, thread: int) -> Any:
    return _finufft().Plan(1, (size,), **_OPTIONS)


def _turns(cycles: Floats) -> Floats:
    return math.tau * (cycles - np.rint(cycles))


def _by_series(angles: Floats, weights: Complexes, n: int) -> Complexes:
    """Σ weights exp(-ik angles) for n whole k from -(n // 2), in powers of each angle's offset."""
    size = 1 << (2 * n - 1).bit_length()
    nearest = np.rint(angles * (size / math.tau))
    offset, cell = angles - nearest * (math.tau / size), nearest.astype(np.intp) % size
    k = np.arange(n) - n // 2
    sums, factor = np.zeros(n, dtype=complex), np.ones(n, dtype=complex)
    for power in range(1, _TERMS + 1):
        grid = np.bincount(cell, weights.real, size) + 1j * np.bincount(cell, weights.imag, size)
        sums += factor * np.fft.fft(grid)[k]
        factor, weights = factor * (-1j / power * k), weights * offset
    return sums


def _from_even_grid(times: Floats, jumps: Complexes, frequency: Floats) -> Complexes:
    """In powers of each frequency's offset from an even grid, about the middle of the times."""
    middle, step = times[-1] / 2, 0.5 / times[-1]
    nearest = np.rint((frequency - frequency[0]) / step).astype(np.intp)
    phase = -1j * math.tau * middle * (frequency - frequency[0] - nearest * step)
    sums, factor = np.zeros(frequency.size, dtype=complex), np.exp(phase)
    for power in range(1, _TERMS + 1):
        grid = on_even_grid(times, jumps, frequency[0], step, int(nearest[-1]) + 1)
        sums += factor * grid[nearest]
        factor, jumps = factor * phase / power, jumps * (times / middle - 1)
    return sums
