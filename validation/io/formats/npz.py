"""An archive of NumPy arrays: named variables, or a stored record."""

import zipfile
from pathlib import Path

import numpy as np

from renewal import Record
from validation.io import stored_records
from validation.io.arrays import from_variables
from validation.io.formats.file_format import ZIP_MARK, FileFormat
from validation.io.limits import check_trace_count, check_unpacked_size, refusing_damage
from validation.io.options import ReadOptions
from validation.io.table import Table


def _recognises(head: bytes, suffix: str) -> bool:
    return suffix == ".npz" or (head.startswith(ZIP_MARK) and b".npy" in head)


def _read(path: Path, options: ReadOptions) -> Table | Record:
    arrays = {}
    with refusing_damage(path, "a NumPy archive"), zipfile.ZipFile(path) as archive:
        check_unpacked_size(sum(member.file_size for member in archive.infolist()), path.name)
        check_trace_count(len(archive.infolist()), path.name)
        for member in archive.namelist():
            with archive.open(member) as file:
                array = np.lib.format.read_array(file, allow_pickle=False)
            arrays[member.removesuffix(".npy")] = array
    if stored_records.is_stored(arrays):
        return stored_records.from_arrays(arrays, path)
    return from_variables(arrays, path.name, options)


FORMAT = FileFormat(_recognises, _read)
