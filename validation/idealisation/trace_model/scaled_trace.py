"""A trace in the units in which the model works, with a first guess at its own parameters."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from renewal.arguments import Floats

Values = NDArray[np.floating]
LEAST_NOISE = 2e-3
_FARTHEST = 1e6
# Frames from which first guesses are made.
SAMPLE = 32_000
_PIECES = 8
_MOST_JOINED, _FEWEST_JOINED = 200_000, 100  # frames in all, and from each trace
_LOOKED_AT, _COARSE_ROUNDING = 1000, 0.05


class RawTrace(NamedTuple):
    """A two-level signal, with NaN where a frame says nothing, and a guess at its levels.

    A trace is `anchored` to those if it shows too little of them to have levels of its own.
    """

    values: Values
    frame_interval: float
    levels: tuple[float, float]
    anchored: bool = False

    def scaled(self, block: int) -> ScaledTrace:
        low, high = self.levels
        means = block_means(self.values, block) if block <= self.values.size else np.full(1, np.nan)
        values = np.empty(means.size, np.float32)
        with np.errstate(over="ignore"):
            np.subtract(means, (low + high) / 2, out=values, casting="same_kind")
            values /= (high - low) / 2
        # A density has no bound on values that repeat exactly, so coarse rounding is dithered.
        if (step := min(2 * rounding(self.values) / (high - low), 1)) > _COARSE_ROUNDING:
            dither = np.random.default_rng(0).random(values.size, np.float32) - np.float32(0.5)
            values += dither * np.float32(step / block)
        np.clip(values, -_FARTHEST, _FARTHEST, out=values)
        return ScaledTrace((values,), block * self.frame_interval, self.anchored)


@dataclass(frozen=True, eq=False)
class ScaledTrace:
    """Means of blocks of frames, scaled so that the levels are near -1 and +1.

    The `stretches` are all of it, or a sample, of which each frame stands for `weight`.
    """

    stretches: tuple[NDArray[np.float32], ...]
    frame_interval: float
    anchored: bool
    weight: float = 1.0

    @property
    def size(self) -> int:
        return sum(stretch.size for stretch in self.stretches)

    def sample(self, frames: int) -> ScaledTrace:
        """About that many frames, from all along the trace."""
        (values,) = self.stretches
        if values.size <= 1.5 * frames:
            return self
        pieces = tuple(each[: frames // _PIECES] for each in np.array_split(values, _PIECES))
        return replace(self, stretches=pieces, weight=values.size / sum(map(len, pieces)))

    @cached_property
    def noise(self) -> float:
        """A first guess at the standard deviation of the noise."""
        values = np.concatenate(
            self.stretches if self.weight > 1 else self.sample(SAMPLE).stretches
        )
        steps = np.abs(np.diff(values))
        values, steps = values[~np.isnan(values)], steps[~np.isnan(steps)]
        if not steps.size:
            return 1.0
        # Steps miss slow noise. The variance beyond the levels is unsure if they are clean.
        fast = float(np.median(steps)) / (0.6745 * math.sqrt(2))
        left = float(np.mean(np.minimum(values**2, (1 + 5 * fast) ** 2))) - 1
        return max(fast, math.sqrt(max(left, 0)) * (fast > 0.3), 10 * LEAST_NOISE)

    @property
    def start(self) -> Floats:
        return np.array([-1, 1, math.log(self.noise), math.log(self.noise), 0])


def rounding(values: Values) -> float:
    """The step between the values of a counter or a coarse converter; 0 if they are many."""
    sample = values[:: max(values.size // _LOOKED_AT, 1)]
    sample = sample[np.isfinite(sample)]
    distinct = np.unique(sample)
    return float(np.median(np.diff(distinct))) if 1 < distinct.size < sample.size / 4 else 0.0


def joined(traces: Sequence[Values]) -> Values:
    """The start of each, one after the other."""
    frames = max(_MOST_JOINED // len(traces), _FEWEST_JOINED)
    return np.concatenate([np.append(values[:frames], np.nan) for values in traces])


def block_means(values: Values, block: int) -> Values:
    """NaN where most of a block is missing. A last part that fills no block is dropped."""
    if block == 1:
        return values
    blocks = values[: values.size // block * block].reshape(-1, block)
    means = blocks @ np.full(block, 1 / block)
    if (broken := np.flatnonzero(np.isnan(means))).size:
        broken = broken[2 * np.isnan(blocks[broken]).sum(axis=1) < block]
        means[broken] = np.nanmean(blocks[broken], axis=1)
    return means
