"""Whether a trace has two levels, and where they lie.

Any noise can be cut into two levels, so the two-level model must predict the trace better than one
level does with noise of any colour and with heavy tails.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from renewal.arguments import Floats
from renewal.families.registry import shape_named
from validation.idealisation.trace_model.age_lattice import AgeLattice
from validation.idealisation.trace_model.likelihood import Family
from validation.idealisation.trace_model.markov_fit import MarkovFit, climb_from, fit_markov
from validation.idealisation.trace_model.observation import LEVELS, NoiseModel
from validation.idealisation.trace_model.scaled_trace import (
    LEAST_NOISE,
    RawTrace,
    ScaledTrace,
    Values,
    block_means,
    joined,
)

FEWEST_FRAMES = 16
_MOST_SORTED = 10_000
_WELL_KNOWN, _ALIKE = 0.02, 4  # of the separation, and in standard errors
# The gain in log-likelihood that counts as evidence: a fixed part, and one for each switch, since
# a long trace gains a little from any flaw of the one-level model.
DECISIVE, _PER_SWITCH = 10.0, 0.005
# Briefer visits cannot be told from skewed noise.
_FEWEST_BLOCKS = 1.5
# The one-level model predicts from the means between these lags.
_LAGS = np.array([0, 1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 64, 128, 256])
_TAILS = (2.0, 4.0, 10.0, 1000.0)  # degrees of freedom of Student's t


class TwoLevels(NamedTuple):
    """The levels in the signal's unit, the mean dwell times in s, and the block that shows them.

    `error` is a rough standard error of the worse known level, as a share of their separation.
    """

    levels: tuple[float, float]
    means: Floats
    block: int
    error: float = 0.0


def find_two_levels(values: Values, frame_interval: float) -> TwoLevels | None:
    """None if one level explains the values about as well."""
    for guess in _guesses(values, frame_interval):
        for block in sorted({max(guess.block // part, 1) for part in (4, 1)}):
            levels, means = guess.levels, guess.means
            for _ in range(3):
                trace = RawTrace(values, frame_interval, levels)
                found = fit_markov([trace], NoiseModel(block, correlated=True), means)
                levels, means = in_signal_units(trace, found.optimum.at.own[0]), found.means
                # The fit holds each level on its side of the middle that it started from.
                if np.abs(found.optimum.at.own[0, LEVELS]).min() > 0.1:
                    break
            if found.blocks > _FEWEST_BLOCKS and _is_decisive(found):
                rarer = np.count_nonzero(~np.isnan(values)) * means.min() / means.sum()
                error = math.sqrt(found.detection_times(1)[0] / (rarer * frame_interval))
                return TwoLevels(levels, means, block, error)
    return None


def _suits(values: Values, frame_interval: float, others: TwoLevels) -> bool:
    """Whether the levels of other traces explain these values about as well as one level does."""
    trace = RawTrace(values, frame_interval, others.levels, anchored=True)
    found = fit_markov([trace], NoiseModel(others.block, correlated=True), others.means, held=True)
    return _gain(found) > -DECISIVE


def find_levels_of_all(
    traces: Sequence[tuple[Values, float]], is_plausible: Callable[[TwoLevels, float], bool]
) -> list[tuple[TwoLevels, bool] | None]:
    """For the values and frame interval of each trace: its levels, and whether they are shared.

    A trace takes the levels of all if it shows none of its own, or knows them too poorly to tell
    them from those. Levels fitted to little would follow the noise, and add false switches.
    """

    def levels_of(values: Values, frame: float) -> TwoLevels | None:
        two = find_two_levels(values, frame)
        return two if two and is_plausible(two, frame) else None

    own = [levels_of(*trace) for trace in traces]
    found, common = [two for two in own if two], None
    in_need = len(own) - sum(two.error < _WELL_KNOWN for two in found)
    if len(own) > 1 and 2 * in_need > len(own):
        common = levels_of(joined([values for values, _ in traces]), traces[0][1])
    if found and not common:
        levels, means, block, _ = (np.median(each, axis=0) for each in zip(*found, strict=True))
        common = TwoLevels((levels[0], levels[1]), means, int(block))
    result: list[tuple[TwoLevels, bool] | None] = []
    for trace, two in zip(traces, own, strict=True):
        if two and common and len(own) > 1 and two.error > _WELL_KNOWN:
            apart = np.abs(np.subtract(two.levels, common.levels)).max() / np.diff(two.levels)[0]
            result.append((common, True) if apart < _ALIKE * two.error else (two, False))
        elif two:
            result.append((two, False))
        else:
            result.append((common, True) if common and _suits(*trace, common) else None)
    return result


def in_signal_units(trace: RawTrace, own: Floats) -> tuple[float, float]:
    low, high = np.mean(trace.levels) + np.diff(trace.levels) / 2 * own[LEVELS]
    return float(low), float(high)


def _guesses(values: Values, frame_interval: float) -> Iterator[TwoLevels]:
    """Otsu's threshold, at the two scales of averaging at which it splits the values best."""
    scores, splits = [], []
    while values.size >= FEWEST_FRAMES:
        sample = values[:: max(values.size // _MOST_SORTED, 1)].astype(float)
        sample = np.sort(sample[np.isfinite(sample)])
        if sample.size < FEWEST_FRAMES // 2:
            break
        wild = sample.size // 500
        sample = np.clip(sample, sample[wild], sample[-1 - wild])
        if sample[0] == sample[-1]:
            break
        below, sums = np.arange(1, sample.size), np.cumsum(sample - sample.mean())[:-1]
        explained = sums**2 / (below * below[::-1]) / sample.var()
        cut = int(explained.argmax()) + 1
        scores.append(explained[cut - 1] - 1 / math.sqrt(sample.size))
        splits.append((values, float(sample[:cut].mean()), float(sample[cut:].mean())))
        values = block_means(values, 2)
    padded = np.pad(scores, 1, constant_values=-np.inf)
    peaks = np.flatnonzero((padded[1:-1] > padded[:-2]) & (padded[1:-1] >= padded[2:]))
    for octave in sorted(peaks.tolist(), key=lambda i: -scores[i])[:2]:
        means, low, high = splits[octave]
        is_high = means[~np.isnan(means)] > (low + high) / 2
        visits = np.count_nonzero(np.diff(is_high)) / 2 + 1
        blocks = np.array([np.count_nonzero(~is_high), np.count_nonzero(is_high)]) / visits + 1
        yield TwoLevels((low, high), blocks * 2**octave * frame_interval, 2**octave)


def _is_decisive(found: MarkovFit) -> bool:
    (trace,) = found.likelihood.traces
    switches = 2 * trace.size * trace.frame_interval / found.means.sum()
    needed, gain = DECISIVE + _PER_SWITCH * switches, _gain(found)
    if gain > needed or gain < -switches / 2 or switches < DECISIVE:
        return gain > needed
    # The one-level model can follow a spectral peak, which constant propensities cannot.
    return gain + _gain_from_regularity(found) > needed


def _gain(found: MarkovFit) -> float:
    return found.optimum.at.log_likelihood - _one_level(found.likelihood.traces[0])


def _gain_from_regularity(found: MarkovFit) -> float:
    """What gamma dwell times of one free shape add to the log-likelihood."""
    gamma, at, (_, low, high) = shape_named("gamma"), found.optimum.at, found.likelihood.family
    (trace,) = found.likelihood.traces

    def cumulatives(x: Floats, t: Floats) -> list[Floats]:
        return [gamma.cumulative(np.exp(np.c_[x[:, 2], x[:, 2] - x[:, i]]), t) for i in range(2)]

    likelihood = replace(
        found.likelihood,
        lattice=AgeLattice.reaching(min(3 * found.means.max() / trace.frame_interval, trace.size)),
        family=Family(cumulatives, np.append(low, 0), np.append(high, 3)),
    )
    regular = climb_from(likelihood, np.append(at.x, 0.5), at.own)
    return regular.optimum.at.log_likelihood - at.log_likelihood


def _one_level(trace: ScaledTrace) -> float:
    """The log-likelihood of a long autoregression with Student's t innovations.

    It counts the same frames as two levels with AR(1) noise, and leaves out the half unit that
    each of its weights gains by chance.
    """
    lags = _LAGS[: max(np.searchsorted(_LAGS, trace.size / 16), 2)]
    rows, targets = [], []
    for values in trace.stretches:
        counted = ~np.isnan(values[1:] + values[:-1])
        if not counted.any():
            continue
        low, middle, high = np.quantile(values[~np.isnan(values)], [0.02, 0.5, 0.98])
        calm = np.clip(values, min(2 * low - high, -2), max(2 * high - low, 2)).astype(float)
        calm[np.isnan(calm)] = middle
        sums = np.cumsum(np.concatenate((np.full(lags[-1], middle), calm)))
        past = np.array([sums[lags[-1] - lag :][: counted.size] for lag in lags])
        rows.append(np.vstack((np.diff(past, axis=0), np.ones(counted.size)))[:, counted])
        targets.append(np.array([calm[1:], values[1:]])[:, counted])
    if not rows:
        return 0.0
    design, (calm, observed) = np.hstack(rows), np.hstack(targets)
    weights = np.linalg.lstsq(design @ design.T, design @ calm, rcond=None)[0]
    squares = (observed - weights @ design) ** 2
    return max(_student(squares, freedom) for freedom in _TAILS) - lags.size / 2


def _student(squares: Floats, freedom: float) -> float:
    scale = max(float(np.median(squares[:_MOST_SORTED])) / 0.5, LEAST_NOISE**2)
    for _ in range(3):  # EM, in its parameter-expanded form
        weights = 1 / (freedom + squares / scale)
        scale = max(weights @ squares / weights.sum(), LEAST_NOISE**2)
    top = special.gammaln((freedom + 1) / 2) - special.gammaln(freedom / 2)
    top -= math.log(math.pi * freedom * scale) / 2
    return float(
        squares.size * top - (freedom + 1) / 2 * np.log(1 + squares / (freedom * scale)).sum()
    )
