"""Text tables. The head of a file gives its dialect; NumPy reads whatever is clean."""

from __future__ import annotations

import csv
import re
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from renewal import InputError
from renewal.support.text import find_encoding, read_bytes, read_text_and_encoding
from validation.io.cell_values import find_decimal_mark, is_number, is_word
from validation.io.formats.preamble import find_preamble
from validation.io.formats.rows import Block, assemble, parse_rows
from validation.io.options import ReadOptions
from validation.io.table import CellParser, Floats, Table, side_by_side

_HEAD_BYTES = 2**20
_HEAD_LINES = 400
_LONG_LINE = 2**15
_CHUNK = 2**20
_COMMENT = re.compile(r"\s*(#(?!N/A|NV|DIV/0|VALUE|NUM|REF|NAME\?|NULL)|%|//|```)")
_DELIMITERS = ("\t", ";", "|", None, ",")  # None is any run of spaces; the first wins a tie


@dataclass(frozen=True)
class _Dialect:
    delimiter: str | None
    decimal: str | None
    skip: int
    names: list[str] | None
    notes: list[str]


def read_delimited(path: Path, options: ReadOptions) -> Table:
    if table := _read_clean(path, options):
        return table
    text, encoding = read_text_and_encoding(path)
    end = _end_of_lines(text, _HEAD_LINES)
    dialect = _sniff(text[:end].split("\n"), path.name, options)
    if not encoding.startswith("utf"):
        dialect.notes.append(f"{path.name} is not Unicode, and was read as {encoding}.")
    parser = CellParser(dialect.decimal)
    blocks = [
        _parse_chunk(lines, first, dialect, parser, path.name)
        for first, lines in _chunks(text, dialect.skip)
    ]
    del text
    return assemble(blocks, path.name, dialect.names, parser, dialect.notes, "line")


def _read_clean(path: Path, options: ReadOptions) -> Table | None:
    """A large file of plain numbers, straight from the disk; None for any other."""
    head = read_bytes(path, _HEAD_BYTES)
    lines = head.replace(b"\r\n", b"\n").split(b"\n", _HEAD_LINES)
    if len(head) < _HEAD_BYTES or len(lines) <= _HEAD_LINES:
        return None
    sample = b"\n".join(lines[:-1])
    encoding = find_encoding(sample)
    if encoding not in ("utf-8", "utf-8-sig", "cp1252") or b"\r" in sample or b"\0" in sample:
        return None
    dialect = _sniff(sample.decode(encoding, "replace").split("\n"), path.name, options)
    if dialect.decimal == ",":
        return None
    values = _load_numbers(path, dialect.delimiter, skiprows=dialect.skip, encoding=encoding)
    # NumPy passes over blank lines in silence, and they may be missing samples.
    if values is None or len(values) + dialect.skip != _count_lines(path):
        return None
    block = Block(values, None, range(dialect.skip + 1, dialect.skip + 1 + len(values)))
    return assemble([block], path.name, dialect.names, CellParser("."), dialect.notes, "line")


def _load_numbers(source: Any, delimiter: str | None, **options: Any) -> Floats | None:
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
        while chunk := file.read(_CHUNK):
            count += int(np.count_nonzero(np.frombuffer(chunk, np.uint8) == ord("\n")))
            tail = chunk[-256:]
            trailing = tail[len(tail.rstrip()) :].count(b"\n")
    return count + 1 - trailing


def _end_of_lines(text: str, count: int) -> int:
    """Where the line after the first `count` begins."""
    end = 0
    for _ in range(count):
        end = text.find("\n", end) + 1
        if not end:
            return len(text)
    return end


def _chunks(text: str, skip: int) -> Iterator[tuple[int, list[str]]]:
    """Runs of lines, each with the number of its first, so that memory stays small."""
    start, number = _end_of_lines(text, skip), skip + 1
    while start < len(text):
        end = text.find("\n", start + _CHUNK) + 1 or len(text)
        if text.count('"', start, end) % 2:  # a quoted cell runs on over the line's end
            end = text.find("\n", max(end, text.find('"', end))) + 1 or len(text)
        lines = text[start:end].removesuffix("\n").split("\n")
        yield number, lines
        start, number = end, number + len(lines)


