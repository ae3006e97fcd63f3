"""Which columns hold a signal with a value per frame."""

from __future__ import annotations

import re

from renewal import InputError
from validation.io.columns.patterns import rises_evenly
from validation.io.columns.roles import SIGNAL_ROLES, ColumnRoles
from validation.io.headers import fold, parse_heading, words
from validation.io.options import listing
from validation.io.table import Table

_KEY_WORDS = ("state", "speed", "angle")
_QUALIFIERS = frozenset(
    re.findall(
        r"\w+",
        "sd std stdev sigma se sem err error var variance uncertainty abs absolute magnitude raw "
        "smooth smoothed filt filtered mean avg average median rolling min max norm normalised "
        "normalized fit fitted corrected wrapped unwrapped cumulative diff delta previous",
    )
)


def signal_columns(layout: ColumnRoles, guesses: list[str]) -> list[int]:
    """The columns of a sampled signal: those chosen, else those named for it, else all."""
    if layout.chosen:
        return layout.chosen
    table, candidates = layout.table, layout.candidates()
    named = [c for c in candidates if layout.roles[c] in SIGNAL_ROLES.get(layout.signal, ())]
    columns = named or [
        column
        for column in candidates
        if not table.is_empty(column)
        and (layout.signal == "state" or not table.is_text(column))
        and not (layout.signal != "angle" and rises_evenly(table, column))
    ]
    columns = [column for column in columns if column in table.clocks] or columns
    if len(columns) > 1 and not table.is_transposed:
        _require_alike(table, columns, same_words=layout.signal == "level")
        if layout.signal != "xy":
            which = f", {listing([table.name(c) for c in columns], 4)}," if table.names else ""
            guesses.append(f"Each of {len(columns)} columns{which} is a trace (--columns).")
    if not columns:
        for column in candidates:
            table.numbers(column)
        raise InputError(f"{table.source} has no column of {layout.signal}. Name it with --columns")
    return columns


def _require_alike(table: Table, columns: list[int], *, same_words: bool) -> None:
    """`speed` beside `speed_sd` or `smoothed speed` is one cell, and must not pass for two.

    Any name will do for a level, so there only `same_words`, as in `E 1` and `E 2`, make traces.
    """
    names = [table.name(column) for column in columns]
    headings = [parse_heading(name) for name in names]
    qualified = {frozenset(words(heading.stem)) & _QUALIFIERS for heading in headings}
    stems = {fold(heading.stem) for heading in headings}
    phrases = {re.sub(r"\d+|(?<=[\W_])\w$", "", stem).strip(" _") for stem in stems}
    has_two_units = len({(fold(h.stem), h.unit) for h in headings}) > len(stems)
    # Two bare key words, such as `state` and `direction`, are two names for one thing.
    are_synonyms = (
        len(stems) > 1
        and all(parse_heading(stem).role in _KEY_WORDS and len(words(stem)) == 1 for stem in stems)
        and not table.is_nested
    )
    if len(qualified) > 1 or are_synonyms or has_two_units or (same_words and len(phrases) > 1):
        raise InputError(
            f"{table.source} has the columns {listing(names)}, which seem to be versions of one "
            "trace rather than several traces. Name those to fit with --columns"
        )
