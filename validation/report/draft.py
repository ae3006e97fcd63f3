"""A report in the making. Whatever fails in drawing it, its numbers are written."""

from __future__ import annotations

import os
import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from renewal import Record, ResultWarning
from renewal.support.files import atomic_write, write_text
from validation.io.csv_output import write_table
from validation.io.output_paths import replacing_files
from validation.io.stored_json import save_json
from validation.io.stored_records import save_record
from validation.report import second_core
from validation.report.figures.saving import data_url, draw
from validation.report.pages import render

PAGE, RECORD = "report.html", "analysed-record.csv"
Part = TypeVar("Part")


@dataclass
class Draft:
    """`formats` are those in which each figure is saved too; `stale` the names that it replaces."""

    folder: Path
    formats: Iterable[str]
    stale: Iterable[str]
    record: Record | None = None
    tables: dict[str, Mapping[str, Any]] = field(default_factory=dict)
    _figures: dict[str, Callable[[], dict[str, bytes]]] = field(default_factory=dict)
    _failures: dict[str, list[str]] = field(default_factory=dict)

    def attempt(self, what: str, make: Callable[[], Part]) -> Part | None:
        """A part that the report can do without."""
        try:
            return make()
        except Exception as error:
            if os.environ.get("MOTORSWITCH_DEBUG"):
                raise
            self._failures.setdefault(f"{type(error).__name__}: {error}"[:300], []).append(what)
            return None

    def draw(self, name: str, figure: Callable[..., Any], *arguments: Any) -> None:
        formats = list(dict.fromkeys(["svg", *self.formats]))
        self._figures[name] = second_core.begin(draw, partial(figure, *arguments), formats)

    def write(
        self,
        kind: str,
        content: Mapping[str, Any],
        template: str,
        values: Callable[[], Mapping[str, Any]],
    ) -> Path:
        """The folder gets `content` as KIND.json, and the page filled in with it and `values`."""
        with replacing_files(self.folder, self.stale) as new:
            for name, table in self.tables.items():
                write_table(new / name, table)
            if self.record:
                save_record(self.record, new / RECORD)
            filling = self.attempt("the page", values)
            images = {}
            for name, finish in self._figures.items():
                if drawn := self.attempt(f"the figure {name!r}", finish):
                    images[name] = data_url(drawn["svg"])
                    for format in self.formats:
                        with atomic_write(new / f"{name}.{format}") as file:
                            file.write(drawn[format])
            page = filling and self.attempt(
                "the page",
                lambda: render(template, content=self._noted(content), images=images, **filling),
            )
            content = self._noted(content)
            write_text(new / PAGE, page or render("failed.html", content=content, kind=kind))
            save_json(new / f"{kind}.json", kind, content)
        for message in self._messages():
            warnings.warn(message, ResultWarning, stacklevel=4)
        return self.folder / PAGE

    def _messages(self) -> list[str]:
        return [
            f"{', '.join(parts)} could not be made ({error}); the results themselves are written"
            for error, parts in self._failures.items()
        ]

    def _noted(self, content: Mapping[str, Any]) -> dict[str, Any]:
        return {**content, "warnings": [*content["warnings"], *self._messages()]}


def as_columns(rows: Iterable[Mapping[str, Any]]) -> dict[str, list[Any]]:
    rows = list(rows)
    return {key: [row.get(key) for row in rows] for key in {k: 0 for row in rows for k in row}}
