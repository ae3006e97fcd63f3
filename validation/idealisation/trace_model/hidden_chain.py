"""The forward-backward recursions over direction and age. Importing this module imports numba.

The hidden state at the end of a frame is the direction (0 for CW, 1 for CCW) and a bin of the
`AgeLattice`. During a frame the chain stays, switches, or switches and returns. How likely the
frame's value is may depend on that move, on the direction before it, and on whether the frame
before held a switch: `kinds[direction, is_old, move]` is its row in a table of likelihoods.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from renewal.arguments import Floats
from renewal.support.jit import FAST_MATH, jit
from validation.idealisation.trace_model.age_lattice import AgeLattice

STAY, SWITCH, RETURN = range(3)
_OLD = 3  # what a move's place among a direction's kinds gains if the frame before held no switch
Kinds = NDArray[np.uint8]
Rows = tuple[tuple[int, ...], ...]
Aged = tuple[bool, ...]
# The sums over ages vectorise only if their order is free.
vector_jit = partial(jit, fastmath=FAST_MATH | {"reassoc"})
# Added to every chance, which would otherwise decay into the slow subnormal numbers.
_TINY = 1e-120
# A trace is smoothed in windows, which bounds the memory. The forward recursion is exact, and the
# backward one starts this far beyond the window's end, by when the chain has forgotten it.
_WINDOW, _LOOKAHEAD = 8192, 512
_RECENT = 128


class Chain(NamedTuple):
    """One row of `AgeLattice.steps`, as the chances that the recursions use."""

    leave: Floats  # by direction and bin
    onward: Floats  # to stay and move on, by phase, direction and bin; bin 0 is treated apart
    in_place: Floats  # to stay, and in the same bin
    undone: Floats
    stationary: Floats
    phase: NDArray[np.uint8]

    @classmethod
    def of(cls, lattice: AgeLattice, steps: Floats) -> Chain:
        n, (phase, moves) = 2 * lattice.size, lattice.phases
        stay, ended = np.exp(-steps), -np.expm1(-steps)
        onward = moves[:, None] * stay[:n].reshape(2, -1)
        in_place = stay[:n].reshape(2, -1) - onward
        onward[..., 0] = 0
        stationary = stay[n + 2 :].reshape(2, -1)
        return cls(ended[:n].reshape(2, -1), onward, in_place, ended[n : n + 2], stationary, phase)


class Window(NamedTuple):
    """What the forward recursion found in the frames from `first`, of which `size` are its own."""

    first: int
    size: int
    likelihoods: Floats
    filtered: Floats  # the chance of each state before each frame, given the frames before
    scales: Floats  # 1 over the sum of `filtered`

    @property
    def log_likelihood(self) -> float:
        return -float(np.log(self.scales[1 : self.size + 1]).sum())


def windows_of(frames: int) -> Iterator[tuple[range, int]]:
    """The frames to be filtered together, and how many of them are the window's own."""
    first = 0
    while frames - first > _WINDOW + _LOOKAHEAD:
        yield range(first, first + _WINDOW + _LOOKAHEAD), _WINDOW
        first += _WINDOW
    yield range(first, frames), frames - first


def filter_window(
    chain: Chain, kinds: Kinds, likelihoods: Floats, size: int, last: Window | None
) -> Window:
    """Run forward, from the stationary state or on from the `last` window, which is overwritten."""
    if last is None:
        frames = likelihoods.shape[1] + 1
        first, filtered, scales = 0, np.empty((frames, *chain.leave.shape)), np.empty(frames)
        filtered[0] = chain.stationary
    else:
        first, filtered, scales = last.first + last.size, last.filtered, last.scales
        filtered[0] = filtered[last.size] * scales[last.size]
    _forward(
        *_constants(chain, kinds), *chain[:4], chain.phase, first, likelihoods, filtered, scales
    )
    return Window(first, size, likelihoods, filtered, scales)


def smooth(chain: Chain, kinds: Kinds, window: Window, counts: Floats, block: int) -> Floats:
    """The derivative of the log-likelihood in the likelihood of each of the flattened `kinds`.

    Times that likelihood, it is the posterior chance of that kind of frame. The expected counts are
    added to `counts[frame // block, (ended, passed), step]`.
    """
    slopes = np.empty((window.likelihoods.shape[1], 2, 2 * _OLD))
    _backward(*_constants(chain, kinds), *chain[:4], chain.phase, *window, slopes, counts, block)
    return slopes.reshape(len(slopes), -1).T


