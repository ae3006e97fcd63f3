"""`Record`: the one type between a source of switches and their analysis."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import timedelta
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from renewal.errors import InputError

State = Literal["cw", "ccw"]
STATES: tuple[State, State] = ("cw", "ccw")


@dataclass(frozen=True, eq=False)
class Segment:
    """One unbroken part of a trace: the dwell times of alternating states.

    Durations are stored rather than switch times, so that a microsecond keeps its digits in a
    record of many days.

    Parameters
    ----------
    durations : array_like
        The dwell times in order, in s or as timedeltas.
    starts_cw : bool
        Whether the first is CW.
    start : float
        When the segment begins, in s.
    starts_at_switch : bool
        If false, the first dwell time is what remained of one of unknown age.
    ends_at_switch : bool
        If false, the last dwell time is right-censored.
    trace : str
        The name of the cell or replica.

    Raises
    ------
    InputError
        If a duration is masked or not positive and finite, or there is none.

    Examples
    --------
    >>> from renewal import Segment
    >>> segment = Segment([0.5, 1.0, 0.25], starts_cw=True)
    >>> segment.switch_times.tolist(), segment.is_cw.tolist()
    ([0.5, 1.5], [True, False, True])
    >>> Segment.from_times([0.5, 1.5], start=0, end=1.75, starts_cw=True) == segment
    True
    """

    durations: NDArray[np.float64]
    starts_cw: bool
    start: float = 0.0
    starts_at_switch: bool = False
    ends_at_switch: bool = False
    trace: str = "0"

    def __post_init__(self) -> None:
        durations = _unmasked("durations", self.durations)
        object.__setattr__(self, "start", _number("start", self.start))
        if durations.ndim != 1 or durations.size == 0:
            raise InputError(
                f"the durations have shape {durations.shape}; give a flat list of at least one"
            )
        bad = np.flatnonzero(~(np.isfinite(durations) & (durations > 0)))
        if bad.size:
            raise InputError(
                f"dwell time {bad[0]} of trace {self.trace!r} lasts {durations[bad[0]]:g} s; a "
                "duration must be positive and finite. Start a new segment where data are missing"
            )
        if not math.isfinite(self.start):
            raise InputError(f"trace {self.trace!r} starts at {self.start}; give a finite time")
        durations.flags.writeable = False
        object.__setattr__(self, "durations", durations)

    @classmethod
    def from_times(
        cls, switch_times: ArrayLike, *, start: float, end: float, starts_cw: bool, trace: str = "0"
    ) -> Segment:
        """Make a segment from the times of its switches.

        Parameters
        ----------
        switch_times : array_like
            In s or as timedeltas, rising. One may fall on `start` or on `end`.
        start, end : float
            When the watching began and ended, in s.
        starts_cw : bool
            Whether the state just after `start` is CW.
        trace : str
            The name of the cell or replica.

        Returns
        -------
        Segment

        Raises
        ------
        InputError
            If the times do not rise from `start` to `end`.
        """
        times = _unmasked("switch times", switch_times).ravel()
        start, end = _number("start", start), _number("end", end)
        at_start = bool(times.size and times[0] == start)
        at_end = bool(times.size and times[-1] == end)
        inner = times[int(at_start) : times.size - int(at_end)]
        durations = np.diff(np.concatenate(([start], inner, [end])))
        return cls(durations, starts_cw, start, at_start, at_end, trace)

    @property
    def duration(self) -> float:
        """The length of the segment, in s."""
        return float(self.durations.sum())

    @property
    def end(self) -> float:
        """When the segment ends, in s."""
        return self.start + self.duration

    @property
    def n_switches(self) -> int:
        """The number of dwell times that were seen to end."""
        return self.durations.size - 1 + int(self.ends_at_switch)

    @property
    def switch_times(self) -> NDArray[np.float64]:
        """When each of those ended, in s."""
        return self.start + np.cumsum(self.durations)[: self.n_switches]

    @property
    def is_cw(self) -> NDArray[np.bool_]:
        """For each dwell time, whether it is CW."""
        states = np.zeros(self.durations.size, dtype=bool)
        states[int(not self.starts_cw) :: 2] = True
        return states

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Segment) and all(
            np.array_equal(value, getattr(other, name)) for name, value in vars(self).items()
        )


class Dwells(NamedTuple):
    """Every dwell time of a record in order, as parallel arrays."""

    duration: NDArray[np.float64]
    is_cw: NDArray[np.bool_]
    start_seen: NDArray[np.bool_]
    end_seen: NDArray[np.bool_]
    segment: NDArray[np.intp]


class Resolution(NamedTuple):
    """The limits of the instrument that saw one trace, in s."""

    dead_time: float = 0.0
    frame_interval: float | None = None


@dataclass(frozen=True, repr=False)
class Record:
    """The switches of one or more traces, with the limits of the instrument that saw them.

    Parameters
    ----------
    segments : sequence of Segment
        Those with the same `trace` belong to one cell or replica; the time between them is a gap.
    frame_interval : float, optional
        The time between samples, in s. None stands for exact switch times.
    dead_time : float
        In s. A shorter dwell time is missed. For limits that differ between the traces, see
        `with_resolutions`.
    labels : (str, str)
        The names of the states χ = 1 and χ = 0.
    metadata : mapping
        Plain JSON values on the record's origin.
    short_dwells : {"merged", "deleted"}
        What became of the dwell times below the dead time. An instrument merges each with its two
        neighbours. If they were deleted from a list instead, the others are as they were.
    ordered : bool
        False if the order of the dwell times means nothing, as in a tally. There is then no
        spectrum, correlation or drift to measure.

    Raises
    ------
    InputError
        If there is no segment, a limit is negative or not finite, or the labels are alike.

    Examples
    --------
    >>> from renewal import Record
    >>> record = Record.from_intervals([0.5, 1.0, 0.25, 1.25], starts_cw=True)
    >>> record.n_switches, record.cw_bias
    (4, 0.25)
    >>> record.intervals("ccw").tolist()
    [1.0, 1.25]
    """

    segments: Sequence[Segment]
    frame_interval: float | None = None
    dead_time: float = 0.0
    labels: tuple[str, str] = ("CW", "CCW")
    metadata: Mapping[str, Any] = field(default_factory=dict)
    short_dwells: Literal["merged", "deleted"] = "merged"
    ordered: bool = True
    # Empty unless the traces differ.
    _resolutions: Mapping[str, Resolution] = field(default_factory=dict)

    def __post_init__(self) -> None:
        object.__setattr__(self, "segments", tuple(self.segments))
        object.__setattr__(self, "labels", tuple(self.labels))
        if not self.segments:
            raise InputError("the record has no segment; give at least one")
        self._settle_resolutions()
        if self.short_dwells not in ("merged", "deleted"):
            raise InputError(
                f"short_dwells is {self.short_dwells!r}; it must be 'merged' or 'deleted'"
            )
        if len(self.labels) != 2 or self.labels[0] == self.labels[1]:
            raise InputError(f"the labels are {self.labels}; give two different names")

    def _settle_resolutions(self) -> None:
        """After `dataclasses.replace`, a limit that was changed holds for all the traces."""
        common, own = _checked_resolution(self.dead_time, self.frame_interval), self._resolutions
        if own:
            before = _coarsest(own.values())._asdict()
            changed = {key: new for key, new in common._asdict().items() if new != before[key]}
            own = {name: own.get(name, common)._replace(**changed) for name in self.traces}
            common = _coarsest(own.values())
        object.__setattr__(self, "dead_time", common.dead_time)
        object.__setattr__(self, "frame_interval", common.frame_interval)
        object.__setattr__(self, "_resolutions", own if len(set(own.values())) > 1 else {})

    @classmethod
    def from_intervals(cls, durations: ArrayLike, *, starts_cw: bool, **options: Any) -> Record:
        """Make a record of one trace from complete dwell times of alternating states.

        Parameters
        ----------
        durations : array_like
            The dwell times in order, in s or as timedeltas. A masked one keeps its turn in the
            alternation, and becomes a gap.
        starts_cw : bool
            Whether the first is CW.
        **options
            The other arguments of `Record`, such as `dead_time`.

        Returns
        -------
        Record

        Raises
        ------
        InputError
            If a duration is not positive and finite.
        """
        seconds, masked = _seconds("durations", durations)
        if seconds.ndim != 1 or not masked.any():
            return cls([Segment(seconds, starts_cw, 0.0, True, True)], **options)
        starts = np.append(0.0, np.cumsum(np.where(masked, 0, seconds)))
        runs = np.flatnonzero(np.diff(masked, prepend=True, append=True)).reshape(-1, 2)
        segments = [
            Segment(seconds[a:b], bool(starts_cw) == (a % 2 == 0), starts[a], True, True)
            for a, b in runs.tolist()
        ]
        return cls(segments, **options)

    @cached_property
    def resolutions(self) -> Mapping[str, Resolution]:
        """For each trace, its `dead_time` and `frame_interval`, as a named tuple."""
        common = Resolution(self.dead_time, self.frame_interval)
        return {trace: self._resolutions.get(trace, common) for trace in self.traces}

    def with_resolutions(self, resolutions: Mapping[str, tuple[float, float | None]]) -> Record:
        """Return the same switches, with limits of the instrument that differ between traces.

        Parameters
        ----------
        resolutions : mapping
            By the name of a trace, its dead time and its frame interval (or None), in s. The
            other traces keep theirs.

        Returns
        -------
        Record
            Its `dead_time` and `frame_interval` are the coarsest among the traces.

        Raises
        ------
        InputError
            If a name is unknown, or a limit is negative or not finite.
        """
        self._require_traces(resolutions)
        own = dict(self.resolutions)
        for trace, pair in resolutions.items():
            if isinstance(pair, str) or np.shape(np.array(pair, dtype=object)) != (2,):
                raise InputError(
                    f"the resolution of trace {trace!r} is {pair!r}; give (dead time, frame "
                    "interval), with None for exact switch times"
                )
            own[trace] = _checked_resolution(*pair)
        dead_time, frame = _coarsest(own.values())
        return replace(self, dead_time=dead_time, frame_interval=frame, _resolutions=own)

    def by_resolution(self) -> list[Record]:
        """Split the record into parts whose traces share a dead time and a frame interval.

        Returns
        -------
        list of Record
            From the finest to the coarsest.
        """
        if not self._resolutions:
            return [self]
        parts: dict[Resolution, list[Segment]] = {}
        for segment in self.segments:
            parts.setdefault(self.resolutions[segment.trace], []).append(segment)
        order = sorted(parts, key=lambda r: (max(r[0], r[1] or 0), r[0], r[1] or 0))
        return [replace(self, segments=parts[resolution]) for resolution in order]

    @property
    def traces(self) -> tuple[str, ...]:
        """The names of the traces, in order of first appearance."""
        return tuple(dict.fromkeys(segment.trace for segment in self.segments))

    @property
    def n_switches(self) -> int:
        """The number of dwell times that were seen to end."""
        return sum(segment.n_switches for segment in self.segments)

    @property
    def duration(self) -> float:
        """The time watched, without the gaps, in s."""
        return float(self.dwells.duration.sum())

    @property
    def cw_bias(self) -> float:
        """The share of the watched time spent in CW."""
        return float(self.dwells.duration[self.dwells.is_cw].sum()) / self.duration

    @cached_property
    def dwells(self) -> Dwells:
        """All dwell times, the censored ones included.

        A named tuple of parallel arrays: `duration` in s, `is_cw`, `start_seen`, `end_seen`, and
        `segment`, the place in `segments`.
        """
        sizes = np.array([segment.durations.size for segment in self.segments])
        stops = np.cumsum(sizes)
        start_seen, end_seen = np.ones((2, stops[-1]), dtype=bool)
        start_seen[stops - sizes] = [segment.starts_at_switch for segment in self.segments]
        end_seen[stops - 1] = [segment.ends_at_switch for segment in self.segments]
        table = Dwells(
            np.concatenate([segment.durations for segment in self.segments]),
            np.concatenate([segment.is_cw for segment in self.segments]),
            start_seen,
            end_seen,
            np.repeat(np.arange(sizes.size), sizes),
        )
        for column in table:
            column.flags.writeable = False
        return table

    @cached_property
    def _trace_numbers(self) -> NDArray[np.intp]:
        """For each dwell time, the place of its trace in `traces`."""
        number = {name: i for i, name in enumerate(self.traces)}
        return np.array([number[segment.trace] for segment in self.segments])[self.dwells.segment]

    def intervals(self, state: State) -> NDArray[np.float64]:
        """Return the complete dwell times of one state.

        Parameters
        ----------
        state : {"cw", "ccw"}
            Whose dwell times to take.

        Returns
        -------
        numpy.ndarray
            In s, in order, without those that are censored or of unknown age.

        Raises
        ------
        InputError
            If `state` is neither.
        """
        if state not in STATES:
            raise InputError(f"the state is {state!r}; it must be 'cw' or 'ccw'")
        dwells = self.dwells
        in_state = dwells.is_cw == (state == "cw")
        return dwells.duration[in_state & dwells.start_seen & dwells.end_seen]

    def select(self, traces: Iterable[str]) -> Record:
        """Return the record of some traces alone.

        Parameters
        ----------
        traces : iterable of str
            Names from `traces`.

        Returns
        -------
        Record

        Raises
        ------
        InputError
            If a name is unknown.
        """
        wanted = set(traces)
        self._require_traces(wanted)
        return replace(self, segments=[s for s in self.segments if s.trace in wanted])

    def _require_traces(self, names: Iterable[str]) -> None:
        if unknown := set(names) - set(self.traces):
            name = min(unknown, key=str)
            raise InputError(f"there is no trace {name!r}; choose from `record.traces`")

    def summary(self) -> dict[str, Any]:
        """Return counts and plain statistics.

        Returns
        -------
        dict
            `n_switches`, `duration_s` and `cw_bias`; and under `cw` and `ccw` the `n`, `mean_s` and
            `cv` of the complete dwell times, None where they are too few.
        """
        return {
            "n_switches": self.n_switches,
            "duration_s": self.duration,
            "cw_bias": self.cw_bias,
            **{state: _describe(self.intervals(state)) for state in STATES},
        }

    def __repr__(self) -> str:
        return (
            f"<Record: {self.n_switches} switches in {self.duration:.6g} s, "
            f"{len(self.traces)} trace(s), {self.labels[0]} bias {self.cw_bias:.3f}>"
        )


def _checked_resolution(dead_time: Any, frame: Any) -> Resolution:
    dead_time = _number("dead time", dead_time)
    frame = None if frame is None else _number("frame interval", frame)
    if frame is not None and not 0 < frame < math.inf:
        raise InputError(
            f"the frame interval is {frame:g} s; it must be positive and finite, or None for "
            "exact switch times"
        )
    if not 0 <= dead_time < math.inf:
        raise InputError(f"the dead time is {dead_time:g} s; it must be finite and ≥ 0")
    return Resolution(dead_time, frame)


def _coarsest(resolutions: Iterable[Resolution]) -> Resolution:
    dead_times, frames = zip(*resolutions, strict=True)
    return Resolution(max(dead_times), max(filter(None, frames), default=None))


def _seconds(name: str, values: Any) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
    """A copy in s, and what was masked. A plain cast would drop masks and count nanoseconds."""
    if isinstance(values, list | tuple) and any(each is np.ma.masked for each in values):
        masked = np.array([each is np.ma.masked for each in values])
        seconds = np.full(masked.size, math.nan)
        seconds[~masked] = _unmasked(name, [each for each in values if each is not np.ma.masked])
        return seconds, masked
    try:
        array = np.asarray(values)
        if array.dtype.kind in "Mc":
            raise TypeError
        if array.dtype.kind == "O":
            seconds = np.vectorize(_one_in_seconds, otypes=[float])(array)
        else:
            seconds = np.array(_one_in_seconds(array), dtype=float)
    except (TypeError, ValueError):
        raise InputError(
            f"the {name} cannot be read as time; give real numbers in s, or timedeltas. From "
            "dates, subtract the start first"
        ) from None
    is_masked = isinstance(values, np.ma.MaskedArray)
    return seconds, np.ma.getmaskarray(values) if is_masked else np.zeros(seconds.shape, bool)


def _one_in_seconds(value: Any) -> Any:
    if isinstance(value, timedelta):
        return value / timedelta(seconds=1)
    is_timedelta = isinstance(value, np.ndarray | np.generic) and value.dtype.kind == "m"
    return value / np.timedelta64(1, "s") if is_timedelta else value


def _unmasked(name: str, values: Any) -> NDArray[np.float64]:
    seconds, masked = _seconds(name, values)
    if masked.any():
        raise InputError(
            f"entry {masked.argmax()} of the {name} is masked, but a segment has no gap. Start a "
            "new segment there, or give dwell times to Record.from_intervals"
        )
    return seconds


def _number(name: str, value: Any) -> float:
    if isinstance(value, float):
        return float(value)
    if (seconds := _unmasked(name, value)).ndim:
        raise InputError(f"the {name} is {value!r}; give one time, in s")
    return float(seconds)


def _describe(dwell_times: NDArray[np.float64]) -> dict[str, Any]:
    n = dwell_times.size
    return {
        "n": n,
        "mean_s": float(dwell_times.mean()) if n else None,
        "cv": float(dwell_times.std(ddof=1) / dwell_times.mean()) if n > 1 else None,
    }
