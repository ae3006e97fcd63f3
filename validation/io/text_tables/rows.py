"""Lines become rows of cells, and rows, of a text file or of a sheet, become a `Table`."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterable, Sequence
from itertools import zip_longest
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from renewal import InputError
from validation.io.cell_values import find_decimal_mark
from validation.io.headers import fold
from validation.io.limits import check_unpacked_size
from validation.io.options import listing
from validation.io.table import CellParser, Floats, Table

COMMENT = re.compile(r"\s*(#(?!N/A|NV|DIV/0|VALUE|NUM|REF|NAME\?|NULL)|%|//|```)")
_MOST_LINES_IN_A_CELL = 20


class Block(NamedTuple):
    """Some rows of a table. `blanks` are the lines of rows that have cells, all of them empty;
    `voids` are lines with nothing on them."""

    values: Floats
    codes: NDArray[np.int32] | None
    lines: Sequence[int]
    blanks: Sequence[int] = ()
    voids: Sequence[int] = ()


def split_rows(
    lines: Sequence[str], first: int, delimiter: str | None, source: str, *, verbatim: bool = False
) -> tuple[Sequence[int], list[list[str]]]:
    """The number of each row's line, counted from `first`, and its cells.

    Comments and spaces before a cell are left out, unless `verbatim`.
    """
    numbers: Sequence[int] = range(first, first + len(lines))
    text = "".join(lines)
    if not verbatim and any(sign in text for sign in "#%/`"):
        numbers = [n for n, line in zip(numbers, lines, strict=True) if not COMMENT.match(line)]
        lines = [lines[number - first] for number in numbers]
    if delimiter is None:
        lines = [line.replace("\t", " ").strip(" ") for line in lines]
    elif delimiter != "\t" and not verbatim and any(map(str.isspace, lines)):
        lines = ["" if line.isspace() else line for line in lines]
    has_quotes = '"' in text
    reader = csv.reader(
        (line + "\n" for line in lines) if has_quotes else lines,
        delimiter=delimiter or " ",
        skipinitialspace=not verbatim,
    )
    starts, rows = [0], []
    try:
        if not has_quotes:  # so each line is a row
            return numbers, list(reader)
        for row in reader:
            if reader.line_num - starts[-1] > _MOST_LINES_IN_A_CELL + 1 and not verbatim:
                raise csv.Error("a quotation mark is not closed")
            rows.append(row)
            starts.append(reader.line_num)
    except csv.Error as error:
        line = numbers[starts[-1] if has_quotes else reader.line_num - 1]
        raise InputError(
            f"{source}, line {line}: {error}. Check that this is a table, and its quotes"
        ) from error
    return [numbers[start] for start in starts[:-1]], rows


def parse_rows(rows: Sequence[Sequence[str]], lines: Sequence[int], parser: CellParser) -> Block:
    if rows and all(rows) and all(map(str.strip, map(itemgetter(0), rows))):  # the usual case
        return Block(*parser.rows(rows), lines)
    kept, kept_lines, blanks, voids = [], [], [], []
    for line, row in zip(lines, rows, strict=True):
        if not row:
            voids.append(line)
        elif any(map(str.strip, row)):
            kept.append(row)
            kept_lines.append(line)
        else:
            blanks.append(line)
    values, codes = parser.rows(kept) if kept else (np.empty((0, 0)), None)
    return Block(values, codes, kept_lines, blanks, voids)


def assemble(
    blocks: Sequence[Block],
    source: str,
    names: Sequence[str] | None,
    parser: CellParser,
    notes: Sequence[str],
    line_noun: str,
) -> Table:
    """Join blocks, and check them against the header."""
    values, codes, lines = _join(blocks, source)
    blank_lines = [line for block in blocks for line in block.blanks]
    voids = [line for block in blocks for line in block.voids]
    # An empty line among several columns is no sample, nor are those of a double-spaced file.
    if voids and values.shape[1] == 1 and np.any(np.diff(lines) == 1):
        blank_lines += voids
    blanks = np.sort(np.searchsorted(lines, blank_lines)) if blank_lines else np.empty(0, np.intp)
    table = Table(
        source,
        values,
        None if names is None else [*names, *[""] * values.shape[1]][: values.shape[1]],
        codes,
        list(parser.words),
        lines,
        line_noun,
        blanks[(blanks > 0) & (blanks < len(values))],
        notes,
    )
    if names is not None:
        _check_width(table, names)
    return table


def below_header(
    readings: Iterable[tuple[Sequence[int], list[list[str]]]],
    names: Sequence[str],
    source: str,
    decimal: str | None,
) -> tuple[Table, dict[int, list[str]]]:
    """The table under the first row that has all `names`, and its columns' cells as written."""
    for lines, rows in readings:
        for start, header in enumerate(rows, 1):
            if set(names) <= set(map(fold, header)):
                body = [row for row in rows[start:] if "".join(row).strip()]
                cells = [cell for row in body for cell in row]
                parser = CellParser(decimal or find_decimal_mark(cells, None))
                block = parse_rows(rows[start:], lines[start:], parser)
                table = assemble([block], source, header, parser, (), "line")
                columns = enumerate(zip_longest(*body, fillvalue=""))
                return table, {place: [cell.strip() for cell in each] for place, each in columns}
    raise InputError(f"{source} needs a header with the columns {listing(names)}")


def _join(blocks: Sequence[Block], source: str) -> tuple[Floats, NDArray[np.int32] | None, Any]:
    blocks = [block for block in blocks if len(block.values)]
    if not blocks:
        raise InputError(f"{source} holds no data. Check that it was saved in full")
    if len(blocks) == 1:
        return blocks[0][:3]
    shape = sum(len(b.values) for b in blocks), max(b.values.shape[1] for b in blocks)
    check_unpacked_size(8 * shape[0] * shape[1], source)
    values = np.full(shape, np.nan)
    has_words = any(block.codes is not None for block in blocks)
    codes = np.full(shape, -1, dtype=np.int32) if has_words else None
    lines = np.empty(shape[0], dtype=np.intp)
    start = 0
    for block in blocks:
        height, width = block.values.shape
        rows = slice(start, start + height)
        values[rows, :width] = block.values
        if codes is not None and block.codes is not None:
            codes[rows, :width] = block.codes
        is_range = isinstance(block.lines, range)
        lines[rows] = np.arange(height) + block.lines[0] if is_range else block.lines
        start += height
    return values, codes, lines


def _check_width(table: Table, names: Sequence[str]) -> None:
    """Refuse numbers beyond the last name: an unquoted 1,234.5 would be read as 1."""
    named = max((place + 1 for place, name in enumerate(names) if name.strip()), default=0)
    extra = ~np.isnan(table.values[:, named:])
    if named and extra.any():
        row = int(np.flatnonzero(extra.any(axis=1))[0])
        raise InputError(
            f"{table.where(row)} has more values than the header has names ({named}). Name every "
            "column. If numbers contain commas, quote them or separate the columns with semicolons"
        )
