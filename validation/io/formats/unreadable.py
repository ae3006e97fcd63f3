"""Files that are known and not read, each with the way to its data."""

from pathlib import Path
from typing import NoReturn

from renewal import InputError
from validation.io.formats.file_format import ZIP_MARK, FileFormat
from validation.io.options import ReadOptions

_PACKED = (ZIP_MARK, b"\x1f\x8b", b"BZh91AY", b"\xfd7zXZ", b"7z\xbc\xaf", b"\x28\xb5\x2f\xfd")


def _refuse(path: Path, options: ReadOptions) -> NoReturn:
    raise InputError(f"{path} is a compressed archive. Unpack it, and name the files in it")


FORMAT = FileFormat(lambda head, suffix: head.startswith(_PACKED), _refuse)
