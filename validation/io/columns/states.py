"""Which of the user's two labels is which state."""

from __future__ import annotations

import re
import shlex
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from renewal import InputError
from validation.io.headers import fold, words
from validation.io.options import ReadOptions, items, listing
from validation.io.table import Table

States = NDArray[np.int8]
Labels = tuple[str, str]
CW, CCW, UNKNOWN = 1, 0, -1
DIRECTIONS: Labels = ("CW", "CCW")
LEVELS: Labels = ("low", "high")

_SYNONYMS = {"clockwise": "cw", "acw": "ccw"} | {
    f"{prefix}{hyphen}clockwise": "ccw"
    for prefix in ("counter", "anti")
    for hyphen in ("", "-", " ")
}
_FIRST = ("cw", "open", "on", "bound", "active", "tumble", "high", "up")
_SECOND = ("ccw", "shut", "closed", "off", "unbound", "inactive", "run", "low", "down")
KNOWN_STATES = frozenset((*_FIRST, *_SECOND, *_SYNONYMS))


def state_key(label: str) -> str:
    """One spelling for all the ways of writing a state."""
    key = fold(label).removeprefix("+")
    return _SYNONYMS.get(key, key)


def _as_in_a_table(label: str) -> str:
    """The key of a state that may be a number, such as 2.0."""
    return f"{float(label):.15g}" if re.fullmatch(r"[-+]?\d+\.\d*", label) else state_key(label)


def given_labels(options: ReadOptions) -> Labels:
    first, second = options.label_names or (LEVELS if options.signal == "level" else DIRECTIONS)
    return first, second


def state_in_name(name: str, labels: Sequence[str]) -> str | None:
    """The state that a column such as `CW duration` is named for."""
    known = KNOWN_STATES | {state_key(label) for label in labels}
    if state_key(name) in known:
        return name.strip()
    name = re.sub(r"(?i)(counter|anti)[\W_](?=clockwise)", r"\1", name)
    words = [word for word in re.findall(r"[^\W_]+", name) if state_key(word) in known]
    return words[0] if len(words) == 1 else None


def read_states(
    table: Table, columns: Sequence[int], options: ReadOptions, guesses: list[str]
) -> tuple[list[States], Labels]:
    """Each column as CW, CCW or UNKNOWN, and the names of the two states."""
    parsed = [table.categories(column) for column in columns]
    counts: dict[str, int] = {}
    for names, places in parsed:
        for name, count in zip(names, np.bincount(places + 1)[1:], strict=False):
            counts[name] = counts.get(name, 0) + int(count)
    spellings: dict[str, str] = {}
    gaps = dict.fromkeys(map(_as_in_a_table, items(options.gap_states)), UNKNOWN)
    for name in sorted(counts, key=lambda name: -counts[name]):
        if state_key(name) not in gaps:
            spellings.setdefault(state_key(name), name)
    meanings, labels = assign_states(spellings, options, guesses)
    if "1" in meanings and not (options.labels and "1" in options.label_names):
        require_sign_as_named(table, columns, meanings["1"], options)
    states, meanings = [], meanings | gaps
    for column, (names, places) in zip(columns, parsed, strict=True):
        if strange := [i for i, name in enumerate(names) if state_key(name) not in meanings]:
            row = int(np.flatnonzero(np.isin(places, strange))[0])
            third = table.text(row, column)[:60]
            remedy = f"Correct it, or make it a gap with --gap-states {shlex.quote(third)}"
            if not meanings.keys() & spellings.keys():
                remedy = "Give --labels as the file spells them, and if need be its --encoding"
            elif not options.labels:
                remedy += "; --labels names the two states"
            known = sorted(meanings.keys() & spellings.keys(), key=lambda key: meanings[key] != CW)
            two = [repr(spellings[key]) for key in known]
            first, second = two if len(two) == 2 and not options.labels else map(repr, labels)
            raise InputError(
                f"{table.where(row, column)}: {third!r} is neither {first} nor "
                f"{second}; the states are {listing(list(counts), 6)}. {remedy}"
            )
        lookup = [*(meanings[state_key(name)] for name in names), UNKNOWN]
        states.append(np.array(lookup, dtype=np.int8)[places])
    return states, labels