def draw_path(
    chain: Chain, kinds: Kinds, window: Window, rng: np.random.Generator
) -> NDArray[np.uint8]:
    """One path from the posterior: for each frame, its place in the flattened `kinds`."""
    table, path = window.likelihoods, np.empty(window.likelihoods.shape[1], dtype=np.uint8)
    uniform = rng.random(path.size + 1)
    _draw(table, kinds, *chain[:4], chain.phase, window.first, window.filtered, uniform, path)
    return path[: window.size]


def _constants(chain: Chain, kinds: Kinds) -> tuple[Rows, Aged]:
    """As tuples they stay in registers, and the loops over one old age are compiled away."""
    rows = tuple(tuple(each) for each in kinds.reshape(2, -1).astype(np.uint64))
    return rows, (True,) * (chain.leave.shape[1] > 2)


@vector_jit
def _forward(
    rows: Rows,
    aged: Aged,
    leave: Floats,
    onward: Floats,
    in_place: Floats,
    undone: Floats,
    phase: NDArray[np.uint8],
    first: int,
    table: Floats,
    filtered: Floats,
    scales: Floats,
) -> None:
    older = leave.shape[1] - 1 if len(aged) else 1
    scale = scales[0] = 1.0
    for t in range(table.shape[1]):
        p = phase[(first + t) & (phase.size - 1)] if len(aged) else 0
        total = into_cw = into_ccw = 0.0
        for d in range(2):
            row, old = rows[d], 0.0
            seen = table[row[_OLD + STAY], t] * scale
            for j in range(older):
                here = filtered[t, d, j + 1]
                old += here * leave[d, j + 1]
                stayed = filtered[t, d, j] * onward[p, d, j] + here * in_place[p, d, j + 1]
                filtered[t + 1, d, j + 1] = stayed * seen + _TINY
                total += stayed * seen
            young = filtered[t, d, 0]
            stayed = young * (1 - leave[d, 0]) * table[row[STAY], t] * scale
            filtered[t + 1, d, 1] += stayed
            young *= leave[d, 0]
            away = young * table[row[SWITCH], t] + old * table[row[_OLD + SWITCH], t]
            back = young * table[row[RETURN], t] + old * table[row[_OLD + RETURN], t]
            away, back = away * (1 - undone[d]), back * undone[d]
            into_cw += away if d else back
            into_ccw += back if d else away
            total += stayed
        filtered[t + 1, 0, 0], filtered[t + 1, 1, 0] = into_cw * scale, into_ccw * scale
        scale = scales[t + 1] = 1 / (total + (into_cw + into_ccw) * scale)


