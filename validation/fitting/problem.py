"""What the optimiser sees: a log-likelihood of the coordinates, linear in the data."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property, partial

import numpy as np

from renewal.arguments import Floats
from renewal.families.custom import Custom
from renewal.support.threads import run_jobs
from validation.estimates.resampling_unit import Resampled
from validation.fitting.parameters import ParameterSpace

# Elements per block of K(t), so that it stays in the processor's cache.
_BLOCK = 60_000

# Once so large an array has been freed, glibc keeps the memory of smaller ones for reuse. Otherwise
# each block's temporaries are mapped afresh, and page faults take a third of a fit's time.
np.empty(2**21)


class Objective(ABC):
    """One record's log-likelihood: the sum of data × terms(features).

    A feature is a number that the model predicts, such as the power in one bin. `data` has two
    rows and one column per feature. Resampling only changes `data`, which makes it cheap.
    """

    nodes: Floats
    data: Floats
    warnings: tuple[str, ...] = ()
    # Whether `features` runs mostly compiled, and keeps no state, so that threads pay.
    is_costly: bool = False

    @abstractmethod
    def features(self, cumulatives: Sequence[Floats]) -> Floats:
        """From rows of K at `nodes`: of CW and CCW, or of the one distribution of both."""

    @abstractmethod
    def terms(self, features: Floats) -> Floats:
        """Shape (rows, 2, features)."""

    @abstractmethod
    def slopes(self, features: Floats, data: Floats) -> tuple[Floats, Floats]:
        """The derivative of the log-likelihood in each feature, and a positive curvature."""

    @abstractmethod
    def resample(self, n: int, rng: np.random.Generator) -> Resampled:
        """n data sets that might have been observed instead."""


class TestableObjective(Objective):
    """An objective whose residuals can be compared with those of data simulated from a fit."""

    # The least size of a group of bins whose residual is worth looking at.
    least_group: float

    @abstractmethod
    def bin_sizes(self, features: Floats) -> list[Floats]:
        """For each run of bins that may be grouped, how much each bin holds (0 outside it)."""

    @abstractmethod
    def residuals(self, features: Floats, data: Floats) -> tuple[Floats, Floats]:
        """The excess of the data in each bin, and its variance."""

    def fitted(self, features: Floats) -> Floats:
        """What the excess in each bin is a departure from."""
        return self.data[1]

    @abstractmethod
    def simulate(self, features: Floats, n: int, rng: np.random.Generator) -> Floats:
        """n data sets of the model with this one row of features."""


class Problem:
    """One objective for each record of a parameter space."""

    def __init__(self, objectives: Sequence[Objective], space: ParameterSpace) -> None:
        self.objectives, self.space = objectives, space
        stops = np.cumsum([objective.data.shape[1] for objective in objectives])
        self._parts = [slice(a, b) for a, b in zip([0, *stops], stops, strict=False)]
        self._slots = [space.slots_of(record) for record in range(len(objectives))]
        # A user's function may not be safe in threads.
        is_ours = not any(isinstance(slot.shape, Custom) for slot in space.slots)
        self._threaded = is_ours and all(objective.is_costly for objective in objectives)

    @cached_property
    def data(self) -> Floats:
        """Shape (1, 2, features)."""
        return np.hstack([objective.data for objective in self.objectives])[None]

    def features(self, x: Floats) -> Floats:
        values, result = self.space.values(x), np.empty((len(x), self.data.shape[2]))

        def compute(record: int, rows: slice) -> None:
            objective, slots = self.objectives[record], self._slots[record]
            cumulatives = [self._cumulative(i, values[rows], objective.nodes) for i in slots]
            result[rows, self._parts[record]] = objective.features(cumulatives)

        # The blocks do not depend on the number of cores, so neither does any rounding.
        blocks = []
        for record, objective in enumerate(self.objectives):
            n = -(-len(x) // max(_BLOCK // objective.nodes.size, 1))
            blocks += [
                partial(compute, record, slice(len(x) * i // n, len(x) * (i + 1) // n))
                for i in range(n)
            ]
        run_jobs(blocks, self._threaded)
        return result

    def _cumulative(self, slot: int, values: Floats, ages: Floats) -> Floats:
        """Successive rows of a Jacobian differ in one state only, so repeats are computed once."""
        own, shape = values[:, self.space.columns[slot]], self.space.slots[slot].shape
        new = np.ones(len(own), dtype=bool)
        new[1:] = (own[1:] != own[:-1]).any(axis=1)
        K = shape.cumulative(own[new], ages)
        return K if len(K) == len(own) else K[np.cumsum(new) - 1]

    def terms(self, features: Floats) -> Floats:
        pairs = zip(self.objectives, self._parts, strict=True)
        return np.concatenate([o.terms(features[:, part]) for o, part in pairs], axis=2)

    def value(self, features: Floats, data: Floats) -> Floats:
        """-∞ for a row that is no distribution."""
        value = np.einsum("...ij,...ij->...", self.terms(features), data)
        return np.where(np.isfinite(value), value, -np.inf)

    def slopes(self, features: Floats, data: Floats) -> tuple[Floats, Floats]:
        pairs = zip(self.objectives, self._parts, strict=True)
        first, second = zip(
            *(o.slopes(features[:, p], data[:, :, p]) for o, p in pairs), strict=True
        )
        return np.hstack(first), np.hstack(second)
