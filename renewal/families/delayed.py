"""`Delayed`: a distribution that begins after a delay."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from renewal.arguments import (
    Complexes,
    Floats,
    Parameter,
    number,
    parameter,
)
from renewal.families.dwell_sample import DwellSample
from renewal.families.propensity import Propensity, check_propensity
from renewal.families.shapes import Range, Shape
from renewal.numerics.panels import decay_integral, ramp_integral


@dataclass(frozen=True)
class Delayed(Propensity):
    """No switch until a delay has passed, and then a dwell time of another distribution.

    Parameters
    ----------
    law : Propensity
        The distribution of the time from the end of the delay to the switch.
    delay : float
        In s. It belongs to the model, unlike the dead time of an instrument.

    Raises
    ------
    InputError
        If `law` is no propensity, or the delay is negative or not finite.

    Examples
    --------
    >>> from renewal import Delayed, Exponential
    >>> Delayed(Exponential(2), delay=0.25).mean()
    0.75
    """

    law: Propensity
    delay: Parameter

    def __post_init__(self) -> None:
        check_propensity("law", self.law)
        object.__setattr__(self, "delay", parameter("the delay", self.delay))

    def mean(self) -> float:
        return number(self.delay) + self.law.mean()

    def var(self) -> float:
        return self.law.var()

    def _knots(self) -> Floats:
        return number(self.delay) + np.append(0.0, self.law._knots())

    def _abscissa(self) -> float:
        return self.law._abscissa()

    def _tail_exponent(self) -> float:
        return self.law._tail_exponent()

    def _cumulative(self, t: Floats) -> Floats:
        return self.law.cumulative(t - number(self.delay))

    def _propensity(self, t: Floats) -> Floats:
        return self.law.propensity(t - number(self.delay))

    def _survival_integral(self, t: Floats) -> Floats:
        return self.law.survival_integral(t - number(self.delay))

    def _inverse_cumulative(self, level: Floats) -> Floats:
        return number(self.delay) + self.law._inverse_cumulative(level)

    def _sample(self, n: int, rng: np.random.Generator) -> Floats:
        return number(self.delay) + self.law._sample(n, rng)

    def _laplace(self, z: Complexes) -> Complexes:
        return np.exp(-z * number(self.delay)) * self.law._laplace(z)

    def _postpone(self, z: Complexes, R: Complexes) -> Complexes:
        delay = number(self.delay)
        return delay * decay_integral(z * delay) + np.exp(-z * delay) * R

    def _survival_laplace(self, z: Complexes) -> Complexes:
        return self._postpone(z, self.law._survival_laplace(z))

    def _remainder_near_zero(self, z: Complexes) -> Complexes:
        delay, Q = number(self.delay), self.law._remainder_laplace(z, self.law._survival_laplace(z))
        waiting = delay * ramp_integral(z * delay) + self.law.mean() * decay_integral(z * delay)
        return delay * waiting + np.exp(-z * delay) * Q

    def _spectral_parts(self, omega: Floats) -> tuple[Complexes, Floats]:
        R, N = self.law._spectral_parts(omega)
        return self._postpone(1j * omega, R), N


class DelayedShape(Shape):
    """`delay`, and then the parameters of the shape that follows it."""

    kinks = ("delay",)

    def __init__(self, later: Shape) -> None:
        self.name, self.later = f"delayed-{later.name}", later
        self.units = {"delay": "s"} | later.units

    def cumulative(self, values: Floats, t: Floats) -> Floats:
        return self.later.cumulative(values[:, 1:], np.maximum(t - values[:, :1], 0))

    def law(self, values: NDArray[Any]) -> Propensity:
        return Delayed(self.later.law(values[1:]), values[0])

    def guesses(self, sample: DwellSample) -> Floats:
        rows = []
        for delay in sample.ages[0] * np.array([0.5, 0.0, 0.9]):
            own = self.later.starts(replace(sample, ages=sample.ages - delay))[0]
            rows.append(np.append(delay, own))
        return np.array(rows)

    def ranges(self, sample: DwellSample) -> list[Range]:
        delay = Range(0.0, float(sample.quantile(0.5)), small=float(sample.quantile(0.1)))
        return [delay, *self.later.ranges(sample)]
