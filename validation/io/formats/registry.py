"""Which reader a source needs: its first bytes say, or else its suffix."""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from renewal import InputError, Record
from renewal.support.text import read_bytes
from validation.io import stored_records as storing
from validation.io.formats import containers
from validation.io.formats.delimited import read_delimited
from validation.io.formats.excel import read_excel
from validation.io.formats.matlab import load_mat
from validation.io.options import ReadOptions
from validation.io.table import Floats, Table

_SPREADSHEETS = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
_PACKED = (b"\x1f\x8b", b"BZh91AY", b"\xfd7zXZ", b"7z\xbc\xaf", b"\x28\xb5\x2f\xfd")


def load(source: Any, options: ReadOptions) -> Table | Record:
    """The table in a file, an array or a data frame, or the record that was stored."""
    if isinstance(source, Record):
        return source
    if isinstance(source, str | os.PathLike):
        return _load_file(Path(source), options)
    if hasattr(source, "columns") or hasattr(source, "to_frame"):
        return containers.from_frame(source)
    if isinstance(source, Mapping):
        return containers.from_columns(source, "the data")
    return containers.from_array(source, "the array")


def read_columns(source: Any, **options: Any) -> dict[str, Floats]:
    """The columns of a table of numbers in any format that `read` takes, by name.

    A column without a name has its number from 0, a missing cell is NaN, and empty columns are
    left out. `options` are `decimal` and `dataset`, as for `read`.
    """
    table = load(source, ReadOptions(**options))
    if isinstance(table, Record):
        raise InputError(f"{source} is a stored record, not a table of numbers")
    filled = [column for column in range(table.width) if not table.is_empty(column)]
    columns = {table.name(column): table.numbers(column) for column in filled}
    if len(columns) < len(filled):
        raise InputError(f"{table.source} has two columns of one name; rename one")
    return columns


def _load_file(path: Path, options: ReadOptions) -> Table | Record:
    head, suffix = read_bytes(path, 128), path.suffix.lower()
    if not head:
        raise InputError(f"{path} is empty. Check that it was saved in full")
    if head.startswith(b"\x93NUMPY") or suffix == ".npy":
        return containers.read_npy(path)
    is_zip = head.startswith(b"PK\x03\x04")
    if head.startswith(b"\xd0\xcf\x11\xe0") or (is_zip and suffix in _SPREADSHEETS):
        return read_excel(path, options)
    if suffix == ".npz" or (is_zip and b".npy" in head):
        arrays = containers.load_npz(path)
        if storing.is_stored(arrays):
            return storing.from_arrays(arrays, path)
        return containers.from_variables(arrays, path.name, options)
    if head.startswith((b"MATLAB 5", b"MATLAB 7", b"\x89HDF")) or suffix == ".mat":
        return containers.from_variables(load_mat(path), path.name, options)
    if head.startswith(b"TDSm") or suffix == ".tdms":
        return containers.read_tdms(path, options)
    if is_zip and (b"[Content_Types]" in head or b"xl/" in head or b"docProps" in head):
        return read_excel(path, options)
    if is_zip or head.startswith(_PACKED):
        raise InputError(f"{path} is a compressed archive. Unpack it, and name the files in it")
    if storing.is_stored_csv(head):
        return storing.read_csv(path)
    return read_delimited(path, options)
