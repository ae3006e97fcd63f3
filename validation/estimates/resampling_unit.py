"""Which parts of a record count as independent, for every confidence interval."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

from renewal import Record
from renewal.arguments import Floats

FEWEST_CELLS = 5
_MOST_UNITS = 400
# What `simulate` writes. Any one of these could be a key of a lab's own.
_SIMULATED = {"engine", "engine_reason", "seed", "parameters"}


class Resampled(NamedTuple):
    """Data sets like the observed one. Deviations of their fits are to be stretched by `spread`."""

    data: Floats
    spread: float
    unit: str


@dataclass(frozen=True, eq=False)
class ResamplingUnits:
    """The unit `of` each dwell time or window, and what the units are called."""

    of: NDArray[np.intp]
    name: str

    @classmethod
    def choose(
        cls, record: Record, traces: ArrayLike, blocks: NDArray[np.intp], name: str
    ) -> ResamplingUnits:
        """Cells if there are enough, and otherwise the `blocks`, which are called `name`.

        `traces` tells the trace of each item. Very many units are pooled, which loses nothing.
        """
        cells = np.unique(traces, return_inverse=True)[1]
        by_cells = resamples_cells(record, cells.max() + 1)
        of, name = (cells, "cells") if by_cells else (blocks, name)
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


def resamples_cells(record: Record, cells: int | None = None) -> bool:
    """Whether errors come from the scatter between cells. `cells` counts those with data."""
    enough = (len(record.traces) if cells is None else cells) >= FEWEST_CELLS
    return enough and not are_replicas(record)


def are_replicas(record: Record) -> bool:
    """The traces of a simulation are alike by construction, so finer units give better errors."""
    made = record.metadata
    return (
        made.keys() >= _SIMULATED
        and isinstance(made["parameters"], Mapping)
        and "motor" in made["parameters"]
    )


def student_spread(freedom: ArrayLike) -> Any:
    """How much wider a 95% CI must be if its error was estimated with this much freedom."""
    return special.stdtrit(freedom, 0.975) / special.ndtri(0.975)
