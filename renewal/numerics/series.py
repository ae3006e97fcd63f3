"""The Laplace transform of a function's early part, as a power series.

While exp(-zt) turns little within that part, one series does for all its pieces, and costs less
than the error functions of one.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from renewal.arguments import Complexes, Floats
from renewal.numerics.panels import Panels

# With |z| × half the span up to _REACH, the terms cancel by e⁴ at most, and the next is 1e-17.
_REACH, _TERMS = 4.0, 33
_FACTORIALS = np.array([math.factorial(n) for n in range(_TERMS)], dtype=float)


def reach(end: float) -> float:
    """The largest |z| for a series that covers the times from 0 to `end`."""
    return 2 * _REACH / end


class Series(NamedTuple):
    centre: float
    coefficients: Floats

    @classmethod
    def of(cls, panels: Panels, end: float) -> Series:
        """For ∫ f(t) exp(-zt) dt from 0 to `end`, which is an edge of the panels or past them."""
        inside = panels.edges[1:] <= end
        x, term = 2 * panels.nodes[inside].ravel() / end - 1, panels.masses[inside].ravel()
        moments = np.empty(_TERMS)
        for n in range(_TERMS):
            moments[n] = term.sum()
            term *= x
        return cls(end / 2, moments / _FACTORIALS)

    def transform(self, z: Complexes) -> Complexes:
        x, total = -self.centre * z, np.zeros_like(z)
        for coefficient in self.coefficients[::-1].astype(complex):
            total *= x
            total += coefficient
        return total * np.exp(x)
