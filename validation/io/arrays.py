"""Tables from arrays, data frames and named variables."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from itertools import zip_longest
from typing import Any

import numpy as np

from renewal import InputError
from validation.io.limits import check_trace_count, check_unpacked_size
from validation.io.options import ReadOptions, choose, listing
from validation.io.table import CellParser, Table, side_by_side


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


def as_rows(columns: Any) -> tuple[range, list[list[str]]]:
    """The header and the rows of a data frame or a dict, as text, numbered from -1."""
    names = list(getattr(columns, "columns", columns))
    cells = zip_longest(*(columns[name] for name in names))
    rows = [
        ["" if c is None or str(c) in ("nan", "<NA>") else str(c) for c in row]
        for row in [names, *cells]
    ]
    return range(-1, len(rows) - 1), rows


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
