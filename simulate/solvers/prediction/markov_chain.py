"""A Markov chain that runs in one of two states until it switches: its moments and spectra."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.linalg import get_blas_funcs, get_lapack_funcs

from simulate.model.physics import Array

Solver = Callable[[NDArray[Any]], NDArray[Any]]
_MEMORY = 1e-6  # the share of its start that a chain forgets by force in a cycle


class Banded:
    """A narrowly banded matrix A, kept ready to be factorised at many shifts."""

    def __init__(self, matrix: sparse.sparray) -> None:
        entries = sparse.coo_array(matrix)
        below = entries.row - entries.col
        self._width = int(np.abs(below).max(initial=0))
        self._bands = np.zeros((3 * self._width + 1, matrix.shape[0]), order="F")
        np.add.at(self._bands, (2 * self._width + below, entries.col), entries.data)

    def solver(self, shift: complex = 0.0) -> Solver:
        """The function b → (A + shift)⁻¹ b."""
        width, bands = self._width, self._bands.astype(np.result_type(shift, float), order="F")
        bands[2 * width] += shift
        factorise, solve = get_lapack_funcs(("gbtrf", "gbtrs"), (bands,))
        factors, pivots, _ = factorise(bands, width, width, overwrite_ab=True)
        if not np.array_equal(pivots, np.arange(len(pivots))):
            return lambda b: solve(factors, width, width, b, pivots)[0]
        # Without swaps the upper band is half as wide, and two plain sweeps take half the time.
        sweep, scale = get_blas_funcs("tbsv", (bands,)), 1 / factors[2 * width]
        lower = np.asfortranarray(factors[2 * width :])
        upper = np.asfortranarray(factors[width : 2 * width + 1] * scale)
        return lambda b: (
            scale * sweep(width, upper, sweep(width, lower, b, lower=1, diag=1), diag=1)
        )


@dataclass(frozen=True, eq=False)
class Run:
    """One rotor state. Until it switches, dp/dt = -A p with A = diag(switch_rate) - generator."""

    generator: sparse.csc_array
    switch_rate: Array
    load: Array
    speed_hz: Array

    @cached_property
    def matrix(self) -> sparse.sparray:
        return sparse.diags_array(self.switch_rate) - self.generator

    @cached_property
    def decay(self) -> Banded:
        return Banded(self.matrix)

    @cached_property
    def time_spent(self) -> Solver:
        """A⁻¹ p: the mean time spent at each node before the switch, starting from p."""
        return self.decay.solver()

    def exit(self, entry: Array) -> Array:
        """Where the switch happens, starting from `entry`."""
        return self.switch_rate * self.time_spent(entry)

    def moments(self, entry: Array) -> tuple[float, float]:
        """Mean and variance of the dwell time: E[tⁿ] = n! Σ A⁻ⁿ p."""
        occupation = self.time_spent(entry)
        mean = float(occupation.sum())
        return mean, 2 * float(self.time_spent(occupation).sum()) - mean**2


@dataclass(frozen=True, eq=False)
class Chain:
    """Both states on the same nodes; a switch leaves the node as it is."""

    cw: Run
    ccw: Run
    well: NDArray[np.int_]

    @cached_property
    def entries(self) -> tuple[Array, Array]:
        """The distributions on entering CW and CCW: the fixed point of run, switch and reverse."""
        return self.entries_from(np.ones(self.well.size))

    def entries_from(self, start: NDArray[Any]) -> tuple[Array, Array]:
        """The fixed point reached from `start`, by inverse iteration on both states at once.

        It depends on `start` only if the filament takes millions of cycles to change its well.
        """
        solve = self._both.solver(self._least_shift)
        occupation = np.repeat(start, 2).astype(float)
        for _ in range(3):
            occupation = solve(occupation / occupation.sum())
        into_cw = np.maximum(self.ccw.switch_rate * occupation[1::2], 0)
        into_ccw = self.cw.exit(into_cw / into_cw.sum())
        return into_cw / into_cw.sum(), into_ccw / into_ccw.sum()

    @cached_property
    def moments(self) -> Array:
        """Mean and variance (columns) of the CW and CCW dwell times (rows)."""
        return np.array([self.cw.moments(self.entries[0]), self.ccw.moments(self.entries[1])])

    def serial_correlation(self) -> float:
        """Of a dwell time with the next, the mean of the two orders."""
        means, variances = self.moments.T
        orders = zip((self.cw, self.ccw), (self.ccw, self.cw), self.entries, strict=True)
        products = [b.time_spent(a.exit(a.time_spent(entry))).sum() for a, b, entry in orders]
        return float((np.mean(products) - means.prod()) / np.sqrt(variances.prod()))

    def spectrum(self, omega: float) -> float:
        """S(ω) = 2 Re χᵀ (iω - L)⁻¹ (χ - p) π, with L the generator of both states. It is exact."""
        means = self.moments[:, 0]
        source = np.column_stack(
            (
                means[1] * self.cw.time_spent(self.entries[0]),
                -means[0] * self.ccw.time_spent(self.entries[1]),
            )
        ).ravel()
        # At ω = 0 the matrix is singular, in a direction that the source does not have.
        solve = self._both.solver(1j * max(abs(omega), self._least_shift))
        return float(2 * solve(source / means.sum() ** 2)[::2].sum().real)

    def renewal_spectrum(self, omega: float) -> float:
        """S(ω) for independent dwell times, from 1/G = 1/(zR₁) + 1/(zR₂) - 1. Not for ωT ≪ 1."""
        z, runs = 1j * omega, zip((self.cw, self.ccw), self.entries, strict=True)
        inverse = sum(1 / (z * run.decay.solver(z)(entry).sum()) for run, entry in runs) - 1
        return float(2 * (1 / inverse).real / (omega**2 * self.moments[:, 0].sum()))

    @cached_property
    def _both(self) -> Banded:
        """-L, with the two states of each node side by side."""
        runs = (self.cw, self.ccw)
        own = ([[1, 0], [0, 0]], [[0, 0], [0, 1]])
        into_other = ([[0, 0], [1, 0]], [[0, 1], [0, 0]])
        return Banded(
            sum(
                sparse.kron(run.matrix, sparse.coo_array(stay))
                - sparse.kron(sparse.diags_array(run.switch_rate), sparse.coo_array(leave))
                for run, stay, leave in zip(runs, own, into_other, strict=True)
            )
        )

    @cached_property
    def _least_shift(self) -> float:
        anywhere = np.full(self.well.size, 1 / self.well.size)
        return _MEMORY / float(sum(run.time_spent(anywhere).sum() for run in (self.cw, self.ccw)))
