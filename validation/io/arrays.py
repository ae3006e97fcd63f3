"""Tables from arrays, data frames and named variables."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from itertools import zip_longest
from typing import Any

import numpy as np
from numpy.typing import NDArray

from renewal import InputError
from validation.io.limits import check_trace_count, check_unpacked_size
from validation.io.options import ReadOptions, choose, items, listing
from validation.io.table import CellParser, Table, side_by_side


def from_array(data: Any, source: str) -> Table:
    kinds = set(map(type, data)) if isinstance(data, list | tuple) else ()
    has_masks = any(issubclass(kind, np.ma.MaskedArray) for kind in kinds)
    try:  # NumPy would drop the masks of a list's items
        array = np.asanyarray([_unmasked(item) for item in data] if has_masks else data)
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
    if array.dtype.kind == "m" and array.shape[1] > 1:
        seconds = _unmasked(array) / np.timedelta64(1, "s")
        return Table(source, seconds, in_seconds=frozenset(range(array.shape[1])))
    if array.dtype.kind in "biuf":
        return Table(source, np.asarray(np.ma.filled(array.astype(float, copy=False), np.nan)))
    return replace(from_columns(dict(enumerate(array.T)), source), names=None)


def from_columns(columns: Mapping[Any, Any], source: str) -> Table:
    check_trace_count(len(columns), source)
    arrays = {name: _flat(column, name, source) for name, column in columns.items()}
    stamps = [a[~np.isnat(a)] for a in arrays.values() if a.dtype.kind == "M"]
    origin = min((each.min() for each in stamps if each.size), default=np.datetime64(0, "s"))
    parser = CellParser(None)
    names, in_seconds = [], set()
    parts: list[tuple[NDArray[Any], NDArray[np.int32] | None]] = []
    for place, (name, array) in enumerate(arrays.items()):
        if array.dtype.kind in "mM":
            elapsed = array - origin if array.dtype.kind == "M" else array
            array, name = elapsed / np.timedelta64(1, "s"), f"{name} (s)"
            in_seconds.add(place)
        names.append(str(name))
        if array.dtype.kind in "biuf":
            parts.append((array, None))
        else:
            parts.append(parser.column([_text(cell) for cell in array.tolist()]))
    if not any(len(values) for values, _ in parts):
        raise InputError(f"{source} holds no data")
    values, codes = side_by_side(parts)
    return Table(source, values, names, codes, list(parser.words), in_seconds=frozenset(in_seconds))


def _flat(column: Any, name: Any, source: str) -> NDArray[Any]:
    if isinstance(column, list | tuple) and any(cell is np.ma.masked for cell in column):
        column = [None if cell is np.ma.masked else cell for cell in column]
    try:
        array = np.atleast_1d(np.squeeze(_unmasked(column)))
    except ValueError:  # lists of unequal lengths
        array = np.empty((0, 0))
    if array.ndim != 1 or array.dtype.kind in "cV":
        raise InputError(f"{source}: {name!r} is no flat list of real numbers or of text")
    return array


def _unmasked(array: Any) -> Any:
    """With a missing value in each masked place."""
    if not np.ma.isMA(array):
        return array
    if array.dtype.kind in "biuf":
        return np.ma.filled(array.astype(float), np.nan)
    missing = (
        np.array("NaT", array.dtype) if array.dtype.kind in "mM" else np.array("", array.dtype)
    )
    return np.where(np.ma.getmaskarray(array), missing, array.data)


def _text(cell: Any) -> str:
    return cell.decode(errors="replace") if isinstance(cell, bytes) else str(cell)


def from_frame(frame: Any) -> Table:
    """A data frame or series of pandas or polars. An index that is no mere count is a column."""
    frame = frame.to_frame() if hasattr(frame, "to_frame") else frame
    if len(set(frame.columns)) < len(frame.columns):
        raise InputError("the data frame has two columns of one name; rename one")
    columns = {name: frame[name].to_numpy() for name in frame.columns}
    index: Any = getattr(frame, "index", None)
    if getattr(index, "nlevels", 1) > 1:
        levels = enumerate(index.names)
        columns = {n: index.get_level_values(i).to_numpy() for i, n in levels if n} | columns
    elif index is not None and (index.name or index.dtype.kind in "fmM"):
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


def from_variables(
    variables: Mapping[str, Any], source: str, options: ReadOptions, unread: Mapping[str, str] = {}
) -> Table:
    """Vectors side by side as named columns, or one matrix. `unread` says what else there was."""
    arrays = {name: array for name, array in variables.items() if np.size(array) > 1}
    if not arrays:
        held = "".join(f"; {name!r} is {why}" for name, why in list(unread.items())[:6])
        raise InputError(f"{source} holds no array{held}. Save the signal as a vector or a matrix")
    if options.dataset is not None:
        arrays = {name: arrays[name] for name in _chosen(list(arrays), options.dataset)}
    sizes = {0: "empty", 1: "a single value"}
    others = {
        n: sizes.get(np.size(v), "not chosen") for n, v in variables.items() if n not in arrays
    }
    return replace(_side_by_side(arrays, source), unread={**others, **unread}, is_nested=True)


def _chosen(names: list[str], wanted: str) -> list[str]:
    """The variables of --dataset. The name of a struct stands for all its fields."""
    chosen = []
    for item in items(wanted):
        fields = [name for name in names if name.startswith((f"{item}.", f"{item} "))]
        is_struct = fields and item not in names
        chosen += fields if is_struct else [names[i] for i in choose([item], names, "--dataset")]
    return chosen or [names[i] for i in choose(wanted, names, "--dataset")]


def _side_by_side(arrays: dict[str, Any], source: str) -> Table:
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
