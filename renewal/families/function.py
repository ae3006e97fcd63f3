"""`FromFunction`: a propensity given as a Python function."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Any

import numpy as np

from renewal.arguments import Floats, number, parameters
from renewal.errors import InputError
from renewal.families.propensity import Propensity
from renewal.numerics.panels import Panels
from renewal.numerics.quadrature import LAST_LEVEL, LONGEST, invert


@dataclass(frozen=True)
class FromFunction(Propensity):
    """A propensity given as a Python function.

    Jumps and kinks are found by subdivision.

    Parameters
    ----------
    function : callable
        k(t) in 1/s, for one age in s or for an array of them.
    knots : sequence of float, optional
        Ages at which k changes abruptly. A burst narrower than about a hundredth of its age can be
        overlooked unless its start and end are listed.

    Raises
    ------
    InputError
        If `function` is not callable or, once it is used, gives a value that is no number ≥ 0.

    Examples
    --------
    >>> from renewal import FromFunction
    >>> round(FromFunction(lambda t: 2 * t).mean(), 4)
    0.8862
    """

    function: Callable[[Any], Any]
    _: KW_ONLY
    knots: Sequence[float] = ()

    def __post_init__(self) -> None:
        if not callable(self.function):
            raise InputError(
                f"the function is {self.function!r}; it must be callable. "
                "For a table use PiecewiseLinear(times, rates)"
            )
        object.__setattr__(self, "knots", tuple(map(number, parameters("knots", self.knots))))

    def _propensity(self, t: Floats) -> Floats:
        with np.errstate(all="ignore"):
            try:
                rates = np.array(np.broadcast_to(self.function(t), t.shape), dtype=float)
            except (TypeError, ValueError):
                rates = np.array([self.function(age) for age in t.tolist()], dtype=float)
        if not (rates >= 0).all():
            bad = np.argmin(rates >= 0)
            raise InputError(
                f"the propensity is {rates[bad]:g} at t = {t[bad]:g}; it must be a number ≥ 0"
            )
        return rates

    def _resolve(self, start: float, end: float) -> Panels:
        inner = np.concatenate((self.knots, np.geomspace(max(start, end / 2), end, 5)[1:-1]))
        if not start:
            inner = np.concatenate((inner, end * 0.5 ** np.arange(1, 160)))
        edges = np.unique(np.concatenate(([start, end], inner[(inner > start) & (inner < end)])))
        return Panels.resolve(
            lambda t: np.minimum(self._propensity(t), 1e200),
            edges,
            lambda left, right: 1e-16 / (right - left),
        )

    def _integrate(self, start: float, enough: Callable[[float, float], bool]) -> Panels:
        """Octave by octave, so that the function is not called far beyond its own time scale."""
        parts: list[Panels] = []
        level = 0.0
        while not parts or not (enough(start, level) or start > LONGEST):
            end = 2 * start or 2.0**-40
            parts.append(self._resolve(start, end))
            start, level = end, level + parts[-1].area
        edges = np.concatenate([part.edges[:-1] for part in parts])
        return Panels(np.append(edges, start), np.concatenate([part.values for part in parts]))

    @cached_property
    def _panels(self) -> Panels:
        return self._integrate(0.0, lambda _, level: level > LAST_LEVEL + 1)

    def _knots(self) -> Floats:
        edges = self._panels.edges
        felt = self._panels.integral_to(edges) > 1e-20
        return edges[np.append(felt[1:], True)]

    def _cumulative(self, t: Floats) -> Floats:
        panels = self._panels
        result = panels.integral_to(np.minimum(t, panels.edges[-1]))
        if (beyond := t > panels.edges[-1]).any():
            last = t.max()
            more = self._integrate(panels.edges[-1], lambda end, level: end >= last or level > 1e30)
            result[beyond] += more.integral_to(np.minimum(t[beyond], more.edges[-1]))
        return np.maximum(result, 0)

    def _survival(self, t: Floats) -> Floats:
        # It has underflowed by the last edge, so the function need not be integrated further.
        return super()._survival(np.minimum(t, self._panels.edges[-1]))

    def _inverse_cumulative(self, level: Floats) -> Floats:
        return invert(self._panels.integral_to, level, top=self._panels.edges[-1])
