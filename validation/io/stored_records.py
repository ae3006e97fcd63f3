"""Records as versioned .npz and CSV files, and tables that are safe to open in a spreadsheet."""

from __future__ import annotations

import csv
import io
import json
import math
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import groupby, zip_longest
from pathlib import Path
from typing import Any

import numpy as np

from renewal import InputError, Record, Segment
from renewal.support.files import VERSION, atomic_write
from renewal.support.text import read_text
from validation.io.stored_json import require_readable, to_json

_FORMAT, _FORMAT_VERSION = "motorswitch-record", 1
_STAMP = f"# {_FORMAT} "
_COLUMNS = ["trace", "segment", "state", "start_s", "duration_s", "start_seen", "end_seen"]
# Some spreadsheets split at semicolons and tabs, whatever the quotes say.
_FORMULA = re.compile(r"""(^|[;\t\r\n])(?=[\s"]*[-=+@'＝＋－＠])""")
_DEFUSED = re.compile(r"(^|[;\t\r\n])'")


def save_record(record: Record, path: str | os.PathLike[str]) -> None:
    """Write a record, with its metadata, as .npz or .csv. `read` gives it back exactly."""
    suffix = Path(path).suffix.lower()
    if suffix not in (".npz", ".csv"):
        raise InputError(
            f"cannot store a record as {Path(path).name}; end its name in .npz or .csv"
        )
    header = {
        "format": _FORMAT,
        "format_version": _FORMAT_VERSION,
        "written_by": VERSION,
        "frame_interval": record.frame_interval,
        "dead_time": record.dead_time,
        "labels": record.labels,
        "metadata": record.metadata,
    }
    try:
        text = json.dumps(json.loads(to_json(header)))
    except TypeError as error:
        raise InputError(f"the record's metadata must be plain JSON values: {error}") from error
    (_write_npz if suffix == ".npz" else _write_csv)(record, text, path)


def write_table(path: str | os.PathLike[str], columns: Mapping[str, Sequence[Any]]) -> None:
    """Write columns as CSV, whole or not at all.

    None and NaN are empty cells. Text that a spreadsheet would run gets a leading apostrophe.
    """
    _write_rows(path, "", columns)


def is_stored(arrays: Mapping[str, Any]) -> bool:
    header = arrays.get("header")
    return header is not None and header.dtype.kind == "U" and _FORMAT in str(header)[:40]


def is_stored_csv(head: bytes) -> bool:
    return _STAMP.encode() in head.replace(b"\0", b"")[: len(_STAMP) + 4]


def from_arrays(arrays: Mapping[str, Any], path: Path) -> Record:
    with _refusing_damage(path, "Restore it from a copy"):
        fields = _fields(str(arrays["header"]), path)
        sizes = arrays["sizes"]
        if sizes.sum() != arrays["durations"].size or sizes.min() < 1:
            raise ValueError("its segments do not add up")
        segments = [
            Segment(durations, bool(cw), float(start), bool(began), bool(ended), str(trace))
            for durations, cw, start, began, ended, trace in zip(
                np.split(arrays["durations"], np.cumsum(sizes)[:-1]),
                *(arrays[k] for k in ("starts_cw", "start", "starts_at_switch", "ends_at_switch")),
                json.loads(str(arrays["traces"])),
                strict=True,
            )
        ]
        return Record(segments, **fields)


def read_csv(path: Path) -> Record:
    stamp, _, body = read_text(path).partition("\n")
    remedy = "If you edited it, delete its first line to read it as a plain list of intervals"
    with _refusing_damage(path, remedy):
        # A spreadsheet that saves the file again quotes and pads the first line.
        if not stamp.startswith(_STAMP) or '""' in stamp.replace(' ""', ""):
            stamp = ",".join(next(csv.reader([stamp])))
        fields = _fields(stamp.removeprefix(_STAMP).rstrip(", "), path)
        reader = csv.reader(io.StringIO(body))
        # The same spreadsheet pads every row to the width of the first line.
        width = len(_COLUMNS)
        if next(reader, [])[:width] != _COLUMNS:
            raise ValueError(f"line 2 is not {','.join(_COLUMNS)}")
        rows = (
            (reader.line_num + 1, row[: width + any(row[width:])]) for row in reader if any(row)
        )
        groups = groupby(rows, key=lambda numbered: numbered[1][:2])
        segments = [_segment(list(group), fields["labels"]) for _, group in groups]
        return Record(segments, **fields)


