"""The steps that `run` and `fit` share."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import validation
from renewal import InputError, Record
from renewal.record import STATES
from validation.cli.shared.console import progress_bar, show_result, warn, warnings_shown
from validation.diagnostics.verdicts import LEVEL, Checks
from validation.estimates.resampling_unit import are_replicas, resamples_cells
from validation.fitting import fit_records
from validation.fitting.likelihoods import spectrum
from validation.fitting.options import check_method, checked_resamples, checked_shapes
from validation.fitting.parameters import Constraints
from validation.io.recording import Recording
from validation.report import second_core, summary
from validation.report.analysis import Analysis, is_resolved


def check_fit_options(
    method: str | None, shape: str, symmetric: bool, resamples: int, **limits: Any
) -> None:
    """Before a long file is read, or a simulation that may take hours."""
    checked_shapes(shape, symmetric, Constraints(**limits))
    check_method(method)
    checked_resamples(resamples)


def fewest_switches(method: str) -> int:
    return (spectrum if method == "spectrum" else fit_records).FEWEST_SWITCHES


def fit_recording(
    recording: Recording, method: str | None, seed: int, options: dict[str, Any]
) -> Analysis:
    """The pooled fit with its verdicts, and the within-cell fit where that may tell more."""
    resolved = is_resolved(recording)
    if resolved and method != "trace":
        recording.require_switches()
    record, within = recording.record, None
    fit_cells = partial(_fit_within_cell, record, seed, options)
    pending = second_core.begin(fit_cells) if resolved and resamples_cells(record) else None
    with progress_bar("fitting") as update:
        fitted = validation.fit(recording, method=method, seed=seed, progress=update, **options)
        checks = validation.check(recording, fitted, seed=seed)
    unsteady = resolved and not pending and _is_unsteady(record, checks)
    if unsteady and _is_bursty(record):
        warn(
            "no slow modulation was fitted: dwell times that span over three decades point to "
            "hidden states instead, and take minutes to fit. `fit_within_cell` does so in Python"
        )
    elif pending or unsteady:
        with progress_bar("each cell"):
            try:
                within = (pending or fit_cells)()
            except InputError as reason:
                warn(f"there is no within-cell fit: {reason}")
    return Analysis(recording, fitted, checks, within, None, warnings_shown())


def _fit_within_cell(record: Record, seed: int, options: dict[str, Any]) -> Any:
    return validation.fit_within_cell(record, seed=seed, **options)


def _is_unsteady(record: Record, checks: Checks) -> bool:
    """Few traces get the within-cell fit only if they are unlike, or wander."""
    signs = checks.renewal_p, checks.drift_p, checks.slow_power_p, checks.cells_p
    return not are_replicas(record) and any(p is not None and p <= LEVEL for p in signs)


def _is_bursty(record: Record) -> bool:
    """As an ion channel is. For exponential dwell times this ratio of quantiles is 44."""
    ranges = (np.quantile(t, [0.1, 0.99]) for s in STATES if (t := record.intervals(s)).size)
    return any(long > 1000 * short for short, long in ranges)


def show_analysis(as_json: bool, analysis: Analysis, page: Path) -> None:
    source, fit, prediction = analysis.source, analysis.fit, analysis.prediction
    parts: list[object] = [] if fit.converged else ["THE FIT DID NOT CONVERGE."]
    if isinstance(source, Record):
        parts += [summary.describe_record(source), replace(fit, warnings=(), comparison=())]
    elif within := analysis.typical_cell:
        typical = replace(within, typical=replace(within.typical, warnings=()))
        pooled = replace(fit, warnings=(), comparison=())
        parts = [typical, summary.describe_recording(source), f"The pooled fit:\n{pooled}"]
    else:
        parts += [summary.describe_recording(source), replace(fit, warnings=())]
    parts += [summary.describe_prediction_briefly(prediction)] if prediction else []
    text = "\n\n".join(map(str, [*parts, analysis.checks, f"Report: {page}"]))
    show_result(as_json, {**analysis.content, "report": str(page)}, text)
