"""Lists of dwell times and of switch times."""

from __future__ import annotations

import re

import numpy as np

from renewal import InputError
from validation.io.columns.durations import (
    check_durations,
    read_durations,
    read_ends_seen,
    read_starts,
    read_times,
    seconds_per_unit,
    with_blanks,
    without_repeats,
)
from validation.io.columns.roles import ColumnRoles, trace_name
from validation.io.columns.states import (
    UNKNOWN,
    Labels,
    assign_states,
    first_state,
    read_states,
    state_in_name,
    state_key,
)
from validation.io.headers import SECONDS, fold, parse_heading, words
from validation.io.options import ReadOptions, listing
from validation.io.table import Ints, Table
from validation.io.trace_dwells import TraceDwells, alternating, chain

_EARLIER = {"previous", "prev", "from", "old", "before"}
Result = tuple[list[TraceDwells], Labels]


def read_dwells(layout: ColumnRoles, options: ReadOptions, guesses: list[str]) -> Result:
    table = layout.table
    columns = [column for column in layout.candidates() if not table.is_empty(column)]
    numbers = [column for column in columns if not table.is_text(column)]
    by_state = [c for c in numbers if state_in_name(table.name(c), options.label_names)]
    if len(by_state) == 2 and not layout.having("state"):
        if ignored := [table.name(column) for column in columns if column not in by_state]:
            guesses.append(f"Ignored the column(s) {listing(ignored)} (--columns).")
        return _read_pairs(layout, by_state, options, guesses)
    state = _state_column(layout, columns, guesses)
    if state is None and (empty := layout.having("state")) and not layout.chosen:
        raise InputError(f"{table.source}: column {table.name(empty[0])!r} is empty; fill it in")
    others = [c for c in columns if c != state and layout.roles.get(c) not in ("start", "end")]
    numeric = [column for column in others if not table.is_text(column)] or others
    if state is not None:
        return _read_rows(layout, state, numeric, options, guesses)
    if len(numeric) == 2 and not (options.traces and options.first_state):
        return _read_pairs(layout, numeric, options, guesses)
    if len(numeric) == 1 or (numeric and options.first_state):
        first, labels = first_state(options, table.source)
        traces = []
        for name, part, _, column in _lists(layout, numeric):
            durations = with_blanks(read_durations(part, column, options, guesses), part, options)
            traces.append(chain(name, durations, alternating(first, durations.size)))
        return traces, labels
    raise InputError(
        f"{table.source} has the columns {listing([table.name(c) for c in layout.roles])}. Name "
        "with --columns those of the state and the duration, or the two states' durations"
    )


def read_switches(layout: ColumnRoles, options: ReadOptions, guesses: list[str]) -> Result:
    """Times of switches, with the state that each begins if the table has it."""
    table = layout.table
    state = _state_column(layout, layout.candidates(), guesses)
    columns = [c for c in layout.chosen if c != state] or layout.having("switches", "time")
    columns = columns or [c for c in layout.candidates() if c != state and not table.is_empty(c)]
    columns = columns or layout.having("frame")
    if not columns or (state is not None and len(columns) > 1):
        raise InputError(f"name the column of switch times in {table.source} with --columns")
    if state is None:
        first, labels = first_state(options, table.source)
    else:
        (all_states,), labels = read_states(table, [state], options, guesses)
        ends = bool(set(words(table.name(state))) & _EARLIER)
        if ends:
            all_states = np.where(all_states == UNKNOWN, UNKNOWN, 1 - all_states).astype(np.int8)
        which = "ends" if ends else "begins"
        guesses.append(f"Column {table.name(state)!r} is the state that {which} at each switch.")
    traces = []
    for name, part, rows, column in _lists(layout, columns):
        times = read_times(part, column) * seconds_per_unit(part, column, options, guesses)
        if state is None:
            times = with_blanks(times, part, options)
        states = alternating(first, times.size) if state is None else all_states[rows]
        # A state that is named again only marks the end of the watch, or repeats itself.
        is_new = np.append(True, (np.diff(states) != 0) | (states[1:] == UNKNOWN))
        is_kept = is_new | np.isnan(times) | np.roll(np.isnan(times), 1)
        is_kept[-1:] = True
        times, states, start_seen = times[is_kept], states[is_kept], is_new[is_kept]
        end_seen = start_seen[1:] & (states[1:] != UNKNOWN)
        traces.append(
            chain(
                name,
                np.diff(times),
                states[:-1],
                starts=times[:-1],
                start_seen=start_seen[:-1],
                end_seen=end_seen,
            )
        )
    return traces, labels


