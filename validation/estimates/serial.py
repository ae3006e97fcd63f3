"""The serial correlation of dwell times."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from renewal import InputError, Record
from renewal.arguments import Floats, count
from renewal.record import STATES, State
from validation.estimates.estimate import Estimate
from validation.estimates.instrument import require_order

FEWEST_PAIRS = 8


class Pairs(NamedTuple):
    """A sum of products at one lag, less its mean over shuffles, and its variance over shuffles.

    `scale` is what the sum would be if the correlation were 1.
    """

    excess: float
    variance: float
    scale: float
    n: int


class Series:
    """The complete dwell times, less the mean of their state in their segment.

    In a renewal process, any order of one state's complete dwell times within a segment is as
    likely as any other. That holds however short the segments are, and whether or not cells differ.
    """

    def __init__(self, record: Record, ranks: bool) -> None:
        dwells = record.dwells
        complete = dwells.start_seen & dwells.end_seen
        self.is_cw, self.segment = dwells.is_cw[complete], dwells.segment[complete]
        values = dwells.duration[complete]
        for own in (self.is_cw, ~self.is_cw):
            if own.any():
                scaled = values[own] / values[own].mean()
                values[own] = normal_scores(scaled) if ranks else scaled
        self.group = 2 * self.segment + self.is_cw
        self._size = np.maximum(np.bincount(self.group), 1).astype(float)
        self.values = values - (np.bincount(self.group, values) / self._size)[self.group]
        self.values[np.abs(self.values) < 1e-9] = 0
        self._squares = np.bincount(self.group, self.values**2)

    def pairs(self, lag: int, first_is_cw: bool) -> Pairs:
        later = slice(lag, None)
        earlier = slice(0, max(self.values.size - lag, 0))
        paired = (self.segment[earlier] == self.segment[later]) & (
            self.is_cw[earlier] == first_is_cw
        )
        total = float(self.values[earlier][paired] @ self.values[later][paired])
        groups, m = np.unique(self.group[earlier][paired], return_counts=True)
        n, squares = self._size[groups], self._squares[groups]
        if lag % 2:
            other = self._size[groups ^ 1]
            product = squares / n * self._squares[groups ^ 1] / other
            variance = product * m * (1 + (m - 1) / np.maximum((n - 1) * (other - 1), 1))
            return Pairs(total, float(variance.sum()), float(m @ np.sqrt(product)), int(m.sum()))
        # The moments of Wald and Wolfowitz: pairs of pairs share two, one or no dwell time.
        fourths = np.bincount(self.group, self.values**4)[groups]
        two, three, four = np.cumprod(np.maximum(n - np.arange(4)[:, None], 1), axis=0)[1:]
        chained = 2 * np.maximum(m - lag // 2, 0)
        mean = -m * squares / two
        second = m * (squares**2 - fourths) / two + chained * (2 * fourths - squares**2) / three
        second += (m * (m - 1.0) - chained) * (3 * squares**2 - 6 * fourths) / four
        variance = np.maximum(second - mean**2, 0)
        return Pairs(total - mean.sum(), variance.sum(), float(m @ (squares / n)), int(m.sum()))


def normal_scores(values: Floats) -> Floats:
    """The normal quantile of each rank. Values equal but for rounding share theirs."""
    order = np.argsort(values)
    ordered = values[order]
    starts = np.flatnonzero(np.append(True, np.diff(ordered) > 1e-9 * ordered[1:]))
    sizes: NDArray[np.intp] = np.diff(starts, append=values.size)
    scores = np.empty(values.size)
    scores[order] = np.repeat(special.ndtri((starts + sizes / 2) / values.size), sizes)
    return scores


def serial_correlation(
    record: Record, lags: int = 10, *, state: State | None = None, ranks: bool = False
) -> Estimate:
    """Estimate the correlation of a dwell time with later ones.

    No pair spans a gap, and differences between segments do not count. The band is that of
    independent dwell times, moved to the estimate: where it leaves out 0, the correlation is
    significant.

    Parameters
    ----------
    record : Record
        The switches.
    lags : int
        The greatest lag. Odd lags pair opposite states.
    state : {"cw", "ccw"}, optional
        Restricts the earlier dwell time of a pair to this state.
    ranks : bool
        Correlate the normal scores of the ranks, which a long tail cannot dominate.

    Returns
    -------
    Estimate
        The correlation against the lag, from 1.

    Raises
    ------
    InputError
        With fewer than 8 pairs.

    Examples
    --------
    >>> from renewal import Exponential, TwoState
    >>> from validation import serial_correlation
    >>> record = TwoState(Exponential(2), Exponential(2)).sample(2000, rng=1)
    >>> bool(abs(serial_correlation(record, lags=2).value).max() < 0.05)
    True
    """
    require_order(record, "serial correlation")
    if state not in (None, *STATES):
        raise InputError(f"the state is {state!r}; it must be 'cw', 'ccw' or None")
    firsts = (True, False) if state is None else (state == "cw",)
    rows = list(_correlations(Series(record, ranks), count("lags", lags, minimum=1), firsts))
    if not rows:
        raise InputError(
            f"the record has too few successive dwell times of varying length for a correlation; "
            f"it needs {FEWEST_PAIRS} pairs within its segments. Record for longer"
        )
    lag, value, error = np.array(rows).T
    return Estimate(lag, *(np.clip(value + z * error, -1, 1) for z in (0, -1.96, 1.96)))


def _correlations(
    series: Series, lags: int, firsts: tuple[bool, ...]
) -> Iterator[tuple[int, float, float]]:
    for lag in range(1, lags + 1):
        excess, variance, scale, n = np.sum([series.pairs(lag, first) for first in firsts], axis=0)
        if n < FEWEST_PAIRS:
            return
        if variance > 0:
            yield lag, excess / scale, np.sqrt(variance) / scale
