"""The distribution of one state's dwell times, with the unfinished ones counted as censored.

Dwell times of unknown age are left out. The estimates describe the dwell times as they were seen:
they are not corrected for switches that the instrument missed. A trace with a longer dead time
than the others counts only from that age on (delayed entry).
"""

from __future__ import annotations

from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import gammaincinv, ndtri

from renewal import InputError, Record
from renewal.arguments import Floats
from renewal.record import State
from validation.estimates.estimate import Estimate
from validation.estimates.instrument import ROUNDING

_FEWEST = 2


def estimate_survival(record: Record, state: State) -> Estimate:
    """Estimate the share of dwell times that outlast each age, after Kaplan and Meier.

    The band is Greenwood's on the log(-log) scale. Missed events are not corrected for.

    Parameters
    ----------
    record : Record
        The switches.
    state : {"cw", "ccw"}
        Whose dwell times to take.

    Returns
    -------
    Estimate
        A step function that takes its `value` at and after each age `x`, in s.

    Raises
    ------
    InputError
        With fewer than 2 complete dwell times.

    Examples
    --------
    >>> from renewal import Exponential, TwoState
    >>> from validation import estimate_survival
    >>> record = TwoState(Exponential(2), Exponential(2)).sample(2000, rng=1)
    >>> curve = estimate_survival(record, "cw")
    >>> round(float(curve.value[curve.x <= 0.5][-1]), 1)
    0.4
    """
    entered, durations, ended = _of_known_age(record, state)
    ages, index = np.unique(durations, return_inverse=True)
    events = np.bincount(index, ended)
    at_risk = np.searchsorted(np.sort(entered), ages) - np.searchsorted(np.sort(durations), ages)
    value = np.r_[1, np.cumprod(1 - events / at_risk)]
    with np.errstate(all="ignore"):  # The band is undefined where the curve is 1 or 0.
        variance = np.r_[0, np.cumsum(events / at_risk / (at_risk - events))]
        power = np.exp(-ndtri(0.975) * np.sqrt(variance) / np.log(value))
        low, high = np.where(value == 1, 1, [value**power, value ** (1 / power)])
    low[value == 0], high[value == 0] = 0, high[value > 0][-1]
    return Estimate(np.r_[0, ages], value, low, high)


def estimate_propensity(record: Record, state: State, edges: ArrayLike | None = None) -> Estimate:
    """Estimate the propensity (the hazard) as switches per second spent in each bin of age.

    The limits are Poisson's (Garwood). Missed events are not corrected for.

    Parameters
    ----------
    record : Record
        The switches.
    state : {"cw", "ccw"}
        Whose dwell times to take.
    edges : array_like, optional
        Of the bins, in s. Bins that no dwell time reaches are left out.

    Returns
    -------
    Estimate
        The propensity in 1/s. `x` is the mean age over the time spent in the bin, in s, at which
        a linear propensity takes the estimated value.

    Raises
    ------
    InputError
        With fewer than 2 complete dwell times, or edges that do not rise.

    Examples
    --------
    >>> from renewal import Exponential, TwoState
    >>> from validation import estimate_propensity
    >>> record = TwoState(Exponential(2), Exponential(2)).sample(2000, rng=1)
    >>> estimate_propensity(record, "cw", edges=[0, 0.5, 2]).value.round().tolist()
    [2.0, 2.0]
    """
    entered, durations, ended = _of_known_age(record, state)
    bounds = age_bins(record, state) if edges is None else np.asarray(edges, dtype=float)
    if bounds.ndim != 1 or bounds.size < 2 or bounds[0] < 0 or not (np.diff(bounds) > 0).all():
        raise InputError(f"the edges are {bounds}; give two or more rising ages, from 0 up")
    counts = np.histogram(durations[ended], bounds)[0]
    spent, age = np.zeros((2, counts.size))
    for index, (first, last) in enumerate(pairwise(bounds)):
        since = np.maximum(entered, first)
        stays = np.maximum(np.minimum(durations, last) - since, 0)
        spent[index], age[index] = stays.sum(), (stays * (since + stays / 2)).sum()
    counts, age, spent = (column[spent > 0] for column in (counts, age, spent))
    low, high = poisson_limits(counts) / spent
    return Estimate(age / spent, counts / spent, low, high)


def poisson_limits(counts: Floats) -> Floats:
    """Two rows: the lower and upper 95% limits of each count's mean."""
    low = np.where(counts > 0, gammaincinv(np.maximum(counts, 1), 0.025), 0)
    return np.array([low, gammaincinv(counts + 1, 0.975)])


def spans_decades(durations: Floats) -> bool:
    """Broader than exponential dwell times, for which this ratio is 44."""
    short, long = np.quantile(durations, [0.1, 0.99])
    return bool(long > 90 * short)


def age_bins(record: Record, state: State) -> Floats:
    """Edges halfway between equal counts and equal widths, so that quiet ages are resolved too."""
    complete = np.sort(record.intervals(state))
    last = complete[int(0.995 * complete.size)]
    finest = record.by_resolution()[0]
    first = finest.dead_time if finest.dead_time < complete[0] * (1 + 1e-6) < last else 0.0
    count = int(np.clip(2 * complete.size ** (1 / 3), 2, 60))
    if spans_decades(complete):
        edges = np.geomspace(complete[0], last, count + 1)
    else:
        ages = np.r_[first, complete[complete <= last]]
        place = np.linspace(0, 1, ages.size) + (ages - first) / (last - first)
        edges = np.interp(np.linspace(0, place[-1], count + 1), place, ages)
    if frame := finest.frame_interval:
        # Durations are whole frames; edges between them give each bin its share.
        steps = np.r_[np.round(complete[0] / frame) - 1, np.round(edges[1:] / frame)]
        return np.unique(np.maximum(steps + 0.5, 0)) * frame
    return np.unique(edges)


def _of_known_age(record: Record, state: State) -> tuple[Floats, Floats, NDArray[np.bool_]]:
    """The age from which each could have been seen to end, its duration, and whether it did."""
    if (count := record.intervals(state).size) < _FEWEST:
        raise InputError(
            f"the record has {count} complete {record.labels[state == 'ccw']} interval(s); an "
            f"estimate needs at least {_FEWEST}. Record for longer, or pool several traces"
        )
    dwells = record.dwells
    chosen = dwells.start_seen & (dwells.is_cw == (state == "cw"))
    dead_times = np.array([own.dead_time for own in record.resolutions.values()])
    entered = np.where(dead_times > dead_times.min(), dead_times * (1 - 2 * ROUNDING), 0)
    entered = entered[record._trace_numbers]
    chosen &= dwells.duration > entered
    return entered[chosen], dwells.duration[chosen], dwells.end_seen[chosen]
