"""`Table`: what every format is read into."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain, zip_longest
from typing import Any

import numpy as np
from numpy.typing import NDArray

from renewal import InputError
from validation.io.cell_values import is_number, parse_cell
from validation.io.headers import Heading, parse_heading
from validation.io.limits import check_trace_count, check_unpacked_size

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]
Flags = NDArray[np.bool_]


@dataclass(frozen=True)
class Table:
    """Cells as numbers, NaN where one is missing or is a word.

    A word's cell has its place in `words` as its code; other cells have -1. Blank rows are left
    out, and `blanks` holds the row that follows each. `lines` places the rows in the source.
    The columns `in_seconds` held times that carried their own unit, whatever their names say.
    `clocks` has the start and step, in seconds, of columns that bring their own. `unread` names
    what else the source holds, with the reason. Names are paths such as `a.b` if `is_nested`.
    """

    source: str
    values: Floats
    names: Sequence[str] | None = None
    codes: NDArray[np.int32] | None = None
    words: Sequence[str] = ()
    lines: Sequence[int] | Ints | None = None
    line_noun: str = "row"
    blanks: Ints = field(default_factory=lambda: np.empty(0, dtype=np.intp))
    notes: Sequence[str] = ()
    skipped: int = 0
    is_transposed: bool = False
    in_seconds: frozenset[int] = frozenset()
    clocks: Mapping[int, tuple[float, float]] = field(default_factory=dict)
    unread: Mapping[str, str] = field(default_factory=dict)
    is_nested: bool = False

    @property
    def height(self) -> int:
        return self.values.shape[0]

    @property
    def width(self) -> int:
        return self.values.shape[1]

    def name(self, column: int) -> str:
        return (self.names[column].strip() if self.names else "") or str(column)

    def heading(self, column: int) -> Heading:
        """What a column's name says. A field such as `speed.left` may take its struct's role."""
        heading = parse_heading(self.name(column))
        if self.is_nested:
            own = parse_heading(self.own_name(column))
            if own.role or heading.role in self._roles_of_fields:
                heading = own._replace(unit=own.unit or heading.unit)
        return heading._replace(unit="s") if column in self.in_seconds else heading

    def own_name(self, column: int) -> str:
        """A field's name without those of the structs around it."""
        return self.name(column).rpartition(".")[2] if self.is_nested else self.name(column)

    @cached_property
    def _roles_of_fields(self) -> set[str | None]:
        return {parse_heading(self.own_name(column)).role for column in range(self.width)}

    def where(self, row: int, column: int | None = None) -> str:
        """A cell's place as the user sees it: lines count from 1, columns from 0."""
        if self.is_transposed:
            return f"{self.source}, {self._line(column or 0)}, column {row + self.skipped}"
        place = f"{self.source}, {self._line(row)}"
        return place if column is None else f"{place}, column {self.name(column)!r}"

    def _line(self, row: int) -> str:
        return f"{self.line_noun} {row if self.lines is None else self.lines[row]}"

    def word_rows(self, column: int) -> Ints:
        if self.codes is None:
            return np.empty(0, dtype=np.intp)
        return np.flatnonzero(self.codes[:, column] >= 0)

    def is_text(self, column: int) -> bool:
        """Whether a column has more words than numbers."""
        words = self.word_rows(column).size
        return bool(words and words > np.isfinite(self.values[:, column]).sum())

    def is_empty(self, column: int) -> bool:
        values = self.values[:, column]
        return bool(np.isnan(values[0]) and np.isnan(values).all()) and not self.is_text(column)

    def text(self, row: int, column: int) -> str:
        if self.codes is not None and self.codes[row, column] >= 0:
            return self.words[self.codes[row, column]]
        value = self.values[row, column]
        return "" if math.isnan(value) else f"{value:.15g}"

    def numbers(self, column: int) -> Floats:
        """A column that must hold only numbers and missing values."""
        if (rows := self.word_rows(column)).size:
            word = self.text(rows[0], column)
            problem = f"{self.where(rows[0], column)}: {word[:60]!r}"
            if is_number(word):
                raise InputError(
                    f"{problem} may have a decimal mark or a thousands mark. Say which mark is "
                    "the decimal one with --decimal point or --decimal comma"
                )
            raise InputError(
                f"{problem} is not a number. Correct it, or write NaN for a missing value. Units "
                "belong in the header, totals and notes on lines that begin with #, and other "
                "columns are left out with --columns or --ignore-columns"
            )
        return self.values[:, column]

    def require_blank_rule(self, rule: str | None, lacking: str) -> None:
        if self.blanks.size and rule is None:
            raise InputError(
                f"{self.where(self.blanks[0])} follows a blank row, which without {lacking} may be "
                "missing data or mere layout. Say which: --blank-rows gap or --blank-rows skip"
            )

    def changes(self, column: int) -> Flags:
        """Which rows differ from the one above, the first included."""
        values = self.values[:, column]
        differs = (values[1:] != values[:-1]) & ~(np.isnan(values[1:]) & np.isnan(values[:-1]))
        if self.codes is not None:
            differs |= self.codes[1:, column] != self.codes[:-1, column]
        return np.append(True, differs)

    def categories(self, column: int) -> tuple[list[str], Ints]:
        """The distinct cells of a column as text, and each row's place among them or -1."""
        values = self.values[:, column]
        numbers, places = _distinct(values)
        names = [f"{n + 0.0:.{17 if 1e15 <= abs(n) < 1e17 else 15}g}" for n in numbers]
        if self.codes is not None:
            rows, places = self.word_rows(column), places.astype(np.intp)
            codes = self.codes[rows, column]
            used = np.bincount(codes, minlength=len(self.words)) > 0
            places[rows] = len(names) + (np.cumsum(used) - 1)[codes]
            names += [self.words[code] for code in np.flatnonzero(used).tolist()]
        return names, places

    def take(self, rows: Ints) -> Table:
        """The table of some rows. Neighbours in order are not copied."""
        is_next = np.diff(rows) == 1
        which = slice(rows[0], rows[-1] + 1) if rows.size and is_next.all() else rows
        follows_blank = np.isin(rows[1:], self.blanks) & is_next if self.blanks.size else []
        return replace(
            self,
            values=self.values[which],
            codes=None if self.codes is None else self.codes[which],
            lines=self.lines if self.is_transposed else self._lines_of(rows),
            blanks=np.flatnonzero(follows_blank) + 1,
        )

    def _lines_of(self, rows: Ints) -> Ints:
        if self.lines is None or isinstance(self.lines, range):
            return rows + (self.lines[0] if self.lines else 0)
        return np.asarray(self.lines)[rows]

    def transposed(self, skip: int) -> Table:
        """Rows as columns, without `skip` leading cells. A first column of text names them."""
        check_trace_count(self.height, self.source)
        if not skip and self.is_text(0) and not self.is_text(self.width - 1):
            skip = 1
        has_names = skip and self.is_text(0)
        return replace(
            self,
            values=self.values[:, skip:].T,
            codes=None if self.codes is None else self.codes[:, skip:].T,
            names=[self.text(row, 0) for row in range(self.height)] if has_names else None,
            blanks=self.blanks[:0],
            skipped=skip,
            is_transposed=True,
            in_seconds=frozenset(),
        )


