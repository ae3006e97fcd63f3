"""What a diagnostic is, and what it is given."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from renewal import Record
from renewal.arguments import count
from validation.diagnostics.verdicts import LEVEL
from validation.fitting import Fit, checked_dwell_times


class Finding(NamedTuple):
    """A p-value, or None if nothing was tested, and the answer in plain words."""

    p: float | None
    answer: str


TOO_FEW = Finding(None, "Cannot tell: there are too few dwell times for this test.")


@dataclass(frozen=True)
class Diagnostic:
    """`name` with "_p" added is the key of its p-value."""

    name: str
    question: str
    test: Callable[[Evidence], Finding]


class Evidence:
    """A record and its fit. Each diagnostic runs once, so one may ask for another's result."""

    def __init__(self, record: Record, fit: Fit, seed: int = 0) -> None:
        self.dwell_times = checked_dwell_times(record)
        self.record, self.fit, self._seed = record, fit, count("the seed", seed)
        self._findings: dict[Diagnostic, Finding] = {}

    def rng(self) -> np.random.Generator:
        """Always the same stream, so that no result depends on which tests ran before."""
        return np.random.default_rng(self._seed)

    def finding(self, diagnostic: Diagnostic) -> Finding:
        if diagnostic not in self._findings:
            self._findings[diagnostic] = diagnostic.test(self)
        return self._findings[diagnostic]

    def p(self, diagnostic: Diagnostic) -> float | None:
        return self.finding(diagnostic).p

    def rejects(self, diagnostic: Diagnostic) -> bool:
        return (p := self.p(diagnostic)) is not None and p <= LEVEL


def decide(p: float | None, if_rejected: str, otherwise: str) -> Finding:
    return TOO_FEW if p is None else Finding(p, if_rejected if p <= LEVEL else otherwise)
