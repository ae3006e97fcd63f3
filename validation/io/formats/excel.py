"""Tables from spreadsheets."""

from __future__ import annotations

import math
import re
import zipfile
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import timedelta
from pathlib import Path
from typing import Any

from renewal import InputError
from validation.io.cell_values import find_decimal_mark
from validation.io.formats.file_format import (
    ZIP_MARK,
    FileFormat,
    NumberedRows,
    choose_part,
    import_extra,
)
from validation.io.limits import check_unpacked_size, refusing_damage
from validation.io.options import ReadOptions
from validation.io.table import CellParser, Table
from validation.io.text_tables.preamble import find_preamble
from validation.io.text_tables.rows import assemble, parse_rows
from validation.io.time_text import is_value

_SUFFIXES = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
_MEMBERS = (b"[Content_Types]", b"xl/", b"docProps")
_CELL_BYTES = 32
_CORNER = re.compile(rb'<dimension ref="\w+:([A-Z]{1,3})(\d{1,9})"')
_FILLED = re.compile(rb'<c [^>]*?\br="([A-Z]{1,3})(\d{1,9})"[^>/]*><(?!/c>)')
_WORTH_A_LOOK = 2**29


def _recognises(head: bytes, suffix: str) -> bool:
    if head.startswith(ZIP_MARK):
        return suffix in _SUFFIXES or any(member in head for member in _MEMBERS)
    return head.startswith(b"\xd0\xcf\x11\xe0")


def _sheets(path: Path) -> dict[str, Any]:
    """The sheets that are not empty."""
    calamine = import_extra("python_calamine", "excel", path)
    if zipfile.is_zipfile(path):
        _check_sizes(path)
    with path.open("rb") as file:
        book = calamine.CalamineWorkbook.from_filelike(file)
    sheets = {name: book.get_sheet_by_name(name) for name in book.sheet_names}
    sheets = {name: sheet for name, sheet in sheets.items() if sheet.height}
    for sheet in sheets.values():
        check_unpacked_size(_CELL_BYTES * math.prod(n + 1 for n in sheet.end), path.name)
    return sheets


def _possible_rows(path: Path, options: ReadOptions) -> Iterator[NumberedRows]:
    with refusing_damage(path, "a spreadsheet"):
        sheets = [sheet.to_python(skip_empty_area=False) for sheet in _sheets(path).values()]
    for rows in sheets:
        cells = [[f"{c:.15g}" if isinstance(c, float) else str(c) for c in row] for row in rows]
        yield range(1, len(rows) + 1), cells


def _read(path: Path, options: ReadOptions) -> Table:
    with refusing_damage(path, "a spreadsheet"):
        sheets = _sheets(path)
        tables = [name for name, sheet in sheets.items() if _has_numbers(sheet)]
        is_clear = len(tables) == 1 and options.dataset is None
        name = tables[0] if is_clear else choose_part(list(sheets), path, options)
        rows = [list(map(_cell_text, row)) for row in sheets[name].to_python(skip_empty_area=False)]
    filled = [place for place, row in enumerate(rows) if "".join(row).strip()]
    filled = [place for place in filled if not rows[place][0].startswith("# ")]
    head = [rows[place] for place in filled[:400]]
    length, names, notes = find_preamble(head, path.name) if head else (0, None, [])
    if length == len(head):
        raise InputError(f"sheet {name!r} of {path.name} has no rows of data")
    lines = [i + 1 for i in range(filled[length], len(rows)) if not rows[i][0].startswith("# ")]
    stated = options.decimal_mark
    # Only text cells can have a comma; the sheet's own numbers were written with a point.
    texts = (cell for row in head[length:] for cell in row[:40] if not cell.endswith("e0"))
    parser = CellParser(stated or find_decimal_mark(texts, None))
    block = parse_rows([rows[line - 1] for line in lines], lines, parser)
    names = names and [name.removesuffix("e0") if name[:1].isdigit() else name for name in names]
    if is_clear and len(sheets) > 1:
        notes.append(f"{path.name}: read sheet {name!r}, the only one of numbers (--dataset).")
    table = assemble([block], path.name, names, parser, notes, "row")
    return replace(table, unread={other: "another sheet" for other in sheets if other != name})


def _check_sizes(path: Path) -> None:
    """One stray value in a far corner makes a sheet as large as if it were full.

    The extent that a sheet declares also counts the empty cells that are merely formatted.
    """
    with zipfile.ZipFile(path) as archive:
        check_unpacked_size(sum(member.file_size for member in archive.infolist()), path.name)
        for name in archive.namelist():
            with archive.open(name) as file:
                corner = _CORNER.search(file.read(4096))
            if not corner or _size([corner.groups()]) < _WORTH_A_LOOK:
                continue
            if cells := _FILLED.findall(archive.read(name)):
                far = max(cells, key=lambda cell: _size([cell]))
                source = f"{path.name}, with a cell at {b''.join(far).decode()},"
                check_unpacked_size(_size(cells), source)


def _size(cells: Sequence[Sequence[bytes]]) -> int:
    """The bytes of a sheet that reaches all these cells, each a column's letters and a row."""
    letters = enumerate(reversed(max((len(column), column) for column, _ in cells)[1]))
    width = sum((letter - ord("A") + 1) * 26**place for place, letter in letters)
    return _CELL_BYTES * width * max(int(row) for _, row in cells)


def _has_numbers(sheet: Any) -> bool:
    """Whether a sheet is a table, and not a page of notes."""
    rows = sheet.to_python(nrows=200)
    return sum(any(is_value(_cell_text(cell)) for cell in row[:40]) for row in rows) > 2


def _cell_text(cell: Any) -> str:
    """A cell as text in which a number cannot be taken for thousands, and a time has its unit."""
    if isinstance(cell, timedelta):
        return f"{cell.total_seconds():.6f} s"
    if not isinstance(cell, float):
        return str(cell)
    text = repr(cell).removesuffix(".0")
    return f"{text}e0" if "." in text and "e" not in text else text


FORMAT = FileFormat(_recognises, _read, _possible_rows)
