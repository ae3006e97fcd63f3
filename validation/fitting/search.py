"""The search for the best parameters of given shapes, and for the best shapes."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from renewal.arguments import Floats
from validation.fitting.ages import Sample
from validation.fitting.catalogue import name_of, shape_named
from validation.fitting.dwells import DwellObjective, Intervals
from validation.fitting.layout import Constraints, Layout, Slot
from validation.fitting.optimiser import Optimum, maximise
from validation.fitting.problem import Objective, Problem
from validation.fitting.result import Candidate
from validation.fitting.shapes import Shape

_KEPT = 4
_EVENTS_PER_PARAMETER = 10
_LADDERS = (
    ("exponential",),
    ("gamma",),
    tuple(f"mixture:{n}" for n in range(2, 9)),
    tuple(f"linear:{n}" for n in range(2, 9)),
)


class Solution(NamedTuple):
    """The local maxima of a problem, the highest first."""

    problem: Problem
    optima: Optimum

    @property
    def shapes(self) -> tuple[Shape, Shape]:
        slots = self.problem.layout.slots
        return slots[0].shape, slots[-1].shape

    def criterion(self, events: int) -> float:
        """Schwarz's, the BIC."""
        return -2 * float(self.optima.value[0]) + self.optima.x.shape[1] * math.log(events)


def climb(problem: Problem, starts: Floats) -> Solution:
    """Every start gets a few steps, and the most promising get as many as they need."""
    if len(starts) > _KEPT:
        starts = _distinct(maximise(problem, starts, tolerance=0.02, iterations=10)).x
    return Solution(problem, _distinct(maximise(problem, starts)))


def _distinct(optima: Optimum) -> Optimum:
    kept: list[int] = []
    for i in np.argsort(-optima.value, kind="stable"):
        if not kept or (np.abs(optima.x[kept] - optima.x[i]).max(axis=1, initial=0) > 0.03).all():
            kept.append(int(i))
    return optima.take(np.array(kept[:_KEPT]))


class Search:
    """Fits of one objective. A record's `intervals` give better starts than a table can."""

    def __init__(
        self,
        objective: Objective,
        samples: dict[str, Sample],
        constraints: Constraints,
        intervals: Intervals | None = None,
    ) -> None:
        self.objective, self.samples = objective, samples
        self.constraints, self.intervals = constraints, intervals
        self.events = sum(sample.events for sample in samples.values())
        self._alone: dict[tuple[str, str], Solution] = {}

    def slots(self, shapes: Sequence[Shape], record: int = 0) -> list[Slot]:
        pairs = zip(self.samples.items(), shapes, strict=False)
        return [Slot(record, state, shape, sample) for (state, sample), shape in pairs]

    def solve(self, shapes: Sequence[Shape]) -> Solution:
        slots = self.slots(shapes)
        problem = Problem([self.objective], Layout(slots, self.constraints))
        if self.intervals is None:
            return climb(problem, problem.layout.pack(_combined([_starts(s) for s in slots])))
        alone = [self._solve_alone(slot) for slot in slots]
        by_intervals = isinstance(self.objective, DwellObjective)
        if by_intervals and self.intervals.instrument.is_perfect and len(slots) == 1:
            return Solution(problem, alone[0].optima)
        rows = [each.problem.layout.unpack(each.optima.x)[0] for each in alone]
        return climb(problem, problem.layout.pack(_combined(rows)))

    def _solve_alone(self, slot: Slot) -> Solution:
        """One state's intervals, without the correction for missed ones that couples the states."""
        assert self.intervals is not None
        if (key := (slot.state, slot.shape.name)) not in self._alone:
            objective = DwellObjective(self.intervals, (slot.state,), corrected=False)
            layout = Layout([slot], self.constraints)
            self._alone[key] = climb(Problem([objective], layout), layout.pack([_starts(slot)]))
        return self._alone[key]

    def choose(self, tick: Callable[[], None]) -> tuple[Solution, tuple[Candidate, ...]]:
        """The shapes with the least BIC, and the table of all that were tried."""
        tried: dict[str, Solution] = {}

        def criterion(*shapes: Shape) -> float:
            if (name := name_of(shapes[0], shapes[-1])) not in tried:
                tried[name] = self.solve(shapes)
                tick()
            return tried[name].criterion(self.events)

        fewest = min(sample.events for sample in self.samples.values())
        for _ in _ascend(lambda shape: criterion(shape, shape), fewest):
            pass
        if self.intervals is not None and len(self.samples) > 1:
            criterion(*(self._best_alone(state) for state in self.samples))
        ranked = sorted(tried.values(), key=lambda solution: solution.criterion(self.events))
        best = next((each for each in ranked if each.optima.converged[0]), ranked[0])
        table = tuple(
            Candidate(
                shape=name,
                parameters=each.optima.x.shape[1],
                log_likelihood=float(each.optima.value[0] - best.optima.value[0]),
                bic=each.criterion(self.events) - best.criterion(self.events),
                converged=bool(each.optima.converged[0]),
            )
            for name, each in tried.items()
        )
        return best, table

    def _best_alone(self, state: str) -> Shape:
        sample = self.samples[state]

        def criterion(shape: Shape) -> float:
            return self._solve_alone(Slot(0, state, shape, sample)).criterion(self.events)

        return min(_ascend(criterion, sample.events), key=criterion)


def _ascend(criterion: Callable[[Shape], float], events: int) -> Iterator[Shape]:
    """Each family grows until two sizes in a row have not helped, or the data run out."""
    for ladder in _LADDERS:
        least, failures = math.inf, 0
        for shape in map(shape_named, ladder):
            if len(shape.units) > max(events / _EVENTS_PER_PARAMETER, 1):
                break
            value = criterion(shape)
            yield shape
            least, failures = (value, 0) if value < least else (least, failures + 1)
            # A mixture that gains nothing from one more exponential gains nothing from two.
            if failures == (1 if shape.name.startswith("mixture") else 2):
                break


def _starts(slot: Slot) -> Floats:
    return slot.shape.starts(slot.sample)


def _combined(rows: Sequence[Floats]) -> list[Floats]:
    """Rows for both states: each of one state's with the first of the other's, and rank by rank."""
    if len(rows) == 1:
        return list(rows)
    n, m = map(len, rows)
    pairs = {(i, 0) for i in range(n)} | {(0, j) for j in range(m)}
    first, second = np.array(sorted(pairs | {(i, i) for i in range(min(n, m))})).T
    return [rows[0][first], rows[1][second]]
