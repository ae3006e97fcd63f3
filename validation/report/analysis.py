"""The report of a fit: its JSON, its figures and its page."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from renewal import Record
from renewal.record import STATES
from renewal.support.files import VERSION
from validation.estimates.comparison import Comparison
from validation.estimates.resampling_unit import are_replicas
from validation.fitting import Fit, Quantity
from validation.fitting.quantity import NOT_IDENTIFIED
from validation.io.recording import Recording, record_of, segments_by_trace
from validation.report import second_core
from validation.report.closed_form import closed_form
from validation.report.curves import Curves, fitted_curves, typical_cell_curves
from validation.report.detection import add_cells, add_time_course, reading_content, reading_values
from validation.report.draft import Draft, as_columns
from validation.report.figures import comparisons
from validation.report.figures.cells import bias_figure
from validation.report.figures.levels import level_figure
from validation.report.figures.traces import TraceExcerpt, trace_figure
from validation.report.lab import lab_content, lab_parameters
from validation.report.resolution import scan_resolution
from validation.report.summary import origin

if TYPE_CHECKING:
    from simulate import Prediction
    from validation.diagnostics.verdicts import Checks
    from validation.within_cell.result import WithinCellFit

CURVES = {
    "spectrum": ("frequency_hz", "psd_per_hz"),
    "correlation": ("lag_s", "correlation"),
    **{f"survival-{state}": ("duration_s", "survival") for state in STATES},
    **{f"density-{state}": ("duration_s", "density_per_s") for state in STATES},
    **{f"propensity-{state}": ("age_s", "propensity_per_s") for state in STATES},
}
_TRACES_IN_FIGURE, _SWITCHES_IN_FIGURE = 3, 40
_BY_CELL = ("cw_bias", "mean_cw", "mean_ccw")
_BY_BIN = (*_BY_CELL, "cv_cw", "cv_ccw", "peak_hz", "peak_ratio")


@dataclass(frozen=True, eq=False)
class Analysis:
    """A fit with all that was found out about it."""

    source: Record | Recording
    fit: Fit
    checks: Checks | None = None
    within_cell: WithinCellFit | None = None
    prediction: Prediction | None = None
    warnings: Iterable[str] = ()

    @property
    def typical_cell(self) -> WithinCellFit | None:
        """The within-cell fit, if it is the answer: pooling would then blur the shape."""
        within = self.within_cell
        matters = within and (within.cells_differ or within.modulation_sd)
        return within if within and matters and within.typical.converged else None

    @cached_property
    def content(self) -> dict[str, Any]:
        """What fit.json and --json hold."""
        record = record_of(self.source)
        content = reading_content(self.source) | {"fit": self.fit.to_dict()}
        for key in "checks", "within_cell", "prediction":
            if part := getattr(self, key):
                content[key] = part.to_dict()
        messages = [*self.fit.warnings, *record.metadata.get("warnings", ()), *self.warnings]
        messages += self.prediction.warnings if self.prediction else ()
        if within := self.typical_cell:
            messages = [f"pooled fit: {m}" if m in self.fit.warnings else m for m in messages]
            messages[:0] = [f"typical cell: {message}" for message in within.typical.warnings]
        repeat = {"seed": self.fit.seed, **origin(record), **lab_content(lab_parameters(record))}
        repeat["version"] = VERSION
        return {**content, **repeat, "warnings": list(dict.fromkeys(messages))}

    def write(self, draft: Draft) -> Path:
        source, fit, within = self.source, self.fit, self.typical_cell
        record, cells = record_of(source), add_cells(draft, source)
        form = second_core.begin(closed_form, (within.typical if within else fit).model)
        if record.ordered:
            draft.attempt("the example traces", lambda: _add_examples(draft, source, cells))
        curves: Mapping[str, Comparison] = {}
        if is_resolved(source):
            curves = draft.attempt("the curves", Curves(record, fit, self.prediction).all) or {}
            draft.attempt("the curves", lambda: add_curves(draft, curves, fit))
            if not are_replicas(record):
                add_time_course(draft, record)
        draft.attempt("the summary figure", lambda: self._add_summary(draft, curves))
        if self.within_cell and self.within_cell.cells_differ:
            _add_cell_estimates(draft, self.within_cell)
        if isinstance(source, Recording) and is_resolved(source):
            scan = draft.attempt("the scan of resolutions", lambda: scan_resolution(source, fit))
            if scan:
                draft.tables["resolution.csv"] = scan
                draft.draw("resolution", comparisons.resolution_figure, scan, record.labels)

        def values() -> dict[str, Any]:
            return reading_values(source, cells) | {
                "fit": fit,
                "within": self.within_cell,
                "within_leads": bool(within),
                "resolved": is_resolved(source),
                "form": draft.attempt("the closed form", form),
            }

        return draft.write("fit", self.content, "analysis.html", values)

    def _add_summary(self, draft: Draft, curves: Mapping[str, Comparison]) -> None:
        if within := self.typical_cell:
            curves = typical_cell_curves(record_of(self.source), within, self.fit)
            for name, curve in curves.items():
                draft.tables[f"typical-cell-{name}.csv"] = curve.columns(*CURVES[name])
        add_summary(draft, curves, self.fit)


def write_spectrum_fit(
    draft: Draft, content: Mapping[str, Any], fit: Fit, curves: Mapping[str, Comparison]
) -> Path:
    """For a table of frequency and power, which has no record."""
    form = second_core.begin(closed_form, fit.model)
    draft.attempt("the curves", lambda: add_curves(draft, curves, fit))
    draft.attempt("the summary figure", lambda: add_summary(draft, curves, fit))
    values = {"fit": fit, "labels": fit.labels, "record": None, "files": [], "cells": []}
    values |= {"within": None, "within_leads": False, "resolved": True}
    return draft.write(
        "fit",
        content,
        "analysis.html",
        lambda: values | {"form": draft.attempt("the closed form", form)},
    )


def is_resolved(source: Record | Recording) -> bool:
    """False if noise hides most dwell times, so that only a fit of the raw trace means anything."""
    traces = source.traces if isinstance(source, Recording) else ()
    return all(trace.signal.resolved for trace in traces if trace.used and trace.signal)


def add_summary(draft: Draft, curves: Mapping[str, Comparison], fit: Fit) -> None:
    names = [*(f"propensity-{state}" for state in STATES), "spectrum"]
    if not curves.keys() >= set(names):
        curves = {**fitted_curves(fit), **curves}
    *propensities, spectrum = (comparisons.tabulated(curves[name]) for name in names)
    labels: Sequence[str] = fit.labels
    if fit.symmetric and np.isnan(propensities[0].data.value).all():
        propensities, labels = propensities[:1], ["either state"]
    draft.draw("summary", comparisons.summary_figure, propensities, spectrum, labels)


def add_curves(draft: Draft, curves: Mapping[str, Comparison], fit: Fit) -> None:
    drawn = {name: comparisons.tabulated(curve) for name, curve in curves.items()}
    if "spectrum" in drawn:
        spectrum, correlation = drawn["spectrum"], drawn.get("correlation")
        draft.draw("spectrum", comparisons.spectrum_figure, spectrum, correlation)
    if states := [state for state in STATES if f"propensity-{state}" in drawn]:
        labels = [fit.labels[STATES.index(state)] for state in states]
        density, survival, propensity = (
            [drawn[f"{kind}-{state}"] for state in states]
            for kind in ("density", "survival", "propensity")
        )
        draft.draw("intervals", comparisons.dwell_time_figure, density, survival, labels)
        if draft.formats:  # The page has these panels in its summary.
            draft.draw("propensity", comparisons.propensity_figure, propensity, labels)
    draft.tables |= {f"{name}.csv": curve.columns(*CURVES[name]) for name, curve in curves.items()}


def typical_cells(cells: Sequence[Mapping[str, Any]]) -> list[str]:
    """The names of the cells that switch, those nearest the median bias and rate first."""
    used = [cell for cell in cells if cell["fate"] != "left out"]
    switching = [cell for cell in used if cell["n_switches"]] or used
    values = np.array([(cell["cw_bias"], cell["switch_rate_per_s"]) for cell in switching])
    ranks = values.argsort(axis=0).argsort(axis=0) - (len(switching) - 1) / 2
    return [switching[n]["name"] for n in np.argsort(np.hypot(*ranks.T), kind="stable")]


def _add_examples(
    draft: Draft, source: Record | Recording, cells: Sequence[Mapping[str, Any]]
) -> None:
    """One will do where there is no measured signal to judge."""
    record, names = record_of(source), typical_cells(cells)
    signals = {t.name: t.signal for t in source.traces} if isinstance(source, Recording) else {}
    segments, signal = segments_by_trace(record), signals.get(names[0])
    excerpts = [
        TraceExcerpt(name, segments[name], signals.get(name), _SWITCHES_IN_FIGURE)
        for name in names[: _TRACES_IN_FIGURE if signal else 1]
    ]
    figure = level_figure if signal and signal.quantity == "level" else trace_figure
    draft.draw("trace", figure, excerpts, record.labels)


def _add_cell_estimates(draft: Draft, within: WithinCellFit) -> None:
    def row(quantity: Quantity | None) -> tuple[float, ...]:
        if quantity is None:
            return np.nan, np.nan, np.nan, False
        return quantity.value, *(quantity.ci or (np.nan, np.nan)), quantity.status != NOT_IDENTIFIED

    def rows(items: Sequence[Any], keys: Sequence[str]) -> dict[str, Any]:
        return {key: np.array([row(getattr(x, key)) for x in items]).T for key in keys if items}

    cells, bins = rows(within.cells, _BY_CELL), rows(within.by_bias, _BY_BIN)
    draft.draw("against-bias", bias_figure, cells, bins, within.typical.labels)
    draft.tables["cell-estimates.csv"] = as_columns({"name": c.trace} for c in within.cells) | {
        f"{key}{'_s' * key.startswith('mean')}{end}": column
        for key, columns in cells.items()
        for end, column in zip(("", "_low", "_high", "_identified"), columns, strict=True)
    }