def _read_rows(
    layout: ColumnRoles, state: int, numeric: list[int], options: ReadOptions, guesses: list[str]
) -> Result:
    """One dwell time a row: its state, and its duration or its start and end."""
    table = layout.table
    start, end = (next(iter(layout.having(role)), None) for role in ("start", "end"))
    duration = _duration_column(layout, numeric, start is not None and end is not None, guesses)
    (states,), labels = read_states(table, [state], options, guesses)
    length = end if duration is None else duration
    assert length is not None
    traces = []
    for group, part, rows in layout.groups():
        if start is not None:
            part, rows = without_repeats(part, rows, [start, state, length], guesses)
        if duration is None:
            assert start is not None and end is not None
            factor = seconds_per_unit(part, start, options, guesses)
            lengths = part.numbers(end) * seconds_per_unit(part, end, options, guesses)
            durations = check_durations(lengths - part.numbers(start) * factor, part, end, guesses)
        else:
            durations = read_durations(part, duration, options, guesses)
        starts, breaks = None, np.zeros(part.height, bool)
        if start is not None:
            starts, breaks = read_starts(part, start, duration, durations, options, guesses)
        elif options.blank_rows == "gap":
            breaks[part.blanks] = True
        elif part.blanks.size and options.blank_rows is None:
            guesses.append("A blank row between alternating states is no gap (--blank-rows).")
        start_seen, end_seen = read_ends_seen(layout, part)
        traces.append(
            chain(
                group or "0",
                durations,
                states[rows],
                starts=starts,
                breaks=breaks,
                start_seen=start_seen,
                end_seen=end_seen,
            )
        )
    return traces, labels


def _read_pairs(
    layout: ColumnRoles, columns: list[int], options: ReadOptions, guesses: list[str]
) -> Result:
    """One column a state."""
    left, labels = _left_state(layout, columns, options, guesses)
    guesses.append(
        "The two columns are read as alternating dwell times, row by row. If they are not in "
        "that order, the spectrum and the test of independence mean nothing."
    )
    traces = []
    for group, part, _ in layout.groups():
        pair = [read_durations(part, column, options, guesses) for column in columns]
        counts = [np.trim_zeros(~np.isnan(values), "b").size for values in pair]
        order = -1 if counts[1] == counts[0] + 1 and not np.isnan(pair[0][0]) else 1
        durations = np.column_stack(pair[::order]).ravel()
        states = alternating(left if order == 1 else 1 - left, durations.size)
        states[np.isnan(durations)] = UNKNOWN
        breaks = np.zeros(durations.size, bool)
        breaks[2 * part.blanks] = options.blank_rows == "gap"
        traces.append(chain(group or "0", durations, states, breaks=breaks))
    return traces, labels


def _left_state(
    layout: ColumnRoles, columns: list[int], options: ReadOptions, guesses: list[str]
) -> tuple[int, Labels]:
    table = layout.table
    stems = [parse_heading(table.name(column)).stem for column in columns]
    states = [state_in_name(stem, options.label_names) for stem in stems]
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


def _lists(layout: ColumnRoles, columns: list[int]) -> list[tuple[str, Table, Ints | slice, int]]:
    """One list a column and group: its name, its table, its rows in the whole, its column."""
    return [
        (trace_name(group, part, column, len(columns)), part, rows, column)
        for group, part, rows in layout.groups()
        for column in columns
    ]


def _state_column(layout: ColumnRoles, columns: list[int], guesses: list[str]) -> int | None:
    """The column that takes two values, by preference one that is named for a state."""
    table = layout.table
    named = [column for column in columns if layout.roles.get(column) == "state"]
    if len(named) > 1:
        changing = [c for c in named if _alternation(table, c) > 0.7]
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
    # Remarks are text too, but do not alternate.
    return max(found, key=lambda column: _alternation(table, column), default=None)


def _alternation(table: Table, column: int) -> float:
    """The share of rows that differ from the row above and equal the one above that."""
    places = table.categories(column)[1]
    returns = (places[2:] == places[:-2]) & (places[2:] != places[1:-1])
    return float(returns.mean()) if returns.size else 0.0


def _duration_column(
    layout: ColumnRoles, numeric: list[int], has_ends: bool, guesses: list[str]
) -> int | None:
    table = layout.table
    headings = {column: parse_heading(table.name(column)) for column in numeric}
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
    if not (named or layout.chosen) and values.size > 12 and np.all(np.diff(values) > 0):
        raise InputError(
            f"{table.source}: column {table.name(found[0])!r} rises in every row, as the times of "
            "switches do. Give --signal switches, or name the state and the duration with --columns"
        )
    if len(numeric) > 1 or not named:
        guesses.append(f"Column {table.name(found[0])!r} holds the durations (--columns).")
    return found[0]
