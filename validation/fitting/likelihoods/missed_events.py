"""Dwell times as an instrument sees them, with missed events joined to their neighbours.

A dead time leaves an alternating renewal process, whose distributions are computed as they are.
Frames do not, unless the propensities are constant: the chance that a run of frames outlasts a true
dwell time depends on where in a frame that ends. The chance is replaced by its exact mean.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from renewal import Record
from renewal.arguments import Floats
from validation.estimates.instrument import ROUNDING, impose_dead_time, sample_frames
from validation.fitting.likelihoods.lattice import CELLS, COARSENING, SHARED, add, nest, renew

_SUBFRAME_LEVELS = 3
# Products of three such survivals are still normal floats.
_LAST_LEVEL = 230.0
_TINY = math.exp(-_LAST_LEVEL)


@dataclass(frozen=True)
class Instrument:
    """First a `dead_time`, then frames, then the loss of runs under `fewest_frames`."""

    dead_time: float = 0.0
    frame: float | None = None
    fewest_frames: int = 1

    @property
    def is_perfect(self) -> bool:
        return not (self.dead_time or self.frame)

    @property
    def shortest(self) -> float:
        """The age at which the seen dwell times begin to end."""
        return (self.fewest_frames - 0.5) * self.frame if self.frame else self.dead_time

    @property
    def lag(self) -> float:
        """A switch this close to either end of a segment would have gone unnoticed."""
        return (self.fewest_frames - 1) * self.frame if self.frame else self.dead_time


def as_seen(record: Record) -> tuple[Record, Instrument]:
    """The record, made to obey the limits that it states, and those limits."""
    frame, dead_time = record.frame_interval, record.dead_time
    if not frame:
        return impose_dead_time(record, dead_time) if dead_time else record, Instrument(dead_time)
    record, frames = sample_frames(record, frame), dead_time / frame
    fewest = math.ceil(frames * (1 - ROUNDING))
    shortest = min(record.intervals(s).min(initial=math.inf) for s in ("cw", "ccw")) / frame
    # Only a dead time that acted before the frames can leave runs shorter than itself.
    if (
        frames < 1 - ROUNDING
        or round(min(shortest, fewest)) == fewest - 1 > frames * (1 + ROUNDING) - 1
    ):
        return record, Instrument(dead_time, frame)
    return impose_dead_time(record, dead_time), Instrument(0.0, frame, fewest)


class Distortion:
    """Maps rows of the true K at `nodes` to the seen K at `ages`.

    With frames, exp(-K) at n + ½ frames is the chance that a run has more than n of them.
    """

    def __init__(self, instrument: Instrument, ages: Floats, longest: float) -> None:
        self.instrument, frame, dead_time = instrument, instrument.frame, instrument.dead_time
        self._frame_level, step = 0, dead_time / SHARED
        if frame:
            deeper = math.log(frame / dead_time / 4, COARSENING) if dead_time else 0
            self._frame_level = _SUBFRAME_LEVELS + min(max(math.ceil(deeper - 1e-9), 0), 2)
            step = frame / COARSENING**self._frame_level
        top = math.ceil(math.log(4 * longest / (CELLS * step), COARSENING) - 1e-9)
        steps = step * COARSENING ** np.arange(max(top, self._frame_level) + 1.0)
        middles = steps[:, None] * (np.arange(CELLS) + 0.5)
        self._shape = middles.shape
        self.nodes = np.append(_own_cells(middles[None])[0], dead_time)
        self._known = np.append(0.0, _own_cells(middles[None, self._frame_level :])[0])
        if not frame:
            # The last cell before the dead time is as full as the dead time itself.
            self._known[SHARED] = dead_time
        self._ages = ages

    def __call__(self, cumulatives: Sequence[Floats]) -> list[Floats]:
        return [self._read(survival, self._ages) for survival in self._observe(cumulatives)[0]]

    def missed_share(self, cumulatives: Sequence[Floats]) -> Floats:
        return 1 - self._observe(cumulatives)[1]

    def _observe(self, cumulatives: Sequence[Floats]) -> tuple[list[Floats], Floats]:
        survivals = [np.exp(-np.minimum(K, _LAST_LEVEL)) for K in cumulatives]
        lattices, seen = [self._spread(s[:, :-1]) for s in survivals], np.ones(len(survivals[0]))
        if self.instrument.dead_time:
            lattices, seen = _drop_short(lattices, [survival[:, -1] for survival in survivals])
        if self.instrument.frame:
            lattices, share = _count_frames(lattices, self._frame_level)
            seen = seen * share
        if self.instrument.fewest_frames > 1:
            limit = np.array([self.instrument.shortest])
            lattices, share = _drop_short(
                lattices, [np.exp(-self._read(survival, limit)[:, 0]) for survival in lattices]
            )
            seen = seen * share
        return lattices, seen

    def _spread(self, cells: Floats) -> Floats:
        survival = np.empty((len(cells), *self._shape))
        survival[:, 0] = cells[:, :CELLS]
        survival[:, 1:, SHARED:] = cells[:, CELLS:].reshape(len(cells), -1, CELLS - SHARED)
        return nest(survival)

    def _read(self, survival: Floats, ages: Floats) -> Floats:
        """K is linear between the cells, and goes on with its last slope."""
        known = self._known
        K = np.pad(-np.log(np.maximum(_own_cells(survival), _TINY)), ((0, 0), (1, 0)))
        right = np.clip(np.searchsorted(known, ages), 1, known.size - 1)
        share = (ages - known[right - 1]) / (known[right] - known[right - 1])
        return K[:, right - 1] + share * np.maximum(K[:, right] - K[:, right - 1], 0)


def _own_cells(survival: Floats) -> Floats:
    """Each age once, from the finest level that has it."""
    return np.hstack((survival[:, 0], survival[:, 1:, SHARED:].reshape(len(survival), -1)))


def _drop_short(lattices: list[Floats], long: list[Floats]) -> tuple[list[Floats], Floats]:
    """A seen dwell time is a long one, followed by any number of pairs (short other, any own)."""
    seen = []
    for own, own_long, other, other_long in zip(
        lattices, long, lattices[::-1], long[::-1], strict=True
    ):
        first = nest(np.minimum(own / own_long[:, None, None], 1))
        missed = np.maximum(1 - other_long, 1e-12)
        short = nest(np.maximum(other - other_long[:, None, None], 0) / missed[:, None, None])
        pair = add(np.minimum(short, 1), own)
        seen.append(nest(add(first, renew(pair, pair, missed))))
    a, b = long[0], long[-1]
    return seen, a * b / (a + b - a * b)


def _count_frames(lattices: list[Floats], level: int) -> tuple[list[Floats], Floats]:
    """A run is a dwell time that holds a frame, and more such with a fixed chance.

    The share of cycles that are seen is the mean, over one frame, of the inverse of G(z)/z.
    """
    fine, cells = level - _SUBFRAME_LEVELS, COARSENING**_SUBFRAME_LEVELS
    cw, ccw = (survival[:, fine : fine + 1, :cells] for survival in (lattices[0], lattices[-1]))
    cycle = add(cw, ccw)
    share = renew(cw + ccw - cycle, cycle, np.ones(len(cw))).mean(axis=(1, 2))
    seen = []
    for survival in lattices:
        holds_frame = survival[:, level, 0]
        first = survival[:, level:] / holds_frame[:, None, None]
        goes_on = np.clip(1 - share / holds_frame, 0, 1)
        seen.append(nest(add(first, renew(first, first, goes_on))))
    return seen, share
