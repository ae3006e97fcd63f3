"""Lists of the times of switches."""

from __future__ import annotations

import numpy as np

from renewal import InputError
from validation.io.columns.account import use_columns
from validation.io.columns.roles import ColumnRoles
from validation.io.columns.states import (
    UNKNOWN,
    Labels,
    first_state,
    read_states,
)
from validation.io.headers import words
from validation.io.lists.durations import (
    read_times,
    seconds_per_unit,
    with_blanks,
)
from validation.io.lists.which_column import (
    each_list,
    state_column,
)
from validation.io.options import ReadOptions
from validation.io.trace_dwells import TraceDwells, alternating, chain

_EARLIER = {"previous", "prev", "from", "old", "before"}


def read_switches(
    layout: ColumnRoles, options: ReadOptions, guesses: list[str]
) -> tuple[list[TraceDwells], Labels]:
    """Times of switches, with the state that each begins if the table has it."""
    table = layout.table
    state = state_column(layout, layout.candidates(), options, guesses)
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
    for name, part, rows, column in each_list(layout, columns):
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
