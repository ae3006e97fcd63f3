"""A third level in a signal that was read as two."""

from __future__ import annotations

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from renewal.arguments import Floats
from validation.idealisation.trace_model.scaled_trace import Values, block_means, rounding

# All in separations of the two levels: the span and the step of the histogram, the most noise at
# which it shows a level, and the least distance between two levels.
_SPAN, _BIN, _MOST_NOISE, _DISTINCT = 12, 0.02, 0.3, 0.25
_FAR, _FAR_NOISE = 1.0, 5  # in separations, and in standard deviations
_LEAST_SHARE = 0.005
_SIGNIFICANT = 5  # standard errors, which the overlap of the plateaus makes too small
_FEWEST_MEANS, _MOST_MEANS = 50, 40_000


class ThirdLevel(NamedTuple):
    value: float
    share: float  # of the time
    block: int  # frames, in the means that showed it

    def visits(self, values: Values, levels: tuple[float, float]) -> NDArray[np.bool_]:
        """The frames spent in it, if it lies well outside the two; none if they cannot be told."""
        visited = np.zeros(values.size, bool)
        nearest = min(levels, key=lambda level: abs(level - self.value))
        if abs(self.value - np.mean(levels)) > levels[1] - levels[0]:
            means = block_means(values, self.block)
            there = np.abs(means - self.value) < np.abs(means - nearest)
            # Noise reaches it in one mean at a time. A visit takes the means on either side along.
            there = np.convolve(np.convolve(there, [1, 1], "valid") == 2, np.ones(4))[1:-1] > 0
            visited[: there.size * self.block] = np.repeat(there, self.block)
        return visited


def find_third_level(values: Values, levels: tuple[float, float]) -> ThirdLevel | None:
    """From the histogram of the plateaus, at any scale of averaging that shows levels."""
    low, gap = levels[0], levels[1] - levels[0]
    block, step = -(-values.size // (4 * _MOST_MEANS)), rounding(values) / gap
    values = block_means(values, block)
    while values.size >= _FEWEST_MEANS:
        stride = -(-values.size // _MOST_MEANS)
        threes = (
            np.array([values[i : values.size - 2 + i : stride] for i in range(3)]) - low
        ) / gap
        threes = threes[:, np.isfinite(threes).all(axis=0)]
        steps = np.abs(threes[1] - threes[0])
        noise = float(np.median(steps)) / (0.6745 * math.sqrt(2)) if steps.size else math.inf
        noise = max(noise, 3 * step / block)  # or each value of a counter would be a mode
        if noise < _MOST_NOISE:
            # A mean across a switch lies between the levels too, but not both its neighbours.
            plateaus = threes[:, np.ptp(threes, axis=0) <= max(2.5 * noise, _BIN)].mean(axis=0)
            if third := _far_level(plateaus, noise) or _third_mode(plateaus, noise):
                return ThirdLevel(low + gap * third[0], third[1], block)
            if noise < _BIN:
                break
        values, block = block_means(values, 2), 2 * block
    return None


def _far_level(values: Floats, noise: float) -> tuple[float, float] | None:
    """The place and the share of what lies too far outside the two to need a mode of its own."""
    reach = max(_FAR, _FAR_NOISE * noise)
    far = max(values[values < -reach], values[values > 1 + reach], key=len)
    if far.size < max(_LEAST_SHARE * values.size, _SIGNIFICANT**2):
        return None
    return float(np.median(far)), far.size / values.size


def _third_mode(values: Floats, noise: float) -> tuple[float, float] | None:
    modes = _modes(values, max(noise / 3, 2 * _BIN))
    return max(modes, key=lambda m: min(abs(m[0]), abs(m[0] - 1))) if len(modes) > 2 else None


def _modes(values: Floats, width: float) -> list[tuple[float, float]]:
    """The place and the share of each mode that stands clear of the troughs beside it."""
    bins = np.clip(np.round(values / _BIN) + _SPAN / _BIN, 0, 2 * _SPAN / _BIN).astype(int)
    counts = np.bincount(bins, minlength=round(2 * _SPAN / _BIN) + 1)
    counts[[0, -1]] = 0
    offsets = np.arange(-round(3 * width / _BIN), round(3 * width / _BIN) + 1) * _BIN
    heights = np.convolve(counts, np.exp(-((offsets / width) ** 2) / 2), "same")
    tops = np.flatnonzero((heights[1:-1] > heights[:-2]) & (heights[1:-1] >= heights[2:])) + 1
    tops = tops[heights[tops] > _SIGNIFICANT**2]
    kept: list[int] = []
    for top in tops[np.argsort(-heights[tops])]:
        trough = max((heights[min(top, k) : max(top, k)].min() for k in kept), default=0)
        is_clear = heights[top] - trough > max(
            trough, _SIGNIFICANT * (heights[top] + trough) ** 0.5
        )
        if is_clear and all(abs(top - k) * _BIN > _DISTINCT for k in kept):
            kept.append(top)
    if not kept:
        return []
    kept.sort()
    walls = [a + int(heights[a:b].argmin()) for a, b in pairwise(kept)]
    shares = np.add.reduceat(counts, [0, *walls]) / values.size
    found = zip(kept, shares, strict=True)
    return [(top * _BIN - _SPAN, float(share)) for top, share in found if share >= _LEAST_SHARE]
