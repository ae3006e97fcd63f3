"""What a part of the calibration is made of, and the targets that the parts share."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from numpy.random import Generator

from renewal import Record
from validation.fitting import Quantity

COVERAGE, SIZE, POWER = (0.92, 0.98), (0.02, 0.08), (0.5, 1)
Source = Callable[[Generator], Record]


@dataclass(frozen=True)
class Settings:
    """The arguments of `calibrate` that a part may heed."""

    sizes: Sequence[int]
    methods: Sequence[str]
    shape: str
    resamples: int


class Trial(NamedTuple):
    """`run` makes one record, and returns one number for each quantity in `targets`.

    A target is the range in which the mean of that number should lie. The name of the `case`
    seeds its records, so renaming it changes them.
    """

    case: str
    targets: Mapping[str, tuple[float, float] | None]
    run: Callable[[Generator], Sequence[float]]


class Part(Protocol):
    """A module of `parts`."""

    TITLE: str

    def trials(self, settings: Settings) -> Iterator[Trial]: ...


def draw_seed(rng: Generator) -> int:
    return int(rng.integers(2**32))


def covers(quantity: Quantity | None, truth: float) -> bool:
    return bool(quantity and quantity.ci and quantity.ci[0] <= truth <= quantity.ci[1])
