"""The roles that only a list of dwell times or switches has: row numbers, marks and counts."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence

import numpy as np

from validation.io.columns.patterns import (
    END_SEEN,
    YES_NO,
    counts_rows,
    is_tallied,
    present,
    spellings,
)
from validation.io.headers import HERTZ, SECONDS, fold, words
from validation.io.table import Table

_COUNT = re.compile(r"counts?|tally|occurrences|multiplicity|(n|num|number of) (events|dwells)")
# Each of these is a count beside sorted durations, and may be anything elsewhere.
_LIKE_A_COUNT = re.compile(r"n|num|number|freq|frequency|weights?|events?|observed")
_FEW_ROWS = 5  # which may all be censored by chance


def roles_in_a_list(
    table: Table, roles: Mapping[int, str | None], stated: Sequence[int]
) -> dict[int, str | None]:
    """The roles that the values settle, for the columns of which the user said nothing."""
    free = [column for column in roles if column not in stated and not table.is_empty(column)]
    durations = [c for c, role in roles.items() if role == "duration"]
    durations += [c for c, role in roles.items() if role is None and _is_timed(table, c)]
    is_histogram = bool(durations) and is_tallied(table, durations[0])
    found = {c: _mark(table, c, roles[c]) for c in free}
    states = [c for c, role in roles.items() if role == "state"]
    for column in free:
        if found[column] == "event" and _censors_a_whole_state(table, column, states):
            found[column] = "unclear"
    for column in free:
        if found[column] not in ("trace", "event") and is_named_like_a_count(table, column):
            found[column] = _count(
                table, column, durations, is_histogram, "start" in roles.values()
            )
    if "count" in {**roles, **found}.values():  # the durations of a histogram may well be 1, 2, 3
        return found
    numbering = [
        column
        for column, role in found.items()
        if role in ("duration", "switches", None)
        and not _is_timed(table, column)
        and counts_rows(table, column)
    ]
    return found | dict.fromkeys(numbering if len(roles) > 1 else (), "index")


def is_named_like_a_count(table: Table, column: int) -> bool:
    phrase = _phrase(table, column)
    is_named = _COUNT.fullmatch(phrase) or _LIKE_A_COUNT.fullmatch(phrase)
    return bool(is_named) and not (table.is_text(column) or table.heading(column).unit in HERTZ)


def _mark(table: Table, column: int, role: str | None) -> str | None:
    if role == "trace":
        return role
    cells = spellings(table, column)
    if cells and cells <= END_SEEN.keys():
        return "event"
    # A legend such as `event (1 = censored)` may turn the name round.
    if role in ("event", "censored") and re.search(r"[01] ?[=:]|[=:] ?[01]", table.name(column)):
        return "unclear"
    if role == "event" and cells and _is_mostly_flags(table, column):
        return role
    if role == "unit":
        return role if cells and cells <= SECONDS.keys() else None
    if role in ("event", "index"):
        return "index" if counts_rows(table, column) else "unclear"
    return role


def _censors_a_whole_state(table: Table, column: int, states: Sequence[int]) -> bool:
    """A column `event` that does is another name for the state, or a marker that was never set."""
    names, marks = table.categories(column)
    is_censored = np.array([*(YES_NO.get(fold(name)) is False for name in names), False])[marks]
    sides = [np.zeros(marks.size), *(table.categories(state)[1] for state in states[:1])]
    own = [side == value for side in sides for value in np.unique(side[side >= 0])]
    return any(rows.sum() > _FEW_ROWS and np.array_equal(rows, is_censored) for rows in own)


def _count(
    table: Table, column: int, durations: Sequence[int], is_histogram: bool, has_starts: bool
) -> str:
    """A column that is named like a count may count rows, frames or photons instead."""
    values = present(table.values[:, column])
    if (
        counts_rows(table, column)
        or np.all(values == 1)
        or any(_in_step(table, column, d) for d in durations)
        or (not is_histogram and any(_grows_with(table, column, d) for d in durations))
    ):
        return "index"
    # Without the look of a histogram, a tally still has its rare durations.
    is_tally = _COUNT.fullmatch(_phrase(table, column)) and (values.size < 6 or values.min() <= 3)
    return "count" if is_histogram or (is_tally and not has_starts) else "unclear"


def _is_mostly_flags(table: Table, column: int) -> bool:
    """A spoilt cell, or a total, must be refused with its line and not change the role."""
    names, places = table.categories(column)
    is_flag = np.array([fold(name) in YES_NO for name in names])
    return bool(is_flag[places[places >= 0]].mean() >= 0.9)


def _in_step(table: Table, column: int, durations: int) -> bool:
    """Whether a column counts the frames of each dwell time."""
    with np.errstate(divide="ignore", invalid="ignore"):
        ratios = table.values[:, column] / table.values[:, durations]
    ratios = ratios[np.isfinite(ratios)]
    return ratios.size > 2 and bool(
        np.median(np.abs(ratios - np.median(ratios))) < 0.02 * np.median(ratios)
    )


def _grows_with(table: Table, column: int, durations: int) -> bool:
    """Whether it counts what accrues in a dwell time, as turns do. Long durations are rare."""
    both = table.values[:, [column, durations]]
    both = both[np.isfinite(both).all(axis=1)]
    if len(both) < 10 or not np.ptp(both, axis=0).all():
        return False
    return bool(np.corrcoef(both.T).min() > max(0.5, 3 / len(both) ** 0.5))


def _is_timed(table: Table, column: int) -> bool:
    return table.heading(column).unit in SECONDS


def _phrase(table: Table, column: int) -> str:
    return " ".join(words(table.own_name(column)))
