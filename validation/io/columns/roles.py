"""Which signal a table holds, and in which columns."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from renewal import InputError
from validation.io.columns.states import KNOWN_STATES, state_in_name
from validation.io.headers import SECONDS, fold, parse_heading, words
from validation.io.limits import check_trace_count
from validation.io.options import SIGNALS, ReadOptions, choose, listing
from validation.io.table import Ints, Table

_SHORTEST_TRACE = 16
_BOOKKEEPING = ("time", "frame", "index", "trace", "start_seen", "end_seen", "censored")
_QUALIFIERS = frozenset(
    re.findall(
        r"\w+",
        "sd std stdev sigma se sem err error var variance uncertainty abs absolute magnitude raw "
        "smooth smoothed filt filtered mean avg average median rolling min max norm normalised "
        "normalized fit fitted corrected wrapped unwrapped cumulative diff delta previous",
    )
)
_SIGNAL_ROLES = {"state": ("state",), "speed": ("speed",), "angle": ("angle",), "xy": ("x", "y")}


@dataclass(frozen=True)
class ColumnRoles:
    """`roles` has the role of every column in play; `chosen` the columns given by the user."""

    table: Table
    signal: str
    roles: dict[int, str | None]
    chosen: list[int]
    time: int | None
    trace: int | None

    def having(self, *roles: str) -> list[int]:
        return [column for column, role in self.roles.items() if role in roles]

    def candidates(self) -> list[int]:
        """The columns that could hold a signal."""
        return self.chosen or [
            column
            for column, role in self.roles.items()
            if role not in _BOOKKEEPING and column not in (self.time, self.trace)
        ]

    def groups(self) -> Iterator[tuple[str | None, Table, Ints | slice]]:
        """The name, table and rows of each trace of a long table, or else the whole table."""
        if self.trace is None:
            yield None, self.table, slice(None)
            return
        names, places = self.table.categories(self.trace)
        check_trace_count(len(names), self.table.source)
        if places[0] < 0:
            raise InputError(f"{self.table.where(0, self.trace)} is empty; name the trace")
        # Sheets often name a trace on its first row only.
        places = places[np.maximum.accumulate(np.where(places < 0, 0, np.arange(places.size)))]
        order = np.argsort(places, kind="stable")
        parts = np.split(order, np.flatnonzero(np.diff(places[order])) + 1)
        for rows in sorted(parts, key=lambda rows: rows[0]):
            yield names[places[rows[0]]], self.table.take(rows), rows


def find_roles(table: Table, options: ReadOptions, guesses: list[str]) -> ColumnRoles:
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
    names = [table.name(column) for column in range(table.width)]
    roles = {
        column: _role(table, column)
        for column in range(first, table.width)
        if not (table.names and not table.names[column].strip() and table.is_empty(column))
    }
    chosen = [] if options.columns is None else choose(options.columns, names, "--columns")
    trace = _find_trace_column(table, roles, chosen)
    roles = {c: None if r == "trace" and c != trace else r for c, r in roles.items()}
    if options.time_column is None:
        time = _find_time_column(table, roles, chosen, options, guesses)
    elif str(options.time_column).lower() == "none":
        time = None
    else:
        time = choose([options.time_column], names, "--time-column")[0]
    signal = options.signal or _find_signal(table, roles, chosen, time, options)
    if options.signal is None:
        guesses.append(f"The header and the values show that the signal is '{signal}' (--signal).")
    return ColumnRoles(table, signal, roles, chosen, time, trace)


def signal_columns(layout: ColumnRoles, guesses: list[str]) -> list[int]:
    """The columns of a sampled signal: those chosen, else those named for it, else all."""
    if layout.chosen:
        return layout.chosen
    table, candidates = layout.table, layout.candidates()
    named = [c for c in candidates if layout.roles[c] in _SIGNAL_ROLES[layout.signal]]
    columns = named or [
        column
        for column in candidates
        if not table.is_empty(column)
        and (layout.signal == "state" or not table.is_text(column))
        and not (layout.signal != "angle" and _rises_evenly(table, column))
    ]
    if len(columns) > 1 and not table.is_transposed:
        _require_alike(table, columns)
        if layout.signal != "xy":
            which = f", {listing([table.name(c) for c in columns], 4)}," if table.names else ""
            guesses.append(f"Each of {len(columns)} columns{which} is a trace (--columns).")
    if not columns:
        for column in candidates:
            table.numbers(column)
        raise InputError(f"{table.source} has no column of {layout.signal}. Name it with --columns")
    ignored = set(candidates) - set(columns)
    if names := [table.name(c) for c in sorted(ignored) if table.names or not table.is_empty(c)]:
        guesses.append(f"Ignored the column(s) {listing(names)} (--columns).")
    return columns


def _require_alike(table: Table, columns: list[int]) -> None:
    """`speed` beside `speed_sd` or `smoothed speed` is one cell, and must not pass for two."""
    names = [table.name(column) for column in columns]
    headings = [parse_heading(name) for name in names]
    qualified = {frozenset(words(heading.stem)) & _QUALIFIERS for heading in headings}
    stems = {fold(heading.stem) for heading in headings}
    if len(qualified) > 1 or len({(fold(h.stem), h.unit) for h in headings}) > len(stems):
        raise InputError(
            f"{table.source} has the columns {listing(names)}, which seem to be versions of one "
            "trace rather than several traces. Name those to fit with --columns"
        )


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
    name = table.names[column] if table.names else ""
    role = parse_heading(name).role
    if role in (None, "state") and table.word_rows(column).size:
        first = table.text(int(table.word_rows(column)[0]), column)
        return "state" if fold(first) in KNOWN_STATES else role
    if table.names and not name.strip() and column == 0 and not table.is_transposed:
        return "index"
    return role


def _find_trace_column(table: Table, roles: dict[int, str | None], chosen: list[int]) -> int | None:
    """A column such as `cell` that sorts rows into traces, and is not itself a trace."""
    others = [role for role in roles.values() if role not in (*_BOOKKEEPING, None)]
    for column, role in roles.items():
        if role == "trace" and column not in chosen and (others or chosen):
            values = table.values[:, column]
            if not np.any(values % 1 > 0):
                return column
    return None


def _find_time_column(
    table: Table,
    roles: dict[int, str | None],
    chosen: list[int],
    options: ReadOptions,
    guesses: list[str],
) -> int | None:
    free = {c: role for c, role in roles.items() if c not in chosen and not table.is_empty(c)}
    times = [column for column, role in free.items() if role == "time"]
    if options.signal not in ("switches", "dwells") and any(
        not np.array_equal(table.values[:, times[0]], table.values[:, other], equal_nan=True)
        for other in times[1:]
    ):
        raise InputError(
            f"{table.source} has several time columns, {listing([table.name(c) for c in times])}. "
            "Choose one with --time-column, and its traces with --columns"
        )
    if named := times or [column for column, role in free.items() if role == "frame"]:
        return named[0]
    first = next(iter(free), None)
    if first is None or len(roles) < 2 or options.signal in ("dwells", "switches"):
        return None
    # A column in seconds that does not rise holds durations.
    in_seconds = parse_heading(table.name(first)).unit in SECONDS
    rises = np.mean(np.diff(table.values[:2000, first], prepend=-np.inf) > 0) > 0.9
    is_state = state_in_name(table.name(first), options.label_names)
    if not (free[first] or is_state) and ((in_seconds and rises) or _rises_evenly(table, first)):
        guesses.append(f"Column {table.name(first)!r} is the time (--time-column).")
        return first
    return None


def _rises_evenly(table: Table, column: int) -> bool:
    """Whether a column keeps time. An unwrapped angle rises too, but not evenly."""
    values = table.values[:2000, column]
    steps = np.diff(values[np.isfinite(values)])
    if steps.size < 3 or not (step := np.median(steps)) > 0:
        return False
    # Rounded times take steps of just two sizes.
    sizes = np.unique(np.round(steps / step, 4), return_counts=True)[1]
    is_rounded = np.sort(sizes)[-2:].sum() > 0.9 * steps.size
    is_even = np.mean(np.abs(steps / step - 1) < 0.02) > 0.9
    return bool((is_even or is_rounded) and np.mean(steps > 0) > 0.95)


def _find_signal(
    table: Table,
    roles: dict[int, str | None],
    chosen: list[int],
    time: int | None,
    options: ReadOptions,
) -> str:
    columns = chosen or [column for column in roles if column != time]
    present = {_role(table, column) for column in columns}
    stems = {fold(parse_heading(table.name(column)).stem) for column in columns}
    has_clock = time is not None or options.fps is not None
    if "duration" in present or {"start", "end", "state"} <= present:
        return "dwells"
    if len(
        {state_in_name(stem, options.label_names) for stem in stems} - {None}
    ) == 2 and not present & {"state", "speed", "angle"}:
        return "dwells"
    if "switches" in present:
        return "switches"
    found = [signal for signal, needed in _SIGNAL_ROLES.items() if present >= set(needed)]
    if found == ["state"]:
        state = next(column for column in columns if _role(table, column) == "state")
        if not has_clock and any(parse_heading(table.name(c)).unit in SECONDS for c in columns):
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
