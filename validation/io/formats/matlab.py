"""The variables of a MATLAB file, with structs and cell arrays laid flat."""

from __future__ import annotations

import struct
import zlib
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from renewal.support.text import read_bytes
from validation.io.arrays import from_variables
from validation.io.formats.file_format import FileFormat, import_extra
from validation.io.headers import parse_heading
from validation.io.limits import check_unpacked_size, refusing_damage
from validation.io.options import ReadOptions
from validation.io.table import Table

_HEADER_BYTES = 128
_COMPRESSED = 15
_PLAIN_CLASSES = {
    "",
    "struct",
    "cell",
    "char",
    "logical",
    "single",
    "double",
    "canonical empty",
} | {f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)}


class _NoData(NamedTuple):
    """Stands for a variable that is skipped."""

    what: str


_SPARSE = _NoData("a sparse matrix (export it with full(A))")


def _recognises(head: bytes, suffix: str) -> bool:
    return head.startswith((b"MATLAB 5", b"MATLAB 7", b"\x89HDF")) or suffix == ".mat"


def _read(path: Path, options: ReadOptions) -> Table:
    header = read_bytes(path, _HEADER_BYTES)
    with refusing_damage(path, "a MATLAB file"):
        is_hdf5 = header.startswith((b"MATLAB 7.3", b"\x89HDF"))
        flat = dict(_flatten("", (_load_hdf5 if is_hdf5 else _load_classic)(path, header)))
    unread = {name: value.what for name, value in flat.items() if isinstance(value, _NoData)}
    arrays = {name: value for name, value in flat.items() if name not in unread}
    table = from_variables(arrays, path.name, options, unread)
    skipped = "; ".join(f"{name!r}, {what}" for name, what in list(unread.items())[:12])
    return replace(table, notes=[f"{path.name}: skipped {skipped}."] if unread else [])


def _object(kind: str) -> _NoData:
    if kind == "function_handle":
        return _NoData("a function handle")
    export = {
        "table": "writetable(T, 'T.csv')",
        "timetable": "writetimetable(T, 'T.csv')",
        "datetime": "seconds(t - t(1))",
        "duration": "seconds(t)",
        "string": "cellstr(s)",
        "categorical": "cellstr(c)",
    }.get(kind)
    return _NoData(
        f"a MATLAB {kind or 'object'}" + (f" (export it with {export})" if export else "")
    )


def _load_classic(path: Path, header: bytes) -> dict[str, Any]:
    from scipy.io import loadmat, matlab

    parts: list[Any] = [path]
    if header.startswith(b"MATLAB"):
        check_unpacked_size(_unpacked_size(path, header), path.name)
        # One at a time, since SciPy gives every object the same name.
        with path.open("rb") as file:
            parts = [part for _, part in matlab.varmats_from_mat(file)]
    variables = {}
    for part in parts:
        for name, value in loadmat(part, squeeze_me=True).items():
            if isinstance(value, matlab.MatlabOpaque):
                name = _word(np.ravel(value)[0][0]) or name
            if not name.startswith("__"):
                variables[name] = _plain(value)
    return variables


def _plain(value: Any) -> Any:
    """What SciPy has loaded, as dicts, lists, arrays, single values and `_NoData`."""
    from scipy import sparse
    from scipy.io import matlab

    if isinstance(value, matlab.MatlabFunction):
        return _object("function_handle")
    if isinstance(value, matlab.MatlabOpaque):
        return _object(_word(np.ravel(value)[0][2]))
    if isinstance(value, matlab.MatlabObject):
        return _object(value.classname)
    if sparse.issparse(value):
        return _SPARSE
    if names := getattr(getattr(value, "dtype", None), "names", None):
        structs = [{name: _plain(each[name]) for name in names} for each in np.ravel(value)]
        return structs[0] if len(structs) == 1 else structs
    if isinstance(value, np.ndarray) and value.dtype == object:
        return [_plain(item) for item in np.atleast_1d(value)]
    return value


def _word(value: Any) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def _unpacked_size(path: Path, header: bytes) -> int:
    """The sum of the sizes that the variables declare in their first bytes."""
    tag = struct.Struct("<II" if header.endswith(b"IM") else ">II")
    total, start = 0, _HEADER_BYTES
    with path.open("rb") as file:
        while file.seek(start) and len(head := file.read(4096)) >= tag.size:
            kind, size = tag.unpack_from(head)
            start += tag.size + size
            if kind == _COMPRESSED:
                _, size = tag.unpack(zlib.decompressobj().decompress(head[tag.size :], tag.size))
            total += size
    return total


