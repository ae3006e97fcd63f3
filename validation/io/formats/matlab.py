"""The variables of a MATLAB file, with structs and cell arrays laid flat."""

from __future__ import annotations

import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from renewal.support.text import read_bytes
from validation.io.arrays import from_variables
from validation.io.formats.file_format import FileFormat, import_extra
from validation.io.limits import check_unpacked_size, refusing_damage
from validation.io.options import ReadOptions
from validation.io.table import Table

_HEADER_BYTES = 128
_COMPRESSED = 15


def _recognises(head: bytes, suffix: str) -> bool:
    return head.startswith((b"MATLAB 5", b"MATLAB 7", b"\x89HDF")) or suffix == ".mat"


def _read(path: Path, options: ReadOptions) -> Table:
    return from_variables(_variables(path), path.name, options)


def _variables(path: Path) -> dict[str, Any]:
    header = read_bytes(path, _HEADER_BYTES)
    with refusing_damage(path, "a MATLAB file"):
        if header.startswith((b"MATLAB 7.3", b"\x89HDF")):
            return _load_hdf5(path, is_matlab=header.startswith(b"MATLAB"))
        from scipy.io import loadmat

        if header.startswith(b"MATLAB"):
            check_unpacked_size(_unpacked_size(path, header), path.name)
        variables = loadmat(path, simplify_cells=True)
        return dict(_flatten("", {k: v for k, v in variables.items() if not k.startswith("__")}))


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
    if isinstance(value, dict):
        for key, item in value.items():
            yield from _flatten(f"{name}.{key}" if name else key, item)
    elif isinstance(value, list) or (isinstance(value, np.ndarray) and value.dtype == object):
        if all(np.ndim(item) == 0 and not isinstance(item, dict) for item in value):
            yield name, np.array(value, dtype=object)
        else:
            for place, item in enumerate(value):
                yield from _flatten(f"{name} {place}", item)
    elif isinstance(value, np.ndarray):
        yield name, value


def _load_hdf5(path: Path, *, is_matlab: bool) -> dict[str, Any]:
    h5py = import_extra("h5py", "matlab", path)
    datasets = {}

    def collect(name: str, item: Any) -> None:
        if (
            isinstance(item, h5py.Dataset)
            and item.dtype.kind in "biuf"
            and not name.startswith("#")
            and item.attrs.get("MATLAB_class") != b"char"
            and not (item.external or item.is_virtual)  # these would read other files
        ):
            datasets[name.replace("/", ".")] = item

    with h5py.File(path, "r") as file:
        file.visititems(collect)
        check_unpacked_size(sum(8 * (item.size or 0) for item in datasets.values()), path.name)
        # MATLAB stores a matrix by columns.
        return {name: item[()].T if is_matlab else item[()] for name, item in datasets.items()}


FORMAT = FileFormat(_recognises, _read)
