"""When the scatter between traces can serve as the error of an estimate."""

from __future__ import annotations

from typing import Any

from numpy.typing import ArrayLike
from scipy import special

from renewal import Record

FEWEST_CELLS = 5


def are_replicas(record: Record) -> bool:
    """The traces of a simulation are alike by construction, so finer units give better errors."""
    return "engine" in record.metadata


def student_spread(freedom: ArrayLike) -> Any:
    """How much wider a 95% interval must be if its error was estimated with this much freedom."""
    return special.stdtrit(freedom, 0.975) / special.ndtri(0.975)
