"""Writing tables as CSV that is safe to open in a spreadsheet."""

from __future__ import annotations

import csv
import io
import os
import re
from collections.abc import Mapping
from itertools import zip_longest
from typing import Any

import numpy as np

from renewal.support.files import atomic_write

# Some spreadsheets split at semicolons and tabs, whatever the quotes say.
_FORMULA = re.compile(r"""(^|[;\t\r\n])(?=[\s"]*[-=+@'＝＋－＠])""")
_DEFUSED = re.compile(r"(^|[;\t\r\n])'")


def write_table(
    path: str | os.PathLike[str], columns: Mapping[str, Any], *, preamble: str = ""
) -> None:
    """Write columns as CSV, whole or not at all.

    None and NaN are empty cells. Text that a spreadsheet would run gets a leading apostrophe.
    """
    with atomic_write(path) as file:
        text = io.TextIOWrapper(file, encoding="utf-8", errors="backslashreplace", newline="")
        text.write(preamble)
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow(map(_cell, columns))
        writer.writerows(zip_longest(*map(_cells, columns.values())))
        text.detach()


def _cells(column: Any) -> list[Any]:
    if isinstance(column, np.ndarray) and column.dtype.kind in "iuf" and not np.isnan(column).any():
        return list(column.tolist())
    values = column.tolist() if isinstance(column, np.ndarray) else column
    texts = {value: defuse(value) for value in {v for v in values if isinstance(v, str)}}
    return [texts[value] if isinstance(value, str) else _cell(value) for value in values]


def _cell(value: Any) -> Any:
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or isinstance(value, int | float):
        return None if value != value else value
    return defuse(str(value))


def defuse(text: str) -> str:
    return _FORMULA.sub(r"\1'", text.replace("\r\n", "\n").replace("\r", "\n"))


def as_written(text: str) -> str:
    """The text that `defuse` was given."""
    return _DEFUSED.sub(r"\1", text)
