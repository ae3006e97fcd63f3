"""The choice of the noise model.

Correlated noise passes for brief dwell times. AR(1) takes up one time scale of it, and means over
blocks of frames hide the faster ones, at little cost since switches within a block are modelled.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from renewal.arguments import Floats
from validation.idealisation.trace_model.markov_fit import MarkovFit, fit_markov
from validation.idealisation.trace_model.observation import (
    NoiseModel,
)
from validation.idealisation.trace_model.scaled_trace import RawTrace

# Blocks in the shorter mean dwell time: the fewest allowed, and the fewest for the sake of speed.
_FEWEST_BLOCKS, _AMPLE_BLOCKS = 6, 12
# With the levels under this many standard deviations apart, a block loses next to nothing.
_FAINT = 1.0
_SAME_RATE = 1.01
_BETTER = 2.0  # in log-likelihood
_LEAST_FILTER, _MOST_SHORTENED = 0.1, 0.7  # φ, and the ratio of the mean dwell times
_TAIL_ROUNDS = 3


def choose_noise(
    traces: Sequence[RawTrace], means: Floats, block: int | None = None, coarsest: float = math.inf
) -> MarkovFit:
    """The simplest model that suits the residuals, from a guess at the mean dwell times.

    The `block` is chosen too unless it is given, and lasts no more than `coarsest` seconds.
    """
    found = fit_markov(traces, NoiseModel(block or _first_block(traces, means)), means)
    if found.noise.block == 1:
        found = _or_better(found, exposed=False)
    if not found.residuals.are_white(lags=1):
        found = _correlated(traces, found.noise, means)
    if not block:
        found = _coarsened(traces, found, means, coarsest)
    for _ in range(_TAIL_ROUNDS):
        if found.residuals.tails != found.noise.tails:
            found = found.with_noise(tails=found.residuals.tails)
    return found


def _or_better(found: MarkovFit, **changes: bool) -> MarkovFit:
    other = found.with_noise(**changes)
    gain = other.optimum.at.log_likelihood - found.optimum.at.log_likelihood
    return other if gain > _BETTER else found


def _correlated(traces: Sequence[RawTrace], noise: NoiseModel, means: Floats) -> MarkovFit:
    found = fit_markov(traces, replace(noise, correlated=True), means)
    if found.correlation < _LEAST_FILTER:
        return found
    # Behind a filter, rapid switching could stand in for noise that is smoother than AR(1).
    filtered = _or_better(found, filtered=True)
    return filtered if filtered.means.sum() > _MOST_SHORTENED * found.means.sum() else found


def _first_block(traces: Sequence[RawTrace], means: Floats) -> int:
    """Frames that are faint, and many in a dwell time, are averaged for the sake of speed."""
    frames = means.min() / float(np.median([trace.frame_interval for trace in traces]))
    separation, block = float(np.median([2 / trace.scaled(1).noise for trace in traces])), 1
    while separation * math.sqrt(block) < _FAINT and 2 * block * _AMPLE_BLOCKS <= frames:
        block *= 2
    return block


def _coarsened(
    traces: Sequence[RawTrace], found: MarkovFit, means: Floats, coarsest: float
) -> MarkovFit:
    """Double the block until the residuals are white, or the dwell times would span too few.

    If they never are, as with 1/f noise, take the finest block at which false switches have
    stopped shortening the dwell times.
    """
    frame, tried = float(np.median([trace.frame_interval for trace in traces])), [found]
    while not found.is_adequate:
        block = 2 * found.noise.block
        if block * frame > min(max(means.min(), found.means.min()) / _FEWEST_BLOCKS, coarsest):
            if found.correlation < 0:
                break  # The noise of an angle cancels in its steps, the more the longer the block.
            longest = max(each.means.sum() for each in tried)
            return next(each for each in tried if each.means.sum() * _SAME_RATE > longest)
        tried.append(found := _correlated(traces, NoiseModel(block), means))
    return found
