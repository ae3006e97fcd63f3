"""A short cut for text of nothing but numbers, which NumPy reads several times faster.

Each function gives what `split_rows` and `parse_rows` would, or else None.
"""

from __future__ import annotations

import warnings
from pathlib import Path
from typing import Any

import numpy as np

from validation.io.table import Floats
from validation.io.text_tables.dialect import Dialect


def numbers_in_file(path: Path, dialect: Dialect, encoding: str) -> Floats | None:
    if dialect.decimal == ",":
        return None
    values = _load(path, dialect.delimiter, skiprows=dialect.skip, encoding=encoding)
    # NumPy passes over blank lines in silence, and they may be missing samples.
    return None if values is None or len(values) + dialect.skip != _count_lines(path) else values


def numbers_in_text(text: str, dialect: Dialect) -> Floats | None:
    mark = dialect.delimiter
    if dialect.decimal == "," and mark != ",":
        if "." in text:
            return None
        text = text.replace(",", ".")
    if mark:  # a missing cell, or a separator at the end of a line
        text = (text + "\n").replace("N/A", "nan").replace(f"{mark}\n", f"{mark}nan\n")[:-1]
        text = text.replace(mark * 2, f"{mark}nan{mark}").replace(mark * 2, f"{mark}nan{mark}")
    lines = text.split("\n")
    values = _load(lines, mark)
    return None if values is None or len(values) != len(lines) else values


def _load(source: Any, delimiter: str | None, **options: Any) -> Floats | None:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # "input contained no data"
        try:
            return np.loadtxt(source, delimiter=delimiter, comments=None, ndmin=2, **options)
        except ValueError:
            return None


def _count_lines(path: Path) -> int:
    """The lines of a file, without blank ones at its end."""
    count = trailing = 0
    with path.open("rb") as file:
        while chunk := file.read(2**20):
            count += int(np.count_nonzero(np.frombuffer(chunk, np.uint8) == ord("\n")))
            tail = chunk[-256:]
            trailing = tail[len(tail.rstrip()) :].count(b"\n")
    return count + 1 - trailing
