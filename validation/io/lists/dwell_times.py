"""Lists of dwell times: a row for each, a column for each state, or a tally."""

from __future__ import annotations

import warnings

import numpy as np

from renewal import InputError, ResultWarning
from validation.io.columns.account import use_columns
from validation.io.columns.grouping import Group
from validation.io.columns.patterns import is_tallied, is_whole
from validation.io.columns.roles import MARKS, ColumnRoles
from validation.io.columns.states import (
    UNKNOWN,
    Labels,
    States,
    first_state,
    read_states,
)
from validation.io.lists.durations import (
    check_durations,
    read_durations,
    read_starts,
    seconds_per_unit,
    with_blanks,
    without_duplicates,
)
from validation.io.lists.dwell_rows import DwellRows, in_no_order, in_sequence
from validation.io.lists.marks import read_counts, read_ends_seen
from validation.io.lists.which_column import (
    beside_one_duration,
    duration_column,
    each_list,
    left_state,
    state_column,
    state_named,
)
from validation.io.options import ReadOptions, listing
from validation.io.table import Flags, Table
from validation.io.trace_dwells import TraceDwells, alternating

Traces = tuple[list[TraceDwells], Labels]


def read_dwells(layout: ColumnRoles, options: ReadOptions, guesses: list[str]) -> Traces:
    table = layout.table
    columns = [column for column in layout.candidates() if not table.is_empty(column)]
    numbers = [column for column in columns if not table.is_text(column)]
    by_state = [c for c in numbers if state_named(table, c, options)]
    if len(by_state) == 2 and not layout.having("state"):
        return _read_pairs(layout, by_state, options, guesses)
    state = state_column(layout, columns, options, guesses)
    if state is None and (empty := layout.having("state")) and not layout.chosen:
        raise InputError(f"{table.source}: column {table.name(empty[0])!r} is empty; fill it in")
    others = [c for c in columns if c != state and layout.roles.get(c) not in ("start", "end")]
    numeric = [column for column in others if not table.is_text(column)] or others
    if state is not None:
        return _read_rows(layout, state, numeric, options, guesses)
    if options.first_state and not (layout.chosen or options.traces):
        numeric = beside_one_duration(layout, numeric, options)
    if len(numeric) == 2 and not (options.traces and options.first_state):
        return _read_pairs(layout, numeric, options, guesses)
    if len(numeric) == 1 or (numeric and options.first_state):
        return _read_bare_lists(layout, numeric, options, guesses)
    raise InputError(
        f"{table.source} has the columns {listing([table.name(c) for c in layout.roles])}. Name "
        "with --columns those of the state and the duration, or the two states' durations"
    )


def _read_rows(
    layout: ColumnRoles, state: int, numeric: list[int], options: ReadOptions, guesses: list[str]
) -> Traces:
    """One dwell time a row: its state, and its duration or its start and end."""
    table, start, end = layout.table, layout.first("start"), layout.first("end")
    duration = duration_column(layout, numeric, start is not None and end is not None, guesses)
    uses = {start: "start", end if duration is None else None: "end", duration: "duration"}
    marks = {c: str(layout.roles[c]) for c in layout.having(*MARKS, "segment", "unit")}
    use_columns(layout, marks | uses | {state: "state"}, options)
    (states,), labels = read_states(table, [state], options, guesses)
    seen = read_ends_seen(layout, states)
    lists = [_rows_of(group, layout, states, seen, options, guesses) for group in layout.groups]
    count = layout.first("count")
    if count is None and not _is_sorted_by_state([rows for _, _, rows in lists], options):
        return _in_sequence(lists, options), labels
    how = "are sorted by state" if count is None else f"are counted by {table.name(count)!r}"
    guesses.append(f"The rows {how}, so the order of the dwell times is unknown.")
    traces = []
    for name, part, rows in lists:
        counts = np.ones(part.height, np.intp) if count is None else read_counts(part, count)
        traces.append(in_no_order(name, rows, counts, options))
    return traces, labels


def _rows_of(
    group: Group,
    layout: ColumnRoles,
    states: States,
    seen: tuple[Flags, Flags],
    options: ReadOptions,
    guesses: list[str],
) -> tuple[str, Table, DwellRows]:
    name, part, rows = group
    used = {role: column for column, role in layout.used.items()}
    start, duration = used.get("start"), used.get("duration")
    if start is not None:
        same = [start, used["state"], used["end"] if duration is None else duration]
        part, rows = without_duplicates(part, rows, same, guesses)
    if duration is None:
        begins, ends = (
            part.numbers(used[role]) * seconds_per_unit(part, used[role], options, guesses)
            for role in ("start", "end")
        )
        durations = check_durations(ends - begins, part, used["end"], guesses)
    else:
        durations = read_durations(part, duration, options, guesses, used.get("unit"))
    starts, breaks = None, np.zeros(part.height, bool)
    if start is not None:
        starts, breaks = read_starts(part, start, duration, durations, options, guesses)
    elif options.blank_rows == "gap":
        breaks[part.blanks] = True
    elif part.blanks.size and options.blank_rows is None:
        guesses.append("A blank row between alternating states is no gap (--blank-rows).")
    if "segment" in used:
        breaks[1:] |= part.changes(used["segment"])[1:]
    found = DwellRows(durations, states[rows], seen[0][rows], seen[1][rows], breaks, starts)
    return name or "0", part, found


