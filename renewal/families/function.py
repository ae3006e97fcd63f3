"""`FromFunction`: a propensity given as a Python function."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from renewal.arguments import Floats, number, parameters
from renewal.errors import InputError
from renewal.families.propensity import Propensity
from renewal.numerics.panels import Panels
from renewal.numerics.quadrature import LAST_LEVEL, LONGEST, TAIL_LEVEL, invert

# Before this age in s, a formula may overflow while the propensity is still 0.
_EARLY = 1e-6
# Past this K, an infinite propensity is no deadline, but a survival 1 - cdf that has rounded to 0.
_ROUNDED_AWAY = 25.0


class _Breakdown(Exception):
    """The function gives no finite propensity at the age that this holds."""


class _Integral(NamedTuple):
    """The propensity up to `end`. If it breaks down there, no dwell time lasts longer."""

    panels: Panels | None
    end: float
    is_broken: bool

    def at(self, t: Floats) -> Floats:
        K = self.panels.integral_to(np.minimum(t, self.end)) if self.panels else np.zeros_like(t)
        return np.where(self.is_broken & (t > self.end), math.inf, K)


@dataclass(frozen=True)
class FromFunction(Propensity):
    """A propensity given as a Python function.

    Jumps and kinks are found by subdivision. At ages that no dwell time reaches, the function may
    be noisy or undefined.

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

    def _rates(self, t: Floats) -> Floats:
        """k, with nan where the function breaks down, as density / survival does far out."""

        def one(age: float) -> float:
            try:
                return self.function(age)
            except ArithmeticError:
                return math.nan

        with np.errstate(all="ignore"):
            try:
                rates = np.array(np.broadcast_to(self.function(t), t.shape), dtype=float)
            except (TypeError, ValueError):
                rates = np.array([one(age) for age in t.tolist()], dtype=float)
        return rates

    def _propensity(self, t: Floats) -> Floats:
        rates = self._rates(t)
        if not (rates >= 0).all():
            bad = np.argmin(rates >= 0)
            raise _no_propensity(rates[bad], t[bad])
        return rates

    def _pdf(self, t: Floats) -> Floats:
        survival = self._survival(t)
        alive = survival > 0
        survival[alive] *= np.fmax(self._rates(t[alive]), 0)
        return survival

    def _resolve(self, start: float, end: float, level: float) -> Panels:
        """k from `start`, where K is `level`, to `end`. Raises _Breakdown if that is too far."""
        inner = np.concatenate((self.knots, np.geomspace(max(start, end / 2), end, 5)[1:-1]))
        if not start:
            inner = np.concatenate((inner, end * 0.5 ** np.arange(1, 160)))
        edges = np.unique(np.concatenate(([start, end], inner[(inner > start) & (inner < end)])))

        def rates(t: Floats) -> Floats:
            k = self._rates(t)
            if not start or (level == 0 and end < _EARLY):
                k = np.nan_to_num(k, posinf=1e200)
            if not (valid := _is_valid(k)).all():
                raise _Breakdown(t[~valid].min())
            return np.minimum(k, 1e200)

        def forgivable(left: Floats, right: Floats) -> Floats:
            """Noise counts in proportion to the survival. That of 1 - cdf is just its inverse."""
            ages = np.union1d(np.linspace(start, end, 513)[1:-1], (left + right) / 2)
            k = rates(ages)
            K = level + np.cumsum(np.r_[0, np.minimum(k[:-1], k[1:]) * np.diff(ages)])
            return np.interp(left, ages, k * (1e-7 + 1e-12 * np.exp(np.minimum(K, 40))))

        return Panels.resolve(rates, edges, lambda left, right: 1e-16 / (right - left), forgivable)

    def _integrate(self, start: float, level: float, last: float, enough: float) -> _Integral:
        """From `start`, where K is `level`, until the age `last` or until K is `enough`.

        It goes octave by octave, so that the function is not called far beyond its time scale.
        """
        values: list[Floats] = []
        edges, breakdown = [np.array([start])], math.inf
        while start < breakdown and (not values or (level <= enough and start < last)):
            end = min(2 * start or 2.0**-40, breakdown)
            try:
                part = self._resolve(start, end, level)
            except _Breakdown as error:
                breakdown = self._last_valid_age(start, error.args[0])
                continue
            edges.append(part.edges[1:])
            values.append(part.values)
            start, level = end, level + part.area
        panels = Panels(np.concatenate(edges), np.concatenate(values)) if values else None
        return _Integral(panels, start, breakdown <= start)

    def _last_valid_age(self, valid: float, invalid: float) -> float:
        while invalid - valid > 4 * math.ulp(invalid):
            ages = np.linspace(valid, invalid, 65)
            first = np.argmin(np.r_[True, _is_valid(self._rates(ages[1:-1])), False])
            valid, invalid = ages[first - 1], ages[first]
        return float(valid)

    @cached_property
    def _integral(self) -> _Integral:
        """A function may break down, as density / survival does, once all dwell times are over."""
        integral = panels, end, is_broken = self._integrate(0.0, 0.0, LONGEST, TAIL_LEVEL + 20)
        if is_broken:
            after = end + math.ulp(end) * np.arange(1, 9)
            rates = self._rates(after)
            first = np.argmin(_is_valid(rates))
            level = panels.area if panels else 0.0
            is_deadline = rates[first] == math.inf and level < _ROUNDED_AWAY
            if not (panels and (is_deadline or _is_over(panels))):
                raise _no_propensity(rates[first], after[first])
        return integral

    @property
    def _panels(self) -> Panels:
        assert self._integral.panels
        return self._integral.panels

    def _knots(self) -> Floats:
        edges = self._panels.edges
        K = self._panels.integral_to(edges)
        # Beyond, the edges may be those of noise.
        return edges[np.append(K[1:] > 1e-20, True) & ((K < 10) | (edges == edges[-1]))]

    def _cumulative(self, t: Floats, enough: float = 1e30) -> Floats:
        K = self._integral.at(t)
        if (beyond := t > self._integral.end).any() and not self._integral.is_broken:
            last = min(t.max(), LONGEST)
            more = self._integrate(self._integral.end, self._panels.area, last, enough)
            K[beyond] += more.at(t[beyond])
        return np.maximum(K, 0)

    def _survival(self, t: Floats) -> Floats:
        return np.exp(-self._cumulative(t, enough=LAST_LEVEL + 1))

    def _inverse_cumulative(self, level: Floats) -> Floats:
        return invert(self._panels.integral_to, level, top=self._integral.end * (1 + 1e-15))


def _is_valid(rates: Floats) -> NDArray[np.bool_]:
    return (rates >= 0) & (rates < math.inf)


def _is_over(panels: Panels) -> bool:
    """Whether what outlasts the last edge of the propensity adds nothing to the variance."""
    end = panels.edges[-1]
    median = invert(panels.integral_to, np.array([math.log(2)]), top=end)[0]
    return panels.area > min(2 * math.log(end / median) + 11, TAIL_LEVEL)


def _no_propensity(rate: float, age: float) -> InputError:
    return InputError(
        f"the propensity is {rate:g} at t = {age:g}; it must be a number ≥ 0. For a distribution "
        "of scipy.stats, use FromDistribution"
    )
