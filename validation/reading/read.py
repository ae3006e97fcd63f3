"""`read` and `read_recording`: from files, arrays and data frames to a `Record`."""

from __future__ import annotations

import difflib
import os
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import fields, replace
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from renewal import InputError, Record
from validation.idealisation.level_signal import idealise_levels
from validation.io.columns.account import Column, list_columns
from validation.io.columns.roles import LISTS, find_roles
from validation.io.columns.states import Labels
from validation.io.cropping import cropped
from validation.io.formats.registry import load
from validation.io.limits import check_trace_count
from validation.io.lists.dwell_times import read_dwells
from validation.io.lists.switch_times import read_switches
from validation.io.options import ReadOptions, choose, flag_of
from validation.io.recording import Gap, Recording, segments_by_trace
from validation.io.table import Table
from validation.io.trace_dwells import TraceDwells
from validation.reading.pooling import pool
from validation.reading.sampled_traces import SampledTraces

_FOR_STORED_RECORDS = {"select", "resolution", "start", "end"}


class _Source(NamedTuple):
    """`analyse` gives the traces at some places in `names`."""

    names: Sequence[str]
    analyse: Callable[[Sequence[int]], Iterable[TraceDwells]]
    labels: Labels
    metadata: dict[str, Any]
    columns: Sequence[Column] = ()


def read(source: Any, **options: Any) -> Record:
    """The switches in a recording. This is `read_recording(source, **options).record`.

    Parameters
    ----------
    source : path, list of paths, array, data frame, dict of columns or Record
        What to read.
    **options
        Those of `read_recording`.

    Returns
    -------
    Record
        The dwell times of all usable traces, in seconds.

    Raises
    ------
    InputError
        If the source is damaged or ambiguous, or none of its traces is usable.

    Examples
    --------
    >>> from validation import read
    >>> record = read({"state": ["CW", "CCW", "CW"], "duration (ms)": [250, 1000, 750]})
    >>> record.intervals("cw").tolist(), record.cw_bias
    ([0.25, 0.75], 0.5)
    """
    return read_recording(source, **options).record


