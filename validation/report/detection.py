"""The report of `detect`: what was read, and what became of each cell."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from renewal import Record
from renewal.support.files import VERSION
from validation.experiments.cell_table import cell_table, usable_record
from validation.experiments.time_course import course_of_record
from validation.io.recording import Recording
from validation.report.draft import Draft, as_columns
from validation.report.figures.conditions import drift_figure
from validation.report.lab import describe_lab, lab_parameters
from validation.report.strips import strips
from validation.report.summary import describe_columns, describe_instrument, file_names

CELL_TABLE = "cell-table.csv"
_MOST_TRACES_SHOWN = 2000


def reading_content(source: Record | Recording) -> dict[str, Any]:
    """The keys of the JSON that tell what was read."""
    record = usable_record(source)
    content: dict[str, Any] = {"record": record.summary() if record else None}
    if isinstance(source, Recording):
        rows = zip(source.traces, cell_table(source), strict=True)
        content["traces"] = [row | trace.to_dict() for trace, row in rows]
        content["guesses"] = source.guesses
        content["columns"] = [column.to_dict() for column in source.columns]
    return content


def detection_content(source: Record | Recording, warnings: Iterable[str]) -> dict[str, Any]:
    """What detection.json and --json hold."""
    return {**reading_content(source), "version": VERSION, "warnings": list(warnings)}


def write_detection(draft: Draft, source: Record | Recording, warnings: Iterable[str]) -> Path:
    cells = add_cells(draft, source)
    if (record := draft.record) and record.n_switches:
        add_time_course(draft, record)
    content = detection_content(source, warnings)
    return draft.write(
        "detection", content, "detection.html", lambda: reading_values(source, cells)
    )


def add_cells(draft: Draft, source: Record | Recording) -> list[dict[str, Any]]:
    cells = cell_table(source)
    draft.tables[CELL_TABLE], draft.record = as_columns(cells), usable_record(source)
    return cells


def add_time_course(draft: Draft, record: Record) -> None:
    if record.ordered and (course := draft.attempt("the drift", lambda: course_of_record(record))):
        draft.tables["time-course.csv"] = course.to_dict()
        titles = f"{record.labels[0]} bias", "switching rate, 1/s"
        curves = dict(zip(titles, (course.cw_bias, course.switch_rate), strict=True))
        draft.draw("time-course", drift_figure, curves)


def reading_values(source: Record | Recording, cells: list[dict[str, Any]]) -> dict[str, Any]:
    """What the template `reading.html` needs."""
    record, is_read = usable_record(source), isinstance(source, Recording)
    return {
        "record": record,
        "labels": record.labels if record else ("CW", "CCW"),
        "files": file_names(source),
        "instrument": describe_instrument(record) if record else [],
        "lab": describe_lab(lab_parameters(record)) if record else [],
        "columns": describe_columns(source) if isinstance(source, Recording) else {},
        "cells": cells[:_MOST_TRACES_SHOWN] if is_read else [],
        "unlisted": max(len(cells) - _MOST_TRACES_SHOWN, 0),
        "strips": strips(source, _MOST_TRACES_SHOWN) if isinstance(source, Recording) else {},
    }
