"""Sums of dwell times on nested lattices, which span many decades with few points.

A distribution is an array (rows, levels, CELLS) of its survival function averaged over each cell.
The cells of a level are COARSENING times as wide as those of the level below, and all start at 0.
Every sum has positive terms only, so that the far tail keeps its digits.
"""

from __future__ import annotations

import numpy as np

from renewal.arguments import Floats

CELLS, COARSENING = 128, 4
SHARED = CELLS // COARSENING
_MEANS = np.repeat(np.eye(SHARED), COARSENING, axis=0) / COARSENING


def nest(survival: Floats) -> Floats:
    """Overwrite the start of each level with the means of the finer one."""
    for level in range(1, survival.shape[1]):
        survival[:, level, :SHARED] = survival[:, level - 1] @ _MEANS
    return survival


def add(first: Floats, second: Floats) -> Floats:
    """The distribution of the sum of two independent dwell times."""
    from validation.fitting.likelihoods.lattice_kernels import convolve

    return first + convolve(_flat(first), _flat(second)).reshape(first.shape)


def renew(source: Floats, survival: Floats, chance: Floats) -> Floats:
    """The solution w of w = chance (source + density of `survival` ∗ w), one chance per row.

    With `survival` as the source, w is the distribution of a sum that goes on with that chance.
    """
    from validation.fitting.likelihoods.lattice_kernels import solve_renewal

    chances = np.repeat(chance, source.shape[1])
    return solve_renewal(_flat(source), _flat(survival), chances).reshape(source.shape)


def _flat(survival: Floats) -> Floats:
    return np.ascontiguousarray(survival).reshape(-1, survival.shape[2])
