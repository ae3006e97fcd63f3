"""The columns beside dwell times that mark them as censored, or count them."""

from __future__ import annotations

import numpy as np

from renewal import InputError
from validation.io.columns.patterns import END_SEEN, YES_NO
from validation.io.columns.roles import ColumnRoles
from validation.io.columns.states import States
from validation.io.headers import fold
from validation.io.limits import check_unpacked_size
from validation.io.table import Flags, Ints, Table


def read_ends_seen(layout: ColumnRoles, states: States | None) -> tuple[Flags, Flags]:
    """Which rows' dwell times were seen to begin and to end, if the table says."""
    table = layout.table
    start_seen, end_seen, whole = np.ones((3, table.height), bool)
    for column in layout.having("start_seen"):
        start_seen &= _seen(table, column, True)
    for column in layout.having("end_seen"):
        end_seen &= _seen(table, column, True)
    for column in layout.having("event", "censored"):
        whole &= _seen(table, column, layout.roles[column] == "event")
    traces = [np.arange(table.height)[group.rows] for group in layout.groups]
    # A survival table censors any row, at its end. A watch cuts only the first and last dwell
    # times, and those on both sides of a gap: the first then lacks its start, and not its end.
    is_survival_table = layout.having("count") or any(
        np.any(whole[rows[:-2]] & ~whole[rows[1:-1]] & whole[rows[2:]]) for rows in traces
    )
    for rows in () if is_survival_table else traces:
        has_switch = rows.size > 1 and (states is None or states[rows[0]] != states[rows[1]])
        if has_switch and not whole[rows[0]]:
            start_seen[rows[0]], whole[rows[0]] = False, True
    return start_seen, end_seen & whole


def _seen(table: Table, column: int, meaning_of_yes: bool) -> Flags:
    names, places = table.categories(column)
    known = END_SEEN | {word: is_yes == meaning_of_yes for word, is_yes in YES_NO.items()}
    meanings = [known.get(fold(name)) for name in names]
    if None in meanings:
        row = int(np.argmax(places == meanings.index(None)))
        raise InputError(
            f"{table.where(row, column)}: {table.text(row, column)[:60]!r} must be 1 or 0, true "
            "or false, or yes or no"
        )
    # An empty cell marks nothing, unless it is all that tells some rows from the others.
    only_ticks = bool(meanings) and set(meanings) == {True} and meaning_of_yes
    is_sparse = only_ticks and np.any((places[:-1] < 0) & (places[1:] >= 0))
    if is_sparse:
        raise InputError(
            f"{table.where(int(np.argmax(places < 0)), column)} is empty, which may or may not "
            "mean censored. Write 0 or 1"
        )
    return np.array([*meanings, True], dtype=bool)[places]


def read_counts(table: Table, column: int) -> Ints:
    """How many dwell times each row stands for. An empty cell is none."""
    counts = np.nan_to_num(table.numbers(column), posinf=-1)
    if (bad := np.flatnonzero((counts < 0) | (counts % 1 > 0))).size:
        raise InputError(
            f"{table.where(bad[0], column)}: the count is {table.text(bad[0], column)}; it must "
            "be a whole number, 0 or more. Give the counts themselves, not their shares"
        )
    check_unpacked_size(64 * counts.sum(), f"with the counts in {table.source}, it")
    return counts.astype(np.intp)
