"""The two speeds of a trace and its noise, from the stretches in which it turns steadily."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from validation.recordings.rotation import Speeds

_GROUP = 16  # running means that are judged together
_STEADY = 2.5  # mean over spread of |speed|: pure noise has 1.3 to 1.7
_SAMPLE_GROUPS = 256
_SIGNAL_TO_NOISE = 3.5


class Levels(NamedTuple):
    """`down` < 0 < `up` are the speeds. `noise` is that of a mean over `window` frames.

    `frame_noise` is that of a single frame.
    """

    down: float
    up: float
    noise: float
    frame_noise: float
    window: int

    @property
    def slower(self) -> float:
        return min(self.up, -self.down)

    @property
    def faster(self) -> float:
        return max(self.up, -self.down)


def find_levels(speeds: Speeds, window: int | None = None) -> Levels | None:
    """The levels at the shortest window that sets them well apart. None if nothing is steady."""
    shares = {}
    for length in _windows(speeds.size) if window is None else [window]:
        means = _groups(speeds, length).mean(axis=2)
        shares[length] = np.mean(_is_steady(means)) if len(means) else 0
        if shares[length] > 0.9 and _measure(speeds, length, enough=True):
            break
    best = max(shares.values())
    if best < 0.1:
        return None
    candidates = [length for length, share in shares.items() if share >= 0.6 * best]
    for length in candidates:
        if levels := _measure(speeds, length, enough=True):
            return levels
    return _measure(speeds, max(shares, key=lambda length: shares[length]), enough=False)


def _windows(size: int) -> list[int]:
    lengths = np.unique(np.rint(2 ** np.arange(0, 16.5, 0.5)).astype(int))
    return [int(n) for n in lengths if n == 1 or n * _GROUP * 4 <= size]


def _groups(speeds: Speeds, window: int) -> np.ndarray:
    """Samples from all over the trace, by group, window and frame. None of them has a gap."""
    group = min(_GROUP, speeds.size // window)
    span = group * window
    if group < 4:
        return np.empty((0, _GROUP, window))
    count = min(speeds.size // span, _SAMPLE_GROUPS, max(2**20 // span, 16))
    frames = np.linspace(0, speeds.size - span, count).astype(int)[:, None] + np.arange(span)
    groups = speeds[frames].astype(float)
    return groups[~np.isnan(groups).any(axis=1)].reshape(-1, group, window)


def _is_steady(means: np.ndarray) -> np.ndarray:
    # The two slowest means may fall on a reversal, and the fastest on a glitch.
    sizes = np.abs(means)
    return sizes.mean(axis=1) > _STEADY * sizes.std(axis=1)


def _measure(speeds: Speeds, window: int, *, enough: bool) -> Levels | None:
    groups = _groups(speeds, window)
    groups = groups[_is_steady(groups.mean(axis=2))]
    means = groups.mean(axis=2)
    if not means.size:
        return None
    typical = float(np.median(np.abs(means)))
    sides = []
    for sign in (-1, 1):
        # Groups that lie in one state give its speed free of the means across a reversal.
        pure = means[(np.sign(means) == sign).mean(axis=1) > 0.9]
        mixed = means[sign * means > 0.25 * typical]
        sides.append(float(np.median(pure.mean(axis=1))) if len(pure) > 1 else None)
        if sides[-1] is None:
            sides[-1] = float(np.median(mixed)) if mixed.size >= _GROUP else sign * typical
    down, up = sides
    assert down is not None and up is not None
    relative = means / np.where(means > 0, up, down)
    noise = _spread(relative - np.median(relative, axis=1, keepdims=True))
    if enough and noise * _SIGNAL_TO_NOISE > 1:
        return None
    sizes = groups * np.sign(means)[..., None]
    frame_noise = _spread(sizes - np.median(sizes, axis=(1, 2), keepdims=True))
    return Levels(down, up, noise * min(up, -down), frame_noise, window)


def _spread(deviations: np.ndarray) -> float:
    """The standard deviation of a normal law with the same central 90%."""
    return float(np.quantile(np.abs(deviations), 0.9)) / 1.645
