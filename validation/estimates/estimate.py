"""`Estimate`: a curve measured from a record, with its uncertainty."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, eq=False)
class Estimate:
    """`value` at each `x`, with a pointwise 95% band from `low` to `high`."""

    x: NDArray[np.float64]
    value: NDArray[np.float64]
    low: NDArray[np.float64]
    high: NDArray[np.float64]


def part_of(estimate: Estimate, chosen: NDArray[np.bool_]) -> Estimate:
    return Estimate(*(column[chosen] for column in vars(estimate).values()))
