"""The one place where a user's file becomes text."""

from __future__ import annotations

import codecs
import os
import re
import stat
from collections.abc import Sequence
from pathlib import Path

from renewal import InputError
from renewal.support.code_pages import foreign_words, likely_code_pages

MAX_FILE_BYTES = 4 * 2**30

# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SAMPLE = 2**16
_STRAY_BYTES = {0xDC00 + n: bytes([n]).decode("cp1252", "replace") for n in range(128, 256)}
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f]")


def read_text(path: str | os.PathLike[str], *, max_bytes: int = MAX_FILE_BYTES) -> str:
    """The text of a file in any common encoding, with every line ending turned into "\\n"."""
    return read_text_and_encoding(path, max_bytes=max_bytes)[0]


def read_text_and_encoding(
    path: str | os.PathLike[str],
    *,
    max_bytes: int = MAX_FILE_BYTES,
    encoding: str | None = None,
    expected: Sequence[str] = (),
) -> tuple[str, str]:
    """A byte-order mark overrules `encoding`. Without either, `expected` words help to find it."""
    data = read_bytes(path, max_bytes=max_bytes)
    is_stated = encoding is not None and not data.startswith(tuple(mark for mark, _ in _MARKS))
    encoding = encoding if encoding and is_stated else find_encoding(data, expected)
    try:
        text = data.decode(encoding) if is_stated else _decode(data, encoding)
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        cause = "Check --encoding" if is_stated else "The file is cut short or damaged"
        raise InputError(
            f"{path}, line {line}, is not {encoding} text. {cause}, or save it again as UTF-8"
        ) from error
    if _CONTROL.search(text, 0, _SAMPLE):
        raise InputError(f"{path} holds binary data, not text. Save it as plain UTF-8 text")
    # Joined files carry a mark at each seam, and DOS programs end a file with Ctrl-Z.
    text = text.replace("\ufeff", "").rstrip("\x1a")
    return text.replace("\r\n", "\n").replace("\r", "\n"), encoding


def read_bytes(
    path: str | os.PathLike[str], count: int = -1, *, max_bytes: int = MAX_FILE_BYTES
) -> bytes:
    """The first `count` bytes (by default all) of a regular file of at most `max_bytes`."""
    try:
        status = Path(path).stat()
        if stat.S_ISDIR(status.st_mode):
            raise InputError(f"{path} is a folder. Name a file in it")
        if not stat.S_ISREG(status.st_mode):
            raise InputError(f"{path} is a pipe or a device. Save its contents to a file first")
        if status.st_size > max_bytes:
            raise InputError(
                f"{path} has {status.st_size:,} bytes; the limit is {max_bytes:,}. Check that it "
                "is the right file, or split it"
            )
        with Path(path).open("rb") as file:
            return file.read(count)
    except FileNotFoundError as error:
        raise InputError(f"there is no file {path}. Check its name and folder") from error
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error


def find_encoding(data: bytes, expected: Sequence[str] = ()) -> str:
    """The name of the codec for `data`: by its mark, by its zero bytes, or by trial."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[:_SAMPLE:2], data[1:_SAMPLE:2]
    if odd.count(0) > len(odd) / 2 and even.count(0) < len(even) / 10:
        return "utf-16-le"
    if even.count(0) > len(even) / 2 and odd.count(0) < len(odd) / 10:
        return "utf-16-be"
    if data.isascii():
        return "utf-8"
    if _decodes(data, "utf-8") or _is_mostly_utf8(words := foreign_words(data)):
        return "utf-8"
    return next(
        (page for page in likely_code_pages(words, expected) if _decodes(data, page)), "latin-1"
    )


def _decode(data: bytes, encoding: str) -> str:
    if not encoding.startswith("utf-8"):
        return data.decode(encoding)
    try:
        return data.decode(encoding)
    except UnicodeDecodeError:  # a few bytes were pasted in from a Western code page
        return data.decode(encoding, "surrogateescape").translate(_STRAY_BYTES)


def _is_mostly_utf8(data: bytes) -> bool:
    text = data.decode("utf-8", "replace")
    strays = text.count("\ufffd")
    return sum(not character.isascii() for character in text) - strays > 2 * strays


def _decodes(data: bytes, encoding: str) -> bool:
    try:
        data.decode(encoding)
    except UnicodeDecodeError:
        return False
    return True
