"""Text tables, with any delimiter and in any encoding."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

from renewal import Record
from renewal.support.text import find_encoding, read_bytes, read_text_and_encoding
from validation.io import stored_records
from validation.io.formats.file_format import FileFormat, NumberedRows
from validation.io.options import ReadOptions
from validation.io.table import CellParser, Table
from validation.io.text_tables.dialect import DELIMITERS, Dialect, find_dialect
from validation.io.text_tables.plain_numbers import numbers_in_file, numbers_in_text
from validation.io.text_tables.rows import Block, assemble, parse_rows, split_rows

_HEAD_BYTES = 2**20
_HEAD_LINES = 400
_FEWEST_BYTES, _FEWEST_LINES = 2**13, 30
_CHUNK = 2**16


def _read(path: Path, options: ReadOptions) -> Table | Record:
    head = read_bytes(path, _HEAD_BYTES)
    if stored_records.is_stored_csv(head):
        return stored_records.read_csv(path)
    if table := _read_plain_numbers(path, head, options):
        return table
    text, encoding = _decode(path, options)
    dialect = find_dialect(text[: _end_of_lines(text, _HEAD_LINES)].split("\n"), path.name, options)
    _note_encoding(dialect, encoding, path, options)
    parser = CellParser(dialect.decimal)
    blocks: list[Block] = []
    for first, chunk in _chunks(text, dialect.skip):
        has_words = bool(blocks) and blocks[-1].codes is not None
        if not has_words and (values := numbers_in_text(chunk, dialect)) is not None:
            blocks.append(Block(values, None, range(first, first + len(values))))
        else:
            lines, rows = split_rows(chunk.split("\n"), first, dialect.delimiter, path.name)
            blocks.append(parse_rows(rows, lines, parser))
    del text
    return assemble(blocks, path.name, dialect.names, parser, dialect.notes, "line")


def _decode(path: Path, options: ReadOptions) -> tuple[str, str]:
    return read_text_and_encoding(path, encoding=options.encoding, expected=options.quoted_words)


def _note_encoding(dialect: Dialect, encoding: str, path: Path, options: ReadOptions) -> None:
    if not (encoding.startswith("utf") or options.encoding):
        dialect.notes.append(
            f"{path.name} is not Unicode, and was read as {encoding} (--encoding)."
        )


def _read_plain_numbers(path: Path, head: bytes, options: ReadOptions) -> Table | None:
    """A large file of plain numbers, without its text in memory; None for any other."""
    lines = head.replace(b"\r\n", b"\n").split(b"\n", _HEAD_LINES)
    if len(head) < _FEWEST_BYTES or len(lines) <= _FEWEST_LINES:
        return None
    sample = b"\n".join(lines[:-1])
    encoding = find_encoding(sample, options.quoted_words)
    if (
        options.encoding
        or encoding not in ("utf-8", "utf-8-sig", "cp1252")
        or b"\r" in sample
        or b"\0" in sample
    ):
        return None
    dialect = find_dialect(sample.decode(encoding, "replace").split("\n"), path.name, options)
    if (values := numbers_in_file(path, dialect, encoding)) is None:
        return None
    _note_encoding(dialect, encoding, path, options)
    block = Block(values, None, range(dialect.skip + 1, dialect.skip + 1 + len(values)))
    return assemble([block], path.name, dialect.names, CellParser("."), dialect.notes, "line")


def _end_of_lines(text: str, count: int) -> int:
    """Where the line after the first `count` begins."""
    end = 0
    for _ in range(count):
        end = text.find("\n", end) + 1
        if not end:
            return len(text)
    return end


def _chunks(text: str, skip: int) -> Iterator[tuple[int, str]]:
    """Runs of lines, each with the number of its first, so that memory stays small."""
    start, number = _end_of_lines(text, skip), skip + 1
    while start < len(text):
        end = text.find("\n", start + _CHUNK) + 1 or len(text)
        if text.count('"', start, end) % 2:  # a quoted cell runs on over the line's end
            end = text.find("\n", max(end, text.find('"', end))) + 1 or len(text)
        chunk = text[start:end].removesuffix("\n")
        yield number, chunk
        start, number = end, number + chunk.count("\n") + 1


def _possible_rows(path: Path, options: ReadOptions) -> Iterator[NumberedRows]:
    """The cells under each delimiter. Spaces come last, since names have them too."""
    lines = _decode(path, options)[0].split("\n")
    for delimiter in sorted(DELIMITERS, key=lambda delimiter: (delimiter != ",", not delimiter)):
        yield split_rows(lines, 1, delimiter, path.name)


FORMAT = FileFormat(lambda head, suffix: True, _read, _possible_rows)
