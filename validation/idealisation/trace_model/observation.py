"""What a frame looks like, given the chain's move in it. Importing this module imports numba.

    value = level + noise,    noise = φ × (noise of the frame before) + Gaussian innovation

A camera averages over its frame, so a frame that holds a switch shows a level between the two.
Its spread is added to the variance, which keeps every kind of frame Gaussian. A small share of the
frames are outliers, which say nothing of the state.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from renewal.arguments import Floats
from renewal.support.jit import jit
from validation.idealisation.trace_model.hidden_chain import Kinds, vector_jit

# The columns of a trace's own parameters: the levels, the logarithms of the standard deviations
# of the innovations in each state, and φ.
LEVELS, LOG_NOISE, CORRELATION, OWN = slice(0, 2), slice(2, 4), 4, 5
_LEAST_EXPONENT = -100.0


class Gaussians(NamedTuple):
    """Of value - φ × (value before), for each trace and kind of frame.

    `slopes[trace, kind, 0 or 1, parameter]` are those of the mean and of the log variance.
    """

    mean: Floats
    variance: Floats
    slopes: Floats


@dataclass(frozen=True)
class NoiseModel:
    """What all traces of a fit have in common.

    The model sees means of `block` frames. They are `exposed` if each averages over its time,
    and not if it is a snapshot. The noise is AR(1) if `correlated`, and otherwise white.
    """

    block: int = 1
    correlated: bool = False
    exposed: bool = True
    outliers: float = 1e-5

    def __str__(self) -> str:
        frames = "frames that average over time" if self.exposed else "instantaneous samples"
        seen = f"means of {self.block} frames" if self.block > 1 else frames
        outliers = f", with {self.outliers:.1%} outliers" if self.outliers >= 5e-4 else ""
        return f"{'AR(1)' if self.correlated else 'white'} noise on {seen}{outliers}"

    @cached_property
    def _distinct(self) -> tuple[Floats, Kinds]:
        rows = []
        for d in range(2):
            # The mean and the variance of the share of a frame that is spent in CCW. That of a
            # switch is uniform, and a departure that is undone lasts a triangular share.
            steady, mixed = (d, 0), (1 / 2, 1 / 12)
            moves = [steady, mixed, ((1 + d) / 3, 1 / 18)]
            if not self.exposed:
                mixed, moves = steady, [steady, (1 - d, 0), steady]
            for before in mixed, steady:
                rows += [(*move, *(before if self.correlated else (0, 0))) for move in moves]
        shares, kinds = np.unique(np.array(rows, dtype=float), axis=0, return_inverse=True)
        return shares.T, kinds.reshape(2, 2, 3).astype(np.uint8)

    @property
    def kinds(self) -> Kinds:
        return self._distinct[1]

    @property
    def shares(self) -> Floats:
        """For each kind of frame, the mean share of it that is spent in CCW."""
        return self._distinct[0][0]

    def gaussians(self, own: Floats) -> Gaussians:
        """From one row of parameters per trace."""
        now, spread, before, spread_before = self._distinct[0]
        low, high, log_low, log_high, phi = own.T[..., None]
        gap, mixing = high - low, spread + phi**2 * spread_before
        parts = np.exp(2 * log_low) * (1 - now), np.exp(2 * log_high) * now
        variance = parts[0] + parts[1] + gap**2 * mixing
        slopes = np.zeros((*variance.shape, 2, OWN))
        slopes[..., 0, 0] = 1 - now - phi * (1 - before)
        slopes[..., 0, 1] = now - phi * before
        slopes[..., 0, CORRELATION] = -(low + gap * before)
        of_variance = -gap * mixing, gap * mixing, *parts, gap**2 * phi * spread_before
        slopes[..., 1, :] = 2 * np.stack(of_variance, axis=-1) / variance[..., None]
        return Gaussians(low + gap * now - phi * (low + gap * before), variance, slopes)


class Frames(NamedTuple):
    """Some frames, as the recursions need them. Those with no information are 0 and not `seen`."""

    innovations: Floats
    before: Floats
    seen: Floats

    @classmethod
    def of(cls, values: NDArray[np.float32], first: int, stop: int, phi: float | None) -> Frames:
        """`phi` is None for white noise."""
        frames = cls(*np.zeros((3, stop - first)))
        _whiten(values, first, phi is not None, phi or 0.0, *frames)
        return frames

    def likelihoods(self, mean: Floats, variance: Floats, floor: float) -> Floats:
        """One row for each kind of frame. `floor` is the density of outliers."""
        table = np.empty((mean.size, self.seen.size))
        _exponents(self.innovations, mean, variance, table)
        _add_floor(np.exp(table, out=table), self.seen, floor)
        return table


@jit
def _whiten(
    values: NDArray[np.float32],
    first: int,
    correlated: bool,
    phi: float,
    innovations: Floats,
    before: Floats,
    seen: Floats,
) -> None:
    for t in range(int(correlated and first == 0), seen.size):
        previous = values[first + t - 1] if correlated else 0.0
        innovation = values[first + t] - phi * previous
        if not np.isnan(innovation):
            innovations[t], before[t], seen[t] = innovation, previous, 1.0


@vector_jit
def _exponents(innovations: Floats, mean: Floats, variance: Floats, table: Floats) -> None:
    for kind in range(mean.size):
        centre, factor = mean[kind], -0.5 / variance[kind]
        top = -0.5 * np.log(2 * np.pi * variance[kind])
        for t in range(innovations.size):
            table[kind, t] = max(top + factor * (innovations[t] - centre) ** 2, _LEAST_EXPONENT)


@vector_jit
def _add_floor(table: Floats, seen: Floats, floor: float) -> None:
    for kind in range(table.shape[0]):
        for t in range(seen.size):
            table[kind, t] = (table[kind, t] + floor) if seen[t] else 1.0


@vector_jit
def add_moments(
    innovations: Floats,
    before: Floats,
    seen: Floats,
    mean: Floats,
    floor: float,
    table: Floats,
    slopes: Floats,
    first: int,
    size: int,
    block: int,
    moments: Floats,
) -> None:
    """Add the posterior sums of 1, r, r² and r × (value before) to `moments[frame // block, kind]`.

    r is the residual, and outliers do not count.
    """
    for row in range(first // block, (first + size - 1) // block + 1):
        own = slice(max(row * block - first, 0), min((row + 1) * block - first, size))
        values, previous, counted = innovations[own], before[own], seen[own]
        for kind in range(mean.size):
            density, slope, centre = table[kind][own], slopes[kind][own], mean[kind]
            n = linear = square = lagged = 0.0
            for t in range(values.size):
                weight, residual = slope[t] * (density[t] - floor) * counted[t], values[t] - centre
                n += weight
                linear += weight * residual
                square += weight * residual**2
                lagged += weight * residual * previous[t]
            for i, total in enumerate((n, linear, square, lagged)):
                moments[row, kind, i] += total
