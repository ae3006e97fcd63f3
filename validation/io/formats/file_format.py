"""What a file format provides, and the helpers that several need."""

from __future__ import annotations

import importlib
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from renewal import InputError, Record
from validation.io.options import ReadOptions, choose, listing
from validation.io.table import Table

ZIP_MARK = b"PK\x03\x04"
NumberedRows = tuple[Sequence[int], list[list[str]]]


class FileFormat(NamedTuple):
    """`recognises` gets a file's first bytes and its suffix in lower case.

    A format in which people type their tables also has `possible_rows`: its cells as written, in
    each of the ways that the file may be meant (by sheet, by delimiter).
    """

    recognises: Callable[[bytes, str], bool]
    read: Callable[[Path, ReadOptions], Table | Record]
    possible_rows: Callable[[Path, ReadOptions], Iterable[NumberedRows]] | None = None


def choose_part(names: Sequence[str], path: Path, options: ReadOptions) -> str:
    """The only sheet or group of a file, or the one that --dataset names."""
    if not names:
        raise InputError(f"{path.name} holds no data")
    places = range(len(names))
    chosen = places if options.dataset is None else choose([options.dataset], names, "--dataset")
    if len(chosen) > 1:
        raise InputError(f"{path.name} holds {listing(names)}. Choose one with --dataset")
    return names[chosen[0]]


def import_extra(module: str, extra: str, path: Path) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(
            f"reading {path.name} needs the extra {extra!r}. Install it with: "
            f"python -m pip install 'motorswitch[{extra}]'"
        ) from error
