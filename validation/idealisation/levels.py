"""The two speeds of a trace and its noise, from the stretches in which it turns steadily."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from validation.idealisation.rotation import Speeds
from validation.io.table import Flags, Floats, Ints

_GROUP = 16  # means that are judged together
_STEADY = 2.5  # mean over spread of |speed|: pure noise has 1.3 to 1.7
_FEWEST_GROUPS, _MOST_GROUPS = 256, 1024  # sampled from a long trace
_WINDOWS = sorted({round(2 ** (n / 2)) for n in range(33)})
_SIGNAL_TO_NOISE = 3.0
_THRESHOLD = 0.4  # of each state's speed


class Levels(NamedTuple):
    """`down` < 0 < `up` are the speeds. `noise` is that of a mean over `window` frames."""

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

    @property
    def thresholds(self) -> tuple[float, float]:
        return _THRESHOLD * self.down, _THRESHOLD * self.up

    @property
    def shortest(self) -> int:
        """The frames of the shortest interval that is nearly always found.

        It needs a whole window and shares a frame with each neighbour. Where the noise is near
        its limit, it also needs a second chance.
        """
        return self.window + (2 if self.slower >= 3.5 * self.noise else 3)

    @property
    def cap(self) -> float:
        """A speed beyond this is a glitch, and must not outweigh its neighbours."""
        return 1.5 * self.faster + 4 * self.frame_noise


def find_levels(speeds: Speeds, window: int | None = None) -> Levels | None:
    """The levels at the shortest window that sets them well apart. None if nothing is steady."""
    tried: list[tuple[float, Levels]] = []
    for length in _windows(speeds.size) if window is None else [window]:
        groups = _groups(speeds, length)
        means = groups.mean(axis=2)
        is_steady = _is_steady(means)
        if is_steady.size and is_steady.sum() >= max(0.1 * is_steady.size, min(3, is_steady.size)):
            tried.append((is_steady.mean(), _measure(groups, means, is_steady)))
            # No longer window can be so much steadier that it would be preferred.
            if tried[-1][0] >= 0.6 and _is_clear(tried[-1][1]):
                break
    if not tried:
        return None
    best = max(share for share, _ in tried)
    candidates = [levels for share, levels in tried if share >= 0.6 * best]
    clearest = min(candidates, key=lambda levels: levels.noise / levels.slower)
    return next(filter(_is_clear, candidates), clearest)


def slowed(
    levels: Levels, speeds: Speeds, first: Ints, stop: Ints, own: Floats, may_lengthen: bool
) -> Levels:
    """The levels lowered to the slowest spells that stand clear of their noise.

    The spells run from `first` to `stop`, each at its `own` speed.
    """
    slowest = np.argsort(np.abs(own))[: min(own.size // 4 + 8, _FEWEST_GROUPS)]
    spells = [speeds[first[k] : stop[k]][: 2**14] for k in slowest]

    def noise_at(n: int) -> float:
        means = [s[: s.size // n * n].reshape(-1, n).mean(axis=1)[1:-1] for s in spells]
        steps = np.concatenate([np.empty(0), *map(np.diff, means)])
        # A few spells may have been picked for their chance calm.
        least = levels.noise * np.sqrt(levels.window / n) if steps.size < 50 else 0.0
        return max(_spread(steps) / np.sqrt(2), least) if steps.size >= 4 else np.inf

    # Next to a fast state, a short interval has but one window in which to show itself.
    target = _quantile(np.abs(own), 0.1) / (_SIGNAL_TO_NOISE + 1)
    longest = _quantile(stop - first, 0.5) / 3 if may_lengthen else 0
    windows = [levels.window, *(n for n in _WINDOWS if levels.window < n <= longest)]
    window = next((n for n in windows if noise_at(n) <= target), levels.window)
    noise = noise_at(window)
    clear = own[np.abs(own) >= _SIGNAL_TO_NOISE * noise]
    down = min(_quantile(-clear[clear < 0], 0.1) or np.inf, -levels.down)
    up = min(_quantile(clear[clear > 0], 0.1) or np.inf, levels.up)
    if -down < 0.8 * levels.down and up > 0.8 * levels.up:
        return levels
    return Levels(-down, up, noise, levels.frame_noise, window)


def hides_reversals(speeds: Speeds, window: int) -> bool:
    """Whether the window averages away backward runs that shorter ones show beyond doubt."""
    groups = _groups(speeds, window) if window > 4 else np.empty((0, 0, 0))
    signs = np.sign(groups.sum(axis=2, keepdims=True))
    is_one_way = np.abs(signs.sum(axis=(1, 2))) >= 0.8 * groups.shape[1]
    if not is_one_way.any():
        return False
    forward = (groups * signs)[is_one_way].ravel()
    noise = _spread(np.diff(forward)) / np.sqrt(2)
    return any(
        np.mean(forward[: forward.size // n * n].reshape(-1, n).mean(axis=1) < -2 * noise / n**0.5)
        > 0.06
        for n in _WINDOWS
        if 1 < n <= window / 2
    )


def _is_clear(levels: Levels) -> bool:
    return levels.slower >= _SIGNAL_TO_NOISE * levels.noise


def _windows(size: int) -> list[int]:
    return [n for n in _WINDOWS if n <= 2 or n * _GROUP * 4 <= size]


def _groups(speeds: Speeds, window: int) -> Floats:
    """Samples from all over the trace, by group, window and frame. Gaps are closed up."""
    group = min(_GROUP, speeds.size // window)
    span = group * window
    if group < 4:
        return np.empty((0, _GROUP, window))
    wanted = min(max(_FEWEST_GROUPS, speeds.size // span // 32), _MOST_GROUPS)
    count = min(speeds.size // span, wanted, max(2**18 // span, 16))
    frames = np.linspace(0, speeds.size - span, count).astype(int)[:, None] + np.arange(span)
    values = speeds[frames].astype(float).ravel()
    values = values[~np.isnan(values)]
    return values[: values.size // span * span].reshape(-1, group, window)


def _is_steady(means: Floats) -> Flags:
    """A speed that wobbles keeps its sign, and one that reverses keeps a size for each sign."""
    sizes, is_up = np.abs(means), means > 0
    n_up, length = is_up.sum(axis=1), means.shape[1]
    keeps_sign = (n_up == length) | (means < 0).all(axis=1)
    total, total_up = sizes.sum(axis=1), (sizes * is_up).sum(axis=1)
    up, down = total_up / np.maximum(n_up, 1), (total - total_up) / np.maximum(length - n_up, 1)
    squares = (sizes**2).sum(axis=1)
    one_size = np.sqrt(np.maximum(squares / length - (total / length) ** 2, 0))
    two_sizes = np.sqrt(np.maximum(squares - n_up * up**2 - (length - n_up) * down**2, 0) / length)
    # Two sizes fit noise more easily than one, and a pause is not one of them.
    keeps_two = (total / length > 1.5 * _STEADY * two_sizes) & (up < 8 * down) & (down < 8 * up)
    keeps_two &= np.minimum(n_up, length - n_up) > 2
    return keeps_sign | (total / length > _STEADY * one_size) | keeps_two


def _measure(groups: Floats, means: Floats, is_steady: Flags) -> Levels:
    steady = means[is_steady]
    typical = _quantile(np.abs(steady).mean(axis=1), 0.5)
    common = _noise(steady, steady != 0)
    levels, relative_noise = [], 0.0
    for sign in (-1, 1):
        level = _level(sign * means, typical, common)
        own = steady[(sign * steady > 0).mean(axis=1) > 0.8]
        noise = _noise(own, sign * own > 0) if len(own) >= 8 else common
        levels.append(level)
        relative_noise = max(relative_noise, noise / level)
    frames = groups[is_steady] * np.sign(steady)[..., None]
    frame_noise = _spread(frames - np.abs(steady).mean(axis=1)[:, None, None])
    noise = relative_noise * min(levels)
    return Levels(-levels[0], levels[1], noise, frame_noise, groups.shape[2])


def _level(means: Floats, typical: float, noise: float) -> float:
    """The positive speed, even if it is rare, from means amid others of their kind."""

    def inner(floor: float, run: int) -> Floats:
        is_above, count = means > floor, max(means.shape[1] - run + 1, 0)
        is_inner = np.logical_and.reduce([is_above[:, k : k + count] for k in range(run)])
        return means[:, run // 2 : run // 2 + count][is_inner]

    # A slow state shows only above a low floor. The jitter of a pause passes that too, but far
    # less often than it stays below.
    floor = 0.15 * typical
    found = inner(floor, 5)
    if found.size < 3 + 0.1 * np.count_nonzero(np.abs(means) < floor):
        found = inner(min(1.5 * noise, 0.5 * typical) + 0.1 * typical, 3)
    # Anything slower is jitter, or else is found later by its steady spells.
    level = _quantile(found, 0.5)
    return level if found.size > 2 and level >= 0.2 * typical else typical


def _noise(means: Floats, counts: Flags) -> float:
    """The lesser of two upper bounds, neither of which grows with drift.

    A slow wobble widens the scatter about each group's mean, and a fast one the change from one
    mean to the next. Only scatter towards zero can hide an interval or make a false one.
    """
    sizes = np.abs(means)
    shortfalls = (sizes.mean(axis=1, keepdims=True) - sizes)[counts]
    scatter = max(_quantile(shortfalls, 0.9), 0.0) / 1.2816
    same_way = counts[:, 1:] & (means[:, 1:] * means[:, :-1] > 0)
    return min(scatter, _spread(np.diff(means)[same_way]) / np.sqrt(2))


def _spread(deviations: Floats) -> float:
    """The standard deviation of a normal law with the same central 80%."""
    return _quantile(np.abs(deviations), 0.8) / 1.2816


def _quantile(values: Floats | Ints, share: float) -> float:
    """For a file of thousands of traces, the overhead of np.quantile outweighs all the rest."""
    place = int(share * values.size)
    return float(np.partition(values, place, axis=None)[place]) if values.size else 0.0
