"""The columns that sort the rows of a long table into traces."""

from __future__ import annotations

import re
import warnings
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from renewal import InputError, ResultWarning
from validation.io.columns.patterns import (
    comes_in_blocks,
    counts_rows,
    ends_early,
    is_whole,
    present,
)
from validation.io.headers import fold, words
from validation.io.limits import check_trace_count
from validation.io.options import listing
from validation.io.table import Ints, Table

_INDIVIDUAL = re.compile(
    r"(observer|subject|subj|participant|molecule|mol|animal|mouse|fly|worm|individual|patient|"
    r"bacterium|trajectory|traj|patch|tether|roi|film|movie|video|file|filename|recording)"
    r"( id| name| no| nr| num| number| index)?|(trace|cell|track|bead) (nr|num|index|label)"
)
_IDENTIFIER = re.compile(r"(.* )?id")


class Group(NamedTuple):
    """The rows of one trace. The name is None for a table that is not sorted into traces."""

    name: str | None
    table: Table
    rows: Ints | slice


def find_grouping(table: Table, roles: Mapping[int, str | None], has_signal: bool) -> list[int]:
    """The column that tells the most traces apart, after any that divides those further.

    `has_signal` says that another column holds the signal, so that `cell` is not itself a trace.
    """
    found = [c for c, role in roles.items() if _names_traces(table, c, role, has_signal)]
    if len(found) < 2:
        return found
    found.sort(key=lambda column: -len(table.categories(column)[0]))
    needed, count = found[:1], len(_label_rows(table, found[:1], [])[0])
    for column in found[1:]:
        if (more := len(_label_rows(table, [column, *needed], [])[0])) > count:
            needed, count = [column, *needed], more
    return sorted(needed)


def _names_traces(table: Table, column: int, role: str | None, has_signal: bool) -> bool:
    if role not in ("trace", "index", "frame", None) or not table.names:
        return False
    phrase = " ".join(words(table.own_name(column)))
    is_individual = bool(_INDIVIDUAL.fullmatch(phrase))
    if not (role == "trace" or is_individual or _IDENTIFIER.fullmatch(phrase)):
        return False
    if table.is_empty(column):
        if role == "trace" or is_individual:
            message = f"column {table.name(column)!r} is empty, so it tells no traces apart"
            warnings.warn(f"{table.source}: {message}", ResultWarning, stacklevel=2)
        return False
    if role != "trace" and ends_early(table, column):
        return False
    if comes_in_blocks(table, column):
        return role != "frame" or not has_signal or table.changes(column).mean() < 0.1
    if not (table.is_text(column) or (has_signal and is_whole(table, column))):
        return False
    if role == "trace":
        return True
    names, places = table.categories(column)
    if 2 * len(names) > table.height or places[0] < 0:  # a name for each row sorts nothing
        return False
    is_sparse = bool(np.mean(places < 0) > 0.5)
    return is_individual or (
        role != "frame" and not counts_rows(table, column) and (len(names) != 2 or is_sparse)
    )


def split(table: Table, columns: Sequence[int], guesses: list[str]) -> list[Group]:
    """The traces in order of appearance."""
    if not columns:
        return [Group(None, table, slice(None))]
    names, places = _label_rows(table, columns, guesses)
    for column in columns:
        _warn_of_lost_digits(table, column, places)
    check_trace_count(len(names), table.source)
    order = np.argsort(places, kind="stable")
    parts = np.split(order, np.cumsum(np.bincount(places))[:-1])
    return [
        Group(names[places[rows[0]]], table.take(rows), rows)
        for rows in sorted(parts, key=lambda rows: rows[0])
    ]


def _warn_of_lost_digits(table: Table, column: int, traces: Ints) -> None:
    """Names that look like numbers are read as numbers, and two of them may then be one."""
    numbers = present(table.values[table.changes(column), column])
    if not numbers.size:
        return
    if np.abs(numbers).max() >= 2**53:
        sign = "of over 15 digits lose their last ones"
    elif (
        (np.any(numbers % 1) or table.is_text(column))
        and comes_in_blocks(table, column)
        and np.count_nonzero(np.diff(traces)) > traces.max()  # a name comes back
    ):
        sign = "such as 1.1 and 1.10 are one number"
    else:
        return
    warnings.warn(
        f"{table.source}: in column {table.name(column)!r}, names {sign}, so different traces may "
        "have been joined. Put a letter before each name",
        ResultWarning,
        stacklevel=2,
    )


def _label_rows(table: Table, columns: Sequence[int], guesses: list[str]) -> tuple[list[str], Ints]:
    """The names of the traces, and each row's place among them."""
    firsts = np.flatnonzero(np.any([table.changes(column) for column in columns], axis=0))
    heads, names, places = table.take(firsts), [""], np.zeros(firsts.size, np.intp)
    for column in columns:
        own, codes = heads.categories(column)
        if codes[0] < 0:
            raise InputError(f"{table.where(0, column)} is empty; name the trace")
        # Sheets often name a trace on its first row only.
        codes = codes[np.maximum.accumulate(np.where(codes < 0, 0, np.arange(codes.size)))]
        codes = _first_spellings(own, codes, guesses)[codes]
        pairs, places = np.unique(places * len(own) + codes, return_inverse=True)
        names = [f"{names[pair // len(own)]} {own[pair % len(own)]}".strip() for pair in pairs]
    return names, np.repeat(places, np.diff(firsts, append=table.height))


def _first_spellings(names: Sequence[str], codes: Ints, guesses: list[str]) -> Ints:
    """For each name the place of its first spelling, as `Cell 1` may be for `cell_1.`."""
    spellings: dict[tuple[str, ...], list[int]] = {}
    for code in dict.fromkeys(codes.tolist()):
        spellings.setdefault(_essence(names[code]), []).append(code)
    first = np.arange(len(names))
    for alike in spellings.values():
        first[alike] = alike[0]
    if joined := [listing([names[c] for c in v], 4) for v in spellings.values() if len(v) > 1]:
        more = f"; and {len(joined) - 5} more" * (len(joined) > 5)
        guesses.append(
            f"Names that differ only in case or punctuation are one trace: {'; '.join(joined[:5])}"
            f"{more}. Rename them if they are not."
        )
    return first


def _essence(name: str) -> tuple[str, ...]:
    """The words and numbers of a name, and signs such as those of `cheY+`, `cheY-` and `-1`."""
    text = re.sub(r"[\u00ad\u200b-\u200f\u2060]", "", fold(name))
    parts = re.findall(r"\d+|[^\x00-@\[-`{-\x7f\u2010-\u2027。、]+|\+|-$|^-(?=\d)", text)
    return tuple(parts or [text])
