"""The dialect of a text table, from its first lines: delimiter, decimal mark and header."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from renewal import InputError
from validation.io.cell_values import find_decimal_mark, is_number, is_word
from validation.io.options import ReadOptions
from validation.io.text_tables.preamble import find_preamble
from validation.io.text_tables.rows import COMMENT, split_rows
from validation.io.time_text import is_time, is_value

DELIMITERS = ("\t", ";", "|", None, ",")  # None is any run of spaces; the first wins a tie
_LONG_LINE = 2**15
_NUMBER = r"[-+]?\d+(\.\d+)?([eE][-+]?\d+)?"
_PLAIN_LINE = re.compile(r"(?=.*\d\.\d)[-+\d.eE,;\t ]+")


@dataclass(frozen=True)
class Dialect:
    """`skip` lines come before the data; `notes` tell the user what was guessed."""

    delimiter: str | None
    decimal: str | None
    skip: int
    names: list[str] | None
    notes: list[str]


def find_dialect(lines: list[str], source: str, options: ReadOptions) -> Dialect:
    lines = [_shortened(line) for line in _telling(lines)]
    stated = re.fullmatch(r'"?sep=(.)"?\s*', lines[0], re.IGNORECASE)
    if stated:
        lines = ["", *lines[1:]]
    decimal = options.decimal_mark
    delimiter = stated[1] if stated else _find_delimiter(lines, decimal)
    dialect, body = _with_delimiter(lines, delimiter, source)
    if delimiter == "," and not stated and _commas_are_decimal(dialect, body, source, options):
        dialect, body = _with_delimiter(lines, ";", source)
    if decimal is None:
        cells = (cell for row in body for cell in row[:12])
        decimal = find_decimal_mark(cells, dialect.delimiter)
        if decimal == ",":
            dialect.notes.append(f"{source}: the comma is the decimal mark (--decimal).")
    return replace(dialect, decimal=decimal)


def _telling(lines: list[str]) -> list[str]:
    """Of many lines of plain numbers, the first few say all."""
    last = len(lines) - 1
    while last and _PLAIN_LINE.fullmatch(lines[last - 1], 0, 200):
        last -= 1
    return lines[: 3 * last + 24] if last < len(lines) // 4 else lines


def _shortened(line: str) -> str:
    """A trace in a row may be very long, and its start is enough. A header is needed whole."""
    if len(line) < _LONG_LINE or re.match(r"\W?0\W1\W2\W", line):
        return line
    start = re.match(r"(.*\d)[,;\s|]", line[:_LONG_LINE])
    is_numbers = re.fullmatch(r"[-+\d\s.,;|eE]+", line[_LONG_LINE - 200 : _LONG_LINE])
    return start[1] if start and is_numbers else line


def _with_delimiter(
    lines: list[str], delimiter: str | None, source: str
) -> tuple[Dialect, list[list[str]]]:
    numbered = zip(*split_rows(lines, 1, delimiter, source), strict=True)
    filled = {number: row for number, row in numbered if "".join(row).strip()}
    numbers, rows = list(filled), list(filled.values())
    if not rows:
        raise InputError(f"{source} holds no data. Check that it was saved in full")
    length, names, notes = find_preamble(rows, source)
    if length == len(rows):
        raise InputError(
            f"{source} has no rows of data, only text such as {lines[numbers[-1] - 1][:60]!r}. "
            "A table needs numbers, times or states"
        )
    skip, width = numbers[length] - 1, len(rows[length])
    if names is None:
        # numpy.savetxt writes the header as a comment.
        comment = next((line for line in reversed(lines[:skip]) if COMMENT.match(line)), "")
        header = comment.strip().lstrip("#%/` ")
        names = _split_header(header, delimiter, width) or _split_header(header, None, width)
    elif delimiter is None and len(names) != width:
        names = _split_header(lines[numbers[length - 1] - 1], None, width) or names
    return Dialect(delimiter, None, skip, names, notes), rows[length:]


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
    sample = [line[:300] for line in lines if line.strip() and not COMMENT.match(line)]
    sample = sample[len(sample) // 3 :][:60]
    candidates = [d for d in DELIMITERS if d != decimal or d is None or '"' in "".join(sample)]
    for mark in filter(None, candidates):  # plain numbers need no contest
        plain = re.compile(rf"(?=.*\.){_NUMBER}({re.escape(mark)}{_NUMBER})*")
        if sample and all(map(plain.fullmatch, sample)):
            return mark

    def score(delimiter: str | None) -> tuple[int, bool]:
        # Each line alone, since with a wrong delimiter a quote may never close.
        rows = [row for line in sample for row in split_rows([line], 1, delimiter, "")[1]]
        cells = [cell for row in rows for cell in row]
        count = sum(map(_worth, cells))
        splits = sum(len(row) > 1 for row in rows)
        if delimiter is None and any(map(is_word, cells)):
            # Spaces also occur within cells, so any other delimiter that is there comes first.
            count -= sum(bool(re.search(r"[^\d\s][,;]|[,;][^\d]|\.\d+,", s)) for s in sample) * 99
        return count, 2 * splits > len(rows)

    return max(candidates, key=score)


def _worth(cell: str) -> int:
    """A time is worth more than the parts that spaces would cut it into."""
    if is_number(cell):
        return 1
    return 2 * len(cell.split()) if is_time(cell) else -bool(re.search(r"\d", cell))


def _commas_are_decimal(
    dialect: Dialect, body: list[list[str]], source: str, options: ReadOptions
) -> bool:
    """Whether lines such as 12,5 are one number each, and not two."""
    lines = [",".join(row).strip() for row in body if any(map(is_value, row))]
    one_number = re.compile(r"[-+]?[\d:]+(,\d+([eE].\d+)?)?( ?[mµμu]?s| ?min| ?h)?")
    if options.decimal or not all(map(one_number.fullmatch, lines)):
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