def _flatten(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    if isinstance(value, list) and value and all(isinstance(item, dict) for item in value):
        value = _as_table(value) or value
    if isinstance(value, dict):
        for key, item in value.items():
            yield from _flatten(f"{name}.{key}" if name else key, item)
    elif isinstance(value, list) and not all(map(_is_single, value)):
        for place, item in enumerate(value):
            yield from _flatten(f"{name} {place}", item)
    elif isinstance(value, list):
        yield name, np.array([np.ravel(item)[0] if np.size(item) else "" for item in value], object)
    elif not isinstance(value, _NoData) and np.iscomplexobj(value):
        yield name, _NoData("complex")
    else:
        yield name, value


def _is_single(value: Any) -> bool:
    return not isinstance(value, dict | list | _NoData) and np.size(value) <= 1


def _as_table(structs: list[dict[str, Any]]) -> dict[str, Any] | None:
    """A struct array as columns, if each struct is one row, or one trace's list of dwell times."""
    fields = list(structs[0])
    if any(list(each) != fields for each in structs):
        return None
    if all(_is_single(value) for each in structs for value in each.values()):
        return {field: [each[field] for each in structs] for field in fields}
    durations = [field for field in fields if parse_heading(field).role == "duration"]
    if len(durations) != 1 or not any(parse_heading(field).role == "state" for field in fields):
        return None
    cells = [{field: _as_list(value) for field, value in each.items()} for each in structs]
    sizes = [len(each[durations[0]]) for each in cells]
    table: dict[str, Any] = {"trace": np.repeat(np.arange(len(sizes)), sizes)}
    for field in fields:
        parts = [
            each[field] * (n if len(each[field]) == 1 else 1)
            for each, n in zip(cells, sizes, strict=True)
        ]
        fits = list(map(len, parts)) == sizes and all(_is_single(c) for p in parts for c in p)
        table[field] = (
            [c for p in parts for c in p] if fits else _NoData("not one value per dwell time")
        )
    return table


def _as_list(value: Any) -> list[Any]:
    if isinstance(value, np.ndarray):
        return value.ravel().tolist()
    return value if isinstance(value, list) else [value]


def _load_hdf5(path: Path, header: bytes) -> dict[str, Any]:
    """Version 7.3, or a plain HDF5 file, in the form that `_plain` gives."""
    h5py = import_extra("h5py", "matlab", path)
    is_matlab, unpacked = header.startswith(b"MATLAB"), 0

    def load(item: Any) -> Any:
        nonlocal unpacked
        # Each item counts too, since references may lead to the same ones over and over.
        unpacked += 256 + 8 * (getattr(item, "size", 0) or 0)
        check_unpacked_size(unpacked, path.name)
        kind = _word(item.attrs.get("MATLAB_class", ""))
        if "MATLAB_sparse" in item.attrs:
            return _SPARSE
        if (
            kind == "function_handle"
            or "MATLAB_object_decode" in item.attrs
            or kind not in _PLAIN_CLASSES
        ):
            return _object(kind)
        if item.attrs.get("MATLAB_empty"):  # what it holds is its dimensions
            return np.empty(0)
        return load_group(item) if isinstance(item, h5py.Group) else load_dataset(item, kind)

    def load_group(group: Any) -> Any:
        # Other links would read other files, or the same data twice.
        names = [n for n in group if isinstance(group.get(n, getlink=True), h5py.HardLink)]
        fields = {name: load(group[name]) for name in names if not name.startswith("#")}
        # The fields of a struct array are lists of references without a class.
        is_array = fields and all(
            isinstance(value, list) and "MATLAB_class" not in group[name].attrs
            for name, value in fields.items()
        )
        if not is_array:
            return fields
        return [dict(zip(fields, row, strict=True)) for row in zip(*fields.values(), strict=True)]

    def load_dataset(item: Any, kind: str) -> Any:
        if not isinstance(item, h5py.Dataset) or item.external or item.is_virtual or not item.size:
            return _NoData("not stored in this file")
        # MATLAB stores a matrix by columns.
        array = np.squeeze(item[()]).T if is_matlab else np.asarray(item[()])
        if h5py.check_ref_dtype(item.dtype):
            loaded = [load(file[reference]) for reference in array.ravel()]
            width = array.shape[1] if array.ndim == 2 else 0
            return (
                [loaded[i : i + width] for i in range(0, len(loaded), width)] if width else loaded
            )
        if kind == "char":
            rows = np.atleast_2d(array).tolist()
            return np.squeeze(["".join(map(chr, row)).strip() for row in rows])
        if names := array.dtype.names:
            return _NoData("complex") if is_matlab else {name: array[name] for name in names}
        is_text = h5py.check_string_dtype(item.dtype) and array.ndim < 2
        return (
            array if array.dtype.kind in "biuf" or is_text else _NoData("neither numbers nor words")
        )

    with h5py.File(path, "r") as file:
        return load_group(file)


FORMAT = FileFormat(_recognises, _read)
