"""The best parameters of given shapes for raw traces. `Search.choose` then compares shapes."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from renewal import InputError
from renewal.arguments import Floats
from renewal.families.dwell_sample import DwellSample
from renewal.families.registry import name_of, shape_named
from renewal.families.shapes import Shape
from renewal.record import STATES
from validation.fitting.identifiability import hides_dwell_times
from validation.fitting.likelihoods.missed_events import Instrument
from validation.fitting.likelihoods.trace import ExpectedCounts, family_of
from validation.fitting.model_selection import Rank, Search
from validation.fitting.optimiser import Optimum, Solution, climb
from validation.fitting.parameters import Constraints, ParameterSpace
from validation.fitting.problem import Problem
from validation.idealisation.trace_model.age_lattice import AgeLattice
from validation.idealisation.trace_model.likelihood import DrawnPath, TraceLikelihood
from validation.idealisation.trace_model.noise_choice import MarkovFit
from validation.idealisation.trace_model.optimiser import TraceOptimum, maximise

_EXPONENTIAL, _GAMMA = shape_named("exponential"), shape_named("gamma")
# The search and the tests see about this many dwell times, and at least this many frames.
_DWELLS_IN_SAMPLE, _FRAMES_IN_SAMPLE = 3000, 60_000
_DWELLS_IN_BLOCK, _FEWEST_BLOCKS, _MOST_BLOCKS = 12, 30, 1000
_TOLERANCE = 0.02
_ROUNDS, _WORTHWHILE = 3, 0.3
# A dwell time shows at all if its mean lies this many standard errors from the other level.
_VISIBLE = 2.0


class TraceSolution(NamedTuple):
    """`likelihood` is that of all frames, with the least lattice that the shapes need."""

    solution: Solution
    likelihood: TraceLikelihood
    optimum: TraceOptimum


class TraceSearch(Search):
    """`markov` gives the noise model and the first start, and `whole` holds all frames."""

    def __init__(
        self,
        markov: MarkovFit,
        whole: TraceLikelihood,
        symmetric: bool,
        constraints: Constraints,
        cautious: bool,
    ) -> None:
        frame = float(whole.frame_rates[0].min())
        frames, dwell = sum(trace.size for trace in whole.traces), markov.means.mean() / frame
        blocks = np.clip(frames / dwell / _DWELLS_IN_BLOCK, _FEWEST_BLOCKS, _MOST_BLOCKS)
        whole = replace(whole, block=math.ceil(max(frames / blocks, 2 * dwell)))
        sample = whole.sample(max(_FRAMES_IN_SAMPLE, round(_DWELLS_IN_SAMPLE * dwell)))
        start = sample(*markov.optimum.at[:2])
        assert start is not None
        self.drawn = _DrawnDwells.of(sample, sample.draw(start, np.random.default_rng(0)))
        self.visible = Instrument(
            float(np.median(markov.detection_times(_VISIBLE)).clip(frame / 2))
        )
        self.whole, self.states = whole, ("",) if symmetric else STATES
        self.sample = replace(sample, lattice=self.drawn.lattice(frame))
        start = self.sample(start.x, start.own)
        assert start is not None
        self._markov, self.found = start, dict[str, TraceSolution]()
        self._on_sample: dict[tuple[str, bool], tuple[Solution, TraceOptimum]] = {}
        samples = {
            state: replace(self.drawn.sample(state, self.visible.dead_time), cautious=cautious)
            for state in self.states
        }
        super().__init__(ExpectedCounts(self.sample, start), samples, constraints)

    def solve(self, shapes: Sequence[Shape]) -> Solution:
        if (name := name_of(shapes[0], shapes[-1])) not in self.found:
            solution, optimum = self.on_sample(shapes, self.constraints)
            likelihood = self._likelihood(self.whole, solution.problem.space)
            if self.sample.traces is not self.whole.traces:
                start = likelihood(*optimum.at[:2])
                assert start is not None
                weights = np.array([trace.weight for trace in self.sample.traces])
                curvature = optimum.curvature * weights[:, None, None]
                optimum = maximise(likelihood, start, curvature, tolerance=_TOLERANCE)
            self.found[name] = TraceSolution(
                _solution(solution.problem, optimum), likelihood, optimum
            )
        return self.found[name].solution

    def on_sample(
        self, shapes: Sequence[Shape], constraints: Constraints | None = None
    ) -> tuple[Solution, TraceOptimum]:
        """Climb from the M-step's best start, and again while a new M-step finds a better one."""
        constraints = constraints or Constraints()
        key = (name_of(shapes[0], shapes[-1]), constraints == Constraints())
        if key in self._on_sample:
            return self._on_sample[key]
        space = ParameterSpace(self.slots(shapes), constraints)
        likelihood, is_simple = self._likelihood(self.sample, space), _is_simple(space)
        # Under constant propensities, the expected counts of a noisy trace show little else.
        at = self._markov if is_simple else self.on_sample([_GAMMA] * 2)[1].at
        best = None
        for _ in range(1 if is_simple else _ROUNDS):
            problem = Problem([ExpectedCounts(self.sample, at)], space)
            proposed = climb(problem, self._starts(problem, best)).optima
            if best and proposed.value[0] < _value(problem, at.x) + _WORTHWHILE:
                break
            if (start := likelihood(proposed.x[0], at.own)) is None:
                raise InputError("the shape gives no distribution for this trace; choose another")
            best = maximise(likelihood, start)
            at = best.at
        assert best is not None
        self._on_sample[key] = _solution(problem, best), best
        return self._on_sample[key]

    def _starts(self, problem: Problem, best: TraceOptimum | None) -> Floats:
        space, slots = problem.space, problem.space.slots
        rows = [slot.shape.starts(slot.sample) for slot in slots]
        simpler = [slot.shape.simpler() or slot.shape for slot in slots]
        if any(slot.shape.simpler() for slot in slots) and space.constraints == Constraints():
            less = zip(slots, rows, self.on_sample(simpler)[0].values, strict=True)
            rows = [
                np.vstack(
                    (slot.shape.grown(values, slot.sample) if slot.shape.simpler() else values, own)
                )
                for slot, own, values in less
            ]
        n = max(map(len, rows))
        x = space.pack([own[np.arange(n) % len(own)] for own in rows])
        return np.vstack((x, best.at.x)) if best else x

    def _likelihood(self, frames: TraceLikelihood, space: ParameterSpace) -> TraceLikelihood:
        memoryless = all(slot.shape.name == _EXPONENTIAL.name for slot in space.slots)
        lattice = AgeLattice.memoryless() if memoryless else self.sample.lattice
        return replace(frames, lattice=lattice, family=family_of(space))

    def _rank(self, solution: Solution) -> Rank:
        return hides_dwell_times(solution.distributions, self.visible), *super()._rank(solution)[1:]

    def _favourite(self, state: str) -> Shape:
        """By the counts that the likeliest fit so far expects. It is a proposal, to be compared."""
        solved = [each for (_, is_free), each in self._on_sample.items() if is_free]
        aged = [at for _, (at, _, _) in solved if at.steps.shape == self._markov.steps.shape]
        best = max([self._markov, *aged], key=lambda at: at.log_likelihood)
        counts, i = ExpectedCounts(self.sample, best), STATES.index(state)  # type: ignore[arg-type]

        def criterion(solution: Solution) -> float:
            space = solution.problem.space
            features = Problem([counts], space).features(solution.optima.x)
            size = len(space.slots[i].shape.units)
            return -2 * counts.of_state(i, features) + size * math.log(self.events)

        return min((s for s, _ in solved), key=criterion).problem.space.slots[i].shape


