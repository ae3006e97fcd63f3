"""Which signal a table holds, and in which columns."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from renewal import InputError
from validation.io.columns import trackmate
from validation.io.columns.grouping import Group, find_grouping, split
from validation.io.columns.list_roles import roles_in_a_list
from validation.io.columns.patterns import rises_evenly
from validation.io.columns.states import KNOWN_STATES, state_in_name
from validation.io.columns.written_times import with_seconds
from validation.io.headers import SECONDS, fold, parse_heading
from validation.io.limits import check_trace_count
from validation.io.options import SIGNALS, ReadOptions, choose, items, listing
from validation.io.table import Table

LISTS = ("dwells", "switches")
MARKS = ("start_seen", "end_seen", "censored", "event", "count")
_BOOKKEEPING = ("time", "frame", "index", "trace", "segment", "unit", "unclear", *MARKS)
_SHORTEST_TRACE = 16
SIGNAL_ROLES = {"state": ("state",), "speed": ("speed",), "angle": ("angle",), "xy": ("x", "y")}


@dataclass(frozen=True)
class ColumnRoles:
    """`roles` has what each column in play could be, and `used` what the reading made of it.

    `chosen` are the columns that the user gave, and `grouping` those that name the traces.
    """

    table: Table
    signal: str
    roles: dict[int, str | None]
    chosen: list[int]
    time: int | None
    grouping: list[int]
    groups: list[Group]
    used: dict[int, str] = field(default_factory=dict)

    def having(self, *roles: str) -> list[int]:
        return [column for column, role in self.roles.items() if role in roles]

    def first(self, role: str) -> int | None:
        return next(iter(self.having(role)), None)

    def candidates(self) -> list[int]:
        """The columns that could hold a signal."""
        return self.chosen or [
            column
            for column, role in self.roles.items()
            if role not in _BOOKKEEPING and column != self.time
        ]


def find_roles(table: Table, options: ReadOptions, guesses: list[str]) -> ColumnRoles:
    table, roles = _roles_by_name(table, options, guesses)
    chosen = [] if options.columns is None else _choose(options.columns, table, "--columns")
    stated = {_choose([n], table, "--roles")[0]: role for n, role in options.stated_roles.items()}
    roles = {c: None if role in stated.values() else role for c, role in roles.items()} | stated
    sorting = _find_grouping(table, roles, [*chosen, *stated], options)
    roles = {c: None if role == "trace" else role for c, role in roles.items()}
    roles |= dict.fromkeys(sorting, "trace")
    time = None
    if options.time_column is not None and not _is_none(options.time_column):
        time = _choose([options.time_column], table, "--time-column")[0]
        roles[time] = "frame" if roles.get(time) == "frame" else "time"
    table, roles = with_seconds(table, roles, chosen, options)
    if options.time_column is None and not table.clocks:
        time = _find_time_column(table, roles, chosen, options, guesses)
    signal = options.signal or _find_signal(table, roles, chosen, time, options)
    if options.signal is None:
        guesses.append(f"The header and the values show that the signal is '{signal}' (--signal).")
    if signal in LISTS:
        roles |= roles_in_a_list(table, roles, [*chosen, *stated])
    groups = split(table, sorting, guesses)
    return ColumnRoles(table, signal, roles, chosen, time, sorting, groups)


def _roles_by_name(
    table: Table, options: ReadOptions, guesses: list[str]
) -> tuple[Table, dict[int, str | None]]:
    """The table with a trace in each column, and the columns that the user has not put aside."""
    if options.skip_columns >= table.width:
        raise InputError(
            f"--skip-columns is {options.skip_columns}, but {table.source} has only "
            f"{table.width} column(s)"
        )
    first = options.skip_columns
    if _has_row_traces(table, options, guesses):
        table, first = table.transposed(first), 0
        if not table.height:
            raise InputError(f"{table.source} has only one column; leave out --traces rows")
    check_trace_count(table.width, table.source)
    table, roles = trackmate.as_tracks(table, guesses) or (
        table,
        {column: _role(table, column) for column in range(table.width)},
    )
    aside = set(range(first))
    for name in items(options.ignore_columns):
        try:
            aside.update(_choose([name], table, "--ignore-columns"))
        except InputError:  # it may be in another of the files
            guesses.append(f"{table.source} has no column {name!r} to ignore.")
    if table.names:
        aside.update(c for c in roles if not table.names[c].strip() and table.is_empty(c))
    return table, {column: role for column, role in roles.items() if column not in aside}


def _choose(wanted: Any, table: Table, flag: str) -> list[int]:
    """Columns by number or by name, which may lack its unit and its struct if it stays clear."""
    names = [table.name(column) for column in range(table.width)]
    stems = [fold(parse_heading(table.own_name(column)).stem) for column in range(table.width)]
    known = set(map(fold, names))
    wanted = [
        names[stems.index(fold(item))]
        if fold(item) not in known and not item.isdecimal() and stems.count(fold(item)) == 1
        else item
        for item in items(wanted)
    ]
    return choose(wanted, names, flag)


def _is_none(option: Any) -> bool:
    return isinstance(option, str) and option.lower() == "none"


def _find_grouping(
    table: Table, roles: dict[int, str | None], taken: Sequence[int], options: ReadOptions
) -> list[int]:
    if options.group_by is not None:
        return [] if _is_none(options.group_by) else _choose(options.group_by, table, "--group-by")
    has_signal = bool(taken) or any(role not in (*_BOOKKEEPING, None) for role in roles.values())
    free = {column: role for column, role in roles.items() if column not in taken}
    return find_grouping(table, free, has_signal) if len(roles) > 1 else []


def trace_name(group: str | None, table: Table, column: int, count: int) -> str:
    """The name of a trace that is one of `count` columns in its group of rows."""
    if group is None:
        return table.name(column)
    return group if count == 1 else f"{group} {table.name(column)}"


def _has_row_traces(table: Table, options: ReadOptions, guesses: list[str]) -> bool:
    if options.traces:
        return options.traces == "rows"
    is_named = table.names and any(parse_heading(name).role for name in table.names[:40])
    if options.signal is None or is_named or table.width <= max(table.height, _SHORTEST_TRACE):
        return False
    if table.height >= _SHORTEST_TRACE:
        raise InputError(
            f"{table.source} has {table.height:,} rows and {table.width:,} columns. Say where a "
            "trace lies: --traces rows or --traces columns"
        )
    guesses.append("Each row is a trace, since the columns are too short to be (--traces).")
    return True


def _role(table: Table, column: int) -> str | None:
    role = table.heading(column).role
    if role in (None, "state", "event") and (rows := table.word_rows(column)).size:
        return "state" if fold(table.text(int(rows[0]), column)) in KNOWN_STATES else role
    if table.names and not table.names[column].strip() and column == 0 and not table.is_transposed:
        return "index"
    return role


def _find_time_column(
    table: Table,
    roles: dict[int, str | None],
    chosen: list[int],
    options: ReadOptions,
    guesses: list[str],
) -> int | None:
    free = {c: role for c, role in roles.items() if c not in chosen and not table.is_empty(c)}
    times = [column for column, role in free.items() if role == "time"]
    times = [column for column in times if column not in table.in_seconds] or times
    if options.signal not in LISTS and any(
        not np.array_equal(table.values[:, times[0]], table.values[:, other], equal_nan=True)
        for other in times[1:]
    ):
        raise InputError(
            f"{table.source} has several time columns, {listing([table.name(c) for c in times])}. "
            "Choose one with --time-column, and its traces with --columns"
        )
    if named := times or [column for column, role in free.items() if role == "frame"]:
        return named[0]
    first = next((column for column, role in free.items() if role != "trace"), None)
    if first is None or len(roles) < 2 or options.signal in LISTS:
        return None
    # A column in seconds that does not rise holds durations.
    in_seconds = table.heading(first).unit in SECONDS
    rises = np.mean(np.diff(table.values[:2000, first], prepend=-np.inf) > 0) > 0.9
    is_state = state_in_name(table.name(first), options.label_names)
    if not (free[first] or is_state) and ((in_seconds and rises) or rises_evenly(table, first)):
        guesses.append(f"Column {table.name(first)!r} is the time (--time-column).")
        return first
    return None


def _find_signal(
    table: Table,
    roles: dict[int, str | None],
    chosen: list[int],
    time: int | None,
    options: ReadOptions,
) -> str:
    columns = chosen or [column for column in roles if column != time]
    present = {roles.get(column, _role(table, column)) for column in columns}
    stems = {fold(table.heading(column).stem) for column in columns}
    has_clock = time is not None or options.fps is not None or bool(table.clocks)
    if "duration" in present or {"start", "end", "state"} <= present:
        return "dwells"
    if len(
        {state_in_name(stem, options.label_names) for stem in stems} - {None}
    ) == 2 and not present & {"state", "speed", "angle"}:
        return "dwells"
    if "switches" in present:
        return "switches"
    found = [signal for signal, needed in SIGNAL_ROLES.items() if present >= set(needed)]
    if found == ["state"]:
        state = next(
            column for column in columns if roles.get(column, _role(table, column)) == "state"
        )
        if not has_clock and any(table.heading(c).unit in SECONDS for c in columns):
            return "dwells"
        # A table of events names each state once; a sampled trace repeats it.
        places = table.take(np.arange(min(table.height, 200))).categories(state)[1]
        if places.size > 2 and np.mean(np.diff(places) != 0) > 0.8:
            if time is not None:
                return "switches"
            if len(columns) > 1 and not has_clock:
                return "dwells"
    if len(found) == 1:
        return found[0]
    names = listing([table.name(column) for column in columns or roles])
    problem = f"holds {' and '.join(found)}" if found else "does not say what its numbers are"
    raise InputError(
        f"{table.source} {problem} (columns {names}). Choose with --signal "
        f"{'|'.join(found or SIGNALS)}"
    )
