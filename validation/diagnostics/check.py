"""Run every test on a record and its fit."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from renewal import InputError, Record
from renewal.arguments import count
from renewal.families import custom
from renewal.families.registry import shapes_named
from renewal.record import STATES
from validation.diagnostics.cells import cells_test
from validation.diagnostics.goodness import goodness_p
from validation.diagnostics.order import Serial, drift_test, renewal_test
from validation.diagnostics.peak import peak_test
from validation.diagnostics.verdicts import LEVEL, QUESTIONS, Checks, Verdict
from validation.estimates.resampling_unit import are_replicas
from validation.fitting.fit_records import checked_intervals, prepare
from validation.fitting.likelihoods.dwell_times import DwellObjective, DwellTimes
from validation.fitting.model_selection import Search
from validation.fitting.parameters import Constraints, ParameterSpace
from validation.fitting.problem import Problem
from validation.fitting.result import Fit

_WEAK = 0.1
_TOO_FEW = "Cannot tell: there are too few intervals for this test."


def check(record: Record, fit: Fit, *, seed: int = 0) -> Checks:
    """Test a fit, and the assumptions behind it, against the record that it was made from."""
    if not isinstance(fit, Fit):
        raise InputError(f"the fit is a {type(fit).__name__}; give the result of fit(record)")
    intervals = checked_intervals(record)
    # Alike, so that an exponential fit gets the same answer from the two tests that ask about it.
    rngs = [np.random.default_rng(count("the seed", seed)) for _ in range(3)]
    serial = renewal_test(intervals.record)
    goodness = goodness_test(intervals, fit, rngs[0])
    p = {
        "goodness": goodness,
        "renewal": serial.p if serial else None,
        "poisson": poisson_test(intervals, rngs[1]),
        "peak": peak_test(intervals, fit, goodness, rngs[2]),
        "drift": drift_test(intervals),
        "cells": None if are_replicas(record) else cells_test(intervals),
    }
    answers = _answers(p, fit, serial, record)
    verdicts = [Verdict(name, QUESTIONS[name], answers[name], p[name]) for name in QUESTIONS]
    if not fit.converged:
        answer = "No. Do not rely on its values, nor on the verdicts about it."
        verdicts.insert(0, Verdict("converged", "Did the fit converge?", answer, None))
    return Checks(**{f"{name}_p": value for name, value in p.items()}, verdicts=tuple(verdicts))


def goodness_test(intervals: DwellTimes, fit: Fit, rng: np.random.Generator) -> float | None:
    """Against what was fitted: the intervals or the spectrum."""
    if fit.shape == custom.NAME and fit._family is None:
        return None
    # What other records helped to set is not refitted, which errs towards accepting the fit.
    held = {n: q.value for n, q in fit.parameters.items() if q.status in ("fixed", "shared")}
    constraints, shapes = Constraints(held, fit.bounds), shapes_named(fit._family or fit.shape)
    search = prepare(intervals, fit.method, None, fit.symmetric, constraints, bool(fit.comparison))
    layout = ParameterSpace(search.slots(shapes), constraints)
    values = [
        np.array([[fit.parameters[f"{s.state}.{n}".lstrip(".")].value for n in s.shape.units]])
        for s in layout.slots
    ]
    laws = [fit.model.cw, fit.model.ccw][: len(values)]
    return goodness_p(Problem([search.objective], layout), layout.pack(values)[0], laws, rng)


def poisson_test(intervals: DwellTimes, rng: np.random.Generator) -> float | None:
    """The goodness of one constant propensity per state, whatever shape the user fitted."""
    samples = {str(state): intervals.sample(state) for state in STATES}
    search = Search(DwellObjective(intervals, STATES), samples, Constraints(), intervals=intervals)
    solution = search.solve(shapes_named("exponential"))
    return goodness_p(solution.problem, solution.optima.x[0], solution.laws, rng)


def _dependence(serial: Serial | None) -> str:
    if serial is None:
        return ""
    strongest = max(map(abs, serial.correlations.values()))
    found = " and ".join(
        f"with the next {'one' if lag == 1 else 'of its state'} at {correlation:+.2f}"
        for lag, correlation in serial.correlations.items()
        if abs(correlation) > strongest / 2
    )
    if strongest < _WEAK:
        return f"Not quite: an interval correlates weakly (by rank) {found}. The model omits that."
    return f"No: an interval correlates (by rank) {found}. This is not a renewal process."


def _answers(
    p: Mapping[str, float | None], fit: Fit, serial: Serial | None, record: Record
) -> dict[str, str]:
    rejected = {name for name, value in p.items() if value is not None and value <= LEVEL}
    target = "intervals" if fit.method == "dwells" else "spectrum"
    peak = f"The peak at {fit.peak_hz.value:.3g} Hz" if fit.peak_hz else ""
    if_rejected = {
        "goodness": f"No: it departs from the {target} by more than chance allows.",
        "renewal": _dependence(serial),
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
    elif not fit.resamples:
        answers["peak"] = "Not tested: that needs a fit with resamples."
    if len(record.traces) == 1:
        answers["cells"] = "Not tested: there is only one trace."
    elif are_replicas(record):
        answers["cells"] = "Not tested: the traces are replicas of one simulated motor."
    if fit.shape == custom.NAME and fit._family is None:
        answers["goodness"] = "Not tested: the shape's function is not stored. Fit again."
    if "poisson" in rejected and rejected & {"cells", "drift"}:
        cause = "pooling unlike cells" if "cells" in rejected else "a drift"
        answers["poisson"] = f"Not for the record as a whole, though {cause} can cause that."
    if "renewal" in rejected and serial and max(map(abs, serial.correlations.values())) >= _WEAK:
        if "drift" in rejected:
            answers["drift"] += " A drift and correlated intervals can mimic each other."
        if "peak" in rejected:
            answers["peak"] += " That assumes independent intervals: see the measured spectrum."
    return answers