# An infinite or absurd cell is refused or becomes a gap, but first passes through some sums.
@np.errstate(invalid="ignore", over="ignore")
def read_recording(source: Any, **options: Any) -> Recording:
    """Read a recording, and keep the account of each trace and of every guess.

    Each option is also a flag of `motorswitch fit`, and is needed only where the source does not
    say. A list may be given as text with commas. Rows, columns and traces count from 0.

    Parameters
    ----------
    source : path, list of paths, array, data frame, dict of columns or Record
        What to read. Several files are pooled, and their traces named after them.
    **options
        Any of the other parameters below.

    Returns
    -------
    Recording
        The record, what became of each trace and of each column, and the guesses.

    Other Parameters
    ----------------
    signal : {"state", "speed", "angle", "xy", "level", "dwells", "switches"}, optional
        What the numbers are: a value per frame, dwell times, or the times of switches. In a
        `"level"`, any signal of two levels, the lower takes the place of CW.
    fps : float, optional
        Frames per second, if there is no time column.
    traces : {"rows", "columns"}, optional
        Whether a trace is a row or a column.
    skip_columns : int, default 0
        Leading columns to ignore.
    select : list of int or str, optional
        The traces to keep, by number or by name, as in `"0,1,6-9"`.
    columns : list of int or str, optional
        The columns that hold the signal.
    ignore_columns : list of int or str, optional
        Columns that do not matter, whatever they seem to hold.
    roles : dict, optional
        What columns of a list of dwell times hold, as in `{"status": "event"}`: `state`,
        `duration`, `start`, `end`, `event` (1 if the end was seen), `censored` (1 if it was not),
        `start_seen` or `count`.
    group_by : list of int or str, optional
        The column or columns that sort the rows into traces, or `"none"`.
    start, end : float, optional
        The times to keep, in seconds on the source's own clock: the flags `--from` and `--to`.
    time_column : int or str, optional
        The column of times or frame numbers, or `"none"`.
    unit : str, optional
        The unit of the signal: s, ms, min, frames; Hz, rad/s, rpm; rad, deg, turns.
    time_unit : str, optional
        The unit of the time column: s, ms, us, min, h or frames.
    positive : {"ccw", "cw"}, optional
        The direction of a positive signal. By default CCW, but CW in a trace of 1 and 0.
    labels : pair of str, optional
        The names of the two states, the one in the place of CW first.
    first_state : str, optional
        The state that a list without states begins with.
    gap_states : list of str, optional
        Further states, such as `"Mixed"`, whose time is a gap.
    repeats : {"gap", "merge"}, optional
        Whether successive rows in one state have a gap between them, or are one dwell time.
    short_dwells : {"merged", "deleted"}, default "merged"
        Whether dwell times below `resolution` join their neighbours, or have left the list.
    encoding : str, optional
        The encoding of a text file that is not Unicode, such as `"cp1251"`.
    dataset : str, optional
        The Excel sheet, TDMS group, or MATLAB or NumPy variable.
    decimal : {"point", "comma"}, optional
        The decimal mark.
    blank_rows : {"skip", "gap"}, optional
        Whether a blank row is layout or missing data.
    detector : {"hmm", "hysteresis"}, optional
        How a trace is idealised: by a hidden Markov model, or by thresholds.
    threshold : float or pair of float, optional
        Thresholds set by hand, in Hz for a rotation: T for -T and +T, or the low and the high one.
    window : int, optional
        The frames in the running mean to which the thresholds apply.
    resolution : float, optional
        The shortest dwell time kept, in seconds; for a list or for states, the known dead time.
    max_pause : float, default 1.0
        A pause longer than this, in seconds, is a gap.

    Raises
    ------
    InputError
        If the source is damaged, or ambiguous in a way that could change the result. The message
        names the option that settles it.

    Warns
    -----
    ResultWarning
        If successive rows repeat a state, or there is another reason to doubt the record.

    Examples
    --------
    >>> from validation import read_recording
    >>> recording = read_recording([1, 1, 0, 0, 0, 1, 0, 0], signal="state", fps=10)
    >>> recording.traces[0].n_switches
    3
    >>> recording.guesses
    ('1 is CW and 0 is CCW (--positive).',)
    """
    settings, items = _settings(options), _items(source)
    guesses: list[str] = []
    found: list[TraceDwells] = []
    seen: list[_Source] = []
    stored = None
    for item, prefix in zip(items, _prefixes(items), strict=True):
        loaded = load(item, settings)
        if isinstance(loaded, Record) and len(items) == 1:
            stored = loaded
        file = os.fspath(item) if isinstance(item, str | os.PathLike) else None
        opened = _open(loaded, file, settings, guesses)
        names = _unique([f"{prefix}: {n}" if prefix else n for n in opened.names])
        if prefix and len(names) == 1:
            names = [prefix]
        places: Sequence[int] = range(len(names))
        if settings.select is not None and (len(items) == 1 or len(names) > 1):
            places = choose(settings.select, _unique(opened.names), "--select")
        check_trace_count(len(found) + len(places), "the recording")
        traces = zip(opened.analyse(places), places, strict=True)
        found += (_named(trace, names[place], file) for trace, place in traces)
        seen.append(opened._replace(analyse=lambda places: ()))  # frees the table
        del opened, loaded, traces
    if settings.select is not None and len(items) > 1 and all(len(s.names) == 1 for s in seen):
        found = [found[i] for i in choose(settings.select, [f.name for f in found], "--select")]
    metadata = seen[0].metadata if len(seen) == 1 else {"sources": [s.metadata for s in seen]}
    found = idealise_levels(found, settings, guesses)
    recording = pool(found, _common_labels(items, seen), metadata, settings, guesses)
    recording = replace(recording, columns=tuple(c for each in seen for c in each.columns))
    # Pooling groups segments by trace, which a record that is read whole need not be.
    is_whole = stored is not None and not settings.given().keys() & _FOR_STORED_RECORDS
    return replace(recording, _record=stored) if is_whole else recording


def _settings(options: dict[str, Any]) -> ReadOptions:
    known = [option.name for option in fields(ReadOptions)]
    for name in options.keys() - set(known):
        by_flag = [each for each in known if flag_of(each) == f"--{name.strip('_')}"]
        close = by_flag or difflib.get_close_matches(name, known, n=1) or known
        raise InputError(f"there is no option {name!r}; choose from {', '.join(close)}")
    return ReadOptions(**options)


