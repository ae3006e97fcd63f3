"""A Markov chain on a ring of nodes, each with the same inner states, solved by cyclic reduction.

Every second node is eliminated in turn. Rates are only ever added, as in the algorithm of
Grassmann, Taksar and Heyman, so rare states keep their relative accuracy. That matters here:
the switching rate is largest where the rotor is least often found.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simulate.model.physics import Array


class Links(NamedTuple):
    """Transitions between states, which are numbered by node and then by inner state."""

    source: NDArray[np.intp]
    target: NDArray[np.intp]
    rate: Array


class _Level(NamedTuple):
    """Rates from the kept nodes into the eliminated ones, and the stay in and exits from those."""

    up: Array
    down: Array
    stay: Array
    exit_up: Array
    exit_down: Array


class Ring:
    """`shape` is (nodes, inner states), with a power of two of nodes."""

    def __init__(self, moves: Links, hops: Links, shape: tuple[int, int]) -> None:
        within, up, down = blocks = np.zeros((3, *shape, shape[1]))
        for links in (moves, hops):
            node, state = np.divmod(links.source, shape[1])
            new_node, new_state = np.divmod(links.target, shape[1])
            blocks[(new_node - node + 1) % shape[0] - 1, node, state, new_state] = links.rate
        self._shape, self._levels, inner = shape, [], np.arange(shape[1])
        while len(within) > 1:
            leaving = -within[1::2]
            leaving[:, inner, inner] = (within[1::2] + up[1::2] + down[1::2]).sum(axis=2)
            # Transposed, the matrix is dominant by columns, and LAPACK swaps no rows.
            stay: Array = np.linalg.inv(leaving.mT).mT.astype(float, copy=False)
            exit_up, exit_down = stay @ up[1::2], stay @ down[1::2]
            up, down = up[::2].copy(), down[::2].copy()
            self._levels.append(_Level(up, down, stay, exit_up, exit_down))
            within = within[::2] + up @ exit_down + down @ _previous(exit_up)
            within[:, inner, inner] = 0
            up, down = up @ exit_up, down @ _previous(exit_down)
        self._last = (within + up + down)[0]
        self._last[inner, inner] = 0

    def stationary(self) -> Array:
        """The probability of each state."""
        p = _stationary_of_rates(self._last)[None, None, :]
        for level in reversed(self._levels):
            p = _interleave(p, (p @ level.up + _next(p @ level.down)) @ level.stay)
        return p.ravel() / p.sum()

    def excess(self, p: Array, values: Array) -> Array:
        """∫ (the mean of `values` a time t after a start in each state, less their mean) dt."""
        source, gathered = (values - p @ values).reshape(*self._shape, 1), []
        for level in self._levels:
            gathered.append(level.stay @ source[1::2])
            source = source[::2] + level.up @ gathered[-1] + level.down @ _previous(gathered[-1])
        free = np.arange(len(self._last)) != p[: len(self._last)].argmax()
        leaving = np.diag(self._last.sum(axis=1)) - self._last
        total = np.zeros_like(source)
        total[0, free] = np.linalg.solve(leaving[free][:, free], source[0, free])
        for level, own in zip(reversed(self._levels), reversed(gathered), strict=True):
            total = _interleave(total, own + level.exit_down @ total + level.exit_up @ _next(total))
        return total.ravel() - p @ total.ravel()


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
