"""Where the titles end, which row is the header, and where the data begin."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from itertools import zip_longest
from typing import NamedTuple

from validation.io.cell_values import is_number, is_word
from validation.io.columns.states import KNOWN_STATES
from validation.io.headers import UNITS, fold, parse_heading, spell_unit
from validation.io.time_text import is_time

Row = Sequence[str]
_COLUMNS_EXAMINED = 40


class Preamble(NamedTuple):
    """`length` rows come before the data; `notes` tell what was made of them."""

    length: int
    names: list[str] | None
    notes: list[str]


def find_preamble(rows: Sequence[Row], source: str) -> Preamble:
    """Examine the first rows of a table, none of them blank."""
    plain = _with_times_as_numbers([row[:_COLUMNS_EXAMINED] for row in rows])
    body = _Body(plain)
    start = next((i for i, row in enumerate(plain) if body.fits(row)), len(rows))
    if start == 0 and _is_numbered_header(rows[0]):
        return Preamble(1, list(rows[0]), [f"{source}: the first row only numbers the columns."])
    # A spoilt first row of data must be refused later, not be taken for a title or the header.
    while start and body.is_spoilt(plain[start - 1], plain[: start - 1]):
        start -= 1
    above = list(rows[:start])
    names = list(above.pop()) if above else None
    if names and above and _is_units_row(names) and _filled(above[-1]) >= _filled(names):
        pairs = zip_longest(
            _pop_names(above), (unit.strip("()[] ") for unit in names), fillvalue=""
        )
        names = [f"{name} ({unit})" if unit.strip("-") else name for name, unit in pairs]
    elif names and _filled(names) == 1 and start < len(rows) and _filled(rows[start]) > 2:
        above, names = [*above, names], None
    elif (
        names and len(above) > 1 and _filled(above[-1]) == _filled(above[-2]) == _filled(names) > 2
    ):
        above.append(names)
        names = list(_pop_names(above))
    notes = [f"{source}: skipped {len(above)} title line(s) above the table."] if above else []
    return Preamble(start, names, notes)


def _pop_names(above: list[Row]) -> Row:
    """The last row, or the first of several that name the columns alike, as TrackMate's do."""
    names = above.pop()
    while (
        above
        and _filled(above[-1]) == _filled(names)
        and _roles(names) <= _roles(above[-1])
        and _roles(names)
    ):
        names = above.pop()
    return names


def _roles(row: Row) -> set[tuple[int, str]]:
    """The roles that stay the same when a name is spelt out."""
    roles = ((place, parse_heading(cell).role) for place, cell in enumerate(row))
    return {(place, role) for place, role in roles if role in ("x", "y", "trace", "frame")}


def _with_times_as_numbers(rows: Sequence[Row]) -> list[Row]:
    """A time such as `0.98 s` is a value, but not where it stands in a title."""
    late = rows[len(rows) // 2 :][-20:]
    columns = enumerate(zip_longest(*late, fillvalue=""))
    timed = {place for place, cells in columns if 2 * sum(map(is_time, cells)) > len(cells)}
    if not timed:
        return list(rows)
    plain: list[Row] = []
    in_titles = max(map(_filled, late)) > 1
    for row in rows:
        in_titles = in_titles and _filled(row) < 2
        plain.append(
            ["0.0" if i in timed and not in_titles and is_time(c) else c for i, c in enumerate(row)]
        )
    return plain


class _Body:
    """What the rows of data look like: columns of numbers, and columns of recurring words."""

    def __init__(self, rows: Sequence[Row]) -> None:
        self.numeric: list[int] = []
        self.vocabulary: dict[int, set[str]] = {}
        for place, cells in enumerate(zip_longest(*rows, fillvalue="")):
            filled = [cell for cell in cells if is_word(cell) or is_number(cell)]
            late = filled[len(filled) // 2 :]
            if 2 * sum(map(is_number, late)) > len(late):
                self.numeric.append(place)
                continue
            counts = Counter(map(fold, filled))
            known = {word for word, count in counts.items() if count > 1 or word in KNOWN_STATES}
            if late and 2 * sum(fold(cell) in known for cell in late) > len(late):
                self.vocabulary[place] = known

    def fits(self, row: Row) -> bool:
        numbers = [row[place] for place in self.numeric if place < len(row)]
        if any(map(is_word, numbers)):
            return False
        known = [
            fold(row[place]) in words or not is_word(row[place])
            for place, words in self.vocabulary.items()
            if place < len(row)
        ]
        if self.numeric:
            return (any(map(is_number, numbers)) and all(known)) or not any(map(is_word, row))
        return bool(known) and all(known)

    def is_spoilt(self, row: Row, above: Sequence[Row]) -> bool:
        if _has_role(row) or _is_units_row(row):
            return False
        numbers = [row[place] for place in self.numeric if place < len(row)]
        has_state = any(
            place < len(row) and fold(row[place]) in words
            for place, words in self.vocabulary.items()
        )
        if numbers and all(map(is_number, numbers)):
            return True
        if any(re.match(r"\s*[-+]?\d*[.,]\d", cell) and is_number(cell) for cell in numbers):
            return True
        return bool(above and _filled(row) <= _filled(above[-1])) and (
            (has_state and bool(numbers)) or _is_header(above[-1], row)
        )


def _is_header(row: Row, below: Row) -> bool:
    """Whether `row` names the columns although `below` is no clean row of data."""
    has_value = any(re.search(r"\d[.,]\d", cell) for cell in below)
    is_name = all(len(cell.split()) <= 2 for cell in row)
    return _has_role(row) and is_name and (has_value or len(below) == 1)


def _has_role(row: Row) -> bool:
    return any(
        parse_heading(cell).role and not re.match(r"\s*[-+]?\d", cell)
        for cell in row[:_COLUMNS_EXAMINED]
    )


def _filled(row: Row) -> int:
    return sum(1 for cell in row if cell.strip())


def _is_units_row(row: Row) -> bool:
    """Known units, or anything in brackets beside one."""
    cells = [cell.strip() for cell in row if cell.strip("()[]- ")]
    known = [spell_unit(cell.strip("()[] ")) in UNITS for cell in cells]
    bracketed = [cell[0] in "([" and cell[-1] in ")]" for cell in cells]
    return any(known) and all(map(max, known, bracketed))


def _is_numbered_header(row: Row) -> bool:
    """The header that pandas writes for unnamed columns."""
    cells = [cell.strip() for cell in row]
    numbers = cells if cells[0] else cells[1:]
    is_long = len(cells) > 2 or not cells[0]
    return is_long and numbers == [str(place) for place in range(len(numbers))]
