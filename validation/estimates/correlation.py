"""The autocorrelation of χ, exactly from the switch times."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import stdtrit

from renewal import InputError, Record
from renewal.arguments import Floats
from validation.estimates.estimate import Estimate
from validation.estimates.instrument import require_order
from validation.estimates.resampling_unit import ResamplingUnits

_FEWEST_SWITCHES = 10
_MOST_BLOCKS = 50
_DWELLS_PER_BLOCK = 40


def estimate_correlation(record: Record, lags: ArrayLike | None = None) -> Estimate:
    """Estimate the autocorrelation C(t) = ⟨(χ(0) - p)(χ(t) - p)⟩, where χ is 1 in CW.

    Only pairs of moments within one segment count, and p is the CW bias of the whole record.
    The band is a jackknife over cells, or over blocks of dwell times if cells are few.

    Parameters
    ----------
    record : Record
        The switches.
    lags : array_like, optional
        In s. By default they span four mean cycles.

    Returns
    -------
    Estimate
        C against the lag in s.

    Raises
    ------
    InputError
        With fewer than 10 switches, or a lag beyond half the longest segment.

    Examples
    --------
    >>> from renewal import Exponential, TwoState
    >>> from validation import estimate_correlation
    >>> record = TwoState(Exponential(2), Exponential(2)).sample(2000, rng=1)
    >>> estimate_correlation(record, [0, 0.25]).value.round(2).tolist()
    [0.25, 0.09]
    """
    require_order(record, "autocorrelation")
    if record.n_switches < _FEWEST_SWITCHES:
        raise InputError(
            f"the record has {record.n_switches} switches; a correlation needs at least "
            f"{_FEWEST_SWITCHES}. Record for longer, or pool several traces"
        )
    reach = max(segment.duration for segment in record.segments) / 2
    if lags is None:
        lags = np.linspace(0, min(8 * record.duration / record.n_switches, reach), 81)
    x = np.ravel(np.asarray(lags, dtype=float))
    if (bad := ~(np.abs(x) <= reach)).any():
        raise InputError(
            f"a lag is {x[bad][0]:g} s; it must be at most {reach:g} s, half the longest segment"
        )

    dwells, block = record.dwells, _blocks(record)
    edges = np.r_[0, np.cumsum(dwells.duration)]
    cw_time = np.r_[0, np.cumsum(dwells.duration * dwells.is_cw)]
    segment_end = edges[np.cumsum(np.bincount(dwells.segment))][dwells.segment]

    def totals(values: Floats) -> Floats:
        """The sum over the record, then without each block."""
        sums = np.bincount(block, values)
        return sums.sum() - np.r_[0, sums]

    bias = totals(dwells.duration * dwells.is_cw) / totals(dwells.duration)

    def at(lag: float) -> Floats:
        paired = np.clip(segment_end - lag - edges[:-1], 0, dwells.duration)
        start = edges[:-1] + lag
        later = np.interp(start + paired, edges, cw_time) - np.interp(start, edges, cw_time)
        both, either = totals(later * dwells.is_cw), totals(later + paired * dwells.is_cw)
        with np.errstate(invalid="ignore", divide="ignore"):
            return (both - bias * either) / totals(paired) + bias**2

    estimates = np.array([at(abs(lag)) for lag in x]).reshape(x.size, bias.size)
    value, partial = estimates[:, 0], estimates[:, 1:]
    degrees = partial.shape[1] - 1
    # If one block holds every pair, nothing is known of the error.
    with np.errstate(invalid="ignore"):
        error = np.nan_to_num(np.sqrt(degrees * partial.var(axis=1)), nan=1, posinf=1)
    half = stdtrit(degrees, 0.975) * error
    return Estimate(x, value, np.maximum(value - half, -0.25), np.minimum(value + half, 0.25))


def _blocks(record: Record) -> NDArray[np.intp]:
    """For each dwell time, the number of a part of the record that is independent of the rest."""
    size = record.dwells.duration.size
    count = np.clip(size // _DWELLS_PER_BLOCK, 4, _MOST_BLOCKS)
    blocks = np.arange(size) * count // size
    return ResamplingUnits.choose(record, record._trace_numbers, blocks, "blocks").of
