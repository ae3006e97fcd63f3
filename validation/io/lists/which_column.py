"""Which columns of a list hold the state and the durations."""

from __future__ import annotations

import re
import warnings

import numpy as np

from renewal import InputError, ResultWarning
from validation.io.columns.patterns import alternation, spellings
from validation.io.columns.roles import ColumnRoles, trace_name
from validation.io.columns.states import (
    Labels,
    assign_states,
    first_state,
    state_in_name,
    state_key,
)
from validation.io.headers import SECONDS, fold
from validation.io.options import ReadOptions, listing
from validation.io.table import Ints, Table


def beside_one_duration(layout: ColumnRoles, numeric: list[int], options: ReadOptions) -> list[int]:
    """Beside the one column that is named for durations, the others need not hold any."""
    table = layout.table
    named = [column for column in numeric if layout.roles.get(column) == "duration"]
    if len(named) != 1:
        return numeric
    varying = [c for c in numeric if c not in named and table.changes(c)[1:].any()]
    timed = [c for c in varying if table.heading(c).unit in SECONDS]
    # `waiting` beside `duration` may be the other state, and `amplitude` is not.
    unclear = [
        c for c in varying if not table.heading(c).unit and len(spellings(table, c)) not in (1, 2)
    ]
    if unclear and not table.heading(named[0]).unit:
        warnings.warn(
            f"{table.source}: {listing([table.name(c) for c in unclear])} is read as dwell times "
            f"too, beside {table.name(named[0])!r}. Name those that are with --columns",
            ResultWarning,
            stacklevel=2,
        )
        timed += unclear
    return sorted(named + timed)


def state_named(table: Table, column: int, options: ReadOptions) -> str | None:
    names = (table.own_name(column), table.name(column))
    return next(filter(None, (state_in_name(name, options.label_names) for name in names)), None)


def left_state(
    layout: ColumnRoles, columns: list[int], options: ReadOptions, guesses: list[str]
) -> tuple[int, Labels]:
    table = layout.table
    stems = [table.heading(column).stem for column in columns]
    states = [state_named(table, column, options) for column in columns]
    if None in states or states[0] == states[1]:
        if options.first_state or not table.names or fold(stems[0]) == fold(stems[1]):
            return first_state(options, table.source)
        if not (options.signal or layout.chosen):
            raise InputError(
                f"{table.source} has the columns {listing(stems)} and none of states. If each "
                "holds the dwell times of one state, give --signal dwells"
            )
    names = [state or stem for state, stem in zip(states, stems, strict=True)]
    meanings, labels = assign_states({state_key(n): n for n in names}, options, guesses)
    if {meanings.get(state_key(name)) for name in names} != {0, 1}:
        return first_state(options, table.source)
    return meanings[state_key(names[0])], labels


def each_list(
    layout: ColumnRoles, columns: list[int]
) -> list[tuple[str, Table, Ints | slice, int]]:
    """One list a column and group: its name, its table, its rows in the whole, its column."""
    return [
        (trace_name(group, part, column, len(columns)), part, rows, column)
        for group, part, rows in layout.groups
        for column in columns
    ]


def state_column(
    layout: ColumnRoles, columns: list[int], options: ReadOptions, guesses: list[str]
) -> int | None:
    """The column that takes two values, by preference one that is named for a state."""
    table = layout.table
    named = [column for column in columns if layout.roles.get(column) == "state"]
    if len(named) > 1:
        changing = [c for c in named if alternation(table, c) > 0.7]
        if len(changing) != 1:
            raise InputError(
                f"{table.source} has several columns of states, "
                f"{listing([table.name(column) for column in named])}. Name the state and the "
                "duration with --columns"
            )
        named = changing
        guesses.append(f"Column {table.name(named[0])!r} alternates: it is the state (--columns).")

    def could_be_state(column: int) -> bool:
        is_binary = set(table.categories(column)[0]) in ({"0", "1"}, {"-1", "1"})
        return not layout.roles.get(column) and (is_binary or table.is_text(column))

    if named:
        return named[0]
    found = [column for column in columns if could_be_state(column)]
    if options.first_state:  # the user expects no such column
        found = [column for column in found if alternation(table, column) > 0.7]
    # Remarks are text too, but do not alternate.
    return max(found, key=lambda column: alternation(table, column), default=None)


def duration_column(
    layout: ColumnRoles, numeric: list[int], has_ends: bool, guesses: list[str]
) -> int | None:
    table = layout.table
    headings = {column: table.heading(column) for column in numeric}
    named = [c for c in numeric if layout.roles.get(c) == "duration"]
    # In an event table an "interval" is the time from one event to the next of its kind.
    plain = [c for c in named if not re.search("interval", headings[c].stem, re.IGNORECASE)]
    if has_ends and not named and not layout.chosen:
        return None
    timed = [column for column in numeric if headings[column].unit in SECONDS]
    found = plain or named or timed or numeric or layout.having("time", "frame")
    if len(found) != 1:
        if has_ends and not found:
            return None
        raise InputError(
            f"{table.source} has {'several columns' if found else 'no column'} that could hold "
            f"the durations, among {listing([table.name(column) for column in layout.roles])}. "
            "Name the state and the duration with --columns"
        )
    values = table.values[:, found[0]]
    if (
        not (named or layout.chosen or layout.having("count"))
        and values.size > 12
        and np.all(np.diff(values) > 0)
    ):
        raise InputError(
            f"{table.source}: column {table.name(found[0])!r} rises in every row, as the times of "
            "switches do. Give --signal switches, or name the state and the duration with --columns"
        )
    if len(numeric) > 1 or not named:
        guesses.append(f"Column {table.name(found[0])!r} holds the durations (--columns).")
    return found[0]
