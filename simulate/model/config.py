"""Reading parameters from a TOML file and from "section.key=value" strings."""

from __future__ import annotations

import itertools
import os
import re
import tomllib
import warnings
from collections.abc import Iterable
from typing import Any

from renewal import InputError, ResultWarning
from renewal.support.text import read_text
from simulate.model.parameters import Parameters, flatten, known_key

_DECIMAL_COMMA = re.compile(r"[+-]?\d+,\d+([eE][+-]?\d+)?")
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
_ASSIGNMENT = re.compile(r"^([ \t]*[\w. \t-]+=[ \t]*)([^\s#\[\]{}\"']+)(?=[ \t]*(#.*)?$)", re.M)
_LISTS = ("motor.stator_angles", "filament.spacing", "filament.stiffness", "filament.depth")
_TYPOGRAPHY = str.maketrans("−–“”‘’\u00a0", "--\"\"'' ")


def load_parameters(
    path: str | os.PathLike[str] | None = None, overrides: Iterable[str] = ()
) -> Parameters:
    """Read parameters from a TOML file and from settings, as `--config` and `--set` do.

    Parameters
    ----------
    path : path, optional
        A TOML file with the sections of `Parameters`. What it leaves out keeps its default.
    overrides : iterable of str
        Settings of the form "section.key=value". They win over the file.

    Returns
    -------
    Parameters

    Raises
    ------
    InputError
        If the file cannot be read, a key is unknown, or a value is ambiguous or out of range.

    Warns
    -----
    ResultWarning
        If a value such as 1,5 is read as 1.5 for a key that takes lists, or the file is empty.

    Examples
    --------
    >>> from simulate import load_parameters
    >>> parameters = load_parameters(overrides=["filament.wells=3", "filament.depth=[0, 2, 0]"])
    >>> parameters.filament.depth
    (0.0, 2.0, 0.0)
    """
    readings = {} if path is None else _read_config(path)
    if path is not None and not readings:
        warnings.warn(f"{path} sets no parameter; the defaults apply", ResultWarning, stacklevel=2)
    for override in [overrides] if isinstance(overrides, str) else overrides:
        key, equals, text = override.partition("=")
        if not equals:
            raise InputError(
                f"the setting {override!r} has no value; write section.key=value, "
                "as in motor.switch_rate=0.5"
            )
        key = known_key(key)
        readings[key] = _readings(key, text)
    return _only_valid(readings)


def parse_value(text: str) -> Any:
    """A typed value: a number (with a decimal point or comma), a [list] of them, or a word."""
    text = _tidy(text)
    if text.startswith("[") and text.endswith("]"):
        items = text[1:-1].split(";" if ";" in text else ",")
        return [parse_value(item) for item in items if item.strip()]
    if _THOUSANDS.fullmatch(text):
        raise InputError(
            f"{text} can be read in two ways; write {text.replace(',', '')} "
            f"or {text.replace(',', '.')}, or for a list [{text.replace(',', ', ')}]"
        )
    if _DECIMAL_COMMA.fullmatch(text):
        text = text.replace(",", ".")
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            continue
    return parse_value(f"[{text}]") if re.fullmatch(r"[^\[\]]*[,;][^\[\]]*", text) else text


def _tidy(text: str) -> str:
    return text.translate(_TYPOGRAPHY).strip().strip("\"'")


def _readings(key: str, value: Any) -> list[Any]:
    """What a value may mean. Where a list is allowed, 1,5 is either 1.5 or [1, 5]."""
    if not isinstance(value, str):
        return [value]
    number = parse_value(value)
    if key not in _LISTS or not _DECIMAL_COMMA.fullmatch(_tidy(value)):
        return [number]
    pair = parse_value(f"[{_tidy(value)}]")
    # One depth for all wells would change nothing, so it cannot be meant.
    return [pair] if key == "filament.depth" else [number, pair]


def _only_valid(readings: dict[str, list[Any]]) -> Parameters:
    """The parameters, if exactly one choice among the readings makes any."""
    valid, errors = [], []
    for choice in itertools.product(*readings.values()):
        values = dict(zip(readings, choice, strict=True))
        try:
            valid.append((values, Parameters().with_values(values)))
        except InputError as error:
            errors.append(error)
    if not valid:
        raise errors[0]
    values, parameters = valid[0]
    for key in (key for key in readings if len(readings[key]) > 1):
        number, pair = readings[key]
        if any(other[key] != values[key] for other, _ in valid):
            raise InputError(f"{key} can be read in two ways; write {number} or {pair}")
        if values[key] == number:
            warnings.warn(
                f"{key} is read as {number}, since the list {pair} does not fit; write {number} "
                "to say so",
                ResultWarning,
                stacklevel=3,
            )
    return parameters


def _read_config(path: str | os.PathLike[str]) -> dict[str, list[Any]]:
    def as_toml(match: re.Match[str]) -> str:
        # TOML itself takes neither 0,5 nor .5 nor a word without quotes.
        return f"{match[1]}{match[2] if ',' in match[2] else parse_value(match[2])!r}"

    text = read_text(path, max_bytes=2**20).translate(_TYPOGRAPHY)
    try:
        values = flatten(tomllib.loads(_ASSIGNMENT.sub(as_toml, text)))
        return {key: _readings(key, value) for key, value in values.items()}
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{path} is not valid TOML: {error}. Write a [section], then lines of key = value"
        ) from error
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
