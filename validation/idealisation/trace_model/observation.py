"""What a frame looks like, given the chain's move in it. Importing this module imports numba.

    value = level + noise,    noise = φ × (noise of the frame before) + innovation

A camera averages over its frame, so a frame that holds a switch shows a level between the two.
A few Gaussian components cover that range. The innovations are Gaussian, or have a `Tail`. A small
share of the frames are outliers, which say nothing of the state.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from renewal.arguments import Floats
from renewal.support.jit import jit
from validation.idealisation.trace_model.hidden_chain import RETURN, SWITCH, Kinds, vector_jit

# The columns of a trace's own parameters: the levels, the logarithms of the standard deviations
# of the innovations in each state, and φ.
LEVELS, LOG_NOISE, CORRELATION, OWN = slice(0, 2), slice(2, 4), 4, 5
_LEAST_EXPONENT = -100.0
# The shares of a frame with a switch that may be spent in CCW, each the middle of an equal range.
_PARTS = (np.arange(4) + 0.5) / 4
_IN_TAIL = 0.2


class Gaussians(NamedTuple):
    """Of value - φ × (value before), for each trace and component.

    `slopes[trace, component, 0 or 1, parameter]` are those of the mean and of the log variance.
    """

    mean: Floats
    variance: Floats
    slopes: Floats


class Tail(NamedTuple):
    """A fifth of the innovations lie `shift` higher than the rest, with `spread` more variance.

    Both are in units of the standard deviation of all.
    """

    shift: float = 0.0
    spread: float = 0.0

    @classmethod
    def with_moments(cls, skewness: float, excess_kurtosis: float) -> Tail:
        """The nearest that there is."""
        shift, spread = np.meshgrid(np.linspace(-1.5, 1.5, 61), np.linspace(0, 2.5, 51))
        both, unequal = _IN_TAIL * (1 - _IN_TAIL), 1 - 2 * _IN_TAIL
        third = both * (unequal * shift**3 + 3 * shift * spread)
        fourth = both * (
            (1 - 6 * both) * shift**4 + 6 * unequal * shift**2 * spread + 3 * spread**2
        )
        best = np.argmin(4 * (third - skewness) ** 2 + (fourth - excess_kurtosis) ** 2)
        return cls(float(shift.flat[best]), float(spread.flat[best]))

    @property
    def parts(self) -> dict[tuple[float, float], float]:
        """The weight of each mean and variance."""
        if not any(self):
            return {(0, 1): 1}
        rest = 1 - _IN_TAIL
        variance = 1 - _IN_TAIL * (rest * self.shift**2 + self.spread)
        tail = (rest * self.shift, variance + self.spread)
        return {(-_IN_TAIL * self.shift, variance): rest, tail: _IN_TAIL}


class Components(NamedTuple):
    """The density of each of the `kinds` of frame is a sum of Gaussians, with `weights`.

    The rows of `moments` are three pairs of a mean and a variance: of the share of the frame that
    is spent in CCW, of the innovation in its standard deviations, and of the share of the frame
    before.
    """

    moments: Floats
    weights: Floats
    kinds: Kinds


@lru_cache(maxsize=32)
def _components(correlated: bool, exposed: bool, tails: tuple[Tail, Tail]) -> Components:
    steady = [{(d, 0.0, *part): w for part, w in tails[d].parts.items()} for d in range(2)]
    mixed = [(part, 1 / (12 * _PARTS.size**2), 0, 1) for part in _PARTS]
    densities = []
    for d in range(2):
        moves, young = [steady[d], steady[1 - d], steady[d]], (d + 0.0, 0.0)
        if exposed:
            # A switch falls anywhere. The time away before a return has a triangular density.
            for move, weights in (SWITCH, np.ones(_PARTS.size)), (RETURN, np.abs(1 - d - _PARTS)):
                moves[move] = dict(zip(mixed, weights / weights.sum(), strict=True))
            young = (1 / 2, 1 / 12)
        for before in (young, (d, 0)) if correlated else [(0, 0)] * 2:
            densities += [{(*now, *before): w for now, w in move.items()} for move in moves]
    moments = sorted({each for density in densities for each in density})
    table = [[density.get(each, 0.0) for each in moments] for density in densities]
    weights, kinds = np.unique(table, axis=0, return_inverse=True)
    return Components(np.array(moments).T, weights, kinds.reshape(2, 2, 3).astype(np.uint8))


@dataclass(frozen=True)
class NoiseModel:
    """What all traces of a fit have in common.

    The model sees means of `block` frames. They are `exposed` if each averages over its time,
    and not if it is a snapshot. The noise is AR(1) if `correlated`, and otherwise white. The
    level is `filtered` if it relaxes as the noise does, behind a low-pass filter or a bead's drag.
    """

    block: int = 1
    correlated: bool = False
    exposed: bool = True
    filtered: bool = False
    outliers: float = 1e-5
    tails: tuple[Tail, Tail] = (Tail(), Tail())

    def __str__(self) -> str:
        frames = "frames that average over time" if self.exposed else "instantaneous samples"
        seen = f"means of {self.block} frames" if self.block > 1 else frames
        seen += ", with switches filtered alike" * self.filtered
        outliers = f", and {self.outliers:.1%} outliers" if self.outliers >= 5e-4 else ""
        shape = "heavy-tailed " if self.tails != (Tail(), Tail()) else ""
        return f"{shape}{'AR(1)' if self.correlated else 'white'} noise on {seen}{outliers}"

    @property
    def components(self) -> Components:
        return _components(self.correlated and not self.filtered, self.exposed, self.tails)

    def gaussians(self, own: Floats) -> Gaussians:
        """From one row of parameters per trace."""
        now, spread, shift, width, before, spread_before = self.components.moments
        low, high, log_low, log_high, phi = own.T[..., None]
        gap, mixing, of_phi = high - low, spread + phi**2 * spread_before, phi * spread_before
        if self.filtered:
            before, mixing, of_phi = now, (1 - phi) ** 2 * spread, (phi - 1) * spread
        parts = width * np.exp(2 * log_low) * (1 - now), width * np.exp(2 * log_high) * now
        shifts = shift * np.exp(log_low) * (1 - now), shift * np.exp(log_high) * now
        variance = parts[0] + parts[1] + gap**2 * mixing
        slopes = np.zeros((*variance.shape, 2, OWN))
        slopes[..., 0, 0] = 1 - now - phi * (1 - before)
        slopes[..., 0, 1] = now - phi * before
        slopes[..., 0, LOG_NOISE] = np.stack(shifts, axis=-1)
        slopes[..., 0, CORRELATION] = -(low + gap * before)
        of_variance = -gap * mixing, gap * mixing, *parts, gap**2 * of_phi
        slopes[..., 1, :] = 2 * np.stack(of_variance, axis=-1) / variance[..., None]
        mean = low + gap * now - phi * (low + gap * before) + shifts[0] + shifts[1]
        return Gaussians(mean, variance, slopes)


class Frames(NamedTuple):
    """Some frames, with the density of each component. Both are 0 in those that are not `seen`."""

    innovations: Floats
    before: Floats
    seen: Floats
    densities: Floats

    @classmethod
    def of(
        cls,
        values: NDArray[np.float32],
        span: range,
        phi: float | None,
        mean: Floats,
        variance: Floats,
    ) -> Frames:
        """`phi` is None for white noise."""
        innovations, before, seen = np.zeros((3, len(span)))
        _whiten(values, span.start, phi is not None, phi or 0.0, innovations, before, seen)
        exponents = np.empty((mean.size, seen.size))
        _exponents(innovations, seen, mean, variance, exponents)
        return cls(innovations, before, seen, np.exp(exponents, out=exponents))

    def likelihoods(self, weights: Floats, floor: float) -> Floats:
        """One row for each kind of frame. `floor` is the density of outliers."""
        table = weights @ self.densities
        table += np.where(self.seen, floor, 1.0)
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
def _exponents(
    innovations: Floats, seen: Floats, mean: Floats, variance: Floats, exponents: Floats
) -> None:
    for i in range(mean.size):
        centre, factor, top = mean[i], -0.5 / variance[i], -0.5 * np.log(2 * np.pi * variance[i])
        for t in range(seen.size):
            exponent = max(top + factor * (innovations[t] - centre) ** 2, _LEAST_EXPONENT)
            exponents[i, t] = exponent if seen[t] else _LEAST_EXPONENT


@vector_jit
def add_moments(
    innovations: Floats,
    before: Floats,
    densities: Floats,
    slopes: Floats,
    mean: Floats,
    first: int,
    size: int,
    block: int,
    moments: Floats,
) -> None:
    """Add the posterior sums of 1, r, r² and r × (value before) to `moments[frame // block]`.

    r is a component's residual, and `slopes` are those of the log-likelihood in its density.
    """
    for row in range(first // block, (first + size - 1) // block + 1):
        own = slice(max(row * block - first, 0), min((row + 1) * block - first, size))
        values, previous = innovations[own], before[own]
        for i in range(mean.size):
            density, slope, centre = densities[i][own], slopes[i][own], mean[i]
            n = linear = square = lagged = 0.0
            for t in range(values.size):
                weight, residual = slope[t] * density[t], values[t] - centre
                n += weight
                linear += weight * residual
                square += weight * residual**2
                lagged += weight * residual * previous[t]
            for j, total in enumerate((n, linear, square, lagged)):
                moments[row, i, j] += total
