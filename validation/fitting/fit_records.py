"""Fits to records."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from renewal import InputError, Record, TwoState
from renewal.arguments import Floats, count
from renewal.families.shapes import Shape
from renewal.record import STATES
from validation.estimates.resampling_unit import are_replicas
from validation.fitting.bootstrap import explore
from validation.fitting.likelihoods.dwell_times import DwellObjective, DwellTimes
from validation.fitting.likelihoods.exact import log_likelihood
from validation.fitting.likelihoods.spectrum import SpectrumObjective
from validation.fitting.model_selection import Search
from validation.fitting.optimiser import derivatives
from validation.fitting.options import RESAMPLES, Progress, ShapeName, check_method, checked_shapes
from validation.fitting.parameters import Bounds, Constraints, ParameterSpace
from validation.fitting.problem import Objective, Problem
from validation.fitting.result import Candidate, Fit
from validation.fitting.solution import Solution, climb
from validation.fitting.summary import summarise

FEWEST_SWITCHES = 10
_EVENTS_PER_PARAMETER = 3


def fit(
    record: Record,
    *,
    method: str = "dwells",
    shape: ShapeName = "auto",
    symmetric: bool = False,
    fixed: Mapping[str, float] | None = None,
    bounds: Mapping[str, Bounds] | None = None,
    resamples: int = RESAMPLES,
    seed: int = 0,
    progress: Callable[[float], None] | None = None,
) -> Fit:
    """Fit a propensity to each state of a record, or one to both if `symmetric`.

    `method` is "dwells" (the intervals) or "spectrum". `shape` is "auto", "exponential", "gamma",
    "weibull", "inverse-gaussian", "linear:KNOTS", "steps:LEVELS", "mixture:COMPONENTS",
    "delayed-gamma" and the like, "gamma+gamma" and the like, or "CW_SHAPE/CCW_SHAPE". It may also
    be a function that makes a law from positive arguments, whose defaults are typical values.
    `fixed` maps names of parameters to values, and `bounds` to (low, high). Censoring, frames
    and the dead time are taken from the record. `resamples=0` skips the 95% intervals.
    `progress` is called with the fraction of the work that is done.
    """
    constraints = Constraints(fixed or {}, bounds or {})
    shapes = checked_shapes(shape, symmetric, constraints)
    counter, seed = Progress(progress, resamples), count("the seed", seed)
    search = prepare(checked_intervals(record), method, shapes, symmetric, constraints, not shapes)
    solution, comparison = (search.solve(shapes), ()) if shapes else search.choose(counter.searched)
    return _finish([search], solution, method, counter, seed, comparison)[0]


def fit_together(
    records: Sequence[Record],
    *,
    shape: ShapeName,
    shared: Collection[str],
    method: str = "dwells",
    symmetric: bool = False,
    fixed: Mapping[str, float] | None = None,
    bounds: Mapping[str, Bounds] | None = None,
    resamples: int = RESAMPLES,
    seed: int = 0,
    progress: Callable[[float], None] | None = None,
) -> list[Fit]:
    """One fit per record, in which the parameters named in `shared` have common values.

    The other arguments are those of `fit`.
    """
    if not isinstance(records, Sequence) or not records:
        raise InputError(f"records is {records!r}; give a list of at least one Record")
    shared = (shared,) if isinstance(shared, str) else tuple(shared)
    constraints = Constraints(fixed or {}, bounds or {}, shared)
    shapes = checked_shapes(shape, symmetric, constraints)
    if shapes is None:
        raise InputError("the shape is 'auto'; records fitted together need a named shape")
    counter, seed = Progress(progress, resamples), count("the seed", seed)
    searches = [
        prepare(checked_intervals(record), method, shapes, symmetric, constraints)
        for record in records
    ]
    slots = [slot for i, search in enumerate(searches) for slot in search.slots(shapes, i)]
    layout = ParameterSpace(slots, constraints)
    alone = [search.solve(shapes) for search in searches]
    values = [rows for s in alone for rows in s.problem.layout.unpack(s.optima.x[:1])]
    # Start from each record's own fit, and from each record's fit given to all.
    per_record = len(values) // len(records)
    rows = [np.vstack([own, *values[i % per_record :: per_record]]) for i, own in enumerate(values)]
    solution = climb(Problem([search.objective for search in searches], layout), layout.pack(rows))
    return _finish(searches, solution, method, counter, seed, ())


def prepare(
    intervals: DwellTimes,
    method: str,
    shapes: Sequence[Shape] | None,
    symmetric: bool,
    constraints: Constraints,
    cautious: bool = False,
) -> Search:
    check_method(method)
    states = ("",) if symmetric else STATES
    labels = [""] if symmetric else [f"{label} " for label in intervals.record.labels]
    for state, label, shape in zip(states, labels, shapes or (), strict=False):
        free = sum(not constraints.names(constraints.fixed, state, name) for name in shape.units)
        if (events := intervals.events(state)) < _EVENTS_PER_PARAMETER * free:
            raise InputError(
                f"only {events} {label}intervals were seen to end, "
                f"too few for the {free} parameters of {shape.name}; they need "
                f"{_EVENTS_PER_PARAMETER * free}. Choose a simpler shape, or record for longer"
            )
    objective: Objective = (
        DwellObjective(intervals, states)
        if method == "dwells"
        else SpectrumObjective(intervals, symmetric)
    )
    samples = {state: replace(intervals.sample(state), cautious=cautious) for state in states}
    return Search(objective, samples, constraints, intervals=intervals)


def checked_intervals(record: Record) -> DwellTimes:
    if not isinstance(record, Record):
        raise InputError(
            f"the record is a {type(record).__name__}; it must be a Record. For a list of "
            "durations use Record.from_intervals"
        )
    intervals = DwellTimes(record)
    cw, ccw = (intervals.events(state) for state in STATES)
    if cw + ccw < FEWEST_SWITCHES or min(cw, ccw) < _EVENTS_PER_PARAMETER:
        raise InputError(
            f"the record has too few switches for a fit: {cw} from {record.labels[0]} and {ccw} "
            f"from {record.labels[1]}. It needs {FEWEST_SWITCHES} in all, and "
            f"{_EVENTS_PER_PARAMETER} from each state. Record for longer, or add traces"
        )
    return intervals


def _finish(
    searches: Sequence[Search],
    solution: Solution,
    method: str,
    counter: Progress,
    seed: int,
    comparison: tuple[Candidate, ...],
) -> list[Fit]:
    seen = [search.intervals for search in searches if search.intervals]
    best, exact = solution.optima.x[0], all(each.instrument.is_perfect for each in seen)
    if method == "dwells" and exact and not solution.problem.layout.has_free_kinks:
        best = _polish(solution.problem, best, [each.record for each in seen])
    counter.search_done()
    ensemble = explore(solution, best, counter.resamples, seed, counter.advance)
    return [
        summarise(
            solution,
            ensemble,
            record=i,
            method=method,
            instrument=each.instrument,
            comparison=comparison,
            seed=seed,
            longest=each.longest,
            labels=each.record.labels,
            warnings=tuple(_record_doubts(each, counter.resamples > 0)),
        )
        for i, each in enumerate(seen)
    ]


def _record_doubts(intervals: DwellTimes, resampled: bool) -> Iterator[str]:
    record = intervals.record
    n = len(record.traces)
    if resampled and n > 1 and intervals.units.name != "cells" and not are_replicas(record):
        yield (
            f"{n} traces are too few to resample as cells, so the 95% intervals hold for these "
            "traces and leave out the variation from cell to cell"
        )
    ages = intervals.sample("").ages
    repeated = np.mean(np.diff(ages) <= 1e-9 * ages[1:])
    if not record.frame_interval and ages.size > 30 and repeated > 0.3:
        yield (
            "many intervals are exactly equal, so the durations were rounded, and a narrow feature "
            "of the fit may be an effect of that. If they count frames, give the frame interval"
        )


def _polish(problem: Problem, x: Floats, records: Sequence[Record]) -> Floats:
    """From the maximum of the grouped likelihood to that of the exact one, which is close by."""
    from scipy.optimize import minimize

    layout = problem.layout
    if not x.size:
        return x
    with np.errstate(all="ignore"):
        _, curvature = derivatives(
            problem, x[None], problem.features(x[None]), problem.data, layout.high
        )
    error = 1 / np.sqrt(np.diag(curvature[0]) + 1)

    def exact(shift: Floats) -> float:
        values = layout.unpack((x + error * shift)[None])
        try:
            laws = [s.shape.law(rows[0]) for s, rows in zip(layout.slots, values, strict=True)]
        except InputError:  # The weights of a mixture exceed 1.
            return -1e100
        pairs = [layout.slots_of(i) for i in range(len(records))]
        total = sum(
            log_likelihood(TwoState(laws[own[0]], laws[own[-1]]), record)
            for own, record in zip(pairs, records, strict=True)
        )
        return max(total, -1e100)

    start = exact(0 * x)
    box = np.column_stack(((layout.low - x) / error, (layout.high - x) / error))
    options = {"ftol": 1e-11, "gtol": 1e-4, "maxiter": 30, "eps": 1e-5}
    found = minimize(
        lambda s: start - exact(s), 0 * x, method="L-BFGS-B", bounds=box, options=options
    )
    return x + error * found.x if found.fun < 0 else x