def _is_sorted_by_state(lists: list[DwellRows], options: ReadOptions) -> bool:
    states = [rows.states[rows.states != UNKNOWN] for rows in lists]
    return (
        options.repeats != "merge"
        and all(rows.starts is None for rows in lists)
        and all(np.count_nonzero(np.diff(each)) <= 1 for each in states)
        and sum(each.size for each in states) > 5 * len(lists)
    )


def _in_sequence(
    lists: list[tuple[str, Table, DwellRows]], options: ReadOptions
) -> list[TraceDwells]:
    traces, unexplained = [], []
    for name, part, rows in lists:
        repeats = rows.repeats
        repeats[part.blanks] &= options.blank_rows == "skip"
        unexplained += [(part, row) for row in np.flatnonzero(repeats).tolist()]
        merged = rows.merged(repeats) if options.repeats == "merge" else rows
        traces.append(in_sequence(name, merged, options))
    if unexplained and options.repeats is None and options.short_dwells == "merged":
        part, row = unexplained[0]
        warnings.warn(
            f"{len(unexplained):,} row(s) repeat the state of the row above, the first at "
            f"{part.where(row)}, and count as separate dwell times. If they are sublevels of one, "
            "the means come out too short: give --repeats merge. If a dwell time is missing "
            "between them, give --repeats gap, or --short-dwells deleted if short ones were cut",
            ResultWarning,
            stacklevel=2,
        )
    return traces


def _read_bare_lists(
    layout: ColumnRoles, columns: list[int], options: ReadOptions, guesses: list[str]
) -> Traces:
    """Durations without states, which alternate."""
    marks = layout.having(*set(MARKS) - {"count"}, "unit") if len(columns) == 1 else []
    uses = {column: str(layout.roles[column]) for column in marks}
    use_columns(layout, {**uses, **dict.fromkeys(columns, "duration")}, options)
    first, labels = first_state(options, layout.table.source)
    seen, units = read_ends_seen(layout, None), layout.first("unit")
    traces = []
    for name, part, rows, column in each_list(layout, columns):
        durations = with_blanks(
            read_durations(part, column, options, guesses, units), part, options
        )
        start_seen, end_seen = (with_blanks(each[rows], part, options, True) for each in seen)
        found = DwellRows.complete(durations, alternating(first, durations.size))
        found = found._replace(start_seen=start_seen, end_seen=end_seen)
        traces.append(in_sequence(name, found, options))
    return traces, labels


def _read_pairs(
    layout: ColumnRoles, columns: list[int], options: ReadOptions, guesses: list[str]
) -> Traces:
    """One column a state."""
    table = layout.table
    left, labels = left_state(layout, columns, options, guesses)
    bins = [c for c in layout.having("duration") if c not in columns and is_tallied(table, c)]
    if bins and all(is_whole(table, column) for column in columns):
        return _read_histograms(
            layout, bins[0], {columns[0]: left, columns[1]: 1 - left}, options, guesses
        ), labels
    use_columns(layout, dict.fromkeys(columns, "duration"), options)
    guesses.append(
        "The two columns are read as alternating dwell times, row by row. If they are not in "
        "that order, the spectrum and the test of independence mean nothing."
    )
    traces = []
    for group, part, _ in layout.groups:
        pair = [read_durations(part, column, options, guesses) for column in columns]
        counts = [np.trim_zeros(~np.isnan(values), "b").size for values in pair]
        order = -1 if counts[1] == counts[0] + 1 and not np.isnan(pair[0][0]) else 1
        durations = np.column_stack(pair[::order]).ravel()
        states = alternating(left if order == 1 else 1 - left, durations.size)
        states[np.isnan(durations)] = UNKNOWN
        rows = DwellRows.complete(durations, states)
        rows.breaks[2 * part.blanks] = options.blank_rows == "gap"
        traces.append(in_sequence(group or "0", rows, options))
    return traces, labels


def _read_histograms(
    layout: ColumnRoles, bins: int, states: dict[int, int], options: ReadOptions, guesses: list[str]
) -> list[TraceDwells]:
    """A column of durations, and for each state one of counts."""
    use_columns(layout, {bins: "duration"} | dict.fromkeys(states, "count"), options)
    guesses.append("Each state's column counts dwell times, so their order is unknown.")
    traces = []
    for group, part, _ in layout.groups:
        durations = np.tile(read_durations(part, bins, options, guesses), 2)
        rows = DwellRows.complete(
            durations, np.repeat(np.array([*states.values()], np.int8), part.height)
        )
        counts = np.concatenate([read_counts(part, column) for column in states])
        traces.append(in_no_order(group or "0", rows, counts, options))
    return traces
