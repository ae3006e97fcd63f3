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
from validation.fitting.fit_traces import fit_trace, needs_trace_method
from validation.fitting.likelihoods.dwell_times import DwellObjective, DwellTimes
from validation.fitting.likelihoods.exact import is_exact, log_likelihood
from validation.fitting.likelihoods.spectrum import SpectrumObjective
from validation.fitting.model_selection import Search
from validation.fitting.optimiser import Solution, climb, derivatives
from validation.fitting.options import (
    METHODS,
    RESAMPLES,
    Progress,
    ShapeName,
    check_method,
    checked_shapes,
)
from validation.fitting.parameters import Bounds, Constraints, ParameterSpace
from validation.fitting.problem import Objective, Problem
from validation.fitting.result import Candidate, Fit
from validation.fitting.summary import summarise
from validation.io.recording import Recording, record_of

FEWEST_SWITCHES = 10
_EVENTS_PER_PARAMETER = 3
_FEW_RESOLUTIONS = 2


def fit(
    record: Record | Recording,
    *,
    method: str | None = None,
    shape: ShapeName = "auto",
    symmetric: bool = False,
    fixed: Mapping[str, float] | None = None,
    bounds: Mapping[str, Bounds] | None = None,
    resamples: int = RESAMPLES,
    seed: int = 0,
    progress: Callable[[float], None] | None = None,
) -> Fit:
    """Fit a propensity to each state of a record, by maximum likelihood.

    Censoring, frames and the dead time are taken from the record. No starting values are needed.

    Parameters
    ----------
    record : Record or Recording
        The switches, or what `read_recording` returned.
    method : {"dwells", "spectrum", "trace"}, optional
        Whether to fit the dwell times, the power spectrum, or the raw signal of a `Recording`. By
        default the dwell times, unless noise hides too many of them: then the raw signal, with a
        warning that says so.
    shape : str or callable
        "auto" takes the shape with the least BIC. Otherwise a family, such as "exponential",
        "gamma", "linear:3" (knots), "steps:2" (levels), "mixture:2" (exponentials), "delayed-gamma"
        or "gamma+gamma"; or one for each state, as in "gamma/exponential". A function that makes
        a propensity from positive arguments, whose defaults are typical values, is a family too.
    symmetric : bool
        Fit one propensity to both states.
    fixed : mapping, optional
        Values of parameters, in s and 1/s. "rate" names both states', and "cw.rate" one's.
    bounds : mapping, optional
        (low, high) of parameters, named likewise. Either may be None.
    resamples : int
        The size of the bootstrap. 0 skips the confidence intervals.
    seed : int
        Seeds the bootstrap.
    progress : callable, optional
        Called with the fraction of the work that is done.

    Returns
    -------
    Fit

    Raises
    ------
    InputError
        If an argument is invalid, or the switches are too few for the shape.

    Examples
    --------
    >>> from renewal import Gamma, TwoState
    >>> from validation import fit
    >>> record = TwoState(Gamma(4, 8), Gamma(4, 8)).sample(1000, rng=1)
    >>> found = fit(record, shape="gamma", symmetric=True, resamples=0)
    >>> round(found.parameters["shape"].value), round(found.mean_cw.value, 1)
    (4, 0.5)
    """
    reason = needs_trace_method(record) if method is None else None
    check_method(method)
    method = method or ("trace" if reason else "dwells")
    if method == "trace":
        found = fit_trace(
            record,
            shape=shape,
            symmetric=symmetric,
            fixed=fixed,
            bounds=bounds,
            resamples=resamples,
            seed=seed,
            progress=progress,
        )
        return replace(found, warnings=(reason, *found.warnings)) if reason else found
    constraints = Constraints(fixed or {}, bounds or {})
    shapes = checked_shapes(shape, symmetric, constraints)
    counter, seed = Progress(progress, resamples), count("the seed", seed)
    search = prepare(
        checked_dwell_times(record_of(record)), method, shapes, symmetric, constraints, not shapes
    )
    solution, comparison = (search.solve(shapes), ()) if shapes else search.choose(counter.searched)
    return _finish([search], search.settled(solution), method, counter, seed, comparison)[0]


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
    """Fit several records at once, with some parameters in common.

    Parameters
    ----------
    records : sequence of Record
        One for each condition.
    shape : str or callable
        As in `fit`, but not "auto".
    shared : collection of str
        The parameters that have one value in all records.
    method : {"dwells", "spectrum"}
        Whether to fit the dwell times or the power spectra.
    symmetric, fixed, bounds, resamples, seed, progress
        As in `fit`.

    Returns
    -------
    list of Fit
        One for each record.

    Raises
    ------
    InputError
        As `fit` does.

    Examples
    --------
    >>> from renewal import Gamma, TwoState
    >>> from validation import fit_together
    >>> loads = [TwoState(Gamma(4, k), Gamma(4, k)).sample(200, rng=k) for k in (5, 10)]
    >>> slow, fast = fit_together(loads, shape="gamma", shared=["shape"], resamples=0)
    >>> slow.parameters["cw.shape"] == fast.parameters["cw.shape"]
    True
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
        prepare(checked_dwell_times(record), method, shapes, symmetric, constraints)
        for record in records
    ]
    slots = [slot for i, search in enumerate(searches) for slot in search.slots(shapes, i)]
    space = ParameterSpace(slots, constraints)
    alone = [search.solve(shapes) for search in searches]
    values = [rows for s in alone for rows in s.problem.space.unpack(s.optima.x[:1])]
    # Start from each record's own fit, and from each record's fit given to all.
    per_record = len(values) // len(records)
    rows = [np.vstack([own, *values[i % per_record :: per_record]]) for i, own in enumerate(values)]
    solution = climb(Problem([search.objective for search in searches], space), space.pack(rows))
    return _finish(searches, solution, method, counter, seed, ())


def prepare(
    dwell_times: DwellTimes,
    method: str,
    shapes: Sequence[Shape] | None,
    symmetric: bool,
    constraints: Constraints,
    cautious: bool = False,
) -> Search:
    check_method(method, METHODS)
    states = ("",) if symmetric else STATES
    labels = [""] if symmetric else [f"{label} " for label in dwell_times.record.labels]
    for state, label, shape in zip(states, labels, shapes or (), strict=False):
        free = sum(not constraints.names(constraints.fixed, state, name) for name in shape.units)
        if (events := dwell_times.events(state)) < _EVENTS_PER_PARAMETER * free:
            raise InputError(
                f"only {events} {label}dwell times were seen to end, "
                f"too few for the {free} parameters of {shape.name}; they need "
                f"{_EVENTS_PER_PARAMETER * free}. Choose a simpler shape, or record for longer"
            )
    objective: Objective = (
        DwellObjective(dwell_times, states)
        if method == "dwells"
        else SpectrumObjective(dwell_times, symmetric)
    )
    samples = {state: replace(dwell_times.sample(state), cautious=cautious) for state in states}
    rough = None
    if method == "dwells" and objective.is_costly and len(dwell_times.parts) > _FEW_RESOLUTIONS:
        common = dwell_times.at_one_resolution
        if all(common.events(state) > dwell_times.events(state) / 2 for state in STATES):
            rough = Search(DwellObjective(common, states), samples, constraints, dwell_times=common)
    return Search(objective, samples, constraints, dwell_times=dwell_times, rough=rough)


def checked_dwell_times(record: Record) -> DwellTimes:
    if not isinstance(record, Record):
        raise InputError(
            f"the record is a {type(record).__name__}; it must be a Record. For a list of "
            "durations use Record.from_intervals"
        )
    dwell_times = DwellTimes(record)
    cw, ccw = (dwell_times.events(state) for state in STATES)
    if cw + ccw < FEWEST_SWITCHES or min(cw, ccw) < _EVENTS_PER_PARAMETER:
        raise InputError(
            f"the record has too few switches for a fit: {cw} from {record.labels[0]} and {ccw} "
            f"from {record.labels[1]}. It needs {FEWEST_SWITCHES} in all, and "
            f"{_EVENTS_PER_PARAMETER} from each state. Record for longer, or add traces"
        )
    return dwell_times


def _finish(
    searches: Sequence[Search],
    solution: Solution,
    method: str,
    counter: Progress,
    seed: int,
    comparison: tuple[Candidate, ...],
) -> list[Fit]:
    seen = [search.dwell_times for search in searches if search.dwell_times]
    best, exact = (
        solution.optima.x[0],
        all(is_exact(each.record) for each in seen),
    )
    if method == "dwells" and exact and not solution.problem.space.has_free_kinks:
        best = _polish(solution.problem, best, [each.record for each in seen])
    counter.search_done()
    bootstrap = explore(solution, best, counter.resamples, seed, counter.advance)
    return [
        summarise(
            solution,
            bootstrap,
            record=i,
            method=method,
            instrument=each.instrument,
            comparison=comparison,
            seed=seed,
            longest=each.longest,
            dwell_times=each,
            labels=each.record.labels,
            warnings=tuple(_record_warnings(each, counter.resamples > 0)),
        )
        for i, each in enumerate(seen)
    ]


def _record_warnings(dwell_times: DwellTimes, resampled: bool) -> Iterator[str]:
    record = dwell_times.record
    n = len(record.traces)
    if resampled and n > 1 and dwell_times.units.name != "cells" and not are_replicas(record):
        yield (
            f"{n} traces are too few to resample as cells, so the 95% CIs hold for these "
            "traces and leave out the variation from cell to cell"
        )
    ages = dwell_times.sample("").ages
    repeated = np.mean(np.diff(ages) <= 1e-9 * ages[1:])
    if not record.frame_interval and ages.size > 30 and repeated > 0.3:
        yield (
            "many dwell times are exactly equal, so the durations were rounded, and a narrow "
            "feature of the fit may be an effect of that. If they count frames, give the frame "
            "interval"
        )


def _polish(problem: Problem, x: Floats, records: Sequence[Record]) -> Floats:
    """From the maximum of the grouped likelihood to that of the exact one, which is close by."""
    from scipy.optimize import minimize

    space = problem.space
    if not x.size:
        return x
    with np.errstate(all="ignore"):
        _, curvature = derivatives(
            problem, x[None], problem.features(x[None]), problem.data, space.high
        )
    error = 1 / np.sqrt(np.diag(curvature[0]) + 1)

    def exact(shift: Floats) -> float:
        values = space.unpack((x + error * shift)[None])
        try:
            distributions = [
                s.shape.law(rows[0]) for s, rows in zip(space.slots, values, strict=True)
            ]
        except InputError:  # The weights of a mixture exceed 1.
            return -1e100
        pairs = [space.slots_of(i) for i in range(len(records))]
        total = sum(
            log_likelihood(TwoState(distributions[own[0]], distributions[own[-1]]), record)
            for own, record in zip(pairs, records, strict=True)
        )
        return max(total, -1e100)

    start = exact(0 * x)
    box = np.column_stack(((space.low - x) / error, (space.high - x) / error))
    options = {"ftol": 1e-11, "gtol": 1e-4, "maxiter": 30, "eps": 1e-5}
    found = minimize(
        lambda s: start - exact(s), 0 * x, method="L-BFGS-B", bounds=box, options=options
    )
    return x + error * found.x if found.fun < 0 else x
