"""Sums of intervals on nested lattices, which span many decades with few points.

A law is an array (rows, levels, CELLS) of its survival function averaged over each cell. The
cells of a level are COARSENING times as wide as those of the level below, and all start at 0.
Every sum has positive terms only, so that the far tail keeps its digits.
"""

from __future__ import annotations

import numpy as np

from renewal.arguments import Floats

CELLS, COARSENING = 128, 4
SHARED = CELLS // COARSENING
_MEANS = np.repeat(np.eye(SHARED), COARSENING, axis=0) / COARSENING


def nest(law: Floats) -> Floats:
    """Overwrite the start of each level with the means of the finer one."""
    for level in range(1, law.shape[1]):
        law[:, level, :SHARED] = law[:, level - 1] @ _MEANS
    return law


def add(first: Floats, second: Floats) -> Floats:
    """The law of the sum of two independent intervals."""
    from validation.fitting.likelihoods.lattice_kernels import convolve

    return first + convolve(_flat(first), _flat(second)).reshape(first.shape)


def renew(source: Floats, law: Floats, chance: Floats) -> Floats:
    """The solution w of w = chance (source + density of `law` ∗ w), with one chance per row.

    With `law` as the source, w is the law of a sum that goes on with that chance.
    """
    from validation.fitting.likelihoods.lattice_kernels import solve_renewal

    chances = np.repeat(chance, source.shape[1])
    return solve_renewal(_flat(source), _flat(law), chances).reshape(source.shape)


def _flat(law: Floats) -> Floats:
    return np.ascontiguousarray(law).reshape(-1, law.shape[2])
