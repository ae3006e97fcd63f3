"""The formats that are read. A new one is a file with a `FORMAT`, and a line in `FORMATS`."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from renewal import InputError, Record
from renewal.support.text import read_bytes
from validation.io import arrays
from validation.io.formats import excel, matlab, npy, npz, parquet, tdms, text, unreadable
from validation.io.formats.file_format import FileFormat, NumberedRows
from validation.io.headers import fold
from validation.io.options import ReadOptions, listing
from validation.io.table import Table
from validation.io.text_tables.rows import below_header

# The first that recognises a file reads it.
FORMATS = (
    npy.FORMAT,
    excel.FORMAT,
    npz.FORMAT,
    matlab.FORMAT,
    tdms.FORMAT,
    parquet.FORMAT,
    unreadable.FORMAT,
    text.FORMAT,
)


def load(source: Any, options: ReadOptions) -> Table | Record:
    """The table in a file, an array or a data frame, or the record that was stored."""
    if isinstance(source, Record):
        return source
    if isinstance(source, str | os.PathLike):
        return _format_of(Path(source)).read(Path(source), options)
    if hasattr(source, "columns") or hasattr(source, "to_frame"):
        return arrays.from_frame(source)
    if isinstance(source, Mapping):
        return arrays.from_columns(source, "the data")
    return arrays.from_array(source, "the array")


def read_columns(source: Any, *, text: Sequence[str] = (), **options: Any) -> dict[str, Any]:
    """The columns of a table in any format that `read` takes, as arrays by name.

    A column without a name has its number from 0, a missing number is NaN, and empty columns are
    left out. `options` are those of `read` that bear on a file, such as `decimal` and `dataset`.

    Without `text` every cell must be a number. The columns that `text` names, in lower case, must
    be there, and come as written; any other column of words then comes as text too.
    """
    settings = ReadOptions(**options)
    if text and (readings := _possible_rows(source, settings)):
        name = Path(source).name if isinstance(source, str | os.PathLike) else "the table"
        table, written = below_header(readings, text, name, settings.decimal_mark)
    elif isinstance(loaded := load(source, settings), Table):
        table, written = loaded, {}
    else:
        raise InputError(f"{source} is a stored record, not a table")
    named = []
    for column in range(table.width):
        name = table.name(column)
        if fold(name) in text or (text and table.is_text(column)):
            cells = written.get(column) or [table.text(row, column) for row in range(table.height)]
            named.append((fold(name) if fold(name) in text else name, np.array(cells)))
        elif not table.is_empty(column):
            named.append((name, table.numbers(column)))
    if len(columns := dict(named)) < len(named):
        raise InputError(f"{table.source} has two columns of one name; rename one")
    if not columns.keys() >= set(text):
        raise InputError(f"{table.source} needs a header with the columns {listing(text)}")
    return columns


def _possible_rows(source: Any, options: ReadOptions) -> Iterable[NumberedRows] | None:
    if isinstance(source, str | os.PathLike):
        possible_rows = _format_of(Path(source)).possible_rows
        return possible_rows(Path(source), options) if possible_rows else None
    is_named = hasattr(source, "columns") or isinstance(source, Mapping)
    return [arrays.as_rows(source)] if is_named else None


def _format_of(path: Path) -> FileFormat:
    head, suffix = read_bytes(path, 128), path.suffix.lower()
    if not head:
        raise InputError(f"{path} is empty. Check that it was saved in full")
    return next(each for each in FORMATS if each.recognises(head, suffix))
