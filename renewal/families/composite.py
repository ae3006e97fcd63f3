"""Interval laws built from other laws."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from renewal.arguments import (
    Complexes,
    Floats,
    Parameter,
    is_symbolic,
    number,
    parameter,
    parameters,
)
from renewal.errors import InputError
from renewal.families.propensity import Propensity, check_law
from renewal.numerics.panels import decay_integral, ramp_integral


@dataclass(frozen=True, init=False)
class Mixture(Propensity):
    """Each interval is drawn from components[i] with probability weights[i]."""

    components: tuple[Propensity, ...]
    weights: tuple[Parameter, ...]

    def __init__(
        self, components: Sequence[Propensity], weights: Sequence[Parameter] | Floats
    ) -> None:
        weights = parameters("weights", weights)
        if not isinstance(components, Sequence):
            raise InputError(f"components is {components!r}; give a list of propensities")
        for i, component in enumerate(components):
            check_law(f"components[{i}]", component)
        if len(components) != len(weights) or not weights:
            raise InputError(
                f"there are {len(components)} components and {len(weights)} weights; the lengths "
                "must be equal and at least 1"
            )
        total = sum(weights)
        if not is_symbolic(total) and abs(float(total) - 1) > 1e-9:
            raise InputError(f"the weights sum to {total}; they must sum to 1")
        object.__setattr__(self, "components", tuple(components))
        object.__setattr__(self, "weights", weights)

    @cached_property
    def _laws(self) -> list[Propensity]:
        pairs = zip(self.components, self.weights, strict=True)
        return [law for law, weight in pairs if number(weight) > 0]

    @cached_property
    def _shares(self) -> Floats:
        weights = np.array([number(weight) for weight in self.weights])
        return weights[weights > 0] / weights.sum()

    def _average(self, quantity: Callable[[Propensity], Any]) -> Any:
        return sum(w * quantity(law) for w, law in zip(self._shares, self._laws, strict=True))

    def mean(self) -> float:
        return float(self._average(lambda law: law.mean()))

    def var(self) -> float:
        mean = self.mean()
        return float(self._average(lambda law: law.var() + (law.mean() - mean) ** 2))

    def _knots(self) -> Floats:
        # A rare, narrow component could otherwise fall between the nodes of a panel.
        return np.concatenate([law._quadrature.edges for law in self._laws])

    def _abscissa(self) -> float:
        return max(law._abscissa() for law in self._laws)

    def _levels(self, t: Floats) -> Floats:
        return np.minimum([law._cumulative(t) for law in self._laws], 1e300)

    def _cumulative(self, t: Floats) -> Floats:
        levels = self._levels(t)
        least = levels.min(axis=0)
        lost = self._shares @ np.expm1(least - levels)
        kept = self._shares @ np.exp(least - levels)
        return least - np.where(kept > 0.5, np.log1p(np.maximum(lost, -0.6)), np.log(kept))

    def _propensity(self, t: Floats) -> Floats:
        levels = self._levels(t)
        odds = self._shares[:, None] * np.exp(levels.min(axis=0) - levels)
        rates = np.where(odds > 0, [law._propensity(t) for law in self._laws], 0)
        return (odds * rates).sum(axis=0) / odds.sum(axis=0)

    def _pdf(self, t: Floats) -> Floats:
        return self._average(lambda law: law._pdf(t))

    def _survival_integral(self, t: Floats) -> Floats:
        return self._average(lambda law: law._survival_integral(t))

    def _sample(self, n: int, rng: np.random.Generator) -> Floats:
        choice, intervals = rng.choice(self._shares.size, n, p=self._shares), np.empty(n)
        for i, law in enumerate(self._laws):
            intervals[choice == i] = law._sample(int((choice == i).sum()), rng)
        return intervals

    def _laplace(self, z: Complexes) -> Complexes:
        return self._average(lambda law: law._laplace(z))

    def _survival_laplace(self, z: Complexes) -> Complexes:
        return self._average(lambda law: law._survival_laplace(z))

    def _remainder_laplace(self, z: Complexes, R: Complexes) -> Complexes:
        return self._average(lambda law: law._remainder_laplace(z, law._survival_laplace(z)))

    def _spectral_parts(self, omega: Floats) -> tuple[Complexes, Floats]:
        """N obeys the law of total variance, with R in place of the mean."""
        parts = [law._spectral_parts(omega) for law in self._laws]
        each_R, each_N = (np.array(column) for column in zip(*parts, strict=True))
        R = self._shares @ each_R
        return R, self._shares @ (each_N + np.abs(each_R - R) ** 2)


@dataclass(frozen=True)
class Delayed(Propensity):
    """No switch for `delay` seconds, and then an interval of `law`."""

    law: Propensity
    delay: Parameter

    def __post_init__(self) -> None:
        check_law("law", self.law)
        object.__setattr__(self, "delay", parameter("the delay", self.delay))

    def mean(self) -> float:
        return number(self.delay) + self.law.mean()

    def var(self) -> float:
        return self.law.var()

    def _knots(self) -> Floats:
        return number(self.delay) + np.append(0.0, self.law._knots())

    def _abscissa(self) -> float:
        return self.law._abscissa()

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
