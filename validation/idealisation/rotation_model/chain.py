"""The forward-backward algorithm for a rotation's hidden states. Importing this imports numba.

The states fall into five regimes. At each step the chain either stays in its state, or moves to a
regime and draws a state there by its weight, so a step costs no more than the number of states.
Many pieces of a trace run side by side, one in each SIMD lane, which is the last axis throughout.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from renewal.support.jit import fast_jit
from validation.io.table import Floats, Ints

LANES = 32
_REGIMES = 5
_SAMPLED, _SHORTEST_SAMPLE = 32, 128  # one step in so many, and the steps in a piece
_LONGEST_PIECE = 8  # overlaps
_ONE = np.float32(1)


class Expected(NamedTuple):
    """Visits by symbol and state, moves between regimes, and entries into each state."""

    visits: Floats
    moves: Floats
    entries: Floats
    log_likelihood_per_step: float


class RegimeChain(NamedTuple):
    """`table[symbol, state]` is the probability of an observation; the last symbol is for none.

    Each state has its `regime`, its weight there, and the probability that it is left in a step.
    `routes[r, s]` is the share of the moves from regime r that go to regime s.
    """

    table: NDArray[np.float32]
    regime: NDArray[np.uintp]
    weights: NDArray[np.float32]
    leave: NDArray[np.float32]
    routes: NDArray[np.float32]

    def expect(self, symbols: NDArray[np.uint8]) -> Expected:
        """The expectation step, on all of a short trace or a sample of a long one."""
        length = min(
            -(-symbols.size // LANES), max(_SHORTEST_SAMPLE, symbols.size // LANES // _SAMPLED)
        )
        firsts = np.arange(LANES) * max(symbols.size // LANES, length)
        pieces, counts = (
            self._pieces(symbols, firsts, length),
            np.zeros(self.table.shape, np.float32),
        )
        _, moves, entries, scales = _forward_backward(pieces, *self, self.table[:0], counts)
        moves, entries = moves.sum(axis=2) * self.routes, entries.sum(axis=1) * self.weights
        n_seen = counts[:-1].sum(dtype=float)
        return Expected(
            counts.astype(float), moves, entries, -np.log(scales).sum(dtype=float) / n_seen
        )

    def smooth(
        self, symbols: NDArray[np.uint8], features: NDArray[np.float32], memory: int
    ) -> NDArray[np.float32]:
        """The posterior mean, at each step, of each row of `features`, which has a value a state.

        The pieces overlap by `memory` steps, in which the chain forgets how it began.
        """
        length = min(-(-symbols.size // LANES), _LONGEST_PIECE * memory)
        n_rounds = -(-symbols.size // (LANES * length))
        means = np.empty((len(features), n_rounds, LANES, length), np.float32)
        for k in range(n_rounds):
            firsts = (k * LANES + np.arange(LANES)) * length - memory
            pieces = self._pieces(symbols, firsts, length + 2 * memory)
            own = _forward_backward(pieces, *self, features, self.table[:0])[0]
            means[:, k] = own[:, memory:-memory].swapaxes(1, 2)
        return means.reshape(len(features), -1)[:, : symbols.size]

    def _pieces(self, symbols: NDArray[np.uint8], firsts: Ints, length: int) -> NDArray[np.uint8]:
        places = firsts + np.arange(length)[:, None]
        pieces = symbols.take(places, mode="clip")
        pieces[(places < 0) | (places >= symbols.size)] = len(self.table) - 1
        return pieces


@fast_jit
def _mix(routes: Any, flows: Any, mixed: Any) -> None:
    """`mixed` = `routes` @ `flows`."""
    for r in range(_REGIMES):
        a, b, c, d, e = routes[r, 0], routes[r, 1], routes[r, 2], routes[r, 3], routes[r, 4]
        for i in range(LANES):
            rest = c * flows[2, i] + d * flows[3, i] + e * flows[4, i]
            mixed[r, i] = a * flows[0, i] + b * flows[1, i] + rest


@fast_jit
def _forward_backward(
    symbols: Any,
    table: Any,
    regime: Any,
    weights: Any,
    leave: Any,
    routes: Any,
    features: Any,
    counts: Any,
) -> Any:
    """Every regime is as likely at the start of a piece. Empty `counts` stay empty."""
    size, n_states, inward = len(symbols), weights.size, routes.T.copy()
    # ahead[t], times scales[t], is the probability of each state given the observations before t.
    ahead, scales = (
        np.empty((size + 1, n_states, LANES), np.float32),
        np.ones((size + 1, LANES), np.float32),
    )
    seen = np.empty((size, n_states, LANES), np.float32)
    leaving = np.zeros((size + 1, _REGIMES, LANES), np.float32)
    flow, total = np.empty((_REGIMES, LANES), np.float32), np.empty(LANES, np.float32)
    for k in range(n_states):
        ahead[0, k, :] = weights[k] / _REGIMES
        for i in range(LANES):
            leaving[0, regime[k], i] += weights[k] / _REGIMES * leave[k]
    for t in range(size):
        for i in range(LANES):
            for k in range(n_states):
                seen[t, k, i] = table[symbols[t, i], k]
        _mix(inward, leaving[t], flow)
        total[:] = 0
        for k in range(n_states):
            r, weight, go = regime[k], weights[k], leave[k]
            for i in range(LANES):
                expected = ahead[t, k, i] * (_ONE - go) + weight * flow[r, i]
                value = expected * scales[t, i] * seen[t, k, i]
                ahead[t + 1, k, i] = value
                leaving[t + 1, r, i] += value * go
                total[i] += value
        for i in range(LANES):
            scales[t + 1, i] = _ONE / total[i]

    means = np.zeros((len(features), size, LANES), np.float32)
    moves, entries = (
        np.zeros((_REGIMES, _REGIMES, LANES), np.float32),
        np.zeros((n_states, LANES), np.float32),
    )
    behind, entering = (
        np.ones((n_states, LANES), np.float32),
        np.ones((_REGIMES, LANES), np.float32),
    )
    visits = np.empty((n_states, LANES), np.float32)
    for t in range(size - 1, -1, -1):
        _mix(routes, entering, flow)
        entering[:] = 0
        for k in range(n_states):
            r, weight, go = regime[k], weights[k], leave[k]
            for i in range(LANES):
                later = (behind[k, i] * (_ONE - go) + go * flow[r, i]) * scales[t + 1, i]
                visits[k, i] = ahead[t + 1, k, i] * later
                behind[k, i] = later * seen[t, k, i]
                entering[r, i] += weight * behind[k, i]
            for f in range(len(features)):
                feature = features[f, k]
                if feature:
                    for i in range(LANES):
                        means[f, t, i] += feature * visits[k, i]
        if counts.size:
            for i in range(LANES):
                for k in range(n_states):
                    counts[symbols[t, i], k] += visits[k, i]
            _mix(inward, leaving[t], flow)
            for k in range(n_states):
                r = regime[k]
                for i in range(LANES):
                    entries[k, i] += flow[r, i] * scales[t, i] * behind[k, i]
            for r in range(_REGIMES):
                for s in range(_REGIMES):
                    for i in range(LANES):
                        moves[r, s, i] += leaving[t, r, i] * scales[t, i] * entering[s, i]
    return means, moves, entries, scales