def _parse_chunk(
    lines: list[str], first: int, dialect: _Dialect, parser: CellParser, source: str
) -> Block:
    plain = lines
    if dialect.decimal == "," and dialect.delimiter != ",":
        joined = "\n".join(lines)
        plain = [] if "." in joined else joined.replace(",", ".").split("\n")
    values = _load_numbers(plain, dialect.delimiter)
    if values is None and plain and (mark := dialect.delimiter):
        # Missing cells and trailing separators need not send a whole chunk the slow way.
        text = "\n".join(plain).replace("N/A", "nan").replace(mark * 2, f"{mark}nan{mark}") + "\n"
        filled = text.replace(mark * 2, f"{mark}nan{mark}").replace(f"{mark}\n", f"{mark}nan\n")
        values = _load_numbers(filled.split("\n"), mark)
    if values is not None and len(values) == len(lines):
        return Block(values, None, range(first, first + len(lines)))
    if dialect.delimiter and (block := _parse_regular(lines, first, dialect.delimiter, parser)):
        return block
    numbers, rows = _split(lines, first, dialect.delimiter, source)
    return parse_rows(rows, numbers, parser)


def _parse_regular(lines: list[str], first: int, mark: str, parser: CellParser) -> Block | None:
    """Full rows of one width without quotes or comments, column by column; None for others."""
    text, widths = mark.join(lines), {line.count(mark) + 1 for line in lines}
    width = widths.pop()
    if widths or width > len(lines) or any(sign in text for sign in ('"', "#", "%", "//", "`")):
        return None
    cells = text.split(mark)
    values, codes = side_by_side(parser.column(cells[place::width]) for place in range(width))
    is_empty = np.isnan(values) if codes is None else np.isnan(values) & (codes < 0)
    if is_empty.all(axis=1).any():
        return None
    return Block(values, codes, range(first, first + len(lines)))


def _split(
    lines: Sequence[str], first: int, delimiter: str | None, source: str
) -> tuple[list[int], list[list[str]]]:
    """The rows that are no comments, and their line numbers."""
    numbers, rows = [], []
    if delimiter is None:
        lines = [line.replace("\t", " ").strip(" ") for line in lines]
    # A comment's quotes must not open a cell.
    lines = ["#" if _COMMENT.match(line) else line for line in lines]
    reader = csv.reader(
        (line + "\n" for line in lines), delimiter=delimiter or " ", skipinitialspace=True
    )
    done = 0
    try:
        for row in reader:
            if reader.line_num > done + 1 and any(cell.count("\n") > 20 for cell in row):
                raise csv.Error("a quotation mark is not closed")
            if lines[done] != "#":
                numbers.append(first + done)
                rows.append(row if lines[done].strip() or delimiter == "\t" else [])
            done = reader.line_num
    except csv.Error as error:
        raise InputError(
            f"{source}, line {first + done}: {error}. Check that this is a table, and its quotes"
        ) from error
    return numbers, rows


def _sniff(lines: list[str], source: str, options: ReadOptions) -> _Dialect:
    lines = [_shortened(line) for line in lines]
    stated = re.fullmatch(r'"?sep=(.)"?\s*', lines[0], re.IGNORECASE)
    if stated:
        lines = ["", *lines[1:]]
    decimal = options.decimal_mark
    delimiter = stated[1] if stated else _find_delimiter(lines, decimal)
    dialect, body = _sniff_with(lines, delimiter, source)
    if delimiter == "," and not stated and _commas_are_decimal(dialect, body, source, options):
        dialect, body = _sniff_with(lines, ";", source)
    if decimal is None:
        cells = (cell for row in body for cell in row[:12])
        decimal = find_decimal_mark(cells, dialect.delimiter)
        if decimal == ",":
            dialect.notes.append(f"{source}: the comma is the decimal mark (--decimal).")
    return replace(dialect, decimal=decimal)


