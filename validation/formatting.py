"""Numbers and tables for people to read."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any


def plain(value: Any, digits: int = 4) -> str:
    """A table cell: a few digits of a float, and a dash for what does not exist."""
    if isinstance(value, float):
        return f"{value:,.0f}" if 10**digits <= abs(value) < 1e9 else f"{value:.{digits}g}"
    return "-" if value is None else str(value)


def counted(number: int, one: str, many: str | None = None) -> str:
    return f"{number:,} {one if number == 1 else many or one + 's'}"


def p_value(p: float | None, equals: str = "") -> str:
    """`equals` goes before a value, and not before a bound."""
    return "-" if p is None else "< 0.001" if p < 0.001 else f"{equals}{p:.2g}"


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
