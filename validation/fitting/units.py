"""The independent units of a record, and random weights for them."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from renewal import Record
from renewal.arguments import Floats
from validation.estimates.resampling_unit import FEWEST_CELLS, are_replicas, student_spread
from validation.fitting.problem import Resampled

_MOST_UNITS = 400


@dataclass(frozen=True, eq=False)
class Units:
    """The unit `of` each interval or stretch."""

    of: NDArray[np.intp]
    name: str

    @classmethod
    def choose(
        cls, record: Record, traces: NDArray[np.intp], otherwise: NDArray[np.intp], name: str
    ) -> Units:
        """Cells if there are enough. Very many units are pooled, which loses nothing."""
        cells = np.unique(traces, return_inverse=True)[1]
        by_cells = cells.max() + 1 >= FEWEST_CELLS and not are_replicas(record)
        of, name = (cells, "cells") if by_cells else (otherwise, name)
        return cls(of * min(_MOST_UNITS, of.max() + 1) // (of.max() + 1), name)

    @property
    def count(self) -> int:
        return int(self.of.max()) + 1

    def resample(self, data: Floats, sizes: Floats, n: int, rng: np.random.Generator) -> Resampled:
        """Rubin's Bayesian bootstrap of `data`, one row per unit: no unit is ever left out.

        Few units, or few large ones, understate the scatter, as in Student's problem.
        """
        weights = rng.standard_exponential((n, self.count))
        weights *= sizes.sum() / (weights @ sizes)[:, None]
        effective = max(sizes.sum() ** 2 / (sizes @ sizes), 3.0)
        spread = math.sqrt((effective + 1) / (effective - 1)) * student_spread(effective - 1)
        return Resampled(np.tensordot(weights, data, 1), spread, self.name)
