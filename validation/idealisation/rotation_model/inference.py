"""What the fitted model says of each frame of a rotation: its direction, or why it has none."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from validation.idealisation.frames import PAUSE, SLOW, Cut, edges_of, outside, runs
from validation.idealisation.kernels import date_switches, running_mean
from validation.idealisation.rotation import Speed, Speeds
from validation.idealisation.rotation_model.model import RotationModel
from validation.idealisation.rotation_model.survey import Survey, block_means
from validation.io.table import Flags, Ints

NOISE, ALIASED = "tracking noise", "aliased rotation"
UNCLEAR = "too short or too slow to tell"
GLITCH_STEPS = 2  # a misplaced frame spoils the step to it and the step from it

_MAYBE_LOST = 0.1  # the probability from which a step is not used
_CROWD, _CROWDED = 48, 1 / 3  # steps, and the share that is spoilt; at 1/2, either direction fits
_SHORTEST_ISLAND, _LONGEST_LULL = 16, 256  # steps between two gaps
_CREEP = 0.015  # of the typical speed; a pause may drift so fast
_MATTERS = 0.02  # of the switches, or of the time


class InferredRotation:
    """A trace with its fitted model, which works on steps that are means of `window` frames.

    `steps`, `symbols`, `posterior`, `goes_cw` and `is_turning` have an entry for each step. The
    cuts, and the other arrays, count frames.
    """

    def __init__(self, speed: Speed, survey: Survey, longest_pause: float) -> None:
        self.speed, self.survey, self.window = speed, survey, survey.window
        self.steps = block_means(speed.values, self.window)
        # The steps are those of an angle, and large enough to wrap round.
        self.is_coarse = bool(speed.limit) and self.window == 1
        self.model = RotationModel(survey, speed.limit if self.is_coarse else None)
        self.symbols = self.model.steps.symbols(self.steps)
        self.posterior = self.model.fit(self.symbols)
        self.goes_cw = self.posterior.cw > 0.5
        self._edges = edges_of(self.goes_cw)
        is_seen = ~np.isnan(self.steps)
        self._is_lost = self._find_lost(is_seen)
        is_tracked, is_paused = is_seen & ~self._is_lost, self._find_paused()
        self._pauses = _joined(runs(is_tracked & is_paused))
        self.is_turning = is_tracked & ~is_paused
        self._longest_pause = longest_pause / self.window

    def _find_lost(self, is_seen: Flags) -> Flags:
        is_lost = self.posterior.lost > _MAYBE_LOST
        if self.is_coarse:
            lengths = np.diff(self._edges)
            is_spoilt = np.maximum(
                self.posterior.glitch, np.repeat(lengths <= GLITCH_STEPS, lengths)
            )
            is_lost |= running_mean(is_spoilt, _CROWD) > _CROWDED
            glitches = np.add.reduceat(self.posterior.glitch, self._edges[:-1])
            is_lost |= np.repeat(glitches > 1 + _CROWDED * lengths, lengths)
        for first, stop in runs(is_lost & is_seen).tolist():
            is_lost[max(first - GLITCH_STEPS, 0) : stop + GLITCH_STEPS] = True
        return np.asarray(is_lost & is_seen)

    def _find_paused(self) -> Flags:
        is_paused = self.posterior.pause > 0.5
        if self.is_coarse:
            # A stuck cell that flickers between two pixels takes steps, but it gets nowhere.
            forward = self._forward(slice(None))
            is_paused |= (running_mean(forward, _CROWD) < self.survey.slowest / 4) & ~np.isnan(
                forward
            )
        return is_paused

    @cached_property
    def spoilt_share(self) -> float:
        """Of the steps in which the cell is seen to turn, those that are glitches or amid many."""
        known = self.posterior
        turns = (known.lost <= _MAYBE_LOST) & (known.pause <= 0.5) & ~np.isnan(self.steps)
        is_spoilt = turns & (self._is_lost | (known.glitch > 0.5))
        return int(is_spoilt.sum()) / max(int(turns.sum()), 1)

    @cached_property
    def lost(self) -> list[Cut]:
        """Where the tracker gives no direction."""
        spans = self._in_frames(runs(self._is_lost))
        return [(a, b, why_lost(self.speed.values[a:b], self.speed.limit)) for a, b in spans]

    @cached_property
    def cuts(self) -> list[Cut]:
        """Lost tracking, the pauses that are long or next to it, and those that go backwards."""
        cuts = self.lost.copy()
        if self._pauses.size:
            first, stop = self._pauses.T
            is_open = np.concatenate(([False], self._is_lost, [False]))
            is_long = stop - first > self._longest_pause
            is_slow = self._go_backwards(is_long)
            is_cut = (is_long | is_open[first] | is_open[stop + 1]) & ~is_slow
            for reason, own in ((PAUSE, is_cut), (SLOW, is_slow)):
                cuts += [(a, b, reason) for a, b in self._in_frames(self._pauses[own])]
        islands = runs(outside(cuts, self.speed.values.size)).tolist() if cuts else []
        return cuts + [(a, b, UNCLEAR) for a, b in islands if not self._is_clear(a, b)]

    def _is_clear(self, first: int, stop: int) -> bool:
        """Whether the frames between two gaps hold rotation, rather than a lull in the noise."""
        own = slice(first // self.window, stop // self.window)
        if own.stop - own.start > _LONGEST_LULL:
            return True
        forward = self._forward(own)
        forward = forward[~np.isnan(forward)].astype(float)
        return forward.size >= _SHORTEST_ISLAND and bool(forward.mean() > forward.std())

    def _forward(self, own: slice) -> Speeds:
        """The steps along the direction that was found; NaN for pauses and glitches."""
        forward = np.where(self.goes_cw[own], -self.steps[own], self.steps[own])
        forward[self.posterior.pause[own] + self.posterior.glitch[own] > 0.5] = np.nan
        return forward

    def _go_backwards(self, is_long: Flags) -> Flags:
        """A pause goes nowhere. One that goes backwards is a state too slow for the ladder.

        Short or noisy pauses cannot show that singly, but they can by agreeing with each other.
        """
        first, stop = self._pauses.T
        # The steps at either end are shared with the rotation.
        lengths = np.maximum(stop - first - 2, 0)
        if not lengths.any():
            return np.zeros(first.size, bool)
        pause = np.repeat(np.arange(first.size), lengths)
        inner = np.arange(pause.size) + (first + 1 + lengths - np.cumsum(lengths))[pause]
        was_cw = self.goes_cw[np.maximum(first - 1, 0)]
        back = np.nan_to_num(self.steps[inner]) * np.where(was_cw, 1.0, -1.0)[pause]
        travel, squares = (np.bincount(pause, x, first.size) for x in (back, back**2))
        excess = travel - _CREEP * self.survey.typical * lengths
        # A stall on the way to the other direction has been given that direction already.
        returns = self.goes_cw[stop - 1] == was_cw
        is_slow = is_long & returns & (excess > 0) & (2 * travel**2 > lengths * squares)
        is_slow &= lengths[is_slow].sum() > _MATTERS * self.steps.size
        for own in (was_cw & (lengths > 0), ~was_cw & (lengths > 0)):
            n, lead = np.count_nonzero(own), np.sign(travel[own & returns]).sum()
            least = max(0.6 * n, 3 * math.sqrt(n), _MATTERS * self._edges.size)
            is_slow |= own & returns & (lead > least) & (excess[own].sum() > 0)
        return np.asarray(is_slow)

    def is_cw(self) -> Flags:
        """The likelier direction, with every switch dated to a frame."""
        values, size, edges = self.speed.values, self.posterior.size, self._edges
        signs = np.where(self.goes_cw[edges[1:-1]], np.float32(1), np.float32(-1))
        before = signs * size[np.maximum(edges[1:-1] - 2, edges[:-2])]
        after = -signs * size[np.minimum(edges[1:-1] + 1, edges[2:] - 1)]
        frames = np.minimum(edges * self.window, values.size)
        date_switches(values, frames, before, after, self.window)
        return np.repeat(self.goes_cw[edges[:-1]], np.diff(frames))

    @cached_property
    def levels(self) -> tuple[float, float]:
        """The mean CW and CCW speeds, NaN for a direction that is never seen."""
        speeds = (
            self.posterior.speed[self.is_turning & own] for own in (self.goes_cw, ~self.goes_cw)
        )
        low, high = (float(own.mean(dtype=float)) if own.size else math.nan for own in speeds)
        return low, high

    def is_glitch(self) -> Flags:
        """The frames that the tracker has spoilt."""
        is_glitch = self.posterior.glitch > 0.5
        # The step that holds a switch is at neither speed, but it is no fault.
        is_glitch[self._edges[1:-1]] = False
        return self.per_frame(is_glitch)

    def steady(self) -> Speeds:
        """The speeds as if the motor kept to its `levels`, with NaN for glitches and pauses."""
        cw, ccw = (self.survey.typical if math.isnan(v) else abs(v) for v in self.levels)
        known = self.posterior
        gain = known.size / (ccw + known.cw * (cw - ccw)) + known.pause + known.lost
        steady = self.speed.values / self.per_frame(gain)
        steady[self.is_glitch()] = np.nan
        for first, stop in self._in_frames(
            self._pauses[np.diff(self._pauses)[:, 0] > GLITCH_STEPS]
        ):
            steady[first:stop] = np.nan
        return np.asarray(steady)

    def per_frame(self, per_step: NDArray[Any]) -> NDArray[Any]:
        if self.window == 1:
            return per_step
        return np.repeat(per_step, self.window)[: self.speed.values.size]

    def _in_frames(self, spans: Ints) -> list[list[int]]:
        return list(np.minimum(spans * self.window, self.speed.values.size).tolist())


def _joined(pauses: Ints) -> Ints:
    """A twitch no longer than a glitch does not end a pause."""
    first, stop = pauses.T
    is_apart = np.ones(first.size + 1, bool)
    is_apart[1:-1] = first[1:] - stop[:-1] > GLITCH_STEPS
    return np.column_stack((first[is_apart[:-1]], stop[is_apart[1:]]))


def why_lost(steps: Speeds, limit: float | None) -> str:
    """Steps that gather near half a turn, the `limit`, are no noise."""
    is_aliased = limit and np.nansum(np.cos(steps * (np.pi / limit))) < -0.3 * steps.size
    return ALIASED if is_aliased else NOISE
