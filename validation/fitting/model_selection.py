"""The search for the best parameters of given shapes, and for the best shapes."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence

import numpy as np

from renewal.arguments import Floats
from renewal.families.dwell_sample import DwellSample
from renewal.families.registry import AUTO_LADDERS, name_of, shape_named
from renewal.families.shapes import Shape
from validation.fitting.identifiability import hides_dwell_times
from validation.fitting.likelihoods.dwell_times import DwellObjective, DwellTimes
from validation.fitting.likelihoods.missed_events import Instrument
from validation.fitting.optimiser import PRECISELY, ROUGHLY, Optimum, Solution, climb, maximise
from validation.fitting.parameters import Constraints, ParameterSpace, Slot
from validation.fitting.problem import Objective, Problem
from validation.fitting.result import Candidate

_EVENTS_PER_PARAMETER = 10
# Whether a fit extrapolates, whether it failed to converge, and its BIC. The least is the best.
Rank = tuple[bool, bool, float]


class Search:
    """Fits of one objective.

    A record's `dwell_times` are first fitted state by state, which gives good starts. A table has
    only `guesses` at each state's dwell times. Each resolution of a record adds to the cost of its
    likelihood, so with several a `rough` search, at one resolution, does the exploring.
    """

    def __init__(
        self,
        objective: Objective,
        samples: Mapping[str, DwellSample],
        constraints: Constraints,
        guesses: Mapping[str, Sequence[DwellSample]] | None = None,
        dwell_times: DwellTimes | None = None,
        rough: Search | None = None,
    ) -> None:
        self.objective, self.samples, self.constraints = objective, samples, constraints
        self.guesses, self.dwell_times, self.rough = guesses, dwell_times, rough
        self.events = sum(sample.events for sample in samples.values())
        self._tolerance = ROUGHLY if objective.is_costly else PRECISELY
        self._alone: dict[tuple[str, str], Solution] = {}
        self._solved: dict[str, Solution] = {}

    def slots(self, shapes: Sequence[Shape], record: int = 0) -> list[Slot]:
        pairs = zip(self.samples.items(), shapes, strict=False)
        return [Slot(record, state, shape, sample) for (state, sample), shape in pairs]

    def solve(self, shapes: Sequence[Shape]) -> Solution:
        if (name := name_of(shapes[0], shapes[-1])) not in self._solved:
            slots = self.slots(shapes)
            problem = Problem([self.objective], ParameterSpace(slots, self.constraints))
            self._solved[name] = self._guess(problem) if self.guesses else self._refine(problem)
        return self._solved[name]

    def settled(self, solution: Solution) -> Solution:
        """To full precision, at which a costly likelihood is not explored."""
        if self._tolerance == PRECISELY:
            return solution
        starts = solution.optima.x
        if self.rough:
            others = self.rough.solve([slot.shape for slot in solution.problem.space.slots])
            starts = np.vstack((starts, others.optima.x[1:]))
        return climb(solution.problem, starts)

    def _refine(self, problem: Problem) -> Solution:
        assert self.dwell_times is not None
        if self.rough:
            found = self.rough.solve([slot.shape for slot in problem.space.slots]).optima
            optimum = maximise(problem, found.x[:1], tolerance=ROUGHLY)
            if np.isfinite(optimum.value[0]):
                return Solution(problem, optimum)
        alone = [self._solve_alone(slot, self.constraints) for slot in problem.space.slots]
        if isinstance(self.objective, DwellObjective) and not self.objective.couples_states:
            # The states do not affect each other, so their maxima are the joint ones.
            x = np.hstack(_combined([each.optima.x for each in alone]))
            with np.errstate(all="ignore"):
                value = problem.value(problem.features(x), problem.data)
            converged = np.full(len(x), all(each.optima.converged[0] for each in alone))
            return Solution(problem, Optimum(x, value, converged))
        rows = [each.problem.space.unpack(each.optima.x)[0] for each in alone]
        return climb(problem, problem.space.pack(_combined(rows)), self._tolerance)

    def _solve_alone(self, slot: Slot, constraints: Constraints) -> Solution:
        """One state's dwell times, without the missed-event correction that couples the states."""
        assert self.dwell_times is not None
        if (key := (slot.state, slot.shape.name)) not in self._alone:
            starts = slot.shape.starts(slot.sample)
            if simpler := slot.shape.simpler():
                less = self._solve_alone(slot._replace(shape=simpler), Constraints())
                starts = np.vstack((starts, slot.shape.grown(less.values[0], slot.sample)))
            objective = DwellObjective(self.dwell_times, (slot.state,), corrected=False)
            space = ParameterSpace([slot], constraints)
            self._alone[key] = climb(
                Problem([objective], space), space.pack([starts]), self._tolerance
            )
        return self._alone[key]

    def _guess(self, problem: Problem) -> Solution:
        """Without dwell times to go by, the two states are also tried the other way round."""
        assert self.guesses is not None
        space, slots = problem.space, problem.space.slots
        rows = [np.vstack([s.shape.starts(g) for g in self.guesses[s.state]]) for s in slots]
        simpler = [shape for slot in slots if (shape := slot.shape.simpler())]
        if len(simpler) == len(slots) and self.constraints == Constraints():
            less = zip(slots, rows, self.solve(simpler).values, strict=True)
            rows = [np.vstack((s.shape.grown(v, s.sample), own)) for s, own, v in less]
        found = climb(problem, space.pack(_combined(rows)))
        if len(slots) == 1 or slots[0].shape.name != slots[1].shape.name:
            return found
        swapped = space.pack(space.unpack(found.optima.x)[::-1])
        return climb(problem, np.vstack((found.optima.x, swapped)))

    def choose(self, tick: Callable[[], None]) -> tuple[Solution, tuple[Candidate, ...]]:
        """The shapes with the least BIC, and the table of all that were tried."""
        tried: dict[str, Solution] = {}

        def rank(*shapes: Shape) -> Rank:
            solution = tried[name_of(shapes[0], shapes[-1])] = self.solve(shapes)
            tick()
            return self._rank(solution)

        fewest = min(sample.events for sample in self.samples.values())
        same = min(
            _ascend(lambda s: rank(s, s), fewest), key=lambda s: self._rank(self.solve((s, s)))
        )
        if len(self.samples) > 1:
            # Each state's own favourite, with the other's and with the best common shape.
            cw, ccw = (self._favourite(state) for state in self.samples)
            for pair in (cw, ccw), (cw, same), (same, ccw):
                rank(*pair)
        best = min(tried.values(), key=self._rank)
        table = tuple(
            Candidate(
                shape=name,
                parameters=each.optima.x.shape[1],
                log_likelihood=float(each.optima.value[0] - best.optima.value[0]),
                bic=each.criterion(self.events) - best.criterion(self.events),
                mean_cw_s=each.distributions[0].mean(),
                mean_ccw_s=each.distributions[-1].mean(),
                converged=bool(each.optima.converged[0]),
                extrapolates=self._rank(each)[0],
            )
            for name, each in tried.items()
        )
        return best, table

    def _rank(self, solution: Solution) -> Rank:
        instrument = self.dwell_times.instrument if self.dwell_times else Instrument()
        hiding = hides_dwell_times(solution.distributions, instrument)
        return hiding, not solution.optima.converged[0], solution.criterion(self.events)

    def _favourite(self, state: str) -> Shape:
        if self.dwell_times is None:
            return shape_named("exponential")
        if self.rough:
            return self.rough._favourite(state)
        sample = self.samples[state]

        def alone(shape: Shape) -> Solution:
            return self._solve_alone(Slot(0, state, shape, sample), self.constraints)

        shapes = _ascend(lambda shape: self._rank(alone(shape)), sample.events)
        return min(shapes, key=lambda shape: self._rank(alone(shape)))


def _ascend(rank: Callable[[Shape], Rank], events: int) -> Iterator[Shape]:
    """Each family grows until two sizes in a row have not helped, or the data run out.

    A size that rests on unseen switches is no help after one that does not.
    """
    for ladder in AUTO_LADDERS:
        least, failures = (True, math.inf), 0
        for shape in map(shape_named, ladder):
            if len(shape.units) > max(events / _EVENTS_PER_PARAMETER, 1):
                break
            extrapolates, _, bic = rank(shape)
            yield shape
            helped = (extrapolates, bic) < least
            least, failures = ((extrapolates, bic), 0) if helped else (least, failures + 1)
            # A mixture that gains nothing from one more exponential gains nothing from two.
            if failures == 2 or (shape.name.startswith("mixture") and failures and bic >= least[1]):
                break


def _combined(rows: Sequence[Floats]) -> list[Floats]:
    """Rows for both states: each of one state's with the first of the other's, and rank by rank."""
    if len(rows) == 1:
        return list(rows)
    n, m = map(len, rows)
    pairs = {(i, 0) for i in range(n)} | {(0, j) for j in range(m)}
    first, second = np.array(sorted(pairs | {(i, i) for i in range(min(n, m))})).T
    return [rows[0][first], rows[1][second]]
