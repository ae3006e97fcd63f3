"""All about a distribution that follows numerically from its cumulative propensity."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from renewal.arguments import Complexes, Floats
from renewal.errors import InputError
from renewal.numerics.panels import Panels

# exp(-K) underflows beyond this.
LAST_LEVEL = 745.0
LONGEST = 1e140
# A tail that still counts at this K is continued as a power law. Before it, no density underflows.
TAIL_LEVEL = 300.0
_QUARTILES = -np.log([0.75, 0.5, 0.25])
# First panel edges, as values of K. They follow the distribution through any number of time scales.
_LEVELS: Floats = np.concatenate(
    (
        _QUARTILES,
        10.0 ** np.arange(-17, 0, 2),
        np.arange(2.5, 60, 2.5),
        np.linspace(60, LAST_LEVEL, 24),
    )
)


def invert(function: Callable[[Floats], Floats], level: Floats, top: float = LONGEST) -> Floats:
    """The least t at which a non-decreasing function reaches each level, to the last bit.

    Positive floats are ordered as their bit patterns are, so a search among those needs no
    time scale and no bracket, and is not troubled by flat stretches.
    """
    low = np.zeros(level.size, dtype=np.int64)
    span = last = int(np.float64(top).view(np.int64))
    # A call costs about the same for one point as for hundreds.
    cuts = np.arange(1, max(2, 512 // max(level.size, 1)))
    with np.errstate(all="ignore"):
        while span > 1 and level.size:
            span = -(-span // (cuts.size + 1))
            t = np.minimum(low[:, None] + span * cuts, last).view(np.float64)
            low += span * (function(t.ravel()).reshape(t.shape) < level[:, None]).sum(axis=1)
    return np.minimum(low + 1, last).view(np.float64)


class PowerTail(NamedTuple):
    """survival(t) = height × (t / start)^-exponent, from `start` on."""

    start: float
    height: float
    exponent: float

    def moment(self, order: int) -> float:
        """∫ t^order survival(t) dt over the tail."""
        excess = self.exponent - order - 1
        # The exponent is a measured slope, so 2 may come out as a little more.
        if excess < 1e-9:
            return math.inf
        return self.height * self.start * self.start**order / excess

    def area_beyond(self, t: Floats) -> Floats:
        if not 0 < (area := self.moment(0)) < math.inf:
            return np.full_like(t, area)
        return area * np.maximum(t / self.start, 1) ** (1 - self.exponent)


@dataclass(frozen=True, eq=False)
class Quadrature:
    """Moments and transforms of the distribution with the cumulative propensity K."""

    cumulative: Callable[[Floats], Floats]
    inverse: Callable[[Floats], Floats]
    knots: Floats

    @cached_property
    def _quantiles(self) -> Floats:
        with np.errstate(over="ignore"):
            times = np.minimum(self.inverse(_LEVELS), LONGEST)
        start, end = self.cumulative(np.array([0.0, np.nextafter(times[-1], math.inf)]))
        if not abs(start) < 1e-12:
            raise InputError(f"the cumulative propensity is {start:g} at t = 0; it must start at 0")
        if not end > 25:
            raise InputError(
                f"the cumulative propensity is only {end:g} at t = {times[-1]:g}; it must grow "
                "faster than ln t, or the dwell times have no finite mean"
            )
        return times

    @property
    def _median(self) -> float:
        return float(self._quantiles[1])

    @property
    def _spread(self) -> float:
        return max(float(self._quantiles[2] - self._quantiles[0]), 1e-15 * self._median)

    @cached_property
    def _all_edges(self) -> Floats:
        times = self._quantiles
        return np.unique(np.concatenate(([0.0], times, self.knots[self.knots < times[-1]])))

    @cached_property
    def edges(self) -> Floats:
        """The edges, without the tail that no moment can feel."""
        edges = self._all_edges
        K = self.cumulative(edges[:-1])
        felt = np.exp(-K / 2) * edges[1:] > 1e-9 * self._spread
        if felt[K > TAIL_LEVEL / 2].any():
            return edges[:-1][K <= TAIL_LEVEL] if K[-1] > TAIL_LEVEL else edges
        return edges[: np.flatnonzero(felt)[-1] + 2]

    @cached_property
    def tail(self) -> PowerTail:
        """What lies beyond the edges. Its height is 0 unless a moment can feel it."""
        end = float(self.edges[-1])
        before, level = self.cumulative(np.array([end / math.e**10, end]))
        if end < 1e20 * self._median:
            return PowerTail(end, 0.0, math.inf)
        return PowerTail(end, math.exp(-level), float(level - before) / 10)

    @cached_property
    def mean(self) -> float:
        return self.survival.area + self.tail.moment(0)

    @cached_property
    def _step_removed(self) -> Panels:
        """The survival function less a unit step that ends at the median: small on both sides."""
        median, spread = self._median, self._spread

        def function(t: Floats) -> Floats:
            K = self.cumulative(t)
            if not (K > -1e-12).all():
                bad = np.argmin(K > -1e-12)
                raise InputError(
                    f"the cumulative propensity is {K[bad]:g} at t = {t[bad]:g}; it must be ≥ 0"
                )
            return np.where(t < median, np.expm1(-K), np.exp(-K))

        def negligible(left: Floats, right: Floats) -> Floats:
            reach = np.maximum(median - left, right - median)
            share_of_variance = (right - left) / spread * (reach / spread)
            # A K that was computed as -log(survival) is no better than this.
            noise = np.where(right <= median, 2e-16, 0.0)
            return (
                1e-15 / np.maximum(share_of_variance, 1)
                + noise * (self.knots.size == 0)
                + self._rounding_of_tail(left)
            )

        with np.errstate(over="ignore"):
            return Panels.resolve(function, self.edges, negligible)

    def _rounding_of_tail(self, t: Floats) -> Floats | float:
        """The error that the last bits of a large K leave in the survival."""
        if not self.tail.height:
            return 0.0
        K = np.minimum(self.cumulative(t), LAST_LEVEL)
        return 2e-15 * K * np.exp(-K) * (K > 10)

    @cached_property
    def survival(self) -> Panels:
        panels = self._step_removed
        return Panels(panels.edges, panels.values + (panels.edges[:-1, None] < self._median))

    @cached_property
    def _centred(self) -> Panels:
        return self._step_removed.shifted(self._median)

    def dephasing(self, omega: Floats) -> Floats:
        """N(ω) = (1 - |ψ̃(iω)|²) / ω², which is the variance at ω = 0.

        N does not change when time is counted from the median, and then its two terms differ
        by a factor 2 at least, however clock-like the distribution.
        """
        deficit = self._centred.deficit(1j * omega)
        transform = self._centred.area - 1j * omega * deficit
        result = np.maximum(2 * deficit.real - np.abs(transform) ** 2, 0)
        # At any other frequency the tail oscillates away.
        result[omega == 0] += 2 * self.tail.moment(1)
        return result

    def remainder_laplace(self, z: Complexes) -> Complexes:
        """(mean - R(z)) / z, without subtraction."""
        result, at_zero = self.survival.deficit(z), z == 0
        result[at_zero] += self.tail.moment(1)
        result[~at_zero] += self.tail.moment(0) / z[~at_zero]
        return result

    def survival_laplace(self, z: Complexes) -> Complexes:
        growing = z.real * self.edges[-1] < -1
        result = np.empty_like(z)
        result[~growing] = self.survival.transform(z[~growing])
        for real in np.unique(z.real[growing]):
            on_line = z.real == real
            result[on_line] = self._tilted(real).transform(1j * z.imag[on_line])
        result[z == 0] += self.tail.moment(0)
        return result

    def _tilted(self, real: float) -> Panels:
        """survival(t) exp(-real t), whose weight may lie far out in the tail."""
        edges = self._all_edges
        edges = np.append(edges, edges[-1] * 2.0 ** np.arange(0.25, 10, 0.25))
        with np.errstate(over="ignore"):
            exponent = -self.cumulative(edges) - real * edges
        if not exponent[-1] < -40 or exponent.max() > 700:
            raise InputError(
                f"the Laplace transform diverges or overflows at Re z = {real:g}; "
                "survival(t) exp(-zt) must decay. Use a larger real part"
            )
        return Panels.resolve(
            lambda t: np.exp(-self.cumulative(t) - real * t),
            edges[: np.flatnonzero(exponent > -40)[-1] + 2],
            lambda left, right: 1e-15 * math.exp(exponent.max()) * (1 - real * right),
        )

    def resolve_density(self, pdf: Callable[[Floats], Floats]) -> Panels:
        # The tolerance leaves room for a density that was found by numerical differentiation.
        edges = self.edges
        masses = -np.diff(np.expm1(-self.cumulative(edges))) + 1e-17

        def negligible(left: Floats, right: Floats) -> Floats:
            return 1e-11 * masses[np.searchsorted(edges, left, side="right") - 1] / (right - left)

        return Panels.resolve(pdf, edges, negligible)

    @cached_property
    def _reversed_survival(self) -> Panels:
        """survival(-t), with relative accuracy until it underflows."""
        panels = Panels.resolve(
            lambda t: np.exp(-self.cumulative(t)),
            self.edges if self.tail.height else self._all_edges,
            lambda left, right: 1e-300 + 1e-12 * np.exp(-self.cumulative(right)),
        )
        return panels.mirrored()

    def survival_integral(self, t: Floats) -> Floats:
        panels = self._reversed_survival
        area = np.maximum(panels.integral_to(np.maximum(-t, panels.edges[0])), 0)
        return area + self.tail.area_beyond(t)

    def derivative(self, t: Floats) -> Floats:
        """K'(t) from the right, by differences that do not reach past the next knot."""
        from scipy.differentiate import derivative

        knots = np.append(np.sort(self.knots), math.inf)
        room = knots[np.searchsorted(knots, t, side="right")] - t
        scale = np.maximum(self._spread, (t - self._median) / 4)
        step = np.minimum(np.minimum(room, scale), np.maximum(t, 1e-12 * self._median)) / 4
        with np.errstate(all="ignore"):
            result = derivative(
                lambda x: self.cumulative(x.ravel()).reshape(x.shape),
                t,
                initial_step=np.maximum(step, 1e-12 * t),
                step_direction=1,
                tolerances={"rtol": 1e-10},
            )
        return np.maximum(result.df, 0)
