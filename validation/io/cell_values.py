"""One cell of a table: a number as people write it, a missing value, or a word."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable

from validation.io.headers import fold

_MISSING = re.compile(
    r"|[-+]?nan|-nan\(ind\)|na|n/a|n\.a\.|<na>|nat|null|none|missing|-+|[–—?.]"
    r"|#(n/a|nv|div/0!|value!|num!|ref!|name\?|null!)"
)
_SIMPLE = re.compile(r"-?[0-9]+(\.[0-9]+)?")
_PLAIN = re.compile(r"[-+]?((\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?|inf|infinity)")
_GROUPED = re.compile(r"([-+]?[1-9]\d{0,2}([., '’])\d{3}(?:\2\d{3})*)(?:(?!\2)([.,])(\d+))?")


def parse_cell(text: str, decimal: str | None) -> float | None:
    """The number in a cell: NaN if it is missing, None if it is a word.

    `decimal` is the file's decimal mark, if known. It settles 1,234; while it is unknown, that
    stays a word.
    """
    if decimal == "." and _SIMPLE.fullmatch(text):
        return float(text)
    text = fold(text).replace("−", "-")
    if _MISSING.fullmatch(text):
        return math.nan
    if text in ("true", "false"):
        return float(text == "true")
    if len(text) > 400:
        return None
    if grouped := _GROUPED.fullmatch(text):
        whole, mark, _, fraction = grouped.groups()
        if fraction is None and whole.count(mark) == 1 and mark in ".,":
            if mark == (decimal or "."):
                return float(whole.replace(",", "."))
            # Among decimal commas, 1.234 may be a thousand or a slip: the user must say.
            if decimal != ".":
                return None
        return float(f"{whole.replace(mark, '')}.{fraction or 0}")
    return float(text.replace(",", ".")) if _PLAIN.fullmatch(text) else None


def is_number(text: str) -> bool:
    """Whether a cell is a number under either decimal mark."""
    value = parse_cell(text, ".")
    return value is not None and not math.isnan(value)


def is_word(text: str) -> bool:
    return parse_cell(text, ".") is None


def find_decimal_mark(cells: Iterable[str], delimiter: str | None) -> str | None:
    """The mark that most numbers show beyond doubt, else the one that goes with the delimiter."""
    sure, unsure = {".": 0, ",": 0}, {".": 0, ",": 0}
    for cell in cells:
        if sure["."] > 20 and not sure[","]:
            break
        if (last := re.search(r"([.,])[^.,]*$", cell)) and is_number(cell):
            could_be_thousands = re.fullmatch(r"[-+]?[1-9]\d{0,2}([.,]\d{3})+", cell.strip())
            (unsure if could_be_thousands else sure)[last[1]] += 1
    if sure["."] or sure[","]:
        return "," if sure[","] > sure["."] else "."
    if unsure[","] and not unsure["."]:
        return "," if delimiter == ";" else None
    return None
