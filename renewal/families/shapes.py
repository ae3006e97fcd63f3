"""`Shape`: a family as a fit sees it, with free parameters in place of values."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from renewal.arguments import Floats
from renewal.families.dwell_sample import DwellSample
from renewal.families.propensity import Propensity


class Range(NamedTuple):
    """The limits of a parameter. One that may be 0 varies linearly below `small`."""

    low: float
    high: float
    small: float = 0.0


class Shape(ABC):
    """A family with a set number of parts, such as gamma or linear:3.

    `values` have one row per distribution and one column per name of `units`.
    """

    name: str
    units: dict[str, str]
    # The parameters that move a kink or a jump of k, in which the exact likelihood is not smooth.
    kinks: tuple[str, ...] = ()
    # The values that the user typed with the shape, as in gamma:4,5.
    typed: Floats | None = None

    @abstractmethod
    def cumulative(self, values: Floats, t: Floats) -> Floats:
        """K, with one row per distribution and one column per age."""

    @abstractmethod
    def law(self, values: NDArray[Any]) -> Propensity:
        """The distribution of one row, of numbers or of sympy symbols."""

    def starts(self, sample: DwellSample) -> Floats:
        """Rows from which to search."""
        guesses = self.guesses(sample)
        return guesses if self.typed is None else np.vstack((self.typed, guesses))

    @abstractmethod
    def guesses(self, sample: DwellSample) -> Floats:
        """Rows that suit the dwell times, the likeliest first."""

    @abstractmethod
    def ranges(self, sample: DwellSample) -> list[Range]:
        """Beyond these the dwell times could not tell one value from another."""

    def simpler(self) -> Shape | None:
        """The shape with one part less, if its fit is worth growing from."""
        return None

    def grown(self, values: Floats, sample: DwellSample) -> Floats:
        """More rows from which to search, given one row of the simpler shape."""
        return np.empty((0, len(self.units)))

    def tighten(self, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        """The limits that follow from those of the other parameters."""
        return low, high

    def duplicates(self, values: Floats) -> list[tuple[str, ...]]:
        """The parameters of each group of components that are all but equal in one row."""
        return []

    def time_scale(self, values: Floats) -> Floats:
        """What puts the components of a mixture in order. The last axis holds the parameters."""
        return values[..., 0]

    def canonical(self, values: Floats, constrained: bool) -> Floats:
        """The same distributions, with interchangeable parts in their standard order."""
        return values


def rate_range(sample: DwellSample) -> Range:
    """A state left much faster than the instrument resolves could be left at any rate."""
    fastest = 30 / float(sample.ages[0])
    if sample.shortest:
        fastest = max(3 / sample.shortest, 30 / float(sample.ages.mean()))
    return Range(1e-3 / sample.longest, fastest)
