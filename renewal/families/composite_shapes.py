"""Mixtures of shapes, and shapes that begin after a delay."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

import renewal
from renewal.arguments import Floats
from renewal.families.dwell_sample import DwellSample
from renewal.families.shapes import Exponential, Range, Shape


class Mixture(Shape):
    """Component i has its own parameters, numbered i, and `weight`i. The first takes the rest."""

    def __init__(self, name: str, components: Sequence[Shape]) -> None:
        self.name, self.components = name, components
        numbered = list(enumerate(components, 1))
        self.units = {f"{key}{i}": unit for i, part in numbered for key, unit in part.units.items()}
        self.kinks = tuple(f"{key}{i}" for i, part in numbered for key in part.kinks)
        self._stops = np.cumsum([len(part.units) for part in components])
        self.units |= {f"weight{i}": "" for i, _ in numbered[1:]}

    def _split(self, values: Floats) -> tuple[list[Floats], Floats]:
        *parts, weights = np.split(values, self._stops, axis=1)
        return parts, np.hstack((1 - weights.sum(axis=1, keepdims=True), weights))

    def cumulative(self, values: Floats, t: Floats) -> Floats:
        parts, weights = self._split(values)
        levels = [c.cumulative(part, t) for c, part in zip(self.components, parts, strict=True)]
        least = np.minimum.reduce(levels)
        # The floor on the exponent avoids subnormal numbers, which are slow.
        kept = sum(
            weight[:, None] * np.exp(np.maximum(least - level, -200))
            for weight, level in zip(weights.T, levels, strict=True)
        )
        K = least - np.log(np.maximum(kept, 1e-300))
        K[weights[:, 0] < 0] = np.nan
        return K

    def law(self, values: Floats) -> renewal.Propensity:
        parts, weights = self._split(values[None])
        laws = [c.law(part[0]) for c, part in zip(self.components, parts, strict=True)]
        return renewal.Mixture(laws, np.maximum(weights[0], 0))

    def starts(self, sample: DwellSample) -> Floats:
        """Each component starts on its own slice of the intervals."""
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
        """Components of one family go from the shortest intervals to the longest."""
        if constrained or len({component.name for component in self.components}) > 1:
            return values
        parts, weights = self._split(values)
        stacked = np.stack(parts, axis=1)
        powers = np.array(
            [{"s": 1, "1/s": -1}.get(u, 0) for u in self.components[0].units.values()]
        )
        column = int(np.flatnonzero(powers)[0])
        key = powers[column] * np.log(stacked[:, :, column] + 1e-300)
        if self.components[0].name == "gamma":
            key += np.log(stacked[:, :, 0])
        rows, order = np.arange(len(values))[:, None], np.argsort(key, axis=1)
        return np.hstack(
            (stacked[rows, order].reshape(len(values), -1), weights[rows, order][:, 1:])
        )


class Exponentials(Mixture):
    def __init__(self, n: int) -> None:
        super().__init__(f"mixture:{n}", [Exponential()] * n)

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


class Delayed(Shape):
    """No switch for `delay` seconds, and then an interval of another shape."""

    kinks = ("delay",)

    def __init__(self, later: Shape) -> None:
        self.name, self.later = f"delayed-{later.name}", later
        self.units = {"delay": "s"} | later.units

    def cumulative(self, values: Floats, t: Floats) -> Floats:
        return self.later.cumulative(values[:, 1:], np.maximum(t - values[:, :1], 0))

    def law(self, values: Floats) -> renewal.Propensity:
        return renewal.Delayed(self.later.law(values[1:]), values[0])

    def starts(self, sample: DwellSample) -> Floats:
        rows = []
        for delay in sample.ages[0] * np.array([0.5, 0.0, 0.9]):
            own = self.later.starts(replace(sample, ages=sample.ages - delay))[0]
            rows.append(np.append(delay, own))
        return np.array(rows)

    def ranges(self, sample: DwellSample) -> list[Range]:
        delay = Range(0.0, float(sample.quantile(0.5)), small=float(sample.quantile(0.1)))
        return [delay, *self.later.ranges(sample)]
