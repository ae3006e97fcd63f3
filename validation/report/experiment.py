"""The report of `compare`: one page for all the conditions."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from renewal.record import STATES
from renewal.support.files import VERSION
from validation.estimates.estimate import Estimate
from validation.experiments import result
from validation.experiments.result import Condition, Experiment
from validation.experiments.sample import COUNTED
from validation.fitting import Quantity
from validation.report.curves import fitted_curves
from validation.report.detection import CELL_TABLE
from validation.report.draft import Draft, as_columns
from validation.report.figures import conditions as figures
from validation.report.summary import describe_columns


def experiment_content(experiment: Experiment, warnings: Iterable[str]) -> dict[str, Any]:
    """What comparison.json and --json hold."""
    messages = list(dict.fromkeys([*experiment.warnings, *warnings]))
    return experiment.to_dict() | {"version": VERSION, "warnings": messages}


def write_experiment(draft: Draft, experiment: Experiment, warnings: Iterable[str]) -> Path:
    conditions = experiment.conditions
    names, labels = [c.name for c in conditions], conditions[0].recording.record.labels
    titles = result.quantity_titles(labels)
    dots = {titles[key]: [_dots(condition, key) for condition in conditions] for key in COUNTED}
    draft.draw("conditions", figures.conditions_figure, dots, names, experiment.aligned)
    if doses := _dose_rows(experiment, names):
        draft.draw("doses", figures.dose_figure, doses, names, titles)
    if curves := draft.attempt("the typical cells", lambda: _typical_curves(conditions)):
        propensities = [curves[f"propensity-{state}"] for state in STATES]
        spectra = curves["spectrum"]
        draft.draw(
            "typical-cells", figures.typical_cells_figure, propensities, spectra, names, labels
        )
    draft.tables |= _tables(experiment)
    values = {
        "experiment": experiment,
        "labels": labels,
        "titles": titles,
        "colours": [figures.colour_of(place) for place in range(len(names))],
        "changes": [result.describe_changes(c, experiment.aligned) for c in conditions],
        "columns": [describe_columns(condition.recording) for condition in conditions],
        "bare": result.bare,
        "signed": result.signed,
    }
    content = experiment_content(experiment, warnings)
    return draft.write("comparison", content, "experiment.html", lambda: values)


def _with_ends(quantity: Quantity) -> tuple[float, ...]:
    return quantity.value, *(quantity.ci or (np.nan, np.nan))


def _dots(condition: Condition, key: str) -> figures.Dots:
    course = condition.time_course
    return figures.Dots(
        np.array([c[f"corrected_{key}"] for c in condition.cells if c["fate"] != "left out"]),
        np.array([film[key] for film in condition.films if film["n_cells"]]),
        np.array(_with_ends(condition.quantities[key])),
        course.cw_bias if key == "cw_bias" else course.switch_rate,
    )


def _dose_rows(experiment: Experiment, names: list[str]) -> dict[str, dict[str, Any]]:
    """A column with a single value has nothing to plot."""
    found: dict[str, dict[str, list[Any]]] = {}
    for dose in experiment.doses:
        for key, quantity in dose.quantities.items():
            row = names.index(dose.condition), dose.x, *_with_ends(quantity)
            found.setdefault(dose.column, {}).setdefault(key, []).append(row)
    return {
        column: {key: np.array(rows) for key, rows in own.items()}
        for column, own in found.items()
        if len({row[1] for row in own["cw_bias"]}) > 1
    }


def _typical_curves(conditions: Iterable[Condition]) -> dict[str, dict[int, Estimate]]:
    found: dict[str, dict[int, Estimate]] = {}
    for place, condition in enumerate(conditions):
        if condition.within_cell:
            for name, curve in fitted_curves(condition.within_cell.typical).items():
                x = curve.data.x
                band = curve.band_at(x) if curve.band else (curve.data.low, curve.data.high)
                found.setdefault(name, {})[place] = Estimate(x, curve.lines["fit"](x), *band)
    return found


def _tables(experiment: Experiment) -> dict[str, Any]:
    summary, courses, differences = [], [], []
    for condition in experiment.conditions:
        row: dict[str, Any] = {"condition": condition.name, "n_cells": condition.n_cells}
        row |= {"n_films": condition.n_films, "unit": condition.unit}
        for key, quantity in condition.quantities.items():
            row |= zip((key, f"{key}_low", f"{key}_high"), _with_ends(quantity), strict=True)
        summary.append(row)
        course = condition.time_course.to_dict()
        for values in zip(*course.values(), strict=True):
            courses.append({"condition": condition.name, **dict(zip(course, values, strict=True))})
    for difference in experiment.differences:
        row = asdict(difference)
        row["low"], row["high"] = row.pop("ci") or (None, None)
        differences.append(row)
    tables: dict[str, Any] = {
        CELL_TABLE: [cell for condition in experiment.conditions for cell in condition.cells],
        "condition-table.csv": summary,
        "differences.csv": differences,
        "time-course.csv": courses,
    }
    return {name: as_columns(rows) for name, rows in tables.items() if rows}
