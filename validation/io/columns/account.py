"""Every column is used or named, and an unused one that could matter stops the reading."""

from __future__ import annotations

import re
import shlex
import warnings
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from renewal import InputError, ResultWarning
from validation.io.columns.list_roles import is_named_like_a_count
from validation.io.columns.patterns import (
    YES_NO,
    comes_in_blocks,
    counts_rows,
    ends_early,
    is_tallied,
    is_whole,
    present,
    spellings,
)
from validation.io.columns.roles import LISTS, MARKS, ColumnRoles
from validation.io.headers import words
from validation.io.options import ReadOptions
from validation.io.table import Flags, Ints

_TICKS = YES_NO.keys() | {"x", "*", "+"}
_STATUS = re.compile(
    r"\b(status|cens\w*|outcome|events?|flag|exclude\w*|valid|truncated|ended|ending|termina\w+|"
    r"reason|cause|fate|(photo)?bleach\w*|lost)\b"
)
_SHARE = re.compile(r"\b(percent\w*|pct|prob\w*|fraction|share|proportion|density|pdf|freq\w*)\b|%")
_STIMULUS = re.compile(r"\b(stim\w*|light|laser|led|flow|buffer|temp\w*)\b")
_VALIDITY = re.compile(r"\b((in)?valid|lost|tracked|visib\w+|occluded|exclude\w*|good|bad|ok)\b")


class Column(NamedTuple):
    """A column or variable of a file, with its role or as "unused". `note` may say why."""

    file: str | None
    name: str
    role: str
    note: str = ""

    def to_dict(self) -> dict[str, Any]:
        return self._asdict()


def list_columns(layout: ColumnRoles, file: str | None) -> list[Column]:
    table = layout.table
    if table.is_transposed:
        first, last = table.skipped, table.skipped + table.height - 1
        entries = [(str(column), "unused", "put aside") for column in range(first)]
        entries.append((f"{first}-{last}", layout.signal, "a trace in each row"))
    else:
        entries = [
            (table.name(c), layout.used.get(c, "unused"), "" if c in layout.roles else "put aside")
            for c in range(table.width)
            if c in layout.roles or not table.is_empty(c)
        ]
    entries += [(name, "unused", note) for name, note in table.unread.items()]
    return [Column(file, *entry) for entry in entries]


def use_columns(layout: ColumnRoles, uses: Mapping[Any, str], options: ReadOptions) -> None:
    """Note what the reading makes of which column, and stop if it overlooks one that matters.

    In `uses`, None stands for a column that the table lacks.
    """
    layout.used.update(dict.fromkeys(layout.grouping, "trace"))
    layout.used.update({column: role for column, role in uses.items() if column is not None})
    table = layout.table
    for column, role in () if table.is_transposed else layout.roles.items():
        if column in layout.used or _is_an_aside(layout, column):
            continue
        name = shlex.quote(table.name(column) if "," not in table.name(column) else str(column))
        if not (doubt := _doubt(layout, column, options)):
            continue
        message = (
            f"{table.source}: column {table.name(column)!r} {doubt.format(name=name)}. If it does "
            f"not matter, give --ignore-columns {name}"
        )
        is_sampled_flag = layout.signal not in LISTS and "--group-by" not in doubt
        # A user who has named the columns to read has looked at the others.
        if (layout.chosen and role not in MARKS) or is_sampled_flag:
            warnings.warn(message, ResultWarning, stacklevel=2)
        else:
            raise InputError(message)


def _is_an_aside(layout: ColumnRoles, column: int) -> bool:
    is_constant = not layout.table.changes(column)[1:].any()
    return is_constant or (layout.roles[column] not in MARKS and ends_early(layout.table, column))


