"""Reading parameters from a TOML file and from "section.key=value" strings."""

from __future__ import annotations

import os
import re
import tomllib
from collections.abc import Iterable
from typing import Any

from renewal import InputError
from renewal.support.text import read_text
from simulate.model.parameters import Parameters, flatten, known_key

_DECIMAL_COMMA = re.compile(r"[+-]?\d+,\d+([eE][+-]?\d+)?")
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
_ASSIGNMENT = re.compile(r"^([ \t]*[\w. \t-]+=[ \t]*)([^\s#\[\]{}\"']+)(?=[ \t]*(#.*)?$)", re.M)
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

    Examples
    --------
    >>> from simulate import load_parameters
    >>> parameters = load_parameters(overrides=["filament.wells=3", "filament.depth=[0, 2, 0]"])
    >>> parameters.filament.depth
    (0.0, 2.0, 0.0)
    """
    values = {} if path is None else _read_config(path)
    for override in [overrides] if isinstance(overrides, str) else overrides:
        key, equals, text = override.partition("=")
        if not equals:
            raise InputError(
                f"the setting {override!r} has no value; write section.key=value, "
                "as in motor.switch_rate=0.5"
            )
        values[known_key(key)] = parse_value(text)
    return Parameters().with_values(values)


def parse_value(text: str) -> Any:
    """A typed value: a number (with a decimal point or comma), a [list] of them, or a word."""
    text = text.translate(_TYPOGRAPHY).strip().strip("\"'")
    if text.startswith("[") and text.endswith("]"):
        items = text[1:-1].split(";" if ";" in text else ",")
        return [parse_value(item) for item in items if item.strip()]
    if _THOUSANDS.fullmatch(text):
        raise InputError(
            f"{text} can be read in two ways; write {text.replace(',', '')} "
            f"or {text.replace(',', '.')}"
        )
    if _DECIMAL_COMMA.fullmatch(text):
        text = text.replace(",", ".")
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            continue
    return parse_value(f"[{text}]") if re.fullmatch(r"[^\[\]]*[,;][^\[\]]*", text) else text


def _read_config(path: str | os.PathLike[str]) -> dict[str, Any]:
    text = read_text(path, max_bytes=2**20).translate(_TYPOGRAPHY)
    try:
        # TOML itself takes neither 0,5 nor .5 nor a word without quotes.
        text = _ASSIGNMENT.sub(lambda match: f"{match[1]}{parse_value(match[2])!r}", text)
        values = flatten(tomllib.loads(text))
        return {k: parse_value(v) if isinstance(v, str) else v for k, v in values.items()}
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{path} is not valid TOML: {error}. Write a [section], then lines of key = value"
        ) from error
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
