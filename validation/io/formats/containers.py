"""Tables from arrays, data frames and binary files."""

from __future__ import annotations

import importlib
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from renewal import InputError
from validation.io.limits import check_trace_count, check_unpacked_size
from validation.io.options import ReadOptions, choose, listing
from validation.io.table import CellParser, Table, side_by_side


@contextmanager
def refusing_damage(path: Path, kind: str) -> Iterator[None]:
    """Other people's parsers meet a damaged file with errors of every type."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(
            f"{path.name} cannot be read as {kind} ({str(error)[:200] or type(error).__name__}). "
            "Check that it is whole, and holds plain numbers or text"
        ) from error


def from_array(data: Any, source: str) -> Table:
    try:
        array = np.asanyarray(data)
    except ValueError:  # traces of unequal length
        return from_columns({str(place): trace for place, trace in enumerate(data)}, source)
    if array.dtype.names:
        return from_columns({name: array[name] for name in array.dtype.names}, source)
    if array.ndim > 2:
        array = array.squeeze()
    if array.ndim not in (1, 2) or not array.size or array.dtype.kind in "cV":
        raise InputError(
            f"{source} has shape {array.shape} and type {array.dtype}; give real numbers or text "
            "in one or two dimensions, a data frame, or the path of a file"
        )
    check_unpacked_size(8 * array.size, source)
    array = array.reshape(len(array), -1)
    if array.dtype.kind in "biuf":
        return Table(source, np.asarray(np.ma.filled(array.astype(float, copy=False), np.nan)))
    return replace(from_columns(dict(enumerate(array.T)), source), names=None)


def from_columns(columns: Mapping[Any, Any], source: str) -> Table:
    check_trace_count(len(columns), source)
    parser = CellParser(None)
    names, parts = [], []
    for name, column in columns.items():
        array = np.ma.filled(column.astype(float), np.nan) if np.ma.isMA(column) else column
        array = np.atleast_1d(np.squeeze(array))
        if array.ndim != 1 or array.dtype.kind in "cV":
            raise InputError(f"{source}: {name!r} is no flat list of real numbers or of text")
        if array.dtype.kind in "mM":
            origin = array[:1] if array.dtype.kind == "M" else np.timedelta64(0, "s")
            array, name = (array - origin) / np.timedelta64(1, "s"), f"{name} (s)"
        names.append(str(name))
        is_numeric = array.dtype.kind in "biuf"
        parts.append((array, None) if is_numeric else parser.column(list(map(str, array.tolist()))))
    if not any(len(values) for values, _ in parts):
        raise InputError(f"{source} holds no data")
    values, codes = side_by_side(parts)
    return Table(source, values, names, codes, list(parser.words))


def from_frame(frame: Any) -> Table:
    """A data frame or series of pandas or polars. An index that is no mere count is a column."""
    frame = frame.to_frame() if hasattr(frame, "to_frame") else frame
    if len(set(frame.columns)) < len(frame.columns):
        raise InputError("the data frame has two columns of one name; rename one")
    columns = {name: frame[name].to_numpy() for name in frame.columns}
    index = getattr(frame, "index", None)
    if index is not None and (index.name or index.dtype.kind in "fmM"):
        columns = {index.name or "time": index.to_numpy()} | columns
    return from_columns(columns, "the data frame")


def read_npy(path: Path) -> Table:
    with refusing_damage(path, "a NumPy array"):
        # Mapping the file checks its size against its header before memory is taken.
        array = np.array(np.load(path, mmap_mode="r", allow_pickle=False))
    return from_array(array, path.name)


def load_npz(path: Path) -> dict[str, Any]:
    arrays = {}
    with refusing_damage(path, "a NumPy archive"), zipfile.ZipFile(path) as archive:
        check_unpacked_size(sum(member.file_size for member in archive.infolist()), path.name)
        check_trace_count(len(archive.infolist()), path.name)
        for member in archive.namelist():
            with archive.open(member) as file:
                array = np.lib.format.read_array(file, allow_pickle=False)
            arrays[member.removesuffix(".npy")] = array
    return arrays


def from_variables(variables: Mapping[str, Any], source: str, options: ReadOptions) -> Table:
    """Vectors side by side as named columns, or one matrix."""
    arrays = {name: array for name, array in variables.items() if np.size(array) > 1}
    if not arrays:
        raise InputError(f"{source} holds no array. Save the signal as a vector or a matrix")
    if options.dataset is not None:
        names = list(arrays)
        arrays = {names[i]: arrays[names[i]] for i in choose(options.dataset, names, "--dataset")}
    matrices = [n for n, a in arrays.items() if np.squeeze(a).ndim > 1 or a.dtype.names]
    if not matrices:
        return from_columns(arrays, source)
    if len(arrays) == 1:
        return from_array(arrays[matrices[0]], source)
    # A matrix beside vectors, such as the times: its traces run along the side that they match.
    lengths = {array.size for name, array in arrays.items() if name not in matrices}
    matrix = np.squeeze(arrays[matrices[0]])
    if len(matrices) > 1 or matrix.ndim != 2 or len(lengths & set(matrix.shape)) != 1:
        raise InputError(f"{source} holds {listing(list(arrays))}. Choose with --dataset")
    del arrays[matrices[0]]
    traces = matrix.T if matrix.shape[0] in lengths else matrix
    return from_columns(arrays | {f"{matrices[0]} {i}": t for i, t in enumerate(traces)}, source)


def read_tdms(path: Path, options: ReadOptions) -> Table:
    nptdms = import_extra("nptdms", "tdms", path)
    with refusing_damage(path, "TDMS"), nptdms.TdmsFile.open(path) as file:
        groups = [group.name for group in file.groups() if any(map(len, group.channels()))]
        channels = [c for c in file[choose_part(groups, path, options)].channels() if len(c)]
        check_unpacked_size(8 * sum(map(len, channels)), path.name)
        columns = {}
        steps = {channel.properties.get("wf_increment") for channel in channels}
        # LabVIEW stores an increment of 1 where none was set.
        if len(steps) == 1 and (step := steps.pop()) not in (None, 1.0):
            columns["time (s)"] = step * np.arange(max(map(len, channels)))
        for channel in channels:
            unit = channel.properties.get("unit_string")
            columns[f"{channel.name} ({unit})" if unit else channel.name] = channel[:]
        is_cut = file.file_status.incomplete_final_segment
    notes = [f"{path.name} was cut short; it is read as far as it goes."] * is_cut
    return replace(from_columns(columns, path.name), notes=notes)


def choose_part(names: Sequence[str], path: Path, options: ReadOptions) -> str:
    if not names:
        raise InputError(f"{path.name} holds no data")
    places = range(len(names))
    chosen = places if options.dataset is None else choose([options.dataset], names, "--dataset")
    if len(chosen) > 1:
        raise InputError(f"{path.name} holds {listing(names)}. Choose one with --dataset")
    return names[chosen[0]]


def import_extra(module: str, extra: str, path: Path) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(
            f"reading {path.name} needs the extra {extra!r}. Install it with: "
            f"python -m pip install 'motorswitch[{extra}]'"
        ) from error
