"""Files that are known and not read, each with the way to its data."""

import bz2
import gzip
import lzma
import zlib
from contextlib import suppress
from pathlib import Path
from typing import NoReturn

from renewal import InputError
from validation.io.formats.file_format import ZIP_MARK, FileFormat
from validation.io.options import ReadOptions

_PACKED = (ZIP_MARK, b"\x1f\x8b", b"BZh91AY", b"\xfd7zXZ", b"7z\xbc\xaf", b"\x28\xb5\x2f\xfd")
_R_MARKS = (b"RDX2\n", b"RDX3\n", b"RDA2\n", b"RDA3\n", b"X\n\0\0\0")
_R = (
    "holds R objects. Export the table in R: get it with load() or readRDS(), and save it with "
    'write.csv(table, "table.csv", row.names = FALSE)'
)
_PICKLE = "is a Python pickle, which could run code. Load it yourself, and save it as CSV"
_BY_SUFFIX = {
    **dict.fromkeys((".rda", ".rdata", ".rds"), _R),
    **dict.fromkeys((".pkl", ".pickle"), _PICKLE),
    **dict.fromkeys((".feather", ".arrow"), "is an Arrow file. Save it as Parquet or CSV"),
}


def _recognises(head: bytes, suffix: str) -> bool:
    return head.startswith(_PACKED + _R_MARKS) or suffix in _BY_SUFFIX


def _refuse(path: Path, options: ReadOptions) -> NoReturn:
    archive = "is a compressed archive. Unpack it, and name the files in it"
    advice = _BY_SUFFIX.get(path.suffix.lower()) or (_R if _is_from_r(path) else archive)
    raise InputError(f"{path} {advice}")


def _is_from_r(path: Path) -> bool:
    """R compresses what it saves, in any of three ways."""
    for opener in (open, gzip.open, bz2.open, lzma.open):
        with suppress(OSError, EOFError, lzma.LZMAError, zlib.error), opener(path, "rb") as file:
            if file.read(5) in _R_MARKS:
                return True
    return False


FORMAT = FileFormat(_recognises, _refuse)
