"""Spectra of many pairs of distributions at once, from their survival functions on one grid."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from renewal.arguments import Complexes, Floats
from validation.fitting.likelihoods.age_grid import AgeGrid


class Spectra(NamedTuple):
    """One row per pair of distributions. C is C̃(iω), so that S(ω) is twice its real part."""

    C: Complexes
    mean_cw: Floats
    mean_ccw: Floats

    @property
    def psd(self) -> Floats:
        return np.maximum(4 * self.C.real, 0)

    @property
    def cw_bias(self) -> Floats:
        return self.mean_cw / (self.mean_cw + self.mean_ccw)


class Transform:
    """At the angular frequencies `omega`, none of which is 0."""

    def __init__(self, grid: AgeGrid, omega: Floats) -> None:
        self.omega, self.nodes, self._grid = omega, grid.nodes, grid
        # As pairs of real columns, for half the work of a complex product.
        self._weights = grid.fourier_weights(np.append(0.0, omega)).view(float)

    def __call__(self, cumulatives: Sequence[Floats]) -> Spectra:
        """From rows of K at the grid's nodes: of CW and CCW, or of the one distribution of both."""
        survivals = [np.exp(-np.minimum(K, 200)) for K in cumulatives]
        R = [(each @ self._weights).view(complex) for each in survivals]
        means = [
            r[:, 0].real + self._grid.area_beyond(s) for r, s in zip(R, survivals, strict=True)
        ]
        first, second, omega = means[0], means[-1], self.omega
        cycle = (first + second)[:, None]
        if len(R) == 1:
            inverse = 2 / R[0][:, 1:] - 1j * omega
        else:
            inverse = 1 / R[0][:, 1:] + 1 / R[1][:, 1:] - 1j * omega
        variance = (first * second)[:, None] / cycle**2
        # C̃ = (p(1 - p) - G/(zT)) / z, with z/G = 1/R₁ + 1/R₂ - z.
        return Spectra((variance - 1 / (inverse * cycle)) * (-1j / omega), first, second)
