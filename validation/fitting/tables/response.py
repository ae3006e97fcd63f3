"""From the spectrum of the switching to the bins of a measured table.

A camera's exposure, a low-pass filter, aliasing, the window and the binning are all linear in the
spectrum. Together they are one matrix, which is built once for a fit.
"""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse, special
from scipy.interpolate import BSpline, make_interp_spline

from renewal import InputError
from renewal.arguments import Floats
from validation.fitting.likelihoods.expected_power import bin_edges

_TAPERS: dict[str, Callable[[int], Floats]] = {
    "hann": np.hanning,
    "hamming": np.hamming,
    "blackman": np.blackman,
    "boxcar": np.ones,
}
WINDOWS = ("auto", "none", *_TAPERS)
# In rows of the table: how far a window leaks, and up to where its smoothing can matter.
_LEAKAGE, _SMOOTHED = 128, 512
_POINTS_PER_ROW = 8
_IMAGES = 10


@dataclass(frozen=True)
class Acquisition:
    """How a spectrum was measured. `frame` and `exposure` are in s."""

    frame: float | None = None
    exposure: float | None = None
    low_pass: float | str | None = None
    window: str = "none"

    def __post_init__(self) -> None:
        if self.frame is not None and not 0 < self.frame < math.inf:
            raise InputError(
                f"the frame interval is {self.frame}; it must be positive and finite, or None"
            )
        longest = (self.frame or 1e300) * (1 + 1e-3)
        if self.exposure is not None and not 0 <= self.exposure <= longest:
            raise InputError(
                f"the exposure is {self.exposure}; give it in seconds, from 0 to the frame interval"
            )
        if self.window not in WINDOWS:
            raise InputError(f"the window is {self.window!r}; choose from {', '.join(WINDOWS)}")
        self.low_pass_gain(np.ones(1))

    def low_pass_gain(self, f: Floats) -> Floats:
        """The share of the power that passes."""
        if self.low_pass is None:
            return np.ones_like(f)
        pattern = (
            r"([0-9]*\.?[0-9]+(?:e[-+]?[0-9]{1,2})?)(?:,(gaussian|(?:bessel|butterworth):[1-9]))?"
        )
        match = re.fullmatch(pattern, str(self.low_pass).lower().replace(" ", ""))
        if not match or not float(match[1]):
            raise InputError(
                f"the low-pass filter is {self.low_pass!r}; give its half-power frequency in Hz, "
                "and its kind unless it has one pole: 20, 20,bessel:8, 20,butterworth:4 or "
                "20,gaussian"
            )
        x, (kind, _, poles) = f / float(match[1]), (match[2] or "butterworth:1").partition(":")
        if kind == "gaussian":
            return 0.5 ** np.minimum(x**2, 600)
        if kind == "butterworth":
            return 1 / (1 + x ** (2 * int(poles)))
        from scipy.signal import besselap

        _, roots, gain = besselap(int(poles), norm="mag")
        return np.abs(gain / (1j * x[..., None] - roots).prod(axis=-1)) ** 2

    def gain(self, f: Floats) -> Floats:
        """For the switching. The noise of a camera arises after its exposure."""
        return self.low_pass_gain(f) * np.sinc(f * (self.exposure or 0)) ** 2


class FrequencyBins(NamedTuple):
    """In Hz: the mean and standard deviation of each bin's rows, and the rows' `step`."""

    edges: Floats
    centre: Floats
    deviation: Floats
    step: float

    @property
    def width(self) -> Floats:
        return np.diff(self.edges)


class Response:
    """The bins hold `psd(frequency) @ matrix`, and each term of `noise` times its amplitude."""

    def __init__(self, bins: FrequencyBins, acquisition: Acquisition, cycle: float) -> None:
        self.frequency, self._cycle = _nodes(bins, cycle), cycle
        x = np.log(self.frequency)
        self._spline = make_interp_spline(x, np.diag(self._flattening(self.frequency)))
        points, weights = _quadrature(bins, acquisition.window)
        self.matrix = (weights @ self._sampled(points, acquisition) @ self._spline.c).T
        white = acquisition.low_pass_gain(points)
        pink = white / np.maximum(points, bins.edges[0] / _POINTS_PER_ROW)
        self.noise = {"white": weights @ white, "pink": weights @ pink}

    def _flattening(self, f: Floats) -> Floats:
        """Times this, a spectrum is level at both ends, and so can be continued."""
        return 1 + (f * self._cycle) ** 2

    def _interpolated(self, f: Floats, factor: Floats) -> sparse.csr_array:
        x = np.log(np.clip(f, self.frequency[0], self.frequency[-1]))
        rows = BSpline.design_matrix(x, self._spline.t, self._spline.k, extrapolate=True)
        return sparse.diags_array(factor / self._flattening(f)) @ rows

    def _sampled(self, f: Floats, acquisition: Acquisition) -> sparse.csr_array:
        """Frames fold the filtered spectrum back about every multiple of their rate."""
        total = self._interpolated(f, acquisition.gain(f))
        if not acquisition.frame:
            return total
        rate = 1 / acquisition.frame
        for sign in (-1, 1):
            for n in range(1, _IMAGES + 1):
                image = np.abs(n * rate + sign * f)
                total += self._interpolated(image, acquisition.gain(image))
            # All further images lie on the 1/f² tail, whose sum is a trigamma function.
            place = np.maximum(_IMAGES + 1 + sign * f / rate, 1)
            further = special.polygamma(1, place) * place**2
            total += self._interpolated(place * rate, further * acquisition.gain(place * rate))
        return total


def _nodes(bins: FrequencyBins, cycle: float) -> Floats:
    """Close enough for a spline to follow a peak and the ripples of a sharp knot."""
    lowest, top = min(bins.edges[0], 1 / cycle) / 4, max(bins.edges[-1], 10 / cycle)
    edges = np.unique(bin_edges(lowest, top, cycle / 2, cycle, irregularity=0.02)[:-1])
    middles = (edges[1:] + edges[:-1]) / 2
    middles = middles[(middles * cycle > 0.5) & (middles * cycle < 8)]
    widening = np.exp(np.cumsum(np.geomspace(0.01, 0.5, 24)))
    return np.unique(np.concatenate((lowest / widening[::4][1:], edges, middles, top * widening)))


def _quadrature(bins: FrequencyBins, window: str) -> tuple[Floats, Floats]:
    """Frequencies, and for each bin the weights that average a spectrum over them."""
    points = (bins.centre + np.outer([-1, 1], bins.deviation)).ravel()
    weights = np.tile(np.eye(bins.centre.size) / 2, 2)
    if window == "none":
        return points, weights
    rows = np.rint(bins.edges / bins.step + 0.5).astype(int)
    rows = rows[rows <= _SMOOTHED]
    if rows.size < 2:
        return points, weights
    length = 2 * _LEAKAGE
    taper = _TAPERS[window](length + 1)[:-1]
    kernel = np.fft.fftshift(np.abs(np.fft.fft(taper, length * _POINTS_PER_ROW)) ** 2)
    smoothing = np.zeros((len(weights), (rows[-1] + length) * _POINTS_PER_ROW))
    for own, first, stop in zip(smoothing, rows, rows[1:], strict=False):
        for row in range(first, stop):
            own[row * _POINTS_PER_ROW :][: kernel.size] += kernel / kernel.sum() / (stop - first)
    weights[: rows.size - 1] = 0
    fine = np.abs(np.arange(smoothing.shape[1]) / _POINTS_PER_ROW - _LEAKAGE) * bins.step
    return np.append(points, fine), np.hstack((weights, smoothing))
