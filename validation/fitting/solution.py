"""The best of many starts."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from renewal import InputError, Propensity
from renewal.arguments import Floats
from validation.fitting.optimiser import Optimum, maximise
from validation.fitting.problem import Problem

_KEPT = 4


class Solution(NamedTuple):
    """The local maxima of a problem, the highest first."""

    problem: Problem
    optima: Optimum

    @property
    def values(self) -> list[Floats]:
        """The best parameters of each slot."""
        return [rows[0] for rows in self.problem.layout.unpack(self.optima.x[:1])]

    @property
    def laws(self) -> list[Propensity]:
        pairs = zip(self.problem.layout.slots, self.values, strict=True)
        return [slot.shape.law(values) for slot, values in pairs]

    def criterion(self, events: int) -> float:
        """Schwarz's, the BIC."""
        return -2 * float(self.optima.value[0]) + self.optima.x.shape[1] * math.log(events)


def climb(problem: Problem, starts: Floats) -> Solution:
    """Every start gets a few steps, and the most promising get as many as they need."""
    if len(starts) > _KEPT:
        starts = _distinct(problem, maximise(problem, starts, tolerance=0.02, iterations=10)).x
    optima = _distinct(problem, maximise(problem, starts))
    if not np.isfinite(optima.value[0]):
        raise InputError(
            "the shape gives no law with these fixed values and bounds (the weights of a mixture, "
            "for one, may sum to 1 at most); loosen them"
        )
    return Solution(problem, optima)


def _distinct(problem: Problem, optima: Optimum) -> Optimum:
    x = problem.layout.pack(problem.layout.unpack(optima.x))
    kept: list[int] = []
    for i in np.argsort(-optima.value, kind="stable"):
        if not kept or (np.abs(x[kept] - x[i]).max(axis=1, initial=0) > 0.1).all():
            kept.append(int(i))
    return optima.take(np.array(kept[:_KEPT]))
