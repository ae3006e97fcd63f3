"""A Markov chain on a ring of nodes, each with the same inner states, solved by cyclic reduction.

Every second node is eliminated in turn. Rates are only ever added, as in the algorithm of
Grassmann, Taksar and Heyman, so rare states keep their relative accuracy. That matters here:
the switching rate is largest where the rotor is least often found.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from simulate.physics import Array


class _Level(NamedTuple):
    """Rates from the kept nodes into the eliminated ones, and the stay in and exits from those."""

    up: Array
    down: Array
    stay: Array
    exit_up: Array
    exit_down: Array


class Reduction(NamedTuple):
    levels: list[_Level]
    last: Array


def reduce_ring(within: Array, up: Array, down: Array) -> Reduction:
    """Take rates [node, from, to] within a node, to the next and to the previous, of 2ⁿ nodes."""
    levels = []
    inner = np.arange(within.shape[1])
    while len(within) > 1:
        leaving = -within[1::2]
        leaving[:, inner, inner] = (within[1::2] + up[1::2] + down[1::2]).sum(axis=2)
        # Transposed, the matrix is dominant by columns, and LAPACK swaps no rows.
        stay = np.linalg.inv(leaving.mT).mT
        level = _Level(up[::2].copy(), down[::2].copy(), stay, stay @ up[1::2], stay @ down[1::2])
        levels.append(level)
        within = within[::2] + level.up @ level.exit_down + level.down @ _previous(level.exit_up)
        within[:, inner, inner] = 0
        up, down = level.up @ level.exit_up, level.down @ _previous(level.exit_down)
    last = (within + up + down)[0]
    last[inner, inner] = 0
    return Reduction(levels, last)


def stationary(ring: Reduction) -> Array:
    """The probability of each [node, state]."""
    p = _stationary_of_rates(ring.last)[None, None, :]
    for level in reversed(ring.levels):
        p = _interleave(p, (p @ level.up + _next(p @ level.down)) @ level.stay)
    return p[:, 0] / p.sum()


def excess(ring: Reduction, p: Array, values: Array) -> Array:
    """∫ (the mean of `values` a time t after a start at [node, state], less their mean) dt."""
    source, gathered = (values - np.vdot(p, values))[:, :, None], []
    for level in ring.levels:
        gathered.append(level.stay @ source[1::2])
        source = source[::2] + level.up @ gathered[-1] + level.down @ _previous(gathered[-1])
    free = np.arange(p.shape[1]) != p[0].argmax()
    leaving = np.diag(ring.last.sum(axis=1)) - ring.last
    total = np.zeros_like(source)
    total[0, free] = np.linalg.solve(leaving[free][:, free], source[0, free])
    for level, own in zip(reversed(ring.levels), reversed(gathered), strict=True):
        total = _interleave(total, own + level.exit_down @ total + level.exit_up @ _next(total))
    return total[:, :, 0] - np.vdot(p, total)


def _stationary_of_rates(rates: Array) -> Array:
    rates, p = rates.copy(), np.ones(len(rates))
    for n in range(len(rates) - 1, 0, -1):
        rates[:n, n] /= max(rates[n, :n].sum(), 1e-250)
        rates[:n, :n] += np.outer(rates[:n, n], rates[n, :n])
    for n in range(1, len(rates)):
        p[n] = p[:n] @ rates[:n, n]
        p[: n + 1] /= p[: n + 1].max()
    return p


def _next(blocks: Array) -> Array:
    return np.concatenate((blocks[1:], blocks[:1]))


def _previous(blocks: Array) -> Array:
    return np.concatenate((blocks[-1:], blocks[:-1]))


def _interleave(even: Array, odd: Array) -> Array:
    return np.stack((even, odd), axis=1).reshape(-1, *even.shape[1:])
