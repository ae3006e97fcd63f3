"""Two ways to label the frames of an unbroken stretch as CCW (up) or CW."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from validation.idealisation.levels import Levels
from validation.idealisation.rotation import Speeds
from validation.io.table import Flags, Floats

Detector = Callable[[Speeds], Flags]
_SWITCH_PENALTY = 1.5  # log odds against a switch within one window


def hysteresis_detector(low: float, high: float) -> Detector:
    from validation.idealisation.kernels import hysteresis

    return lambda means: hysteresis(means, low, high)


def hmm_detector(levels: Levels) -> Detector:
    """A hidden Markov model: a state gives its own speed, or at times a pause or a glitch."""
    from validation.idealisation.kernels import to_bins, viterbi

    reach = 2 * levels.faster
    speeds = (np.arange(256) + 0.5) * (2 * reach / 255) - reach

    def likelihood(level: float) -> Floats:
        width = max(levels.noise / levels.slower, 0.25) * abs(level)
        shortfall = np.maximum(np.sign(level) * (level - speeds), 0)
        pause = np.exp(-0.5 * (speeds / (0.25 * levels.slower)) ** 2)
        return np.exp(-0.5 * (shortfall / width) ** 2) + 0.1 * pause + 0.01

    # Running means overlap, so a window of them holds the evidence of one.
    evidence = np.log(likelihood(levels.up) / likelihood(levels.down)) / levels.window

    def detect(means: Speeds) -> Flags:
        return viterbi(to_bins(means, -reach, 255 / (2 * reach)), evidence, _SWITCH_PENALTY, 0.0)

    return detect
