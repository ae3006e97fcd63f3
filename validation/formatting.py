"""Numbers and tables for people to read."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import Any


def plain(value: Any) -> str:
    """A table cell: four digits of a float, and a dash for what does not exist."""
    if isinstance(value, float):
        return f"{value:,.0f}" if 1e4 <= abs(value) < 1e9 else f"{value:.4g}"
    return "-" if value is None else str(value)


def rounded_to_interval(value: float, low: float, high: float) -> tuple[str, str, str]:
    """The three numbers, down to the second digit of the interval's half width."""
    half = (high - low) / 2
    if not 0 < half < math.inf:
        return plain(value), plain(low), plain(high)
    last = math.floor(math.log10(min(half, abs(value) or half))) - 1

    def write(number: float) -> str:
        if -7 < last < 4:
            return f"{round(number, -last):.{max(-last, 0)}f}"
        return f"{number:.{max(math.floor(math.log10(abs(number) or 10.0**last)) - last, 0)}e}"

    return write(value), write(low), write(high)


def p_value(p: float | None) -> str:
    return "-" if p is None else f"{p:.2g}"


def text_table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    """Columns aligned by spaces: text to the left, numbers to the right."""
    rows = list(rows)
    is_text = [any(isinstance(row[i], str) for row in rows) for i in range(len(header))]
    cells = [list(header), *([plain(value) for value in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join(
        "  ".join(
            cell.ljust(width) if left else cell.rjust(width)
            for cell, width, left in zip(row, widths, is_text, strict=True)
        ).rstrip()
        for row in cells
    )
