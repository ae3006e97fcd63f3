"""How far the reversals of a trace can be trusted: its resolution, and when to leave it out."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from validation.idealisation.frames import TOO_OFTEN, TooNoisy, Unusable, edges_of, frames_in
from validation.idealisation.kernels import running_mean, share_missed, time_reversals
from validation.idealisation.rotation import Speed
from validation.idealisation.rotation_model.inference import (
    ALIASED,
    GLITCH_STEPS,
    NOISE,
    InferredRotation,
    why_lost,
)
from validation.idealisation.rotation_model.model import CCW, CW
from validation.idealisation.rotation_model.steps import FASTEST
from validation.io.table import Flags

_MISSED = 0.1  # of the dwell times that are just as long as the resolution
_COARSEST = 0.3  # the resolution over the mean dwell time
_LEAST_TURNS = 0.3  # in the mean dwell time
_MOST_TURNS = 6  # to tell the direction; a cell that is well tracked needs about one
_LEAST_TRACKED, _MOST_GLITCHES, _RARE_GLITCHES = 0.15, 0.25, 0.005  # of the steps
_FEW = 5  # switches, which say nothing of their statistics
_PIECE, _MOST_PIECES = 1024, 32  # more steps add nothing to a share or a covariance


def never_steady(speed: Speed) -> Unusable:
    """The steps of a cell that is stuck are small, and those of a tracker that is lost are not."""
    steps = _sample(speed.values)
    if speed.limit and np.mean(np.abs(steps) > speed.limit / 2) > 0.2:
        return Unusable(f"{why_lost(steps, speed.limit)} in most of the trace")
    return (Unusable if speed.limit else TooNoisy)("stuck, or too noisy: it never turns steadily")


def check_tracking(rotation: InferredRotation) -> None:
    """Refuse a trace of which too little is tracked to trust the rest."""
    speed, lost = rotation.speed, rotation.lost
    if lost and frames_in(lost) > (1 - _LEAST_TRACKED) * np.count_nonzero(~np.isnan(speed.values)):
        raise Unusable(f"{max(lost, key=lambda cut: cut[1] - cut[0])[2]} in most of the trace")
    if rotation.spoilt_share > _MOST_GLITCHES:
        raise Unusable(f"{NOISE} in most of the trace")
    if speed.limit and rotation.survey.typical > FASTEST * speed.limit:
        raise Unusable(f"{ALIASED}: it turns too far in a frame to tell which way")


def check_reversals(
    rotation: InferredRotation, is_cw: Flags, is_kept: Flags, resolution: int, frame_interval: float
) -> None:
    """Refuse a trace whose reversals are those of noise, or of a cell that is stuck."""
    n_switches = np.count_nonzero((is_cw[1:] != is_cw[:-1]) & is_kept[1:] & is_kept[:-1])
    seconds = np.count_nonzero(rotation.per_frame(rotation.is_turning) & is_kept) * frame_interval
    least = max(1, _LEAST_TURNS * (n_switches + 1)) if rotation.speed.unit else 0
    if rotation.survey.typical * seconds <= least:
        raise Unusable("stuck: it only creeps or rocks")
    turns = resolution * frame_interval * rotation.survey.typical
    if rotation.is_coarse and turns > _MOST_TURNS:
        raise Unusable(f"{NOISE} in most of the trace")
    if n_switches > _FEW and resolution > _COARSEST * np.count_nonzero(is_kept) / n_switches:
        raise TooNoisy(TOO_OFTEN)


def check_averaging(rotation: InferredRotation) -> None:
    """Refuse a trace in which quick reversals were averaged to a slow, steady rotation.

    They leave a covariance between frames two apart, which the noise of a speed or of an angle does
    not. A wobble of 60% leaves 0.18 of the squared speed, and 7% of the time turned backwards 0.35.
    """
    if rotation.window > 2:
        errors = rotation.speed.values - _speed_while_turning(rotation)
        errors = errors[~np.isnan(errors)]
        products = errors[2:] * errors[:-2]
        by_chance = 3 * products.std() / math.sqrt(products.size)
        if products.mean() > 0.35 * rotation.survey.typical**2 + by_chance:
            raise TooNoisy(TOO_OFTEN)


def noise_resolution(rotation: InferredRotation) -> int:
    """The frames of the shortest dwell time that the model seldom misses.

    Any few steps of the trace's own dwell times stand for a short one. So they hold its wobble, its
    glitches and the correlation of its noise, as no formula would.
    """
    symbols, goes_cw = _sample(rotation.symbols), _sample(rotation.goes_cw)
    is_turning, needed = _sample(rotation.is_turning), 0.0
    for direction, is_own in ((CW, is_turning & goes_cw), (CCW, is_turning & ~goes_cw)):
        evidence, odds = rotation.model.evidence(direction)
        shorter, before, length = 0, 1.0, 1
        # The share is NaN, which ends the search, once the dwell times are too short to tell.
        while (missed := share_missed(symbols, is_own, evidence, odds, length)) > _MISSED:
            shorter, before, length = length, missed, length + 1 + length // 4
        part = 0 if math.isnan(missed) else (before - _MISSED) / (before - missed)
        needed = max(needed, shorter + part * (length - shorter))
    # A dwell time shares a step with its neighbours. A glitch and one slow step look like three.
    fewest = GLITCH_STEPS + 1 + (rotation.spoilt_share > _RARE_GLITCHES)
    return math.ceil(max(needed + 1, fewest) * rotation.window)


def transit_resolution(rotation: InferredRotation, is_kept: Flags) -> int:
    """The frames that a reversal takes, with a margin: no shorter dwell time gets up to speed.

    A speed that was smoothed before it was saved, or a bead on a soft link, is slow to turn round.
    So is smooth noise, but that reaches another speed each time, and is refused.
    """
    known = rotation.posterior
    steps = _sample(np.where(known.glitch > 0.5, known.speed, rotation.steps))
    is_kept = _sample(is_kept[:: rotation.window]) & ~np.isnan(steps)
    edges = edges_of(_sample(rotation.goes_cw)[is_kept])
    if edges.size < _FEW:
        return 0
    tops, transits, roughness = time_reversals(steps[is_kept], edges)
    transit = float(np.median(transits))
    is_gradual = transit >= max(2, 0.15 * edges[-1] / tops.size) or roughness < 0.4
    if is_gradual and np.nanmean(np.abs(np.log(tops[2:] / tops[:-2]))) > 0.25:
        raise Unusable("stuck, or only noise: it keeps to no two speeds")
    # The noise can reach full speed within a stall; the model's speed does not.
    transit = max(transit, np.median(time_reversals(_sample(known.speed)[is_kept], edges)[1]))
    return int(1.1 * transit * rotation.window)


def window_for(rotation: InferredRotation, signal_to_noise: float) -> int:
    """The frames of the shortest running mean that has this signal-to-noise ratio."""
    values = np.where(rotation.is_glitch(), np.float32("nan"), rotation.speed.values)
    errors = _sample(values / _speed_while_turning(rotation) - 1)
    window, most = 1, 0.18 * np.count_nonzero(~np.isnan(errors))
    # Only an error towards zero matters. In normal noise, 1 in 6 exceeds the standard deviation.
    while np.count_nonzero(running_mean(errors, window) < -1 / signal_to_noise) > most:
        window += 1 + window // 4
        if window > errors.size:
            raise TooNoisy(TOO_OFTEN)
    return window


def _speed_while_turning(rotation: InferredRotation) -> NDArray[np.float32]:
    speed = np.where(rotation.is_turning, rotation.posterior.speed, np.float32("nan"))
    return rotation.per_frame(speed)


def _sample(values: NDArray[Any]) -> NDArray[Any]:
    """All of a short trace, or pieces from all over a long one."""
    n_pieces = values.size // _PIECE
    if n_pieces < 2 * _MOST_PIECES:
        return values
    return values[: n_pieces * _PIECE].reshape(-1, _PIECE)[:: n_pieces // _MOST_PIECES].ravel()
