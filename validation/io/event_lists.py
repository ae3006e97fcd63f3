"""Lists of dwell times and of switch times."""

from __future__ import annotations

import re
import warnings

import numpy as np

from renewal import InputError, ResultWarning
from validation.io.columns.account import use_columns
from validation.io.columns.durations import (
    check_durations,
    read_durations,
    read_starts,
    read_times,
    seconds_per_unit,
    with_blanks,
    without_duplicates,
)
from validation.io.columns.grouping import Group
from validation.io.columns.marks import read_counts, read_ends_seen
from validation.io.columns.patterns import alternation, is_tallied, is_whole, spellings
from validation.io.columns.roles import MARKS, ColumnRoles, trace_name
from validation.io.columns.states import (
    UNKNOWN,
    Labels,
    States,
    assign_states,
    first_state,
    read_states,
    state_in_name,
    state_key,
)
from validation.io.dwell_rows import DwellRows, in_no_order, in_sequence
from validation.io.headers import SECONDS, fold, words
from validation.io.options import ReadOptions, listing
from validation.io.table import Flags, Ints, Table
from validation.io.trace_dwells import TraceDwells, alternating, chain

_EARLIER = {"previous", "prev", "from", "old", "before"}
Result = tuple[list[TraceDwells], Labels]


def read_dwells(layout: ColumnRoles, options: ReadOptions, guesses: list[str]) -> Result:
    table = layout.table
    columns = [column for column in layout.candidates() if not table.is_empty(column)]
    numbers = [column for column in columns if not table.is_text(column)]
    by_state = [c for c in numbers if _state_named(table, c, options)]
    if len(by_state) == 2 and not layout.having("state"):
        return _read_pairs(layout, by_state, options, guesses)
    state = _state_column(layout, columns, options, guesses)
    if state is None and (empty := layout.having("state")) and not layout.chosen:
        raise InputError(f"{table.source}: column {table.name(empty[0])!r} is empty; fill it in")
    others = [c for c in columns if c != state and layout.roles.get(c) not in ("start", "end")]
    numeric = [column for column in others if not table.is_text(column)] or others
    if state is not None:
        return _read_rows(layout, state, numeric, options, guesses)
    if options.first_state and not (layout.chosen or options.traces):
        numeric = _beside_one_duration(layout, numeric, options)
    if len(numeric) == 2 and not (options.traces and options.first_state):
        return _read_pairs(layout, numeric, options, guesses)
    if len(numeric) == 1 or (numeric and options.first_state):
        return _read_bare_lists(layout, numeric, options, guesses)
    raise InputError(
        f"{table.source} has the columns {listing([table.name(c) for c in layout.roles])}. Name "
        "with --columns those of the state and the duration, or the two states' durations"
    )


def _beside_one_duration(
    layout: ColumnRoles, numeric: list[int], options: ReadOptions
) -> list[int]:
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


def read_switches(layout: ColumnRoles, options: ReadOptions, guesses: list[str]) -> Result:
    """Times of switches, with the state that each begins if the table has it."""
    table = layout.table
    state = _state_column(layout, layout.candidates(), options, guesses)
    columns = [c for c in layout.chosen if c != state] or layout.having("switches", "time")
    columns = columns or [c for c in layout.candidates() if c != state and not table.is_empty(c)]
    columns = columns or layout.having("frame")
    if not columns or (state is not None and len(columns) > 1):
        raise InputError(f"name the column of switch times in {table.source} with --columns")
    use_columns(layout, {state: "state"} | dict.fromkeys(columns, "switch time"), options)
    if state is None:
        first, labels = first_state(options, table.source)
    else:
        (all_states,), labels = read_states(table, [state], options, guesses)
        ends = bool(set(words(table.own_name(state))) & _EARLIER)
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
        if options.repeats == "gap":
            is_kept[:] = True
        elif not is_kept.all() and options.repeats is None:
            guesses.append("A state that is named again goes on, without a switch (--repeats).")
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
    table, start, end = layout.table, layout.first("start"), layout.first("end")
    duration = _duration_column(layout, numeric, start is not None and end is not None, guesses)
    uses = {start: "start", end if duration is None else None: "end", duration: "duration"}
    uses |= {c: str(layout.roles[c]) for c in layout.having(*MARKS, "segment", "unit")}
    use_columns(layout, uses | {state: "state"}, options)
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
) -> Result:
    """Durations without states, which alternate."""
    marks = layout.having(*set(MARKS) - {"count"}, "unit") if len(columns) == 1 else []
    uses = {column: str(layout.roles[column]) for column in marks}
    use_columns(layout, {**uses, **dict.fromkeys(columns, "duration")}, options)
    first, labels = first_state(options, layout.table.source)
    seen, units = read_ends_seen(layout, None), layout.first("unit")
    traces = []
    for name, part, rows, column in _lists(layout, columns):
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
) -> Result:
    """One column a state."""
    table = layout.table
    left, labels = _left_state(layout, columns, options, guesses)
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


def _state_named(table: Table, column: int, options: ReadOptions) -> str | None:
    names = (table.own_name(column), table.name(column))
    return next(filter(None, (state_in_name(name, options.label_names) for name in names)), None)


def _left_state(
    layout: ColumnRoles, columns: list[int], options: ReadOptions, guesses: list[str]
) -> tuple[int, Labels]:
    table = layout.table
    stems = [table.heading(column).stem for column in columns]
    states = [_state_named(table, column, options) for column in columns]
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
        for group, part, rows in layout.groups
        for column in columns
    ]


def _state_column(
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


def _duration_column(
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
