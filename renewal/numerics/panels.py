"""Piecewise polynomials that stand in for a function, and their exact Laplace transforms.

A function is resolved once, to rounding error, on Gauss-Legendre panels. Its transform then
costs the same at any z (Filon's idea): a panel that sees few oscillations is summed over its
nodes, and any other is integrated by parts, which is exact for a polynomial.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import legendre, polynomial

from renewal.arguments import Complexes, Floats
from renewal.errors import InputError

_TERMS = 16
_NODES, _WEIGHTS = legendre.leggauss(24)
# 24 nodes are exact below this |z| × half-width, and integration by parts is stable above it.
_BY_PARTS_ABOVE = 14.0
_MOMENTS = 20
_FACTORIALS = np.array([math.factorial(n) for n in range(_MOMENTS + 1)], dtype=float)
_MAX_PANELS = 200_000
_EPS = np.finfo(float).eps

_TO_LEGENDRE = np.linalg.inv(legendre.legvander(_NODES, _NODES.size - 1)).T
# Entry (n, k) is the k-th derivative of the n-th Legendre polynomial at +1, then at -1.
_RIGHT_DERIVATIVES = np.array(
    [[math.comb(n + k, k) * math.perm(n, k) / 2**k for k in range(_TERMS)] for n in range(_TERMS)]
)
_LEFT_DERIVATIVES = _RIGHT_DERIVATIVES * (-1.0) ** np.add.outer(range(_TERMS), range(_TERMS))
# Sampled but not used as nodes: a jump between the last node and the edge must not hide.
_PROBES = np.array([-1.0, 1.0])
_AT_PROBES = legendre.legvander(_PROBES, _TERMS - 1).T


def blocks(size: int, cost: int) -> Iterator[slice]:
    """Slices of range(size) whose work arrays, of `cost` numbers an item, fit in the cache."""
    step = max(1, 2**15 // max(cost, 1))
    return (slice(start, start + step) for start in range(0, size, step))


def decay_integral(x: Complexes) -> Complexes:
    """(1 - exp(-x)) / x, with its limit at 0."""
    tiny = np.abs(x) < 1e-100
    safe = np.where(tiny, 1, x)
    return np.where(tiny, 1 - x / 2, -np.expm1(-safe) / safe)


def ramp_integral(x: Complexes) -> Complexes:
    """(x - 1 + exp(-x)) / x², the integral of (1 - s) exp(-xs) over s from 0 to 1."""
    small = np.abs(x) < 0.1
    safe = np.where(small, 1, x)
    series = polynomial.polyval(np.where(small, -x, 0), 1 / _FACTORIALS[2:12])
    return np.where(small, series, (1 - decay_integral(safe)) / safe)


@dataclass(frozen=True, eq=False)
class Panels:
    """A function f on [edges[0], edges[-1]], by its values at the nodes of each panel."""

    edges: Floats
    values: Floats

    @classmethod
    def resolve(
        cls,
        function: Callable[[Floats], Floats],
        edges: Floats,
        negligible: Callable[[Floats, Floats], Floats | float],
        forgivable: Callable[[Floats, Floats], Floats | float] | None = None,
    ) -> Panels:
        """Split panels until each is good to rounding, or errs by under negligible(left, right).

        Where the function proves noisy, an error under forgivable(left, right) will do as well.
        """
        left, right = edges[:-1], edges[1:]
        lefts, rows = [], []
        while left.size:
            width = right - left
            t = left[:, None] + width[:, None] * (np.append(_NODES, _PROBES) + 1) / 2
            t[:, -2] = np.nextafter(left, right) + 1e-30 * width
            t[:, -1] = np.nextafter(right, left)
            samples = function(t.ravel()).reshape(t.shape)
            values = samples[:, : _NODES.size]
            series = values @ _TO_LEGENDRE
            at_edges = series[:, :_TERMS] @ _AT_PROBES - samples[:, _NODES.size :]
            error = np.abs(np.hstack((series[:, _TERMS:], at_edges / 10))).max(axis=1)
            rounding_of_t = 8 * _EPS * right / width * np.ptp(samples, axis=1)
            # Panels multiply like this only where splitting is in vain, on a function's noise.
            noise = max(1, left.size / (500 + 4 * edges.size)) ** 2
            tolerance = min(2e-14 * noise, 1e-9) * np.abs(values).max(axis=1) + rounding_of_t
            if forgivable and noise > 1:
                tolerance += forgivable(left, right)
            done = (error <= tolerance + negligible(left, right)) | (right < 1e-280)
            lefts.append(left[done])
            rows.append(values[done])
            left, right = _split(left[~done], right[~done])
            if left.size > _MAX_PANELS:
                raise InputError(
                    f"the propensity is too rough to resolve near t = {np.median(left):g}; it must "
                    "be piecewise smooth to rounding error. Give noisy values as a PiecewiseLinear"
                )
        starts = np.concatenate(lefts)
        order = np.argsort(starts)
        return cls(np.append(starts[order], edges[-1]), np.concatenate(rows)[order])

    def shifted(self, origin: float) -> Panels:
        """The same function with time counted from `origin`."""
        return Panels(self.edges - origin, self.values)

    def mirrored(self) -> Panels:
        """f(-t), whose integral from the first edge is that of f up to the last."""
        return Panels(-self.edges[::-1], self.values[::-1, ::-1])

    @cached_property
    def _half(self) -> Floats:
        return np.diff(self.edges) / 2

    @cached_property
    def nodes(self) -> Floats:
        return self.edges[:-1, None] + self._half[:, None] * (_NODES + 1)

    @cached_property
    def masses(self) -> Floats:
        """The quadrature weight times f, at each node."""
        return self.values * _WEIGHTS * self._half[:, None]

    @cached_property
    def _areas(self) -> Floats:
        return self.masses.sum(axis=1)

    @cached_property
    def _series(self) -> Floats:
        return self.values @ _TO_LEGENDRE[:, :_TERMS]

    @cached_property
    def _derivatives(self) -> list[Floats]:
        """At the left and at the right end of each panel, with one row per order."""
        return [(self._series @ ends).T for ends in (_LEFT_DERIVATIVES, _RIGHT_DERIVATIVES)]

    @cached_property
    def area(self) -> float:
        return float(self._areas.sum())

    def integral_to(self, t: Floats) -> Floats:
        """∫ f from the first edge to t, for t within the edges."""
        panel = np.clip(np.searchsorted(self.edges, t, side="right") - 1, 0, self._half.size - 1)
        whole = np.concatenate(([0.0], np.cumsum(self._areas)))
        # The mean of f over [edge, t] is a polynomial too, and has no cancellation at the edge.
        span = t - self.edges[panel]
        x = span / self._half[panel] - 1
        mean = np.empty_like(t)
        for block in blocks(t.size, 4):
            series = self._running_mean[:, panel[block]]
            mean[block] = legendre.legval(x[block], series, tensor=False)
        return whole[panel] + span * mean

    @cached_property
    def _running_mean(self) -> Floats:
        integrals = legendre.legval(_NODES, legendre.legint(self._series.T, lbnd=-1))
        return (integrals / (_NODES + 1) @ _TO_LEGENDRE[:, :_TERMS]).T

    def transform(self, z: Complexes) -> Complexes:
        """∫ f(t) exp(-zt) dt."""
        return self._integrate(z, deficit=False)

    def deficit(self, z: Complexes) -> Complexes:
        """∫ f(t) (1 - exp(-zt)) / z dt, which keeps its digits as z → 0."""
        return self._integrate(z, deficit=True)

    @cached_property
    def _taylor(self) -> tuple[float, float, Floats]:
        """A unit of time, the |z| up to which the power series is exact, and its coefficients."""
        unit = float(np.abs(self.edges).max())
        t, term = self.nodes.ravel() / unit, self.masses.ravel()
        first = np.abs(term * t).sum()
        moments = np.empty(_MOMENTS)
        for n in range(_MOMENTS):
            moments[n] = term.sum()
            term = term * t
        remainder = np.abs(term).sum() / _FACTORIALS[-1]
        reach = (1e-17 * first / remainder) ** (1 / (_MOMENTS - 1)) if remainder > 0 else 1.0
        return unit, reach / unit, moments / _FACTORIALS[:-1]

    def _integrate(self, z: Complexes, *, deficit: bool) -> Complexes:
        unit, reach, coefficients = self._taylor
        result = np.empty_like(z)
        near = np.abs(z) <= reach
        if deficit:
            coefficients = coefficients[1:] * unit
        result[near] = polynomial.polyval(-z[near] * unit, coefficients)
        far = np.flatnonzero(~near)
        for block in blocks(far.size, self.values.size):
            result[far[block]] = self._by_panel(z[far[block]], deficit=deficit)
        return result

    def _by_panel(self, z: Complexes, *, deficit: bool) -> Complexes:
        theta = z[:, None] * self._half
        parts = np.empty_like(theta)
        slow = np.abs(theta) <= _BY_PARTS_ABOVE

        row, panel = np.nonzero(slow)
        exponent = -z[row, None] * self.nodes[panel]
        kernel = -np.expm1(exponent) if deficit else np.exp(exponent)
        parts[slow] = np.einsum("ij,ij->i", kernel, self.masses[panel])

        row, panel = np.nonzero(~slow)
        inverse = 1 / theta[~slow]
        left, right = (
            polynomial.polyval(inverse, derivatives[:, panel], tensor=False)
            * np.exp(-z[row] * self.edges[panel + side])
            for side, derivatives in enumerate(self._derivatives)
        )
        fast = (left - right) / z[row]
        parts[~slow] = self._areas[panel] - fast if deficit else fast
        return parts.sum(axis=1) / (z if deficit else 1)


def _split(left: Floats, right: Floats) -> tuple[Floats, Floats]:
    """Quarter each panel; geometrically if it spans decades, as next to a singularity at 0."""
    steps = np.array([0.25, 0.5, 0.75])
    low = np.maximum(left, right * 2.0**-16)[:, None]
    inner = np.where(
        (right > 4 * left)[:, None],
        low * (right[:, None] / low) ** steps,
        left[:, None] + (right - left)[:, None] * steps,
    )
    cuts = np.column_stack((left, inner, right))
    left, right = cuts[:, :-1].ravel(), cuts[:, 1:].ravel()
    return left[right > left], right[right > left]