@vector_jit
def _backward(
    rows: Rows,
    aged: Aged,
    leave: Floats,
    onward: Floats,
    in_place: Floats,
    undone: Floats,
    phase: NDArray[np.uint8],
    first: int,
    size: int,
    table: Floats,
    filtered: Floats,
    scales: Floats,
    slopes: Floats,
    counts: Floats,
    block: int,
) -> None:
    older, stop = leave.shape[1] - 1 if len(aged) else 1, table.shape[1]
    # The likelihood of the frames to come, from each state. The extra bin spares a test.
    future, buffer = np.zeros((2, older + 2)), np.empty(older)
    future[:, : older + 1] = scales[stop]
    recent = np.empty((_RECENT, 2, older + 1))
    while stop:
        start = size if stop > size else max((first + stop - 1) // block * block - first, 0)
        if len(aged):
            # Memory is read far faster forwards, so the frames are fetched in batches.
            start = max(start, stop - _RECENT)
            source, target = filtered[start:stop].ravel(), recent.ravel()
            for i in range(source.size):
                target[i] = source[i]
        else:
            recent = filtered[start:stop]
        visits, exits, returns = np.zeros((2, older + 1)), np.zeros((2, older + 1)), np.zeros(2)
        # From an array, since LLVM runs the inner loops unvectorised if it sees the time go back.
        for i in np.arange(stop - start, dtype=np.uint32)[::-1]:
            t = np.uint64(start + i)
            p = phase[(first + start + i) & (phase.size - 1)] if len(aged) else 0
            scale = scales[t]
            in_cw, in_ccw = future[0, 0] * scale, future[1, 0] * scale
            for d in range(2):
                row = rows[d]
                away = (1 - undone[d]) * (in_cw if d else in_ccw)
                back = undone[d] * (in_ccw if d else in_cw)
                seen, old_back = (
                    table[row[_OLD + STAY], t] * scale,
                    back * table[row[_OLD + RETURN], t],
                )
                after_exit = away * table[row[_OLD + SWITCH], t] + old_back
                staying = old = 0.0
                # One loop would not be vectorised, since it reads what it overwrites.
                for j in range(older):
                    stay = (
                        onward[p, d, j + 1] * future[d, j + 2]
                        + in_place[p, d, j + 1] * future[d, j + 1]
                    )
                    buffer[j] = stay * seen + leave[d, j + 1] * after_exit + _TINY
                    staying += recent[i, d, j + 1] * stay
                    old += recent[i, d, j + 1] * leave[d, j + 1]
                kept = (1 - leave[d, 0]) * future[d, 1] * scale
                for j in range(older):
                    future[d, j + 1] = ahead = buffer[j]
                    visits[d, j + 1] += recent[i, d, j + 1] * ahead
                    exits[d, j + 1] += recent[i, d, j + 1] * after_exit
                young, young_back = recent[i, d, 0], back * table[row[RETURN], t]
                after_exit = away * table[row[SWITCH], t] + young_back
                future[d, 0] = ahead = kept * table[row[STAY], t] + leave[d, 0] * after_exit
                visits[d, 0] += young * ahead
                exits[d, 0] += young * after_exit
                leaving = young * leave[d, 0]
                returns[d] += leaving * young_back + old * old_back
                slopes[t, d, STAY], slopes[t, d, _OLD + STAY] = young * kept, staying * scale
                slopes[t, d, SWITCH], slopes[t, d, _OLD + SWITCH] = leaving * away, old * away
                slopes[t, d, RETURN], slopes[t, d, _OLD + RETURN] = leaving * back, old * back
        if start < size:
            _add_counts(counts[(first + start) // block], visits, exits, leave, returns)
        stop = start
    if first == 0:
        for d in range(2):
            for j in range(older + 1):
                counts[0, 1, (2 + d) * (older + 1) + 2 + j] += filtered[0, d, j] * future[d, j]


@vector_jit
def _add_counts(
    counts: Floats, visits: Floats, exits: Floats, leave: Floats, returns: Floats
) -> None:
    ages = leave.shape[1]
    for d in range(2):
        for j in range(ages):
            ended = exits[d, j] * leave[d, j]
            counts[0, d * ages + j] += ended
            counts[1, d * ages + j] += max(visits[d, j] - ended, 0)
            counts[1, 2 * ages + d] += ended
        counts[0, 2 * ages + d] += returns[d]
        counts[1, 2 * ages + d] -= returns[d]


@vector_jit
def _draw(
    table: Floats,
    kinds: Kinds,
    leave: Floats,
    onward: Floats,
    in_place: Floats,
    undone: Floats,
    phase: NDArray[np.uint8],
    first: int,
    filtered: Floats,
    uniform: Floats,
    path: NDArray[np.uint8],
) -> None:
    ages, weights = leave.shape[1], np.empty(leave.size)
    for i in range(weights.size):
        weights[i] = filtered[path.size, i // ages, i % ages]
    d, j = divmod(_pick(weights, uniform[-1]), ages)
    for t in range(path.size - 1, -1, -1):
        if j:
            p, move = phase[(first + t) & (phase.size - 1)], STAY
            younger = filtered[t, d, j - 1] * (onward[p, d, j - 1] if j > 1 else 1 - leave[d, 0])
            younger *= table[kinds[d, min(j - 1, 1), STAY], t]
            same = filtered[t, d, j] * in_place[p, d, j] * table[kinds[d, 1, STAY], t]
            if uniform[t] * (younger + same) < younger:
                j -= 1
        else:
            for before in range(2):
                move = RETURN if before == d else SWITCH
                share = undone[before] if before == d else 1 - undone[before]
                for i in range(ages):
                    seen = table[kinds[before, min(i, 1), move], t]
                    weights[before * ages + i] = (
                        filtered[t, before, i] * leave[before, i] * share * seen
                    )
            before, j = divmod(_pick(weights, uniform[t]), ages)
            d, move = before, RETURN if before == d else SWITCH
        path[t] = 6 * d + 3 * min(j, 1) + move


@vector_jit
def _pick(weights: Floats, uniform: float) -> int:
    rest = uniform * weights.sum()
    for i in range(weights.size - 1):
        rest -= weights[i]
        if rest < 0:
            return i
    return weights.size - 1