def _segment(rows: list[tuple[int, list[str]]], labels: Sequence[str]) -> Segment:
    names = [_defuse(label) for label in labels]
    first, last = rows[0][1], rows[-1][1]
    state = int(first[2:3] == names[1:])
    durations: list[float] = []
    for line, row in rows:
        if len(row) != len(_COLUMNS) or row[2] != names[(state + len(durations)) % 2]:
            raise ValueError(f"line {line} is not the next interval of its segment")
        try:
            durations.append(float(row[4]))
        except ValueError:
            durations.append(math.nan)
        if not 0 < durations[-1] < math.inf:
            raise ValueError(f"line {line} has the duration {row[4]!r}, which is not positive")
    trace = _DEFUSED.sub(r"\1", first[0])
    began, ended = bool(int(first[5])), bool(int(last[6]))
    return Segment(np.array(durations), not state, float(first[3]), began, ended, trace)


def _fields(header: str, path: Path) -> dict[str, Any]:
    content = json.loads(header)
    require_readable(path, content["format_version"], _FORMAT_VERSION)
    return {
        "frame_interval": content["frame_interval"],
        "dead_time": content["dead_time"],
        "labels": tuple(map(str, content["labels"])),
        "metadata": dict(content["metadata"]),
    }


@contextmanager
def _refusing_damage(path: Path, remedy: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (ValueError, TypeError, LookupError, csv.Error, RecursionError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise InputError(f"{path} is a damaged record: {cause}. {remedy}") from error


def _write_npz(record: Record, header: str, path: str | os.PathLike[str]) -> None:
    segments = record.segments
    with atomic_write(path) as file:
        np.savez(
            file,
            header=header,
            durations=record.dwells.duration,
            sizes=[segment.durations.size for segment in segments],
            starts_cw=[segment.starts_cw for segment in segments],
            start=[float(segment.start) for segment in segments],
            starts_at_switch=[segment.starts_at_switch for segment in segments],
            ends_at_switch=[segment.ends_at_switch for segment in segments],
            traces=json.dumps([segment.trace for segment in segments]),
        )


def _write_csv(record: Record, header: str, path: str | os.PathLike[str]) -> None:
    def escape(string: re.Match[str]) -> str:
        """No cell of the first line can begin within a user's text, or with its first sign."""
        return re.sub(r'[,;=+@]|(?<=[" ])-|\\"', lambda c: f"\\u{ord(c[0][-1]):04x}", string[0])

    header = re.sub(r'"(?:[^"\\]|\\.)*"', escape, header.replace("\\\\", "\\u005c"))
    dwells = record.dwells
    starts = [s.start + np.append(0, np.cumsum(s.durations[:-1])) for s in record.segments]
    values = (
        np.array([segment.trace for segment in record.segments], dtype=object)[dwells.segment],
        dwells.segment,
        np.array(record.labels[::-1], dtype=object)[dwells.is_cw.astype(int)],
        np.concatenate(starts),
        dwells.duration,
        dwells.start_seen.astype(int),
        dwells.end_seen.astype(int),
    )
    _write_rows(path, f"{_STAMP}{header}\n", dict(zip(_COLUMNS, values, strict=True)))


def _write_rows(path: str | os.PathLike[str], preamble: str, columns: Mapping[str, Any]) -> None:
    with atomic_write(path) as file:
        text = io.TextIOWrapper(file, encoding="utf-8", errors="backslashreplace", newline="")
        text.write(preamble)
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow(map(_cell, columns))
        writer.writerows(zip_longest(*map(_cells, columns.values())))
        text.detach()


def _cells(column: Any) -> list[Any]:
    if isinstance(column, np.ndarray) and column.dtype.kind in "iuf" and not np.isnan(column).any():
        return list(column.tolist())
    return [_cell(value) for value in column]


def _cell(value: Any) -> Any:
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or isinstance(value, int | float):
        return None if value != value else value
    return _defuse(str(value))


def _defuse(text: str) -> str:
    return _FORMULA.sub(r"\1'", text.replace("\r\n", "\n").replace("\r", "\n"))
