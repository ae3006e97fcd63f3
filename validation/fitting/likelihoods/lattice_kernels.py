"""The two compiled loops of `lattice`. A row of `survival` defines masses by its differences."""

from __future__ import annotations

import numpy as np

from renewal.arguments import Floats
from renewal.support.jit import fast_jit


@fast_jit
def convolve(survival: Floats, values: Floats) -> Floats:
    rows, n = survival.shape
    result = np.zeros((rows, n))
    for row in range(rows):
        before, source = 1.0, values[row]
        for i in range(n):
            mass, before = before - survival[row, i], survival[row, i]
            if mass > 0:
                target = result[row, i:]
                for j in range(n - i):
                    target[j] += mass * source[j]
    return result


@fast_jit
def solve_renewal(source: Floats, survival: Floats, chance: Floats) -> Floats:
    rows, n = survival.shape
    result, masses = source.copy(), np.empty(n - 1)
    for row in range(rows):
        for i in range(n - 1):
            masses[i] = max(survival[row, i] - survival[row, i + 1], 0.0)
        gain = chance[row] / max(1 - chance[row] + chance[row] * survival[row, 0], 1e-100)
        for i in range(n):
            value = gain * result[row, i]
            result[row, i] = value
            target = result[row, i + 1 :]
            for j in range(n - 1 - i):
                target[j] += value * masses[j]
    return result
