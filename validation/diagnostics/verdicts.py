"""`Checks`: p-values, and what each means in plain words."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

from renewal import InputError
from validation.formatting import p_value

LEVEL = 0.05
FORMAT = 1


@dataclass(frozen=True)
class Verdict:
    """The `answer` at the 5% level. `p` is None where there was nothing to test, or too little."""

    name: str
    question: str
    answer: str
    p: float | None

    def __str__(self) -> str:
        if self.p is None:
            return f"{self.question} {self.answer}"
        size = p_value(self.p, equals="= ")
        return f"{self.question} {self.answer} (p {size})"


@dataclass(frozen=True)
class Checks:
    """Each p-value is small where the data speak against a hypothesis.

    The hypotheses: the fit describes the data (`goodness_p`), intervals are independent
    (`renewal_p`), the propensities are constant (`poisson_p`), the spectrum has no peak (`peak_p`),
    nothing drifts (`drift_p`), and all cells are alike (`cells_p`).
    """

    goodness_p: float | None
    renewal_p: float | None
    poisson_p: float | None
    peak_p: float | None
    drift_p: float | None
    cells_p: float | None
    verdicts: tuple[Verdict, ...]

    def to_dict(self) -> dict[str, Any]:
        return {"format": FORMAT, **asdict(self), "verdicts": [asdict(v) for v in self.verdicts]}

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> Checks:
        try:
            if stored["format"] == FORMAT:
                verdicts = tuple(Verdict(**each) for each in stored["verdicts"])
                return cls(
                    **{f"{name}_p": stored[f"{name}_p"] for name in QUESTIONS}, verdicts=verdicts
                )
        except (KeyError, TypeError):
            pass
        raise InputError(
            f"the stored checks are damaged or not of format {FORMAT}; give the result of "
            "`Checks.to_dict()`, or run the checks again"
        )

    def __str__(self) -> str:
        return "\n".join(map(str, self.verdicts))


QUESTIONS = {
    "goodness": "Does the fit describe the data?",
    "renewal": "Are the intervals independent?",
    "poisson": "Would constant propensities do?",
    "peak": "Is the peak real?",
    "drift": "Does the record drift?",
    "cells": "Do the cells differ more than chance allows?",
}
