"""The best parameters of given shapes within cells, the best shapes, and whether to modulate."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import cache, cached_property

import numpy as np

from renewal.arguments import Floats
from renewal.families import custom
from renewal.families.registry import AUTO_LADDERS, name_of, shape_named
from renewal.families.shapes import Shape
from validation.fitting import Candidate, DwellTimes
from validation.fitting.fit_records import prepare
from validation.fitting.identifiability import hides_dwell_times
from validation.fitting.likelihoods.dwell_times import DwellObjective
from validation.fitting.model_selection import Search
from validation.fitting.parameters import Constraints, ParameterSpace
from validation.fitting.problem import Problem
from validation.within_cell.dwell_table import CellDwells
from validation.within_cell.hypotheses import departures_from, strongest_modulation
from validation.within_cell.likelihood import CellLikelihood
from validation.within_cell.mixed_model import MixedModel, ModulationTimes
from validation.within_cell.optimiser import MixedSolution, ascend

_EVENTS_PER_PARAMETER = 10
# A χ² of the test of fit below this is no more than a right shape often leaves.
_SOME_MISFIT = 9
# A modulation is fitted if its standard score is above the first, and kept if it raises twice the
# log-likelihood by the second, the 99% point of χ² for its three parameters.
_WORTH_FITTING, _WORTH_KEEPING = 2.0, 11.34
# In median cycles. Anything quicker is a part of the shape.
_QUICKEST_MODULATION = 2


class CellSearch:
    """Fits of one record. Their starts come from the roughly rescaled dwell times.

    `shapes` are None if they are to be chosen. Too few switches for them raise InputError.
    A `cautious` search allows no exponential component that is mostly unseen.
    """

    def __init__(
        self,
        dwells: CellDwells,
        shapes: Sequence[Shape] | None,
        symmetric: bool = False,
        constraints: Constraints | None = None,
        cautious: bool = False,
    ) -> None:
        self.dwells, constraints = dwells, constraints or Constraints()
        self.likelihood = CellLikelihood(dwells)
        scales, self._covariance = _rough_scales(dwells)
        rescaled = DwellTimes(dwells.rescaled(scales))
        samples = prepare(rescaled, "dwells", shapes, symmetric, constraints, cautious).samples
        objective = DwellObjective(rescaled, tuple(samples), corrected=False)
        self._pooled = Search(objective, samples, constraints, dwell_times=rescaled)
        self.is_general = not (symmetric or (cautious and self.likelihood.grid.dead_time))
        self.is_general &= constraints == Constraints()
        self._solved: dict[tuple[str, bool], MixedSolution] = {}
        self._rough: set[tuple[str, bool]] = set()

    def solve(
        self, shapes: Sequence[Shape], like: MixedSolution | None = None, rival: float | None = None
    ) -> MixedSolution:
        """Starts from the effects of `like`, and has a modulation if that has.

        With a `rival`'s BIC the climb is rough, and a later call without one finishes it.
        """
        times = like.model.times if like else None
        if (key := (name_of(shapes[0], shapes[-1]), bool(times))) not in self._solved:
            other = self._solved.get((key[0], not times))
            pooled, starts = self._starts(shapes)
            model = MixedModel(self.likelihood, pooled, times)
            starts = other.x[None, model.typical] if other else starts
            effects = model.spread_coordinates(
                like.covariance + 1e-3 * np.eye(2) if like else self._covariance
            )
            effects = np.append(effects, like.x[like.model.modulation] if like else [])
            starts = np.hstack((starts, np.tile(effects, (len(starts), 1))))
            best = int(model(starts).terms.sum(axis=0).argmax()) if len(starts) > 1 else 0
            self._solved[key] = ascend(model, starts[best], rival)
            if rival is not None:
                self._rough.add(key)
        elif rival is None and key in self._rough:
            self._rough.remove(key)
            self._solved[key] = ascend(*self._solved[key][:2])
        return self._solved[key]

    def _starts(self, shapes: Sequence[Shape]) -> tuple[Problem, Floats]:
        """Only an intricate shape is worth a pooled search."""
        pooled = self._pooled
        if any(map(is_intricate, shapes)):
            problem, optima = pooled.solve(shapes)
            return problem, optima.x
        space = ParameterSpace(pooled.slots(shapes), pooled.constraints)
        rows = [slot.shape.starts(slot.sample) for slot in space.slots]
        rows = [np.resize(own, (max(map(len, rows)), own.shape[1])) for own in rows]
        return Problem([pooled.objective], space), space.pack(rows)

    @cached_property
    def modulation_times(self) -> ModulationTimes | None:
        """None if the record could show no modulation."""
        table = self.dwells.table
        time, squares = (table.by_cell(table.duration**power).sum(axis=1) for power in (1, 2))
        firsts = table.start[np.searchsorted(table.cell, table.cell)]
        times = ModulationTimes(
            _QUICKEST_MODULATION * float(np.median(table.duration[1:] + table.duration[:-1])),
            float((table.start + table.duration - firsts).max()),
            float(np.median((squares / time)[table.cell])),
        )
        return times if self.dwells.record.ordered and times.longest > 2 * times.shortest else None

    def modulate(self, static: MixedSolution) -> MixedSolution:
        """The same shapes with a slow modulation if the data ask for one, or else `static`."""
        times = self.modulation_times
        assert times is not None
        score, start = strongest_modulation(static, times)
        if score < _WORTH_FITTING:
            return static
        model = MixedModel(static.model.likelihood, static.model.pooled, times)
        found = ascend(model, np.append(static.x, start))
        if not 2 * (found.value - static.value) > _WORTH_KEEPING:
            return static
        self._solved[_name(found), True] = found
        return found

    def choose(
        self, may_modulate: bool, tick: Callable[[], None]
    ) -> tuple[MixedSolution, tuple[Candidate, ...]]:
        """The shapes with the least BIC, and the table of all that were tried.

        A modulation and a broad shape can mimic each other. So the gamma, whose width is free,
        decides on the modulation for all shapes, and the chosen one has the last word.
        """
        events = min(sample.events for sample in self._pooled.samples.values())
        flexible = shape_named("gamma" if events >= 2 * _EVENTS_PER_PARAMETER else "exponential")
        like = self.solve([flexible] * 2)
        like = self.modulate(like) if may_modulate else like
        tried = self._ladders(like, events, tick)
        best = self.solve(shapes_of(min(tried.values(), key=self._rank)), like)
        tried[_name(best)] = best
        table = tuple(
            Candidate(
                shape=name,
                parameters=each.model.typical.stop,
                log_likelihood=each.value - best.value,
                bic=each.criterion() - best.criterion(),
                mean_cw_s=(distributions := each.model.distributions(each.x))[0].mean(),
                mean_ccw_s=distributions[-1].mean(),
                converged=each.converged,
                extrapolates=self._rank(each)[0],
            )
            for name, each in tried.items()
        )
        if may_modulate and _name(best) != _name(like):
            static = self.solve(shapes_of(best))
            if not best.model.times:
                best = self.modulate(static)
            elif not 2 * (best.value - static.value) > _WORTH_KEEPING:
                best = static
        return best, table

    def _ladders(
        self, like: MixedSolution, events: int, tick: Callable[[], None]
    ) -> dict[str, MixedSolution]:
        """A family of many sizes is tried while the best shape misfits, and grows while it does."""
        tried = {_name(like): like}

        def best() -> MixedSolution:
            return min(tried.values(), key=self._rank)

        def attempt(*shapes: Shape) -> MixedSolution:
            tick()
            found = self.solve(shapes, best(), rival=best().criterion())
            return tried.setdefault(name_of(*shapes), found)

        @cache
        def misfit(name: str) -> float:
            return departures_from(tried[name]).statistic()

        for ladder in AUTO_LADDERS:
            least, failures = (True, True, math.inf), 0
            for shape in map(shape_named, ladder):
                if len(shape.units) > max(events / _EVENTS_PER_PARAMETER, 1):
                    break
                if len(ladder) > 1 and misfit(_name(best())) < _SOME_MISFIT:
                    break
                rank = self._rank(found := attempt(shape, shape))
                least, failures = (rank, 0) if rank < least else (least, failures + 1)
                # One more knot may fail where two would help, but not one more exponential.
                if shape.name == ladder[-1] or failures > bool(shape.kinks):
                    break
                # The next size adds two parameters, and could gain about the misfit.
                if misfit(_name(found)) < 2 * math.log(self.dwells.events.sum()):
                    break
        if len(self._pooled.samples) > 1:
            attempt(*(self._favourite(list(tried.values()), state) for state in range(2)))
        return tried

    def _favourite(self, solutions: Sequence[MixedSolution], state: int) -> Shape:
        """By the BIC of that state's own terms."""
        own = self.likelihood.group_state == state

        def rank(solution: MixedSolution) -> tuple[bool, float]:
            distribution = solution.model.distributions(solution.x)[state]
            penalty = len(shapes_of(solution)[state].units) * math.log(self.dwells.events.sum())
            hides = hides_dwell_times([distribution], self.dwells.pooled.instrument)
            return hides, penalty - 2 * solution.filtered.terms[own, 0].sum()

        return shapes_of(min(solutions, key=rank))[state]

    def _rank(self, solution: MixedSolution) -> tuple[bool, bool, float]:
        distributions = solution.model.distributions(solution.x)
        hides = hides_dwell_times(distributions, self.dwells.pooled.instrument)
        return hides, not solution.converged, solution.criterion()


def is_intricate(shape: Shape) -> bool:
    """Whether its likelihood may have ridges, kinks or several maxima."""
    return len(shape.units) > 2 or bool(shape.kinks) or shape.name == custom.NAME


def shapes_of(solution: MixedSolution) -> tuple[Shape, Shape]:
    slots = solution.model.space.slots
    return slots[0].shape, slots[-1].shape


def _name(solution: MixedSolution) -> str:
    return name_of(*shapes_of(solution))


def _rough_scales(dwells: CellDwells) -> tuple[Floats, Floats]:
    """Each cell's time per switch over the typical one, and the covariance of the logarithms.

    One typical dwell time is added to each cell, so that one with no switch has a scale too.
    """
    time, events = dwells.table.by_cell(dwells.table.duration), dwells.events
    typical = time.sum(axis=0) / events.sum(axis=0)
    for _ in range(5):
        logs = np.log((time + typical) / (events + 1))
        typical = np.exp(logs.mean(axis=0))
    logs -= np.log(typical)
    return np.exp(logs), logs.T @ logs / len(logs) + 1e-3 * np.eye(2)
