"""One NumPy array."""

from pathlib import Path

import numpy as np

from validation.io.arrays import from_array
from validation.io.formats.file_format import FileFormat
from validation.io.limits import refusing_damage
from validation.io.options import ReadOptions
from validation.io.table import Table


def _read(path: Path, options: ReadOptions) -> Table:
    with refusing_damage(path, "a NumPy array"):
        # Mapping the file checks its size against its header before memory is taken.
        array = np.array(np.load(path, mmap_mode="r", allow_pickle=False))
    return from_array(array, path.name)


FORMAT = FileFormat(lambda head, suffix: head.startswith(b"\x93NUMPY") or suffix == ".npy", _read)
