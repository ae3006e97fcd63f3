"""The best parameters of given shapes for raw traces. `Search.choose` then compares shapes."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from renewal import Propensity
from renewal.arguments import Floats
from renewal.families.dwell_sample import DwellSample
from renewal.families.registry import name_of, shape_named
from renewal.families.shapes import Shape
from renewal.record import STATES
from validation.fitting.likelihoods.trace import ExpectedCounts, family_of
from validation.fitting.model_selection import Rank, Search
from validation.fitting.optimiser import Optimum, Solution, climb
from validation.fitting.parameters import Constraints, ParameterSpace
from validation.fitting.problem import Objective, Problem
from validation.idealisation.level_signal import RESOLVING
from validation.idealisation.trace_model.age_lattice import AgeLattice
from validation.idealisation.trace_model.likelihood import DrawnPath, TraceLikelihood
from validation.idealisation.trace_model.markov_fit import MarkovFit
from validation.idealisation.trace_model.optimiser import (
    TraceOptimum,
    made_positive,
    maximise,
    observed_curvature,
)

_EXPONENTIAL, _GAMMA = shape_named("exponential"), shape_named("gamma")
# The search and the tests see about this many dwell times, and at least this many frames.
_DWELLS_IN_SAMPLE, _FRAMES_IN_SAMPLE = 2000, 50_000
_DWELLS_IN_BLOCK, _FEWEST_BLOCKS, _MOST_BLOCKS = 12, 30, 1000
_TOLERANCE, _LAST_NEWTON_STEP = 0.02, 1.0
_ROUNDS, _WORTHWHILE = 3, 0.3
# A dwell time shows at all if its mean lies this many standard errors from the other level.
# A shape may put this many times the expected number below that. Noise that is not as modelled
# has excursions which pass for brief dwell times, so more is asked of them.
_VISIBLE, _VISIBLE_IN_ODD_NOISE = (2.0, 1.3), (RESOLVING, 1.1)


@dataclass(frozen=True, eq=False)
class TraceSolution:
    """The optimum of some shapes, on all frames or a sample, with the least lattice they need."""

    space: ParameterSpace
    likelihood: TraceLikelihood
    optimum: TraceOptimum

    @cached_property
    def counts(self) -> ExpectedCounts:
        return ExpectedCounts(self.likelihood, self.optimum.at)

    @cached_property
    def solution(self) -> Solution:
        """Its problem is the M-step's, and its value the log-likelihood of the frames."""
        row = self.optimum.at.x, self.optimum.at.log_likelihood, self.optimum.converged
        return Solution(Problem([self.counts], self.space), Optimum(*(np.array([r]) for r in row)))

    @cached_property
    def curvature(self) -> Floats:
        """Minus each trace's Hessian, scaled up from a sample to all its frames."""
        return observed_curvature(self.likelihood, self.optimum.at) * self._weights

    @property
    def information(self) -> Floats:
        """What the curvature would be if the path were known."""
        return self.optimum.at.information * self._weights

    @property
    def _weights(self) -> Floats:
        return np.array([trace.weight for trace in self.likelihood.traces])[:, None, None]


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
        self._whole = replace(whole, block=math.ceil(max(frames / blocks, 2 * dwell)))
        sample = whole.sample(max(_FRAMES_IN_SAMPLE, round(_DWELLS_IN_SAMPLE * dwell)))
        # A sample has fewer frames for the blocks that its tests need.
        block = min(self._whole.block, math.ceil(_DWELLS_IN_BLOCK * dwell))
        self._sample = self._whole if sample is whole else replace(sample, block=block)
        self._markov = markov
        self.drawn = _DrawnDwells.of(
            sample, sample.draw(markov.optimum.at, np.random.default_rng(0))
        )
        self.lattice = self.drawn.lattice(frame)
        separation, self._most_hidden = _VISIBLE if markov.is_adequate else _VISIBLE_IN_ODD_NOISE
        self.visible = max(float(np.median(markov.detection_times(separation))), frame / 2)
        self._on_sample: dict[tuple[str, bool], TraceSolution] = {}
        self._on_whole: dict[str, TraceSolution] = {}
        samples = {
            state: replace(self.drawn.sample(state, self.visible), cautious=cautious)
            for state in (("",) if symmetric else STATES)
        }
        super().__init__(ExpectedCounts(markov.likelihood, markov.optimum.at), samples, constraints)

    def solve(self, shapes: Sequence[Shape]) -> Solution:
        return self.on_whole(shapes).solution

    def on_whole(self, shapes: Sequence[Shape]) -> TraceSolution:
        """A few Newton steps on from the optimum of the sample, if that is not all frames."""
        first = self.on_sample(shapes, self.constraints)
        if self._sample is self._whole:
            return first
        if (name := name_of(shapes[0], shapes[-1])) not in self._on_whole:
            likelihood = replace(
                first.likelihood, traces=self._whole.traces, block=self._whole.block
            )
            start, smooth = likelihood.at(*first.optimum.at[:2]), is_simple(first.space)
            curvature = made_positive(first.curvature, first.information)
            tolerance = _LAST_NEWTON_STEP if smooth else _TOLERANCE
            optimum = maximise(likelihood, start, curvature, tolerance=tolerance, trusted=smooth)
            self._on_whole[name] = TraceSolution(first.space, likelihood, optimum)
        return self._on_whole[name]

    def on_sample(
        self, shapes: Sequence[Shape], constraints: Constraints | None = None
    ) -> TraceSolution:
        """Climb from the M-step's best start, and again while a new M-step finds a better one."""
        constraints = constraints or Constraints()
        key = (name_of(shapes[0], shapes[-1]), constraints == Constraints())
        if key in self._on_sample:
            return self._on_sample[key]
        space = ParameterSpace(self.slots(shapes), constraints)
        lattice = AgeLattice.memoryless() if _is_memoryless(space) else self.lattice
        likelihood = replace(self._sample, lattice=lattice, family=family_of(space))
        (counts, own), best = self._first_counts(space), None
        for _ in range(1 if is_simple(space) else _ROUNDS):
            problem = Problem([counts], space)
            proposed = climb(problem, self._starts(space, best)).optima
            if best and proposed.value[0] < _value(problem, best.optimum.at.x) + _WORTHWHILE:
                break
            optimum = maximise(likelihood, likelihood.at(proposed.x[0], own))
            best = self._on_sample[key] = TraceSolution(space, likelihood, optimum)
            counts, own = best.counts, optimum.at.own
        return self._on_sample[key]

    def _first_counts(self, space: ParameterSpace) -> tuple[Objective, Floats]:
        """Expected counts for the first M-step, and the levels and noise that go with them."""
        x, own = self._markov.optimum.at[:2]
        if _is_memoryless(space):
            return self.objective, own
        if is_simple(space):
            aged = replace(self._sample, lattice=self.lattice)
            return ExpectedCounts(aged, aged.at(x, own)), own
        # Under constant propensities, the expected counts of a noisy trace show little else.
        gamma = self.on_sample([_GAMMA] * 2)
        return gamma.counts, gamma.optimum.at.own

    def _starts(self, space: ParameterSpace, best: TraceSolution | None) -> Floats:
        slots = space.slots
        rows = [slot.shape.starts(slot.sample) for slot in slots]
        simpler = [slot.shape.simpler() or slot.shape for slot in slots]
        if any(slot.shape.simpler() for slot in slots) and space.constraints == Constraints():
            less = zip(slots, rows, self.on_sample(simpler).solution.values, strict=True)
            rows = [
                np.vstack(
                    (slot.shape.grown(values, slot.sample) if slot.shape.simpler() else values, own)
                )
                for slot, own, values in less
            ]
        n = max(map(len, rows))
        x = space.pack([own[np.arange(n) % len(own)] for own in rows])
        return np.vstack((x, best.optimum.at.x)) if best else x

    def hides_dwell_times(self, distributions: Sequence[Propensity]) -> bool:
        """Whether more of them end before they are `visible` than those just after imply."""
        excess = [
            2 * d.cumulative(self.visible) - d.cumulative(2 * self.visible) for d in distributions
        ]
        return bool(max(excess) > math.log(self._most_hidden))

    def _rank(self, solution: Solution) -> Rank:
        return self.hides_dwell_times(solution.distributions), *super()._rank(solution)[1:]

    def _favourite(self, state: str) -> Shape:
        """By the counts that the likeliest fit so far expects. It is a proposal, to be compared."""
        solved, i = list(self._on_sample.values()), list(self.samples).index(state)
        aged = [each for each in solved if not _is_memoryless(each.space)] or solved
        counts = max(aged, key=lambda each: each.optimum.at.log_likelihood).counts

        def criterion(found: TraceSolution) -> float:
            features = Problem([counts], found.space).features(found.optimum.at.x[None])
            size = len(found.space.slots[i].shape.units)
            return -2 * counts.of_state(i, features) + size * math.log(self.events)

        return min(solved, key=criterion).space.slots[i].shape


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


def is_simple(space: ParameterSpace) -> bool:
    """Whether the log-likelihood is close to a parabola, with one maximum."""
    return all(slot.shape.name in (_EXPONENTIAL.name, _GAMMA.name) for slot in space.slots)


def _value(problem: Problem, x: Floats) -> float:
    return float(problem.value(problem.features(x[None]), problem.data)[0])


def _is_memoryless(space: ParameterSpace) -> bool:
    return all(slot.shape.name == _EXPONENTIAL.name for slot in space.slots)
