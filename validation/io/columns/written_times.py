"""Columns of clock text, time stamps, or durations with their unit in the cell, as seconds."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from renewal import InputError
from validation.io.cell_values import find_decimal_mark
from validation.io.columns.states import state_in_name
from validation.io.headers import SECONDS, spell_unit
from validation.io.options import ReadOptions
from validation.io.table import Floats, Table
from validation.io.time_text import DAY, WrittenTime, day_number, is_time, parse_time

_INSTANTS = ("time", "start", "end", "switches")


def with_seconds(
    table: Table, roles: Mapping[int, str | None], chosen: Sequence[int], options: ReadOptions
) -> tuple[Table, dict[int, str | None]]:
    """The table with those times as numbers that the reading may need, and the roles then."""
    roles = dict(roles)
    has_times = options.fps or any(role in (*_INSTANTS, "duration") for role in roles.values())
    columns = [
        column
        for column, role in roles.items()
        if role in (*_INSTANTS, "duration")
        or (role is None and (column in chosen or not has_times))
        or (role is None and state_in_name(table.name(column), options.label_names))
    ]
    columns = [c for c in columns if any(is_time(table.text(r, c)) for r in table.word_rows(c)[:5])]
    if not columns or table.codes is None:
        return table, roles
    parsed = {column: _parse(table, column, options) for column in columns}
    days = _count_days({time.day for _, times in parsed.values() for time in times if time.day})
    values, codes = table.values.copy(), table.codes.copy()
    dated = [column for column in columns if any(time.day for time in parsed[column][1])]
    for column, (places, times) in parsed.items():
        if unknown := {time.day for time in times if time.day} - days.keys():
            raise InputError(
                f"{table.source}, column {table.name(column)!r}: {min(unknown)!r} is no date. "
                "Write dates as 2024-03-01"
            )
        if column in dated and (roles[column] == "duration" or not all(time.day for time in times)):
            raise InputError(
                f"{table.source}, column {table.name(column)!r}, holds dates among times or "
                "durations. In a spreadsheet, format durations as [h]:mm:ss, and date each moment"
            )
        seconds = np.array([time.seconds + DAY * days.get(time.day or "", 0) for time in times])
        values[:, column] = _bare_numbers(table, column, options)
        values[table.word_rows(column), column] = seconds[places]
        codes[:, column] = -1
        if roles[column] != "duration" and column not in dated and not table.is_transposed:
            values[:, column] = _past_midnight(values[:, column])
        if roles[column] is None and column in dated:
            roles[column] = "time"
    if dated:
        values[:, dated] = np.round(values[:, dated] - np.nanmin(values[:, dated]), 9)
    return replace(
        table, values=values, codes=codes, in_seconds=table.in_seconds | {*columns}
    ), roles


def _parse(table: Table, column: int, options: ReadOptions) -> tuple[np.ndarray, list[WrittenTime]]:
    """The distinct times of a column, and the place among them of each of its words."""
    assert table.codes is not None
    rows = table.word_rows(column)
    codes, firsts, places = np.unique(table.codes[rows, column], True, True)
    texts = [table.words[code] for code in codes]
    amounts = (text.split()[0].rstrip("abcdefghijklmnopqrstuvwxyzµμ") for text in texts[:400])
    decimal = options.decimal_mark or find_decimal_mark(amounts, None)
    times = []
    for text, row in zip(texts, rows[firsts], strict=True):
        # At midnight a spreadsheet gives the date alone.
        if (time := parse_time(text, decimal) or parse_time(f"{text} 0:00:00", decimal)) is None:
            remedy = "Say which mark is decimal with --decimal" if is_time(text) else "Correct it"
            raise InputError(
                f"{table.where(row, column)}: {text[:60]!r} is no time such as 0.98 s or "
                f"00:01:02.5. {remedy}, or write NaN for a missing one"
            )
        times.append(time)
    if all(time.may_be_hours for time in times) and _first_unit(table, column, options) == 3600:
        times = [time._replace(seconds=60 * time.seconds) for time in times]
    return places, times


def _stated_unit(table: Table, column: int, options: ReadOptions) -> float | None:
    units = (options.time_unit, options.unit, table.heading(column).unit)
    spelt = (spell_unit(unit or "").removesuffix(":ss") for unit in units)
    known = SECONDS | {"mm": 60.0, "m": 60.0, "hh:mm": 3600.0, "h:mm": 3600.0}
    return next((known[unit] for unit in spelt if known.get(unit, 0) > 0), None)


def _first_unit(table: Table, column: int, options: ReadOptions) -> float:
    if (unit := _stated_unit(table, column, options)) is None:
        row = int(table.word_rows(column)[0])
        raise InputError(
            f"{table.where(row, column)}: {table.text(row, column)!r} may be minutes and seconds, "
            "or hours and minutes. Give --time-unit min or --time-unit h"
        )
    return unit


def _bare_numbers(table: Table, column: int, options: ReadOptions) -> Floats:
    """The cells without a unit have that of the header."""
    values, unit = table.values[:, column], _stated_unit(table, column, options)
    if unit is None and (bare := np.flatnonzero(np.abs(values) > 0)).size:
        raise InputError(
            f"{table.where(bare[0], column)}: {values[bare[0]]:g} has no unit, as the other cells "
            "have. Add it, or give --time-unit"
        )
    return values * (unit or 1.0)


def _count_days(days: set[str]) -> dict[str, int]:
    """Days since the first. Of 01/03 and 02/03, the reading that keeps them closer is meant."""
    readings = [
        {day: day_number(day, day_first=first) or 0 for day in days} for first in (True, False)
    ]
    best = min(readings, key=lambda r: (0 in r.values(), np.ptp([*r.values()] or [0])))
    first = min(filter(None, best.values()), default=0)
    return {day: number - first for day, number in best.items() if number}


def _past_midnight(seconds: Floats) -> Floats:
    """A time of day that falls from the evening to the morning has passed into the next day."""
    rows = np.flatnonzero(np.isfinite(seconds))
    is_next_day = (np.diff(seconds[rows]) < -0.9 * DAY) & (seconds[rows[:-1]] < DAY)
    seconds[rows[1:]] += DAY * np.cumsum(is_next_day)
    return seconds
