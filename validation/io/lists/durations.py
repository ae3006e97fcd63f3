"""The columns of a list of events: durations and times."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from renewal import InputError
from validation.io.columns.clock import frame_seconds
from validation.io.headers import SECONDS, fold, unit_factor
from validation.io.options import ReadOptions
from validation.io.table import Flags, Floats, Ints, Table


def seconds_per_unit(table: Table, column: int, options: ReadOptions, guesses: list[str]) -> float:
    """Seconds per unit of a column of durations or of switch times."""
    name = table.name(column)
    if column in table.in_seconds:
        return 1.0
    heading = table.heading(column)
    stated = heading.unit or ("frames" if heading.role == "frame" else None)
    if given := options.unit or options.time_unit:
        factor = unit_factor(given, SECONDS, "--unit" if options.unit else "--time-unit")
        if stated in SECONDS and str(SECONDS[stated]) != str(factor):
            guesses.append(f"Column {name!r} is read in {given}, as asked, against its header.")
    elif stated in SECONDS:
        factor = SECONDS[stated]
    else:
        table.numbers(column)
        raise InputError(
            f"{table.source}: the unit of column {name!r} is unclear. Give --unit s, ms, us, min, "
            "h or frames, or name it in the header, as in duration_s"
        )
    return frame_seconds(table, name, options) if math.isnan(factor) else factor


def read_durations(
    table: Table, column: int, options: ReadOptions, guesses: list[str], units: int | None = None
) -> Floats:
    """In seconds. `units` is a column that gives each row's unit."""
    values = check_durations(table.numbers(column), table, column, guesses)
    is_overruled = options.unit and units is not None and not table.changes(units)[1:].any()
    if units is None or is_overruled or column in table.in_seconds:
        return values * seconds_per_unit(table, column, options, guesses)
    names, places = table.categories(units)
    factors = [SECONDS[fold(name)] for name in names]
    factors = [
        frame_seconds(table, table.name(column), options) if math.isnan(f) else f for f in factors
    ]
    return values * np.array([*factors, np.nan])[places]


def check_durations(durations: Floats, table: Table, column: int, guesses: list[str]) -> Floats:
    if (bad := np.flatnonzero((durations < 0) | (durations > 1e100))).size:
        raise InputError(
            f"{table.where(bad[0], column)}: the duration is {durations[bad[0]]:g}; it must be "
            "positive and finite. Correct it, or write NaN for a missing one"
        )
    if (zeros := np.flatnonzero(durations == 0)).size:
        guesses.append(
            f"{zeros.size} duration(s) of 0 count as missing, the first at {table.where(zeros[0])}."
        )
    return durations


def read_times(table: Table, column: int) -> Floats:
    times = table.numbers(column)
    rows = np.flatnonzero(np.isfinite(times))
    if (back := np.flatnonzero(np.diff(times[rows]) <= 0)).size:
        early, late = rows[back[0]], rows[back[0] + 1]
        raise InputError(
            f"{table.where(late, column)}: the time "
            f"{'runs backwards' if times[late] < times[early] else 'stands still'}, from "
            f"{times[early]:.12g} to {times[late]:.12g}. Times must rise. Correct it; if these "
            "are durations, give --signal dwells; if of several traces, --group-by"
        )
    return np.where(np.isfinite(times), times, np.nan)


def with_blanks(values: Any, table: Table, options: ReadOptions, blank: Any = np.nan) -> Any:
    """In a list without states, a blank row that hides an entry would swap all later states."""
    table.require_blank_rule(options.blank_rows, "a column of states")
    return np.insert(values, table.blanks, blank) if options.blank_rows == "gap" else values


def without_duplicates(
    table: Table, rows: Ints | slice, columns: list[int], guesses: list[str]
) -> tuple[Table, Ints | slice]:
    """Drop a row that lists the event above it again: the same start, state and length."""
    values = table.values[:, columns]
    same = (values[1:] == values[:-1]) | (np.isnan(values[1:]) & np.isnan(values[:-1]))
    if table.codes is not None:
        same &= table.codes[1:, columns] == table.codes[:-1, columns]
    repeats = np.flatnonzero(same.all(axis=1) & ~np.isnan(values[1:, 0])) + 1
    if not repeats.size:
        return table, rows
    guesses.append(
        f"Dropped {repeats.size} row(s) that repeat the event above, start time included; the "
        f"first is {table.where(repeats[0])}."
    )
    kept = np.delete(np.arange(table.height), repeats)
    return table.take(kept), kept if isinstance(rows, slice) else rows[kept]


def read_starts(
    table: Table,
    start: int,
    duration: int | None,
    durations: Floats,
    options: ReadOptions,
    guesses: list[str],
) -> tuple[Floats, Flags]:
    """The start times in seconds, and which dwell times begin after a gap."""
    has_unit = options.time_unit or table.heading(start).unit in SECONDS
    if has_unit and duration is not None:
        options = replace(options, unit=None)
    unit_column = start if has_unit or duration is None else duration
    starts = read_times(table, start) * seconds_per_unit(table, unit_column, options, guesses)
    slack = np.diff(starts) - durations[:-1]
    known = np.flatnonzero(np.isfinite(slack))
    if not known.size:
        return starts, np.zeros(table.height, bool)
    # Rounded times miss each other by a little, in both directions.
    tolerance = max(
        3 * np.quantile(np.abs(slack[known]), 0.5),
        2 * min(-slack[known].min(), 0.05 * np.nanmedian(durations)),
        1e-12 * np.nanmax(np.abs(starts)),
    )
    tolerance = min(tolerance, 0.1 * np.nanmedian(durations))
    if (early := np.flatnonzero(slack < -np.maximum(tolerance, 0.5 * durations[:-1]))).size:
        raise InputError(
            f"{table.where(early[0] + 1, start)}: this dwell starts {-slack[early[0]]:.6g} s "
            "before the last one ends. Correct it, or give the start times' unit with --time-unit"
        )
    return starts, np.append(False, slack > tolerance)
