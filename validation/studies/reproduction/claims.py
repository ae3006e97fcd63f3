"""What a part of the reproduction returns."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.figure import Figure

REPRODUCED, NOT_REPRODUCED = "reproduced", "NOT reproduced"
CALIBRATION, RECONSTRUCTION, NEW = "calibration", "reconstruction", "beyond the paper"


@dataclass(frozen=True)
class Claim:
    """A statement, the value computed for it, the rule by which it was judged, and the verdict."""

    claim: str
    computed: str
    criterion: str
    verdict: str


def judged(
    claim: str, computed: str, criterion: str, holds: object, as_: str = REPRODUCED
) -> Claim:
    return Claim(claim, computed, criterion, as_ if holds else NOT_REPRODUCED)


@dataclass(frozen=True)
class Section:
    title: str
    caption: str
    figure: Figure
    claims: list[Claim]