def _distinct(values: Floats) -> tuple[Floats, Any]:
    """The distinct numbers in order, and each value's place among them or -1."""
    is_set = ~np.isnan(values)
    sample = np.unique(values[:: values.size // 4096 + 1])
    if sample.size <= 4:  # a trace of states needs no sorting
        numbers, places = sample[~np.isnan(sample)], np.full(values.size, -1, np.int8)
        for place, number in enumerate(numbers):
            places += (values == number) * np.int8(place + 1)
        if np.array_equal(places >= 0, is_set):
            return numbers, places
    numbers = np.unique(values[is_set])
    return numbers, np.where(is_set, np.searchsorted(numbers, values), -1)


class CellParser:
    """Turns columns of cells into numbers and codes, with one list of words for a whole table."""

    def __init__(self, decimal: str | None) -> None:
        self.decimal = decimal
        self.words: dict[str, int] = {}

    def column(self, cells: Sequence[Any]) -> tuple[Floats, NDArray[np.int32] | None]:
        if (values := self._plain_numbers(cells)) is not None:
            return values, None
        distinct = {cell: place for place, cell in enumerate(dict.fromkeys(cells))}
        places = np.fromiter(map(distinct.__getitem__, cells), np.intp, len(cells))
        parsed = np.array([self._parse(cell) for cell in distinct]).reshape(-1, 2)
        codes = parsed[:, 1].astype(np.int32)
        return parsed[:, 0][places], codes[places] if codes.max() >= 0 else None

    def _plain_numbers(self, cells: Sequence[Any]) -> Floats | None:
        try:
            float(cells[0].replace(",", ".") or 0)  # most columns of words fail here, at no cost
            joined = "\0".join(cells)
            # Python reads 1_0 as ten.
            if "_" in joined or (self.decimal == "," and "." in joined):
                return None
            if self.decimal == ",":
                cells = joined.replace(",", ".").split("\0")
            return np.array([cell or "nan" for cell in cells], dtype=float)
        except (AttributeError, IndexError, TypeError, ValueError):
            return None

    def _parse(self, cell: Any) -> tuple[float, int]:
        if isinstance(cell, float | int):
            return float(cell), -1
        text = cell.decode(errors="replace") if isinstance(cell, bytes) else str(cell)
        value = parse_cell(text, self.decimal)
        if value is None:
            return math.nan, self.words.setdefault(text.strip(), len(self.words))
        return value, -1

    def rows(self, rows: Sequence[Sequence[Any]]) -> tuple[Floats, NDArray[np.int32] | None]:
        """Rows of any lengths, as a block of numbers and one of codes."""
        width = max(map(len, rows))
        check_unpacked_size(8 * width * len(rows), "the table")
        if width <= len(rows) and min(map(len, rows)) == width:
            cells = list(chain.from_iterable(rows))
            return side_by_side(self.column(cells[place::width]) for place in range(width))
        if width <= len(rows):
            return side_by_side(map(self.column, zip_longest(*rows, fillvalue="")))
        values, codes = side_by_side(map(self.column, rows))
        return values.T, None if codes is None else codes.T


def side_by_side(
    columns: Iterable[tuple[Floats, NDArray[np.int32] | None]],
) -> tuple[Floats, NDArray[np.int32] | None]:
    """Columns of any lengths as blocks of numbers and codes, filled up with missing cells."""
    parts = list(columns)
    shape = (max(len(values) for values, _ in parts), len(parts))
    check_unpacked_size(8 * math.prod(shape), "the table")
    block = np.full(shape, np.nan, order="F")
    has_words = any(codes is not None for _, codes in parts)
    code_block = np.full(shape, -1, dtype=np.int32, order="F") if has_words else None
    for place, (values, codes) in enumerate(parts):
        block[: len(values), place] = values
        if codes is not None and code_block is not None:
            code_block[: len(codes), place] = codes
    return block, code_block