def require_sign_as_named(
    table: Table, columns: Sequence[int], one: int, options: ReadOptions
) -> None:
    """Stop if a header such as `is_ccw` or `state (1=CCW)` speaks against 1 being `one`."""
    keys = [state_key(label) for label in given_labels(options)]
    assumed = keys[0] if one == CW else keys[1]
    for column in () if options.positive else columns:
        said = [state_key(word) for word in words(table.own_name(column))]
        named = [word for word in said if word in keys]
        values = [word for word in said if word in ("0", "1")]
        if len(named) == len(values) and "0" in values:
            agrees = named[values.index("0")] != assumed
        else:
            agrees = named[:1] in ([], [assumed])
        if not agrees:
            raise InputError(
                f"{table.source} has a column {table.name(column)!r}, but 1 or a positive value "
                f"would be read as {assumed.upper()}. Say which it is: --positive cw or ccw"
            )


def assign_states(
    spellings: dict[str, str], options: ReadOptions, guesses: list[str]
) -> tuple[dict[str, int], Labels]:
    """The state of each key, and the labels. `spellings` has the commonest keys first."""
    labels = given_labels(options)
    keys = [state_key(label) for label in labels]
    if set(keys) & set(spellings):
        return {keys[0]: CW, keys[1]: CCW}, labels
    common = list(spellings)[:2]
    if set(common) <= {"1", "0", "-1"}:
        is_signed = "-1" in common or set(spellings) == {"1", "0", "-1"}
        one = CW if (options.positive or ("ccw" if is_signed else "cw")) == "cw" else CCW
        if options.positive is None:
            signed = f"1 is {labels[1]} and -1 is {labels[0]} (--positive)."
            binary = f"1 is {labels[0]} and 0 is {labels[1]} (--positive)."
            # A file of nothing but 1 would else change sides among files of ±1.
            if (binary if is_signed else signed) in guesses:
                raise InputError(
                    f"only some of the files hold a -1, so 1 would be {labels[1]} in those and "
                    f"{labels[0]} in the others. Say what 1 is: --positive ccw or --positive cw"
                )
            guesses.append(signed if is_signed else binary)
        if not is_signed:
            return {"1": one, "0": 1 - one}, labels
        if "0" in spellings:
            guesses.append("Among states of ±1, a 0 is an unknown state and makes a gap.")
        return {"1": one, "-1": 1 - one, "0": UNKNOWN}, labels
    if options.labels or set(common) <= {"cw", "ccw"}:
        meanings = {"cw": CW, "ccw": CCW} if "cw" in common or "ccw" in common else {}
        return meanings, labels
    if len(common) == 1:
        return {common[0]: CW}, (spellings[common[0]], f"not {spellings[common[0]]}")
    first, second = sorted(common, key=lambda key: (key not in _FIRST, key in _SECOND, key))
    labels = spellings[first], spellings[second]
    guesses.append(f"{labels[0]!r} takes the place of CW and {labels[1]!r} of CCW (--labels).")
    return {first: CW, second: CCW}, labels


def first_state(options: ReadOptions, source: str) -> tuple[int, Labels]:
    """The state that a list without states begins with."""
    labels = given_labels(options)
    keys = [state_key(label) for label in labels]
    if options.first_state is None or state_key(options.first_state) not in keys:
        raise InputError(
            f"{source} does not say which state is which. Give the state of the first complete "
            f"dwell time: --first-state {labels[0]} or --first-state {labels[1]}"
        )
    return (CW if state_key(options.first_state) == keys[0] else CCW), labels