def _shortened(line: str) -> str:
    """A trace in a row may be very long, and its start is enough. A header is needed whole."""
    if len(line) < _LONG_LINE or re.match(r"\W?0\W1\W2\W", line):
        return line
    start = re.match(r"(.*\d)[,;\s|]", line[:_LONG_LINE])
    is_numbers = re.fullmatch(r"[-+\d\s.,;|eE]+", line[_LONG_LINE - 200 : _LONG_LINE])
    return start[1] if start and is_numbers else line


def _sniff_with(
    lines: list[str], delimiter: str | None, source: str
) -> tuple[_Dialect, list[list[str]]]:
    numbered = zip(*_split(lines, 1, delimiter, source), strict=True)
    filled = {number: row for number, row in numbered if "".join(row).strip()}
    numbers, rows = list(filled), list(filled.values())
    if not rows:
        raise InputError(f"{source} holds no data. Check that it was saved in full")
    length, names, notes = find_preamble(rows, source)
    if length == len(rows):
        raise InputError(
            f"{source} has no rows of data, only text such as {lines[numbers[-1] - 1][:60]!r}. "
            "A table needs numbers without units beside them, or states"
        )
    skip, width = numbers[length] - 1, len(rows[length])
    if names is None:
        # numpy.savetxt writes the header as a comment.
        comment = next((line for line in reversed(lines[:skip]) if _COMMENT.match(line)), "")
        header = comment.strip().lstrip("#%/` ")
        names = _split_header(header, delimiter, width) or _split_header(header, None, width)
    elif delimiter is None and len(names) != width:
        names = _split_header(lines[numbers[length - 1] - 1], None, width) or names
    return _Dialect(delimiter, None, skip, names, notes), rows[length:]


def _split_header(line: str, delimiter: str | None, width: int) -> list[str] | None:
    """The names in a line, if there is one for each column. `Time (s)` is one name."""
    patterns = [re.escape(delimiter)] if delimiter else [r"\s+(?![\s(\[])", r"\s{2,}|\t", ",", "\n"]
    for pattern in patterns:
        names = re.split(pattern, line.strip())
        if len(names) == width and any(map(is_word, names)):
            return names
    return None


def _find_delimiter(lines: Sequence[str], decimal: str | None) -> str | None:
    """The delimiter that lays bare the most numbers and leaves the fewest half numbers."""
    sample = [line[:300] for line in lines if line.strip() and not _COMMENT.match(line)]
    sample = sample[len(sample) // 3 :][:60]

    def score(delimiter: str | None) -> tuple[int, bool]:
        rows = [_cells(line, delimiter) for line in sample]
        cells = [cell for row in rows for cell in row]
        count = sum(1 if is_number(cell) else -bool(re.search(r"\d", cell)) for cell in cells)
        splits = sum(len(row) > 1 for row in rows)
        if delimiter is None and any(map(is_word, cells)):
            # Spaces also occur within cells, so any other delimiter that is there comes first.
            count -= sum(bool(re.search(r"[^\d\s][,;]|[,;][^\d]|\.\d+,", s)) for s in sample) * 99
        return count, 2 * splits > len(rows)

    is_quoted = any('"' in line for line in sample)
    candidates = [d for d in _DELIMITERS if d != decimal or d is None or is_quoted]
    return max(candidates, key=score)


def _cells(line: str, delimiter: str | None) -> list[str]:
    if delimiter is None:
        line = line.replace("\t", " ").strip(" ")
    return next(csv.reader([line], delimiter=delimiter or " ", skipinitialspace=True), [])


def _commas_are_decimal(
    dialect: _Dialect, body: list[list[str]], source: str, options: ReadOptions
) -> bool:
    """Whether lines such as 12,5 are one number each, and not two."""
    lines = [",".join(row).strip() for row in body if any(map(is_number, row))]
    if options.decimal or not all(re.fullmatch(r"[-+]?\d+(,\d+([eE].\d+)?)?", s) for s in lines):
        return False
    if dialect.names:
        return len(dialect.names) == 1
    if any(re.search(r"^-0,|,0\d", line) for line in lines):
        return True
    if not lines or options.signal in ("state", "xy", None):
        return False
    raise InputError(
        f"{source}: {lines[0]!r} may be one number or two. Give --decimal comma for one, or "
        "--decimal point for two"
    )