class _DrawnDwells(NamedTuple):
    """The dwell times of one path from the posterior, in s, which set starts and limits."""

    durations: Floats
    is_ccw: NDArray[np.bool_]
    ended: NDArray[np.bool_]
    weight: float

    @classmethod
    def of(cls, likelihood: TraceLikelihood, paths: Sequence[DrawnPath]) -> _DrawnDwells:
        frames = [trace.frame_interval for trace in likelihood.traces for _ in trace.stretches]
        parts = []
        for frame, (is_ccw, _) in zip(frames, paths, strict=True):
            firsts = np.append(0, np.flatnonzero(is_ccw[1:] != is_ccw[:-1]) + 1)
            durations = np.diff(firsts, append=is_ccw.size) * frame
            parts.append((durations, is_ccw[firsts], firsts < firsts[-1]))
        sizes = [trace.size for trace in likelihood.traces]
        weight = np.average([trace.weight for trace in likelihood.traces], weights=sizes)
        durations, is_ccw, ended = map(np.concatenate, zip(*parts, strict=True))
        return cls(durations, is_ccw, ended, weight)

    def ages(self, state: str) -> Floats:
        """Of those that ended in a state, or in either for ""."""
        return self.durations[self.ended & (self.is_ccw == (state == "ccw") if state else True)]

    def events(self, state: str) -> int:
        return round(self.ages(state).size * self.weight)

    def sample(self, state: str, shortest: float) -> DwellSample:
        ages = np.sort(self.ages(state)) if self.ages(state).size else self.durations[:1]
        sample = DwellSample.of(ages, min(shortest, ages[0] / 2), float(self.durations.max()))
        return replace(sample, events=self.events(state))

    def lattice(self, frame: float) -> AgeLattice:
        """The narrower a distribution, the finer the ages must be."""
        enough = [ages for state in STATES if (ages := self.ages(state)).size > 2]
        variation = min((ages.std() / ages.mean() for ages in enough), default=1)
        per_octave = 8 if variation > 0.35 else 16 if variation > 0.15 else 32
        return AgeLattice.reaching(self.durations.max() / frame, per_octave)


def _is_simple(space: ParameterSpace) -> bool:
    return all(slot.shape.name in (_EXPONENTIAL.name, _GAMMA.name) for slot in space.slots)


def _value(problem: Problem, x: Floats) -> float:
    return float(problem.value(problem.features(x[None]), problem.data)[0])


def _solution(problem: Problem, optimum: TraceOptimum) -> Solution:
    row = optimum.at.x, optimum.at.log_likelihood, optimum.converged
    return Solution(problem, Optimum(*(np.array([each]) for each in row)))
