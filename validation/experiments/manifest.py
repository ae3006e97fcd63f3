"""The manifest of an experiment: a table with a row for each film."""

from __future__ import annotations

import difflib
import math
import os
import unicodedata
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from renewal import InputError, ResultWarning
from validation.io.formats.registry import read_columns
from validation.io.headers import words
from validation.io.options import listing

_STIMULUS = "stimulus_s"


@dataclass(frozen=True)
class Film:
    """One file of an experiment. `numbers` are its values in the manifest's numeric columns."""

    name: str
    path: Path
    stimulus_s: float | None
    numbers: Mapping[str, float]


def read_manifest(source: Any) -> dict[str, list[Film]]:
    """The films by condition, the reference first. Every file is known to exist."""
    is_file = isinstance(source, str | os.PathLike)
    name, folder = (str(source), Path(source).parent) if is_file else ("the manifest", Path())
    columns = read_columns(source, text=["file", "condition"])
    files, conditions = ([str(x).strip() for x in columns.pop(k)] for k in ("file", "condition"))
    stimuli = _stimuli(columns, name, len(files))
    numeric = _numeric(columns, name)
    found: dict[str, list[Film]] = {}
    for row, (file, condition) in enumerate(zip(files, conditions, strict=True)):
        if not (file or condition):
            continue
        if not condition:
            raise InputError(f"in {name}, the condition of {file} is empty; name it in every row")
        if not file:
            raise InputError(
                f"in {name}, the condition {condition!r} has a row with no file; name a file "
                "there, or remove the row"
            )
        numbers = {key: float(v[row]) for key, v in numeric.items() if math.isfinite(v[row])}
        stimulus = None if math.isnan(stimuli[row]) else float(stimuli[row])
        film = Film(file, _locate(folder, file), stimulus, numbers)
        found.setdefault(unicodedata.normalize("NFC", condition), []).append(film)
    if not found:
        raise InputError(f"{name} lists no film; give it a row for each, with file and condition")
    _check_files([film.path for films in found.values() for film in films], name)
    _warn_of_near_twins(list(found), name)
    return found


def _locate(folder: Path, file: str) -> Path:
    """A manifest that was written on Windows has backslashes."""
    return folder / (file if os.path.lexists(folder / file) else file.replace("\\", "/"))


def _stimuli(columns: dict[str, Any], name: str, rows: int) -> Any:
    key = next((key for key in columns if "_".join(words(key)) == _STIMULUS), None)
    if key is None:
        # Taken for a dose, a misspelt one would leave the films unaligned without a word.
        for other in difflib.get_close_matches(_STIMULUS, map(str.casefold, columns), 1, 0.8):
            warnings.warn(
                f"{name} has a column {other!r}, which does not align the films; if it holds the "
                f"time of the stimulus in seconds, call it {_STIMULUS}",
                ResultWarning,
                stacklevel=4,
            )
        return np.full(rows, np.nan)
    times = columns.pop(key)
    if times.dtype.kind == "U" or np.isinf(times).any():
        raise InputError(
            f"in {name}, {_STIMULUS} holds {listing(list(map(str, times)), 4)}; give seconds on "
            "each film's clock as plain numbers, and leave the cell empty if there was no stimulus"
        )
    return times


def _numeric(columns: Mapping[str, Any], name: str) -> dict[str, Any]:
    if wordy := [key for key, values in columns.items() if values.dtype.kind == "U"]:
        warnings.warn(
            f"the column(s) {listing(wordy)} of {name} are not used, because they hold words. To "
            "plot against a column, give it plain numbers, with the unit in its name",
            ResultWarning,
            stacklevel=4,
        )
    return {key: values for key, values in columns.items() if key not in wordy}


def _check_files(paths: list[Path], name: str) -> None:
    if missing := [str(path) for path in paths if not os.path.isfile(path)]:
        raise InputError(
            f"{name} names {len(missing)} file(s) that cannot be found: {', '.join(missing[:12])}. "
            "Give each path relative to the manifest's folder"
        )
    seen = set()
    for path in paths:
        if path.resolve() in seen:
            raise InputError(
                f"{name} names {path} twice, so its cells would count twice; name it once"
            )
        seen.add(path.resolve())


def _warn_of_near_twins(conditions: list[str], name: str) -> None:
    spellings: dict[str, list[str]] = {}
    for condition in conditions:
        key = "".join(unicodedata.normalize("NFKC", condition).casefold().split())
        spellings.setdefault(key, []).append(condition)
    for twins in spellings.values():
        if len(twins) > 1:
            warnings.warn(
                f"in {name}, {listing(twins)} count as different conditions; if they are one, "
                "spell them alike",
                ResultWarning,
                stacklevel=4,
            )
