"""Run every test on a record and its fit."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from renewal import InputError, Record
from renewal.arguments import count
from renewal.record import STATES
from validation.checks.cells import cells_test
from validation.checks.goodness import goodness_p
from validation.checks.order import drift_test, renewal_test
from validation.checks.peak import peak_test
from validation.checks.verdicts import LEVEL, QUESTIONS, Checks, Verdict
from validation.fitting.catalogue import shapes_named
from validation.fitting.dwells import DwellObjective, Intervals
from validation.fitting.layout import Constraints, Layout
from validation.fitting.problem import Problem
from validation.fitting.records import checked_intervals, prepare
from validation.fitting.result import Fit
from validation.fitting.search import Search

_TOO_FEW = "Cannot tell: there are too few intervals for this test."


def check(record: Record, fit: Fit, *, seed: int = 0) -> Checks:
    """Test a fit, and the assumptions behind it, against the record that it was made from."""
    if not isinstance(fit, Fit):
        raise InputError(f"the fit is a {type(fit).__name__}; give the result of fit(record)")
    intervals = checked_intervals(record)
    # Alike, so that an exponential fit gets the same answer from the two tests that ask about it.
    rngs = [np.random.default_rng(count("the seed", seed)) for _ in range(3)]
    serial = renewal_test(intervals.record)
    p = {
        "goodness": goodness_test(intervals, fit, rngs[0]),
        "renewal": serial[0] if serial else None,
        "poisson": poisson_test(intervals, rngs[1]),
        "peak": peak_test(intervals, fit, rngs[2]),
        "drift": drift_test(intervals),
        "cells": cells_test(intervals),
    }
    answers = _answers(p, fit, serial, len(record.traces))
    verdicts = [Verdict(name, QUESTIONS[name], answers[name], p[name]) for name in QUESTIONS]
    if not fit.converged:
        answer = "No. Do not rely on its values, nor on the verdicts about it."
        verdicts.insert(0, Verdict("converged", "Did the fit converge?", answer, None))
    return Checks(**{f"{name}_p": value for name, value in p.items()}, verdicts=tuple(verdicts))


def goodness_test(intervals: Intervals, fit: Fit, rng: np.random.Generator) -> float | None:
    """Against what was fitted: the intervals or the spectrum."""
    # What other records helped to set is not refitted, which errs towards accepting the fit.
    held = {n: q.value for n, q in fit.parameters.items() if q.status in ("fixed", "shared")}
    constraints, shapes = Constraints(held, fit.bounds), shapes_named(fit.shape)
    search = prepare(intervals, fit.method, None, fit.symmetric, constraints)
    layout = Layout(search.slots(shapes), constraints)
    values = [
        np.array([[fit.parameters[f"{s.state}.{n}".lstrip(".")].value for n in s.shape.units]])
        for s in layout.slots
    ]
    laws = [fit.model.cw, fit.model.ccw][: len(values)]
    return goodness_p(Problem([search.objective], layout), layout.pack(values)[0], laws, rng)


def poisson_test(intervals: Intervals, rng: np.random.Generator) -> float | None:
    """The goodness of one constant propensity per state, whatever shape the user fitted."""
    samples: dict = {state: intervals.sample(state) for state in STATES}
    shapes = shapes_named("exponential")
    search = Search(DwellObjective(intervals, STATES), samples, Constraints(), intervals)
    problem, optima = search.solve(shapes)
    values = problem.layout.unpack(optima.x[:1])
    laws = [shape.law(rows[0]) for shape, rows in zip(shapes, values, strict=True)]
    return goodness_p(problem, optima.x[0], laws, rng)


def _answers(
    p: Mapping[str, float | None], fit: Fit, serial: tuple[float, float, int] | None, traces: int
) -> dict[str, str]:
    rejected = {name for name, value in p.items() if value is not None and value <= LEVEL}
    target = "intervals" if fit.method == "dwells" else "spectrum"
    _, correlation, lag = serial or (0, 0, 0)
    neighbour = "the next one" if lag == 1 else "the next one of its state"
    peak = f"The peak at {fit.peak_hz.value:.3g} Hz" if fit.peak_hz else ""
    if_rejected = {
        "goodness": f"No: it departs from the {target} by more than chance allows.",
        "renewal": f"No: an interval correlates with {neighbour} at {correlation:+.2f} (by rank), "
        "so this is not a renewal process, as the model assumes.",
        "poisson": "No: switching is not Poissonian.",
        "peak": f"Yes. {peak} stands above the power at 0 Hz.",
        "drift": "Yes: the intervals lengthen or shorten in the course of the record.",
        "cells": "Yes, so the fit describes the pooled intervals and no single cell.",
    }
    otherwise = {
        "goodness": f"Yes: no departure from the {target} was found.",
        "renewal": "Yes: no correlation between neighbours was found.",
        "poisson": "Yes: no departure from Poissonian switching was found.",
        "peak": f"Not shown. {peak} could be chance, or an effect of the fitted shape.",
        "drift": "No trend was found.",
        "cells": "No difference was found.",
    }
    answers = {
        name: _TOO_FEW if value is None else (if_rejected if name in rejected else otherwise)[name]
        for name, value in p.items()
    }
    if not peak:
        answers["peak"] = "There is none: the fitted spectrum is largest at 0 Hz."
    if traces == 1:
        answers["cells"] = "Not tested: there is only one trace."
    if "poisson" in rejected and rejected & {"cells", "drift"}:
        cause = "pooling unlike cells" if "cells" in rejected else "the drift"
        answers["poisson"] = (
            f"Not for the record as a whole, though {cause} can cause that by itself."
        )
    if {"renewal", "drift"} <= rejected and correlation > 0:
        answers["renewal"] += " A drift can cause that."
    if {"renewal", "drift"} <= rejected:
        answers["drift"] += " Correlated intervals can mimic that."
    if {"renewal", "peak"} <= rejected:
        answers["peak"] += " This assumes independent intervals: compare the measured spectrum."
    return answers
