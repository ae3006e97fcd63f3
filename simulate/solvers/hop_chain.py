"""A Markov chain with too many inner states for `ring`, solved from one hop to the next.

Between two hops the rotor moves on one energy surface, a tridiagonal problem that is solved
exactly. What is left is the chain of the hops themselves, which mixes fast enough for GMRES.
Each pass is scaled by the last one's result, until rare states are as accurate as common ones.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, gmres, splu

from simulate.model.physics import Array
from simulate.solvers.ring import Links

_PASSES, _SWEEPS, _TOLERANCE = 8, 30, 1e-6


class HopChain:
    def __init__(self, moves: Links, hops: Links, shape: tuple[int, int]) -> None:
        size = shape[0] * shape[1]
        moving, hopping = (
            sparse.csr_array((links.rate, (links.source, links.target)), shape=(size, size))
            for links in (moves, hops)
        )
        # Idle hops, which lead nowhere, end the wait on a surface that has no open window.
        self._hops = hopping + sparse.eye_array(size) * (0.02 * hopping.sum() / size)
        self._leaving = self._hops.sum(axis=1)
        waiting = sparse.diags_array(moving.sum(axis=1) + self._leaving) - moving
        self._wait = splu(
            waiting.T.tocsc(), permc_spec="NATURAL", diag_pivot_thresh=0, relax=1, panel_size=1
        ).solve

    def stationary(self) -> Array:
        """The probability of each state."""

        def hop(landings: Array) -> Array:
            return self._hops.T @ self._wait(landings)

        landings = np.ones(len(self._leaving))
        for _ in range(_PASSES):
            for _ in range(_SWEEPS):
                landings = hop(landings)
            landings = landings / landings.sum() + 1e-280
            residual = hop(landings) - landings
            if np.all(np.abs(residual) < _TOLERANCE * landings):
                p = self._wait(landings)
                return p / p.sum()
            # Taking off the sum removes the one direction in which the equations are singular.
            change = _correction(lambda x, y=landings: hop(x) - y * x.sum(), residual, landings)
            # What is lost in the rounding starts from nothing: sweeps fill faster than they drain.
            landings = np.where(change > (_TOLERANCE - 1) * landings, landings + change, 0)
        raise np.linalg.LinAlgError("the stationary state does not converge")

    def excess(self, p: Array, values: Array) -> Array:
        """As `Ring.excess`."""
        weight = p * self._leaving / (p @ self._leaving)
        total = source = self._wait(values - p @ values, "T")

        def hop(ahead: Array) -> Array:
            return self._wait(self._hops @ ahead, "T") - weight @ ahead

        for _ in range(_PASSES):
            residual, scale = source + hop(total) - total, np.abs(total) + weight @ np.abs(total)
            if np.all(np.abs(residual) <= _TOLERANCE * scale):
                return total - p @ total
            total = total + _correction(hop, residual, scale)
        raise np.linalg.LinAlgError("the excess does not converge")


def _correction(hop: Callable[..., Array], residual: Array, scale: Array) -> Array:
    """The x with x - hop(x) = residual, to an accuracy in proportion to `scale`."""
    operator = LinearOperator((len(scale),) * 2, lambda x: x - hop(scale * x) / scale, dtype=float)
    return scale * gmres(operator, residual / scale, rtol=1e-9, restart=60, maxiter=5)[0]
