"""Plain hysteresis: a switch counts once the running mean has passed the far threshold."""

from __future__ import annotations

import numpy as np

from renewal.arguments import Floats
from validation.idealisation.frames import Unusable, edges_of, runs
from validation.idealisation.rotation import Speeds
from validation.io.table import Flags


def hysteresis(values: Speeds, low: float, high: float, window: int) -> Flags:
    """Whether each frame is in the lower state, by the mean over a `window` of frames."""
    from validation.idealisation.kernels import date_switches, running_mean

    means = running_mean(values, window)
    beyond = np.flatnonzero((means < low) | (means > high))
    if not beyond.size:
        raise Unusable("it never passes a threshold")
    is_low = means[beyond] < low
    arrivals = edges_of(is_low)[:-1]
    crossings = edges_of(means < (low + high) / 2)
    starts = crossings[np.searchsorted(crossings, beyond[arrivals], "right") - 1]
    edges, is_low = np.concatenate(([0], starts[1:], [means.size])), is_low[arrivals]
    # Between unequal levels the mean crosses early or late; the frames themselves do not.
    levels = np.where(is_low, np.float32(low), np.float32(high))
    date_switches(values, edges, levels[:-1], levels[1:], window)
    return np.repeat(is_low, np.diff(edges))


def pauses_between(means: Floats, low: float, high: float, longest: float) -> list[list[int]]:
    """The first frame and the stop of each stay between the thresholds of over `longest` frames."""
    stays = runs((means >= low) & (means <= high))
    return list(stays[stays[:, 1] - stays[:, 0] > longest].tolist())
