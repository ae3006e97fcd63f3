"""What a diagnostic is, and what it is given."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from renewal import InputError, Record
from renewal.arguments import count
from validation.fitting import LEVEL, DwellTimes, Fit, checked_dwell_times
from validation.io.recording import Recording, record_of


class Finding(NamedTuple):
    """A p-value, or None if nothing was tested, and the answer in plain words."""

    p: float | None
    answer: str


TOO_FEW = Finding(None, "Cannot tell: there are too few dwell times for this test.")
UNORDERED = Finding(None, "Not tested: the order of the dwell times is unknown.")
_UNRESOLVED = Finding(None, "Not tested: the dwell times cannot be resolved.")


@dataclass(frozen=True)
class Diagnostic:
    """`name` with "_p" added is the key of its p-value.

    `test` returns None if the question does not arise. A fit of raw traces brings its own
    p-values, and `of_trace` words them: if the hypothesis is rejected, and if not.
    """

    name: str
    question: str
    test: Callable[[Evidence], Finding | None]
    of_trace: tuple[str, str] = ("Yes.", "No.")


class Evidence:
    """A record and its fit. Each diagnostic runs once, so one may ask for another's result."""

    def __init__(self, record: Record | Recording, fit: Fit, seed: int = 0) -> None:
        self._source, self.fit, self._seed = record, fit, count("the seed", seed)
        self._findings: dict[Diagnostic, Finding | None] = {}

    @property
    def record(self) -> Record:
        return record_of(self._source)

    @cached_property
    def dwell_times(self) -> DwellTimes:
        return checked_dwell_times(self.record)

    def rng(self) -> np.random.Generator:
        """Always the same stream, so that no result depends on which tests ran before."""
        return np.random.default_rng(self._seed)

    def finding(self, diagnostic: Diagnostic) -> Finding | None:
        if diagnostic not in self._findings:
            of_trace = self.fit.method == "trace"
            found = self._of_trace(diagnostic) if of_trace else diagnostic.test(self)
            self._findings[diagnostic] = found
        return self._findings[diagnostic]

    def _of_trace(self, diagnostic: Diagnostic) -> Finding | None:
        if diagnostic.name in self.fit.own_tests:
            p = self.fit.own_tests[diagnostic.name]
            return _UNRESOLVED if p is None else decide(p, *diagnostic.of_trace)
        try:
            return diagnostic.test(self)
        except InputError:  # The record of a very noisy trace is nearly empty.
            return _UNRESOLVED

    def p(self, diagnostic: Diagnostic) -> float | None:
        finding = self.finding(diagnostic)
        return finding.p if finding else None

    def rejects(self, diagnostic: Diagnostic) -> bool:
        return (p := self.p(diagnostic)) is not None and p <= LEVEL


def decide(p: float | None, if_rejected: str, otherwise: str) -> Finding:
    return TOO_FEW if p is None else Finding(p, if_rejected if p <= LEVEL else otherwise)
