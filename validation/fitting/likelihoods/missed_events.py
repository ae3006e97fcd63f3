"""Dwell times as an instrument sees them, with missed events joined to their neighbours.

A dead time leaves an alternating renewal process, whose distributions are computed as they are.
Frames do not, unless the propensities are constant: the chance that a run of frames outlasts a true
dwell time depends on where in a frame that ends. The chance is replaced by its exact mean.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from renewal import Propensity, Record
from renewal.arguments import Floats
from validation.estimates.instrument import ROUNDING, impose_dead_time, sample_frames

CELLS = 128
_SUBFRAME_LEVELS = 3
# Ages beyond the lattice, in units of its last one.
_FAR = 1.5 ** np.arange(1, 27)
# Products of three such survivals are still normal floats.
_LAST_LEVEL = 230.0
_TINY = math.exp(-_LAST_LEVEL)


@dataclass(frozen=True)
class Instrument:
    """First a `dead_time`, then frames, then the loss of runs under `fewest_frames`.

    What is too short joins its neighbours, unless the instrument `deletes` it.
    """

    dead_time: float = 0.0
    frame: float | None = None
    fewest_frames: int = 1
    deletes: bool = False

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
        if self.deletes:
            return 0.0
        return (self.fewest_frames - 1) * self.frame if self.frame else self.dead_time

    @property
    def merging(self) -> Instrument:
        """The part that changes the dwell times that are seen."""
        return Instrument(frame=self.frame) if self.deletes else self


def as_seen(record: Record) -> tuple[Record, Instrument]:
    """A record of one resolution, made to obey the limits that it states, and those limits."""
    frame, dead_time = record.frame_interval, record.dead_time
    deletes = record.short_dwells == "deleted" and dead_time > 0
    if not frame:
        seen = impose_dead_time(record, dead_time) if dead_time else record
        return seen, Instrument(dead_time, deletes=deletes)
    record, frames = sample_frames(record, frame), dead_time / frame
    fewest = math.ceil(frames * (1 - ROUNDING))
    shortest = min(record.intervals(s).min(initial=math.inf) for s in ("cw", "ccw")) / frame
    # Only a dead time that acted before the frames can leave runs shorter than itself.
    if not deletes and (
        frames < 1 - ROUNDING
        or round(min(shortest, fewest)) == fewest - 1 > frames * (1 + ROUNDING) - 1
    ):
        return record, Instrument(dead_time, frame)
    return impose_dead_time(record, dead_time), Instrument(0.0, frame, fewest, deletes)


def missed_share(instrument: Instrument, distributions: Sequence[Propensity]) -> float:
    """Of the true switches, or of the dwell times if the short ones are deleted."""
    kept, merging = 1.0, instrument.merging
    if instrument.deletes:
        kept = float(np.mean([each.survival(instrument.shortest) for each in distributions]))
    if not merging.is_perfect:
        distortion = Distortion(merging, np.empty(0), 3 * (merging.shortest + merging.dead_time))
        true = [each.cumulative(distortion.nodes)[None] for each in distributions]
        kept *= 1 - float(distortion.missed_share(true)[0])
    return max(1 - kept, 0.0)


class _Seen(NamedTuple):
    """Each state's lattice, and the share of the switches that is left."""

    lattices: list[Floats]
    share: Floats