def _items(source: Any) -> list[Any]:
    """The sources that `source` lists, or else itself."""
    if not hasattr(source, "__len__") and isinstance(source, Iterable):
        source = list(source)  # such as Path.glob
    if not isinstance(source, list | tuple):
        return [source]
    if not source:
        raise InputError("there is nothing to read; name at least one file")
    if all(isinstance(item, Record) or hasattr(item, "columns") for item in source):
        return list(source)
    if not all(isinstance(item, str | os.PathLike) for item in source):
        return [source]
    # A long list of a few words is a trace of states.
    is_text = all(isinstance(item, str) for item in source)
    if is_text and len(set(source)) < len(source) and not os.path.exists(source[0]):
        return [source]
    for path, count in Counter(os.path.realpath(item) for item in source).items():
        if count > 1:
            raise InputError(
                f"{path} is named {count} times, and would count as often; name it once"
            )
    return list(source)


def _prefixes(items: Sequence[Any]) -> list[str]:
    """What tells the traces of one source from those of the others."""
    if len(items) == 1:
        return [""]
    if not isinstance(items[0], str | os.PathLike):
        return [str(place) for place in range(len(items))]
    names = [Path(item).name for item in items]
    return names if len(set(names)) == len(names) else [str(item) for item in items]


def _open(
    table: Table | Record, file: str | None, options: ReadOptions, guesses: list[str]
) -> _Source:
    if isinstance(table, Record):
        if ignored := sorted(options.given().keys() - _FOR_STORED_RECORDS):
            flags = ", ".join(map(flag_of, ignored))
            guesses.append(f"A stored record is read as it is, without {flags}.")
        return _listed(_traces_of(table), table.labels, dict(table.metadata), options)
    guesses += table.notes
    layout = find_roles(table, options, guesses)
    _require_options_to_apply(layout.signal, table.source, options, guesses)
    metadata = {"source": table.source, "signal": layout.signal, "read_options": options.given()}
    if layout.signal in LISTS:
        reader = read_dwells if layout.signal == "dwells" else read_switches
        traces, labels = reader(layout, options, guesses)
        if options.fps:
            traces = [replace(trace, frame_interval=1 / options.fps) for trace in traces]
        opened = _listed(traces, labels, metadata, options)
    else:
        sampled = SampledTraces(layout, options, guesses)
        opened = _Source(sampled.names, sampled.analyse, sampled.labels, metadata)
    return opened._replace(columns=list_columns(layout, file))


def _require_options_to_apply(
    signal: str, source: str, options: ReadOptions, guesses: list[str]
) -> None:
    if options.short_dwells == "deleted" and signal != "dwells":
        raise InputError(
            f"--short-dwells deleted is for a list of dwell times, but the signal of {source} is "
            f"'{signal}', where a missed dwell joins its neighbours. Leave it out"
        )
    applies = {"repeats": LISTS, "gap_states": ("state", *LISTS)}
    for name in sorted(applies.keys() & options.given().keys()):
        if signal not in applies[name]:
            guesses.append(f"{flag_of(name)} does not bear on the signal '{signal}'.")


def _listed(
    traces: Sequence[TraceDwells], labels: Labels, metadata: dict[str, Any], options: ReadOptions
) -> _Source:
    def analyse(places: Sequence[int]) -> list[TraceDwells]:
        return [cropped(traces[i], *options.span) if options.span else traces[i] for i in places]

    return _Source([trace.name for trace in traces], analyse, labels, metadata)


def _traces_of(record: Record) -> list[TraceDwells]:
    return [
        TraceDwells(
            name,
            own,
            [Gap(a.end, max(a.end, b.start), "gap") for a, b in pairwise(own) if record.ordered],
            record.resolutions[name].frame_interval,
            record.resolutions[name].dead_time,
            short_dwells=record.short_dwells,
            ordered=record.ordered,
        )
        for name, own in segments_by_trace(record).items()
    ]


def _unique(names: Sequence[str]) -> list[str]:
    """Two traces of one name would be taken for one."""
    counts = Counter(names)
    return [f"{name} [{i}]" if counts[name] > 1 else name for i, name in enumerate(names)]


def _named(trace: TraceDwells, name: str, file: str | None) -> TraceDwells:
    segments = trace.segments
    if name != trace.name:
        segments = [replace(segment, trace=name) for segment in segments]
    return replace(trace, name=name, segments=segments, file=file)


def _common_labels(items: Sequence[Any], sources: Sequence[_Source]) -> Labels:
    first = sources[0].labels
    for item, source in zip(items, sources, strict=True):
        if [label.casefold() for label in source.labels] != [label.casefold() for label in first]:
            raise InputError(
                f"the states of {str(items[0])[:200]} are {' and '.join(first)}, but those of "
                f"{str(item)[:200]} are {' and '.join(source.labels)}. Read them apart, or name "
                "the states with --labels"
            )
    return first
