"""What the values of a column look like, whatever its name."""

from __future__ import annotations

import numpy as np

from validation.io.headers import fold
from validation.io.table import Floats, Table

YES_NO = {
    "1": True,
    "yes": True,
    "y": True,
    "t": True,
    "0": False,
    "no": False,
    "n": False,
    "f": False,
}
# Words that say by themselves whether the end of a dwell time was seen.
END_SEEN = dict.fromkeys(("event", "observed", "uncensored", "complete"), True) | dict.fromkeys(
    ("censored", "incomplete"), False
)
_EXAMINED = 2000


def present(values: Floats) -> Floats:
    return values[np.isfinite(values)]


def is_whole(table: Table, column: int) -> bool:
    values = table.values[:, column]
    return not (
        table.is_text(column) or np.any(values[:_EXAMINED] % 1 > 0) or np.any(values % 1 > 0)
    )


def spellings(table: Table, column: int) -> set[str]:
    """The distinct cells of a column of words or whole numbers; none for one of measurements."""
    if not (table.is_text(column) or is_whole(table, column)):
        return set()
    return set(map(fold, table.categories(column)[0]))


def ends_early(table: Table, column: int) -> bool:
    """Whether a column is a few values at the top, as a setting saved beside a recording is."""
    last_change = np.flatnonzero(table.changes(column))[-1]
    is_full = all(table.text(row, column) for row in range(min(last_change, 9)))
    return bool(is_full and 0 < last_change < table.height / 2) and not table.text(-1, column)


def counts_rows(table: Table, column: int) -> bool:
    """Whether a column runs 1, 2, 3 or 1, 1, 2, 2, though it may skip or begin again."""
    values = present(table.values[:_EXAMINED, column])
    if values.size < 4 or np.ptp(values) < 2 or not is_whole(table, column):
        return False
    steps = np.diff(values)
    begins_again = values[1:][steps < 0] <= values.min() + 1
    return bool(np.mean(steps == 1) > 0.45 and 0.9 * begins_again.size <= begins_again.sum())


def comes_in_blocks(table: Table, column: int) -> bool:
    """Whether a column keeps each value for some rows, as the name of a cell does."""
    firsts = np.flatnonzero(table.changes(column))
    if not 1 < firsts.size <= table.height / 2:
        return False
    lengths = np.diff(firsts, append=table.height)
    # Numbers that come in twos count the cycles.
    is_long = table.is_text(column) or lengths.mean() > 2.5
    return bool(is_long and np.mean(lengths > 1) > 0.75)


def rises_evenly(table: Table, column: int) -> bool:
    """Whether a column keeps time. An unwrapped angle rises too, but not evenly."""
    steps = np.diff(present(table.values[:_EXAMINED, column]))
    if steps.size < 3 or np.mean(steps > 0) <= 0.95:
        return False
    step = np.median(steps)
    # Rounded times take steps of just two sizes.
    sizes = np.unique(np.round(steps / step, 4), return_counts=True)[1]
    is_rounded = np.sort(sizes)[-2:].sum() > 0.9 * steps.size
    return bool(is_rounded or np.mean(np.abs(steps / step - 1) < 0.02) > 0.9)


def alternation(table: Table, column: int) -> float:
    """The share of rows that differ from the row above and equal the one above that."""
    places = table.categories(column)[1]
    returns = (places[2:] == places[:-2]) & (places[2:] != places[1:-1])
    return float(returns.mean()) if returns.size else 0.0


def is_tallied(table: Table, durations: int) -> bool:
    """Whether durations are listed as in a histogram: sorted, or each step of a grid once."""
    values = present(table.values[:_EXAMINED, durations])
    distinct, counts = np.unique(values, return_counts=True)
    if distinct.size < 3:
        return False
    steps = np.diff(values)
    is_sorted = values.size > 5 and min(np.mean(steps < 0), np.mean(steps > 0)) < 0.15
    gaps = np.diff(distinct)
    return bool(is_sorted or (counts.max() <= 2 and np.mean(gaps < 1.01 * gaps.min()) > 0.6))
