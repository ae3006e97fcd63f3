"""The steps that `run` and `fit` share."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import validation
from renewal import InputError, Record
from validation.cli.shared.console import progress_bar, show_result, warn, warnings_shown
from validation.diagnostics.verdicts import LEVEL, Checks
from validation.estimates.resampling_unit import are_replicas, resamples_cells
from validation.fitting import fit_records
from validation.fitting.likelihoods import spectrum
from validation.fitting.options import check_method, checked_resamples, checked_shapes
from validation.fitting.parameters import Constraints
from validation.io.recording import Recording
from validation.report import summary
from validation.report.analysis import Analysis, is_resolved


def check_fit_options(
    method: str | None, shape: str, symmetric: bool, resamples: int, **limits: Any
) -> None:
    """Before a long file is read, or a simulation that may take hours."""
    checked_shapes(shape, symmetric, Constraints(**limits))
    if method is not None:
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
    with progress_bar("fitting") as update:
        fitted = validation.fit(
            recording, method=method or "dwells", seed=seed, progress=update, **options
        )
        checks = validation.check(recording, fitted, seed=seed)
    within = None
    if resolved and _may_be_blurred(recording.record, checks):
        with progress_bar("each cell") as update:
            try:
                within = validation.fit_within_cell(
                    recording.record, seed=seed, progress=update, **options
                )
            except InputError as reason:
                warn(f"there is no within-cell fit: {reason}")
    return Analysis(recording, fitted, checks, within, None, warnings_shown())


def _may_be_blurred(record: Record, checks: Checks) -> bool:
    """Few traces get the within-cell fit only if they are unlike, or wander."""
    signs = checks.renewal_p, checks.drift_p, checks.cells_p
    wanders = any(p is not None and p <= LEVEL for p in signs)
    return resamples_cells(record) or (wanders and not are_replicas(record))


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
