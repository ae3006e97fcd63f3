"""The power spectrum of a record, from its switch times."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from renewal import InputError, Record
from renewal.arguments import Floats
from validation.estimates.estimate import Estimate
from validation.estimates.periodogram import (
    Stretch,
    binned,
    highest_frequency,
    periodogram,
    stretches,
)
from validation.estimates.resampling_unit import FEWEST_CELLS, resamples_cells, student_spread

_FEWEST_SWITCHES = 4
_PARTS = 32
_MOST_FREQUENCIES = 2**20


def estimate_spectrum(
    record: Record,
    frequencies: ArrayLike | None = None,
    *,
    bins_per_decade: float | None = 12,
    window: float | None = None,
) -> Estimate:
    """Estimate the power spectral density of χ, which is 1 in CW, from the switch times.

    For a record of frames this is the density of the samples, aliasing included, to be compared
    with `model.psd(f, record.frame_interval)`.

    Parameters
    ----------
    record : Record
        The switches.
    frequencies : array_like, optional
        In Hz. The periodograms are then averaged at each of these, and not binned.
    bins_per_decade : float or None
        The logarithmic bins in which the periodograms of all segments are pooled. None keeps every
        Fourier frequency.
    window : float, optional
        Cuts the segments into parts of about this many s, which trades resolution for less noise.

    Returns
    -------
    Estimate
        The one-sided density in 1/Hz, against the frequency in Hz.

    Raises
    ------
    InputError
        With fewer than 4 switches, or a frequency that the record cannot measure.

    Examples
    --------
    >>> from renewal import Exponential, TwoState
    >>> from validation import estimate_spectrum
    >>> record = TwoState(Exponential(2), Exponential(2)).sample(2000, rng=1)
    >>> at = estimate_spectrum(record, [0.5], window=10)
    >>> bool(at.low[0] < 0.155 < at.high[0])  # the true density
    True
    """
    if record.n_switches < _FEWEST_SWITCHES:
        raise InputError(
            f"the record has {record.n_switches} switches, too few for a spectrum; it needs at "
            f"least {_FEWEST_SWITCHES}. Record for longer"
        )
    if window is not None and not record.duration / 1e6 < window < math.inf:
        raise InputError(
            f"the window is {window} s; it must be finite and above a millionth of the record"
        )
    parts = stretches(record, window or math.inf)
    if frequencies is not None:
        return _at(_checked(frequencies, record), parts, record)
    lowest, highest = 1 / max(part.length for part in parts), highest_frequency(record)
    if highest <= lowest:
        raise InputError(
            f"the longest stretch lasts {1 / lowest:g} s, too short for a spectrum; it needs "
            f"more than {1 / highest:g} s. Give a longer window or record"
        )
    if bins_per_decade is None:
        n = min(math.floor(highest / lowest), _MOST_FREQUENCIES)
        return _at(lowest * np.arange(1, n + 1, dtype=float), parts, record)
    if not 0 < bins_per_decade <= 1000:
        raise InputError(
            f"bins_per_decade is {bins_per_decade}; it must be above 0 and at most 1000, or None"
        )
    n = math.ceil(bins_per_decade * math.log10(highest / lowest))
    return _in_bins(np.geomspace(lowest, highest, n + 1), parts, record)


def _checked(frequencies: ArrayLike, record: Record) -> Floats:
    frequency = np.array(frequencies, dtype=float, ndmin=1)
    if frequency.ndim != 1 or not frequency.size:
        raise InputError(f"the frequencies have shape {frequency.shape}; give a flat list")
    if (bad := ~(np.isfinite(frequency) & (frequency > 0))).any():
        raise InputError(
            f"a frequency is {frequency[bad][0]:g} Hz; each must be positive and finite. A "
            "record does not measure its power at 0 Hz: leave that out"
        )
    if record.frame_interval and frequency.max() * record.frame_interval > 0.5 + 1e-9:
        raise InputError(
            f"a frequency is {frequency.max():g} Hz; frames resolve none above half their rate, "
            f"{0.5 / record.frame_interval:g} Hz. Leave the higher ones out"
        )
    return frequency


def _at(frequency: Floats, parts: Sequence[Stretch], record: Record) -> Estimate:
    lengths = np.array([part.length for part in parts])
    traces = _trace_numbers(parts)
    means = np.bincount(traces, [p.time_in_cw for p in parts]) / np.bincount(traces, lengths)
    shares, power = lengths / lengths.sum(), np.zeros(frequency.size)
    for part, mean, share in zip(parts, means[traces], shares, strict=True):
        power += share * periodogram(part, frequency, mean)
    return _with_band(frequency, power, 1 / (shares @ shares))


def _in_bins(edges: Floats, parts: Sequence[Stretch], record: Record) -> Estimate:
    sums = binned(parts, edges)
    count = sums.ordinates.sum(axis=0)
    filled = count > 0
    # The ordinates of a telegraph signal rise and fall together, with the number of switches
    # above all. The scatter between cells, or between parts of the record, shows by how much.
    if resamples_cells(record):
        scatter = _relative_variance(sums.ordinates, sums.power, _trace_numbers(parts))
    else:
        short = binned(stretches(record, record.duration / _PARTS), edges)
        scatter = _relative_variance(short.ordinates, short.power, np.arange(len(short.ordinates)))
        scatter *= np.minimum(short.ordinates.sum(axis=0) / np.maximum(count, 1), 1)
    count = count[filled]
    power, centre, square = (total.sum(axis=0)[filled] / count for total in sums[1:])
    # Where a 1/f² tail equals its mean over the bin: the bands are narrowest in the tail.
    frequency = centre / np.sqrt(3 * square / centre**2 - 2)
    return _with_band(frequency, power, 1 / np.maximum(1 / count, scatter[filled]))


def _relative_variance(count: Floats, power: Floats, group: np.ndarray) -> Floats:
    """Of each bin's mean, from the scatter between groups of rows; widened as Student's t is."""
    grouped = np.zeros((2, group.max() + 1, count.shape[1]))
    np.add.at(grouped[0], group, count)
    np.add.at(grouped[1], group, power)
    shares = grouped / np.maximum(grouped.sum(axis=1, keepdims=True), 1e-300)
    n = (grouped[0] > 0).sum(axis=0)
    freedom = np.maximum(n - 1, 1)
    variance = ((shares[1] - shares[0]) ** 2).sum(axis=0) * n / freedom
    return np.where(n >= FEWEST_CELLS, variance * student_spread(freedom) ** 2, 0)


def _trace_numbers(parts: Sequence[Stretch]) -> np.ndarray:
    return np.unique([part.trace for part in parts], return_inverse=True)[1]


def _with_band(frequency: Floats, power: Floats, averages: Floats | float) -> Estimate:
    """A mean of n independent ordinates follows a gamma distribution of shape n."""
    low, high = (power * (averages / special.gammaincinv(averages, p)) for p in (0.975, 0.025))
    return Estimate(frequency, power, low, high)