def _doubt(layout: ColumnRoles, column: int, options: ReadOptions) -> str | None:
    """What an unused column may mean, and the flag that says so."""
    table, role = layout.table, layout.roles[column]
    phrase = " ".join(words(table.own_name(column)))
    sorts = (
        "sorts the rows into groups. If these are traces, give --group-by "
        + "".join(
            f"{shlex.quote(table.name(c))},".replace("{", "{{").replace("}", "}}")
            for c in layout.grouping
        )
        + "{name}"
    )
    if layout.signal not in LISTS:
        if _VALIDITY.search(phrase) and spellings(table, column) <= _TICKS:
            return "may mark frames to leave out, and is not used. Write NaN in those frames"
        may_sort = (
            options.group_by is None
            and role in (None, "segment", "index")
            and not _STIMULUS.search(phrase)
        )
        return sorts if may_sort and _divides_frames(layout, column) else None
    if role in MARKS:
        return (
            "cannot be applied to this layout. Give a row to each dwell time, with its state and "
            "its duration"
        )
    if _follows_state(layout, column) or not _changes_within_traces(layout, column).any():
        return None
    cells = spellings(table, column)
    is_flag = cells <= _TICKS or (len(cells) <= 4 and _STATUS.search(" ".join([phrase, *cells])))
    if cells and is_flag and not (len(cells) > 2 and counts_rows(table, column)):
        return (
            "may mark censored dwell times. Give --roles {name}=event if 1 means that the end was "
            "seen, --roles {name}=censored if it means that it was not, or --group-by {name}"
        )
    if options.group_by is None and _divides_dwells(layout, column):
        return sorts
    if _weighs_bins(layout, column):
        return (
            "looks like the heights of a histogram, which do not say how many dwell times there "
            "were. Give the counts themselves, in a column `count`"
        )
    if role != "index" and _could_count(layout, column):
        return "may count the dwell times of each row. If so, give --roles {name}=count"
    return None


def _used_as(layout: ColumnRoles, role: str) -> int | None:
    return next((column for column, use in layout.used.items() if use == role), None)


def _rows_by_trace(layout: ColumnRoles) -> tuple[Ints, Flags]:
    """The rows, trace after trace, and which of them continue a trace."""
    every = np.arange(layout.table.height)
    parts = [every[group.rows] for group in layout.groups]
    return np.concatenate(parts), np.concatenate([np.arange(part.size) > 0 for part in parts])


def _changes_within_traces(layout: ColumnRoles, column: int) -> Flags:
    rows, continues = _rows_by_trace(layout)
    return layout.table.take(rows).changes(column) & continues


def _follows_state(layout: ColumnRoles, column: int) -> bool:
    """Whether a column only says the state again, as `is_cw` does."""
    if (state := _used_as(layout, "state")) is None:
        return False
    names, states = layout.table.categories(state)
    pairs = layout.table.categories(column)[1].astype(np.intp) * len(names) + states
    return np.unique(pairs[states >= 0]).size == len(names)


def _is_blockwise(layout: ColumnRoles, column: int, *, once: bool) -> bool:
    """Blocks of rows within the traces. A measurement may linger too, but also returns."""
    table = layout.table
    if not comes_in_blocks(table, column) or not _changes_within_traces(layout, column).any():
        return False
    is_name = table.is_text(column) or is_whole(table, column)
    names, places = table.take(np.flatnonzero(table.changes(column))).categories(column)
    never_returns = len(names) == places.size
    return len(names) > 1 and (is_name and never_returns if once else is_name or never_returns)


def _divides_frames(layout: ColumnRoles, column: int) -> bool:
    """A stimulus changes while the clock runs on; from one film to the next, the clock leaps."""
    if layout.table.clocks or not _is_blockwise(layout, column, once=True):
        return False
    if layout.time is None:
        return True
    steps = np.diff(layout.table.values[_rows_by_trace(layout)[0], layout.time])
    at_changes = steps[_changes_within_traces(layout, column)[1:]]
    usual = present(np.abs(steps))
    return bool(usual.size and np.any((at_changes <= 0) | (at_changes > 3 * usual.mean())))


def _divides_dwells(layout: ColumnRoles, column: int) -> bool:
    """Blocks of rows, or rows that are mixed and alternate once they are sorted by the column."""
    table, state = layout.table, _used_as(layout, "state")
    if _is_blockwise(layout, column, once=False):
        return True
    if state is None or not 1 < len(spellings(table, column)) < table.height / 4:
        return False
    by_column = table.take(np.argsort(table.categories(column)[1], kind="stable"))
    by_trace = table.take(_rows_by_trace(layout)[0])
    return bool(by_trace.changes(state).mean() < 0.8 < by_column.changes(state).mean())


def _weighs_bins(layout: ColumnRoles, column: int) -> bool:
    table, durations = layout.table, _used_as(layout, "duration")
    if layout.having("count") or durations is None or table.is_text(column):
        return False
    is_named = _SHARE.search(" ".join([*words(table.own_name(column)), table.name(column)]))
    return bool(is_named) and is_tallied(table, durations)


def _could_count(layout: ColumnRoles, column: int) -> bool:
    table, durations = layout.table, _used_as(layout, "duration")
    values = present(table.values[:, column])
    if layout.having("count") or durations is None or table.is_text(column) or np.any(values < 0):
        return False
    if is_named_like_a_count(table, column):
        return is_whole(table, column) or table.heading(column).stem.lower().startswith("weight")
    rises = bool(np.all(np.diff(values) >= 0))
    return is_whole(table, column) and not rises and is_tallied(table, durations)
