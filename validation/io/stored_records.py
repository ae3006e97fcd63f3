"""Records as versioned .npz and CSV files."""

from __future__ import annotations

import json
import math
import os
import re
from collections.abc import Mapping, Sequence
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np

from renewal import InputError, Record, Segment
from renewal.support.files import VERSION, atomic_write
from renewal.support.text import read_text
from validation.io.csv_output import as_written, defuse, write_table
from validation.io.limits import refusing_damage
from validation.io.stored_json import require_readable, to_json
from validation.io.text_tables.rows import split_rows

_FORMAT, _FORMAT_VERSION = "motorswitch-record", 2
_STAMP = f"# {_FORMAT} "
_COLUMNS = ["trace", "segment", "state", "start_s", "duration_s", "start_seen", "end_seen"]


def save_record(record: Record, path: str | os.PathLike[str]) -> None:
    """Store a record, with its metadata, so that `read` gives it back exactly.

    The file is written whole or not at all, and replaces one of the same name.

    Parameters
    ----------
    record : Record
        The record. Its metadata must be plain JSON values.
    path : str or path-like
        Ends in `.npz` (compact) or `.csv` (a dwell time per row, in seconds).

    Raises
    ------
    InputError
        If the suffix is another, the metadata are not JSON, or the folder cannot be written to.

    Examples
    --------
    >>> from renewal import Record
    >>> from validation import read, save_record
    >>> record = Record.from_intervals([0.41, 1.2, 0.3], starts_cw=True)
    >>> save_record(record, "record.csv")
    >>> read("record.csv") == record
    True
    """
    suffix = Path(path).suffix.lower()
    if suffix not in (".npz", ".csv"):
        raise InputError(
            f"cannot store a record as {Path(path).name}; end its name in .npz or .csv"
        )
    additions = _additions_of_version_2(record)
    header = {
        "format": _FORMAT,
        "format_version": 2 if additions else 1,
        "written_by": VERSION,
        "frame_interval": record.frame_interval,
        "dead_time": record.dead_time,
        "labels": record.labels,
        "metadata": record.metadata,
        **additions,
    }
    try:
        text = json.dumps(json.loads(to_json(header)))
    except TypeError as error:
        raise InputError(f"the record's metadata must be plain JSON values: {error}") from error
    (_write_npz if suffix == ".npz" else _write_csv)(record, text, path)


def _additions_of_version_2(record: Record) -> dict[str, Any]:
    """None for a record that version 1 holds whole, which release 0.1.0 can then still open."""
    is_alike = len(set(record.resolutions.values())) == 1
    if is_alike and record.short_dwells == "merged" and record.ordered:
        return {}
    return {
        "resolutions": {} if is_alike else record.resolutions,
        "short_dwells": record.short_dwells,
        "ordered": record.ordered,
    }


def is_stored(arrays: Mapping[str, Any]) -> bool:
    header = arrays.get("header")
    return header is not None and header.dtype.kind == "U" and _FORMAT in str(header)[:40]


def is_stored_csv(head: bytes) -> bool:
    return _STAMP.encode() in head.replace(b"\0", b"")[: len(_STAMP) + 4]


def from_arrays(arrays: Mapping[str, Any], path: Path) -> Record:
    with refusing_damage(path, "a stored record", "Restore it from a copy"):
        header = _header(str(arrays["header"]), path)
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
        return _record(segments, header)


def read_csv(path: Path) -> Record:
    stamp, *body = read_text(path).split("\n")
    remedy = "If you edited it, delete its first line to read it as a plain list of dwell times"
    with refusing_damage(path, "a stored record", remedy):
        # A spreadsheet that saves the file again quotes and pads the first line.
        if not stamp.startswith(_STAMP) or '""' in stamp.replace(' ""', ""):
            stamp = ",".join(split_rows([stamp], 1, ",", path.name, verbatim=True)[1][0])
        header = _header(stamp.removeprefix(_STAMP).rstrip(", "), path)
        lines, cells = split_rows(body, 2, ",", path.name, verbatim=True)
        # The same spreadsheet pads every row to the width of the first line.
        width = len(_COLUMNS)
        if not cells or cells[0][:width] != _COLUMNS:
            raise ValueError(f"line 2 is not {','.join(_COLUMNS)}")
        numbered = zip(lines[1:], cells[1:], strict=True)
        rows = ((line, row[: width + any(row[width:])]) for line, row in numbered if any(row))
        groups = groupby(rows, key=lambda numbered: numbered[1][:2])
        segments = [_segment(list(group), header["labels"]) for _, group in groups]
        return _record(segments, header)


def _segment(rows: list[tuple[int, list[str]]], labels: Sequence[str]) -> Segment:
    names = [defuse(label) for label in labels]
    first, last = rows[0][1], rows[-1][1]
    state = int(first[2:3] == names[1:])
    durations: list[float] = []
    for line, row in rows:
        if len(row) != len(_COLUMNS) or row[2] != names[(state + len(durations)) % 2]:
            raise ValueError(f"line {line} is not the next dwell time of its segment")
        try:
            durations.append(float(row[4]))
        except ValueError:
            durations.append(math.nan)
        if not 0 < durations[-1] < math.inf:
            raise ValueError(f"line {line} has the duration {row[4]!r}, which is not positive")
    trace = as_written(first[0])
    began, ended = bool(int(first[5])), bool(int(last[6]))
    return Segment(np.array(durations), not state, float(first[3]), began, ended, trace)


def _header(text: str, path: Path) -> dict[str, Any]:
    header = json.loads(text)
    require_readable(path, header["format_version"], _FORMAT_VERSION)
    if header["format_version"] == 1:
        header |= {"resolutions": {}, "short_dwells": "merged", "ordered": True}
    return header | {"labels": tuple(map(str, header["labels"]))}


def _record(segments: Sequence[Segment], header: Mapping[str, Any]) -> Record:
    names = ("frame_interval", "dead_time", "labels", "short_dwells", "ordered")
    record = Record(segments, metadata=dict(header["metadata"]), **{n: header[n] for n in names})
    return record.with_resolutions(header["resolutions"]) if header["resolutions"] else record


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
    write_table(path, dict(zip(_COLUMNS, values, strict=True)), preamble=f"{_STAMP}{header}\n")
