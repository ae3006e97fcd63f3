"""`Mixture`: dwell times that are drawn from several distributions."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from renewal.arguments import (
    Complexes,
    Floats,
    Parameter,
    is_symbolic,
    number,
    parameters,
)
from renewal.errors import InputError
from renewal.families.dwell_sample import DwellSample
from renewal.families.exponential import Exponential
from renewal.families.parametric import ParametricShape
from renewal.families.propensity import Propensity, are_equal, check_propensity
from renewal.families.shapes import Range, Shape

# No record tells two components apart whose parameters differ by less than this share.
_ALIKE = 0.02


def _mixed(levels: Floats, weights: Floats) -> Floats:
    """K = -log Σ weight × exp(-level). It overwrites `levels`, by component and then by age."""
    least = levels.min(axis=-2, keepdims=True)
    terms = np.subtract(least, levels, out=levels)
    # The floor on the exponent avoids subnormal numbers, which are slow.
    np.exp(np.maximum(terms, -200, out=terms), out=terms)
    return (least - np.log(np.maximum(weights[..., None, :] @ terms, 1e-300)))[..., 0, :]


@dataclass(frozen=True, init=False)
class Mixture(Propensity):
    """Each dwell time is drawn from one of several distributions.

    Parameters
    ----------
    components : sequence of Propensity
        The distributions. Equal ones are merged, and their weights added.
    weights : sequence of float
        The probability of each. They sum to 1.

    Raises
    ------
    InputError
        If the lengths differ, or the weights are negative or do not sum to 1.

    Examples
    --------
    >>> from renewal import Exponential, Mixture
    >>> Mixture([Exponential(4), Exponential(1)], [0.5, 0.5]).mean()
    0.625
    """

    components: tuple[Propensity, ...]
    weights: tuple[Parameter, ...]

    def __init__(
        self, components: Sequence[Propensity], weights: Sequence[Parameter] | Floats
    ) -> None:
        weights = parameters("weights", weights)
        if not isinstance(components, Sequence):
            raise InputError(f"components is {components!r}; give a list of propensities")
        for i, component in enumerate(components):
            check_propensity(f"components[{i}]", component)
        if len(components) != len(weights) or not weights:
            raise InputError(
                f"there are {len(components)} components and {len(weights)} weights; the lengths "
                "must be equal and at least 1"
            )
        total = sum(weights)
        if not is_symbolic(total) and abs(float(total) - 1) > 1e-9:
            raise InputError(f"the weights sum to {total}; they must sum to 1")
        merged: dict[int, Parameter] = {}
        for component, weight in zip(components, weights, strict=True):
            first = next(i for i, other in enumerate(components) if are_equal(other, component))
            merged[first] = merged.get(first, 0) + weight
        object.__setattr__(self, "components", tuple(components[i] for i in merged))
        object.__setattr__(self, "weights", tuple(merged.values()))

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
        if mean == math.inf:
            return mean
        return float(self._average(lambda law: law.var() + (law.mean() - mean) ** 2))

    def _knots(self) -> Floats:
        # A rare, narrow component could otherwise fall between the nodes of a panel.
        return np.concatenate([law._quadrature.edges for law in self._laws])

    def _abscissa(self) -> float:
        return max(law._abscissa() for law in self._laws)

    def _tail_exponent(self) -> float:
        return min(law._tail_exponent() for law in self._laws)

    def _levels(self, t: Floats) -> Floats:
        return np.minimum([law._cumulative(t) for law in self._laws], 1e300)

    def _cumulative(self, t: Floats) -> Floats:
        levels = self._levels(t)
        K = _mixed(levels.copy(), self._shares)
        # The logarithm of a survival near 1 has lost digits.
        early = K < 0.5
        K[early] = -np.log1p(self._shares @ np.expm1(-levels[:, early]))
        return K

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
        choice, dwell_times = rng.choice(self._shares.size, n, p=self._shares), np.empty(n)
        for i, law in enumerate(self._laws):
            dwell_times[choice == i] = law._sample(int((choice == i).sum()), rng)
        return dwell_times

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


class MixtureShape(Shape):
    """Component i has its own parameters, numbered i, and `weight`i. The first takes the rest."""

    def __init__(self, name: str, components: Sequence[Shape]) -> None:
        self.name, self.components = name, components
        numbered = list(enumerate(components, 1))
        self.units = {f"{key}{i}": unit for i, part in numbered for key, unit in part.units.items()}
        self.kinks = tuple(f"{key}{i}" for i, part in numbered for key in part.kinks)
        self._stops = np.cumsum([len(part.units) for part in components])
        self.units |= {f"weight{i}": "" for i, _ in numbered[1:]}

    def _split(self, values: Floats) -> tuple[list[Floats], Floats]:
        return np.split(values, self._stops, axis=1)[:-1], self._weights(values)

    def _weights(self, values: Floats) -> Floats:
        later = values[:, self._stops[-1] :]
        return np.concatenate((1 - later.sum(axis=1, keepdims=True), later), axis=1)

    def _levels(self, values: Floats, t: Floats) -> Floats:
        pairs = zip(self.components, self._split(values)[0], strict=True)
        return np.stack([component.cumulative(part, t) for component, part in pairs], axis=1)

    def cumulative(self, values: Floats, t: Floats) -> Floats:
        weights = self._weights(values)
        K = _mixed(self._levels(values, t), weights)
        K[weights[:, 0] < 0] = np.nan
        return K

    def duplicates(self, values: Floats) -> list[tuple[str, ...]]:
        parts, groups = self._split(values[None])[0], defaultdict(list)
        for i, (component, part) in enumerate(zip(self.components, parts, strict=True)):
            first = next(
                j
                for j, other in enumerate(self.components)
                if other.name == component.name and np.allclose(parts[j], part, _ALIKE, atol=0)
            )
            groups[first].append([f"{key}{i + 1}" for key in component.units])
        return [tuple(chain(*group)) for group in groups.values() if len(group) > 1]

    def law(self, values: NDArray[Any]) -> Propensity:
        parts, weights = self._split(values[None])
        laws = [c.law(part[0]) for c, part in zip(self.components, parts, strict=True)]
        return Mixture(laws, [w if is_symbolic(w) else max(w, 0) for w in weights[0]])

    def guesses(self, sample: DwellSample) -> Floats:
        """Each component starts on its own slice of the dwell times."""
        n, size = len(self.components), sample.ages.size
        even = np.arange(1, n) / n
        by_decade = sample.share_below(np.geomspace(sample.ages[0], sample.ages[-1], n + 1)[1:-1])
        drawn = np.sort(np.random.default_rng(n).beta(0.8, 0.5, (2 * n - 2, n - 1)), axis=1)
        rows = []
        for cuts in (even, by_decade, 1 - (1 - even) ** 3, even**3, *drawn):
            ends = np.concatenate(([0], np.minimum(cuts * size, size - 1), [size])).astype(int)
            slices = [sample.ages[a : max(b, a + 1)] for a, b in pairwise(ends)]
            sizes = np.array([ages.size for ages in slices])
            own = [
                component.starts(replace(sample, ages=ages))[0]
                for component, ages in zip(self.components, slices, strict=True)
            ]
            rows.append(np.concatenate((*own, sizes[1:] / sizes.sum())))
        # Whatever weights are fixed, little is added to them in this row.
        light = np.append(rows[0][: self._stops[-1]], np.full(n - 1, 0.01))
        return np.array([*rows, light])

    def ranges(self, sample: DwellSample) -> list[Range]:
        own = [limits for component in self.components for limits in component.ranges(sample)]
        return own + [Range(0.01 / sample.events, 1.0)] * (len(self.components) - 1)

    def canonical(self, values: Floats, constrained: bool) -> Floats:
        """Components of one family go from the shortest dwell times to the longest."""
        if constrained or len({component.name for component in self.components}) > 1:
            return values
        parts, weights = self._split(values)
        stacked = np.stack(parts, axis=1)
        key = self.components[0].time_scale(stacked)
        rows, order = np.arange(len(values))[:, None], np.argsort(key, axis=1)
        return np.hstack(
            (stacked[rows, order].reshape(len(values), -1), weights[rows, order][:, 1:])
        )


class Exponentials(MixtureShape):
    def __init__(self, n: int) -> None:
        super().__init__(f"mixture:{n}", [ParametricShape(Exponential)] * n)

    def _levels(self, values: Floats, t: Floats) -> Floats:
        return Exponential._cumulative_of(t, values[:, : len(self.components), None])

    def ranges(self, sample: DwellSample) -> list[Range]:
        ranges, n = super().ranges(sample), len(self.components)
        if sample.cautious and sample.shortest:
            fastest = max(1 / sample.shortest, 3 / float(sample.ages.mean()))
            ranges[:n] = [ranges[0]._replace(high=fastest)] * n
        return ranges

    def simpler(self) -> Shape | None:
        return Exponentials(n - 1) if (n := len(self.components)) > 2 else None

    def grown(self, values: Floats, sample: DwellSample) -> Floats:
        """Each component in turn is split in two."""
        n = len(self.components) - 1
        rows = []
        for i in range(n):
            rates, weights = values[:n].copy(), np.append(1 - values[n:].sum(), values[n:])
            rates[i], weights[i] = 1.5 * rates[i], weights[i] / 2
            rows.append(np.concatenate((rates, [rates[i] / 2.25], weights[1:], [weights[i]])))
        return np.array(rows)