class Distortion:
    """Maps rows of the true K at `nodes` to the seen K at `ages`.

    With frames, exp(-K) at n + ½ frames is the chance that a run has more than n of them.
    """

    def __init__(self, instrument: Instrument, ages: Floats, longest: float) -> None:
        from validation.fitting.likelihoods import lattice

        self.instrument, frame, dead_time = instrument, instrument.frame, instrument.dead_time
        self._lattice, ratio = lattice, lattice.COARSENING
        shared = CELLS // ratio
        self._frame_level, step = 0, dead_time / shared
        if frame:
            deeper = math.log(frame / dead_time / 4, ratio) if dead_time else 0
            self._frame_level = _SUBFRAME_LEVELS + min(max(math.ceil(deeper - 1e-9), 0), 2)
            step = frame / ratio**self._frame_level
        top = math.ceil(math.log(1.5 * longest / (CELLS * step), ratio) - 1e-9)
        self._levels = max(top, self._frame_level) + 1
        middles = step * ratio ** np.arange(float(self._levels))[:, None] * (np.arange(CELLS) + 0.5)
        # Each age counts once, at the finest level that has it.
        own = np.tile(np.arange(CELLS) >= shared, (self._levels, 1))
        own[0] = True
        last = middles[-1, -1]
        self.nodes = np.concatenate((middles[own], last * _FAR, [dead_time]))
        self._n_cells = int(own.sum())
        own = own[: self._levels - self._frame_level]
        known = np.append(0.0, middles[self._frame_level :][own])
        if not frame:
            # The last cell before the dead time is as full as the dead time itself.
            known[shared] = dead_time
        cells = np.append(0, np.flatnonzero(own))

        def places(ages: Floats) -> tuple[NDArray[np.intp], Floats]:
            """The cells on either side of each age, and their weights in its K."""
            right = np.clip(np.searchsorted(known, ages), 1, known.size - 1)
            share = (ages - known[right - 1]) / (known[right] - known[right - 1])
            share = np.where(np.abs(share - np.rint(share)) < 1e-9, np.rint(share), share)
            weights = np.column_stack(((1 - share) * (right > 1), share))
            return cells[np.column_stack((right - 1, right))], weights

        self._places = places(np.append(np.minimum(ages, last), known[-2:]))
        self._limit = places(np.array([instrument.shortest]))
        far = np.flatnonzero(ages > last)
        self._far = far, *_interpolation(np.append(1, _FAR), ages[far] / last)

    def __call__(self, cumulatives: Sequence[Floats]) -> list[Floats]:
        return self.finish(self.start(cumulatives), cumulatives)

    def missed_share(self, cumulatives: Sequence[Floats]) -> Floats:
        return 1 - self._without_short_runs(self.start(cumulatives)).share

    def start(self, cumulatives: Sequence[Floats]) -> _Seen:
        """The dead time and the frames: what instruments share that differ in `fewest_frames`."""
        lattice, level = self._lattice, self._frame_level
        survivals = [np.exp(-np.fmin(K, _LAST_LEVEL)) for K in cumulatives]
        lattices = [lattice.spread(each, self._levels, CELLS) for each in survivals]
        seen = _Seen(lattices, np.ones(len(survivals[0])))
        if self.instrument.dead_time:
            seen = self._drop_short(seen, [each[:, -1].copy() for each in survivals])
        if self.instrument.frame:
            cw, ccw = seen.lattices[0], seen.lattices[-1]
            cells = lattice.COARSENING**_SUBFRAME_LEVELS
            share = lattice.share_seen(cw, ccw, level - _SUBFRAME_LEVELS, cells)
            runs = [lattice.count_frames(each, level, share) for each in seen.lattices]
            seen = _Seen(runs, seen.share * share)
        return seen

    def finish(self, started: _Seen, cumulatives: Sequence[Floats]) -> list[Floats]:
        """K is linear between the cells. Beyond them it follows the true K, heavy tail and all."""
        invalid, seen = np.isnan(cumulatives[0][:, -2] + cumulatives[-1][:, -2]), []
        end = slice(self._n_cells - 2, -1)
        for each, true in zip(self._without_short_runs(started).lattices, cumulatives, strict=True):
            K = self._lattice.read(each, *self._places, _TINY)
            self._lattice.extend(K, np.fmin(true[:, end], 1e12), self.nodes[end], *self._far)
            K[invalid] = np.nan
            seen.append(K[:, :-2])
        return seen

    def _without_short_runs(self, seen: _Seen) -> _Seen:
        if self.instrument.fewest_frames == 1:
            return seen
        levels = [self._lattice.read(each, *self._limit, _TINY)[:, 0] for each in seen.lattices]
        return self._drop_short(seen, [np.exp(-K) for K in levels])

    def _drop_short(self, seen: _Seen, long: list[Floats]) -> _Seen:
        states = list(zip(seen.lattices, long, strict=True))
        pairs = zip(states, states[::-1], strict=True)
        a, b = long[0], long[-1]
        return _Seen(
            [self._lattice.drop_short(*own, *other) for own, other in pairs],
            seen.share * a * b / (a + b - a * b),
        )


class Distortions:
    """Several instruments, each with its own ages. Those with one frame rate share most work."""

    def __init__(self, wanted: Sequence[tuple[Instrument, Floats]], longest: float) -> None:
        self._each: list[tuple[Distortion | None, slice]] = []
        places: dict[object, slice] = {}
        nodes: list[Floats] = []
        for i, (instrument, ages) in enumerate(wanted):
            distortion = None if instrument.is_perfect else Distortion(instrument, ages, longest)
            key = (instrument.dead_time, instrument.frame) if distortion else i
            if key not in places:
                first = sum(each.size for each in nodes)
                nodes.append(distortion.nodes if distortion else ages)
                places[key] = slice(first, first + nodes[-1].size)
            self._each.append((distortion, places[key]))
        self.nodes = np.concatenate(nodes)

    def __call__(self, cumulatives: Sequence[Floats]) -> Iterator[Sequence[Floats]]:
        """For each instrument, each state's seen K."""
        started: dict[int, _Seen] = {}
        for distortion, place in self._each:
            true = [K[:, place] for K in cumulatives]
            if distortion and place.start not in started:
                started[place.start] = distortion.start(true)
            yield distortion.finish(started[place.start], true) if distortion else true


def _interpolation(known: Floats, wanted: Floats) -> tuple[NDArray[np.intp], Floats]:
    """For each age, three of those `known`, and weights that are exact for a + b t + c log t."""
    middle = np.clip(np.searchsorted(known, wanted), 1, known.size - 2)
    around = middle[:, None] + np.arange(-1, 2)
    t = known[around] / wanted[:, None]
    basis = np.stack((np.ones_like(t), t - 1, np.log(t)), axis=1)
    return around, np.linalg.inv(basis)[:, :, 0].copy()
