"""`Record`: the one type between a source of switches and their analysis."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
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
        The dwell times in order, in s.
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
        If a duration is not positive and finite, or there is none.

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
        durations = np.array(self.durations, dtype=float)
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
            In s, rising. One may fall on `start` or on `end`.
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
        times = np.asarray(switch_times, dtype=float).ravel()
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
        In s. A shorter dwell time is missed, and joins its two neighbours.
    labels : (str, str)
        The names of the states χ = 1 and χ = 0.
    metadata : mapping
        Plain JSON values on the record's origin.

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

    def __post_init__(self) -> None:
        object.__setattr__(self, "segments", tuple(self.segments))
        object.__setattr__(self, "labels", tuple(self.labels))
        if not self.segments:
            raise InputError("the record has no segment; give at least one")
        if self.frame_interval is not None and not 0 < self.frame_interval < math.inf:
            raise InputError(
                f"the frame interval is {self.frame_interval} s; it must be positive and finite, "
                "or None for exact switch times"
            )
        if not 0 <= self.dead_time < math.inf:
            raise InputError(f"the dead time is {self.dead_time} s; it must be finite and ≥ 0")
        if len(self.labels) != 2 or self.labels[0] == self.labels[1]:
            raise InputError(f"the labels are {self.labels}; give two different names")

    @classmethod
    def from_intervals(cls, durations: ArrayLike, *, starts_cw: bool, **options: Any) -> Record:
        """Make a record of one trace from complete dwell times of alternating states.

        Parameters
        ----------
        durations : array_like
            The dwell times in order, in s.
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
        durations = np.asarray(durations, dtype=float)
        segment = Segment(durations, starts_cw, starts_at_switch=True, ends_at_switch=True)
        return cls((segment,), **options)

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
        if unknown := wanted - set(self.traces):
            raise InputError(f"there is no trace {min(unknown)!r}; choose from `record.traces`")
        return replace(self, segments=[s for s in self.segments if s.trace in wanted])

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


def _describe(dwell_times: NDArray[np.float64]) -> dict[str, Any]:
    n = dwell_times.size
    return {
        "n": n,
        "mean_s": float(dwell_times.mean()) if n else None,
        "cv": float(dwell_times.std(ddof=1) / dwell_times.mean()) if n > 1 else None,
    }
