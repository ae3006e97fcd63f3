"""The periodogram that a model predicts, as a window and an instrument leave it."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from renewal.arguments import Complexes, Floats
from validation.fitting.likelihoods.age_grid import AgeGrid
from validation.fitting.likelihoods.fourier import Spectra, Transform
from validation.fitting.likelihoods.missed_events import CELLS, Distortion, Instrument

_IMAGES = 2
_WIDEST_BIN = 0.15


@dataclass(frozen=True, eq=False)
class Bins:
    """The mean and standard deviation of the frequencies in each bin, and their mean 1/length."""

    centre: Floats
    deviation: Floats
    inverse_length: Floats

    @property
    def omega(self) -> Floats:
        """Two rows: the nodes of a Gauss rule for the mean over each bin."""
        offset = np.maximum(self.deviation, 1e-3 * self.centre)
        return math.tau * (self.centre + np.outer([-1, 1], offset))


def bin_edges(
    lowest: float, highest: float, typical: float, cycle: float, irregularity: float
) -> Floats:
    """Narrower than the peak, and than the ripples that the `typical` dwell time causes.

    `irregularity` is the squared coefficient of variation of the `cycle`.
    """
    edges = [lowest * (1 - 1e-6)]
    while edges[-1] < highest:
        harmonic = edges[-1] * cycle
        sharp = max(1.5 * irregularity * harmonic, 0.005) if harmonic > 0.6 else _WIDEST_BIN
        edges.append(edges[-1] + min(min(sharp, _WIDEST_BIN) * edges[-1], 0.25 / typical))
    return np.minimum(edges, max(highest, lowest))


def expected_power(
    bins: Bins, grid: AgeGrid, instrument: Instrument, longest: float
) -> ExpectedPower:
    """`grid` has an edge at the instrument's dead time."""
    if not instrument.frame:
        return _Continuous(bins, grid, instrument, longest)
    route = _Aliased if instrument.fewest_frames == 1 else _WholeFrames
    return route(bins, grid, instrument, longest)


class ExpectedPower(ABC):
    """Maps rows of K at `nodes` to the mean periodogram in each bin."""

    def __init__(
        self, bins: Bins, transform: Transform, seen_by: Instrument, longest: float
    ) -> None:
        self._bins, self._transform, self.nodes = bins, transform, transform.nodes
        self._slope_weight = 4 * bins.inverse_length / np.diff(bins.omega, axis=0)[0]
        self._distortion = None
        if not seen_by.is_perfect:
            self._distortion = Distortion(seen_by, transform.nodes, longest)
            self.nodes = self._distortion.nodes

    def __call__(self, cumulatives: Sequence[Floats]) -> tuple[Floats, Floats]:
        """The power, and the CW bias of the signal that is seen."""
        seen = self._distortion(cumulatives) if self._distortion else cumulatives
        spectra = self._transform(seen)
        C = self._correlation_transform(spectra)
        power = 2 * (C[:, 0].real + C[:, 1].real)
        # A window of length L weighs C(t) by 1 - t/L, and t C(t) is a derivative of C̃.
        leak = (C[:, 1].imag - C[:, 0].imag) * self._slope_weight
        return np.maximum(power + leak, 0.1 * power), spectra.cw_bias

    @abstractmethod
    def _correlation_transform(self, spectra: Spectra) -> Complexes:
        """C̃, or its sum over frames, at `Bins.omega`."""


class PooledPower:
    """The mean over several instruments, each by its number of `ordinates` in a bin."""

    def __init__(self, each: Sequence[ExpectedPower], ordinates: Floats) -> None:
        self._each, self._shares = each, ordinates / ordinates.sum(axis=0)
        self._bias_shares = ordinates.sum(axis=1) / ordinates.sum()
        self._stops = np.cumsum([one.nodes.size for one in each])[:-1]
        self.nodes = np.concatenate([one.nodes for one in each])

    def __call__(self, cumulatives: Sequence[Floats]) -> tuple[Floats, Floats]:
        split = zip(*(np.split(K, self._stops, axis=1) for K in cumulatives), strict=True)
        powers, biases = zip(
            *(one(K) for one, K in zip(self._each, split, strict=True)), strict=True
        )
        return (np.array(powers) * self._shares[:, None]).sum(axis=0), self._bias_shares @ biases


class _Continuous(ExpectedPower):
    def __init__(self, bins: Bins, grid: AgeGrid, instrument: Instrument, longest: float) -> None:
        super().__init__(bins, Transform(grid, bins.omega.ravel()), instrument, longest)

    def _correlation_transform(self, spectra: Spectra) -> Complexes:
        return spectra.C.reshape(len(spectra.C), 2, -1)


class _Aliased(ExpectedPower):
    """Frames fold the spectrum. In the far images, C̃ is p(1 - p)/iω + 1/(Tω²)."""

    def __init__(self, bins: Bins, grid: AgeGrid, instrument: Instrument, longest: float) -> None:
        frame = instrument.frame or 0.0
        omega = np.add.outer(np.arange(-_IMAGES, _IMAGES + 1) * math.tau / frame, bins.omega)
        super().__init__(
            bins, Transform(grid, omega.ravel()), Instrument(instrument.dead_time), longest
        )
        half = bins.omega * frame / 2
        self._far_first = frame / 2 / np.tan(half) - (1 / omega).sum(axis=0)
        self._far_second = (frame / 2 / np.sin(half)) ** 2 - (1 / omega**2).sum(axis=0)

    def _correlation_transform(self, spectra: Spectra) -> Complexes:
        bias, cycle = (
            x[:, None, None] for x in (spectra.cw_bias, spectra.mean_cw + spectra.mean_ccw)
        )
        near = spectra.C.reshape(len(bias), 2 * _IMAGES + 1, 2, -1).sum(axis=1)
        return near + self._far_second / cycle - 1j * bias * (1 - bias) * self._far_first


class _WholeFrames(ExpectedPower):
    """Once short runs are removed, the runs of frames are taken for a renewal process.

    Its survival is a staircase, smoothed after the first steps, and its C(t) is linear between
    whole frames, which is undone here.
    """

    def __init__(self, bins: Bins, grid: AgeGrid, instrument: Instrument, longest: float) -> None:
        frame = instrument.frame or 0.0
        later = grid.edges[grid.edges > (CELLS + 1) * frame]
        stairs = AgeGrid(np.append(frame * np.arange(CELLS + 1), later), steps=CELLS)
        super().__init__(bins, Transform(stairs, bins.omega.ravel()), instrument, longest)
        angle = bins.omega * frame
        self._half_hat = frame * (angle - np.sin(angle)) / angle**2
        self._hat = np.sinc(angle / math.tau) ** 2

    def _correlation_transform(self, spectra: Spectra) -> Complexes:
        bias = spectra.cw_bias[:, None, None]
        C = spectra.C.reshape(len(bias), 2, -1)
        return (C + 1j * bias * (1 - bias) * self._half_hat) / self._hat
