"""`Recording`: a record together with the account of how it was read."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from statistics import median_high
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from renewal import InputError, Record, Segment
from validation.io.options import ReadOptions
from validation.io.table import Floats


class Gap(NamedTuple):
    """A stretch of a trace that was not used.

    Attributes
    ----------
    start, end : float
        In seconds. They are equal where the length is unknown.
    reason : str
        Such as "pause" or "tracking noise".
    """

    start: float
    end: float
    reason: str


@dataclass(frozen=True, eq=False, repr=False)
class Signal:
    """What was measured in one trace, frame by frame.

    Attributes
    ----------
    start : float
        When the first frame begins, in seconds.
    frame_interval : float
        In seconds.
    values : numpy.ndarray
        One for each frame, NaN where it is missing.
    quantity : str
        "speed", which is positive for CCW; "level", of which the lower stands for CW; or "state",
        which is 1 for CW.
    unit : str
        Of the values; empty if it is not known.
    thresholds : tuple of float or None
        The lower and the upper threshold, if the switches were found by thresholds.
    window : int
        The number of frames in `smoothed`.
    levels : tuple of float or None
        The typical value in CW and in CCW; NaN for a state that was never seen.
    p_cw : numpy.ndarray or None
        The probability of CW in each frame, NaN in gaps, if a model found the switches.
    steady : numpy.ndarray or None
        The values as two constant `levels` with noise: changes of speed are divided out, and
        outliers and pauses are NaN. None if that is `values` itself.
    resolved : bool
        False if most dwell times are too short for the noise, so that only a fit of the raw
        trace can measure them.
    """

    start: float
    frame_interval: float
    values: NDArray[np.floating]
    quantity: str
    unit: str
    thresholds: tuple[float, float] | None = None
    window: int = 1
    levels: tuple[float, float] | None = None
    p_cw: NDArray[np.floating] | None = None
    steady: NDArray[np.floating] | None = None
    resolved: bool = True

    @property
    def times(self) -> Floats:
        """The middle of each frame, in seconds."""
        return self.start + (np.arange(self.values.size) + 0.5) * self.frame_interval

    @property
    def smoothed(self) -> Floats:
        """The running mean over `window` frames, to which any thresholds apply."""
        means = np.full(self.values.size, np.nan)
        if self.window <= means.size:
            is_missing = np.isnan(self.values)
            sums = np.append(0, np.cumsum(np.where(is_missing, 0, self.values), dtype=float))
            holes = np.append(0, np.cumsum(is_missing))
            inner = (sums[self.window :] - sums[: -self.window]) / self.window
            inner[holes[self.window :] > holes[: -self.window]] = np.nan
            means[self.window // 2 :][: inner.size] = inner
        return means


@dataclass(frozen=True)
class Trace:
    """What became of one trace.

    Attributes
    ----------
    name : str
        As in the segments of the record.
    used : bool
        Whether it is in the record.
    reason : str or None
        Why it was left out, or what was cut from it.
    n_switches : int
        Its switches in the record.
    cw_bias : float or None
        The share of its time that it spent in CW; None if it was left out.
    gaps : tuple of Gap
        The stretches that were cut from it.
    signal : Signal or None
        What was measured; None for a list of dwell times or of switches.
    file : str or None
        The file that it came from.
    resolution : float or None
        Its own dead time, in seconds: no shorter dwell time is kept. None if it was left out.
    """

    name: str
    used: bool
    reason: str | None
    n_switches: int
    cw_bias: float | None
    gaps: tuple[Gap, ...] = field(default=(), repr=False)
    signal: Signal | None = field(default=None, repr=False)
    file: str | None = None
    resolution: float | None = None

    @property
    def speed_cw_hz(self) -> float | None:
        """The typical CW speed, positive; None if it was never seen or its unit is unknown."""
        return self._speed(0)

    @property
    def speed_ccw_hz(self) -> float | None:
        """The typical CCW speed; None if it was never seen or its unit is unknown."""
        return self._speed(1)

    def _speed(self, state: int) -> float | None:
        signal = self.signal
        if not (signal and signal.levels and (signal.quantity, signal.unit) == ("speed", "Hz")):
            return None
        return None if math.isnan(signal.levels[state]) else abs(signal.levels[state])

    def to_dict(self) -> dict[str, Any]:
        """Its entry under `traces` in the JSON of a report."""
        keys: tuple[str, ...] = ("name", "used", "reason", "n_switches", "cw_bias")
        keys += ("file", "speed_cw_hz", "speed_ccw_hz")
        return {key: getattr(self, key) for key in keys} | {"resolution_s": self.resolution}


@dataclass(frozen=True, eq=False, repr=False)
class Recording:
    """The result of `read_recording`: the record, each trace's fate and every guess made.

    Attributes
    ----------
    traces : tuple of Trace
        Every trace that was read, used or not. Each has its `name`, `used`, `reason`,
        `n_switches`, `cw_bias`, `gaps`, `file`, `resolution` (in seconds), `speed_cw_hz`,
        `speed_ccw_hz` and measured `signal`, whose `p_cw` is the probability of CW in each frame.
    guesses : tuple of str
        What the reader had to assume, each with the flag that overrules it.
    columns : tuple
        Every column or variable of the sources, each with its `file`, `name` and `role`.

    Examples
    --------
    >>> import numpy as np
    >>> from validation import read_recording
    >>> speed = np.repeat([5.0, -5, 5, -5, 5], [300, 100, 200, 20, 380])
    >>> speed += np.random.default_rng(0).normal(0, 0.5, speed.size)
    >>> recording = read_recording({"speed_hz": speed}, fps=100)
    >>> trace = recording.traces[0]
    >>> trace.used, trace.n_switches, round(trace.cw_bias, 2)
    (True, 4, 0.12)
    >>> recording.at_resolution(0.5).n_switches
    2
    """

    traces: tuple[Trace, ...]
    guesses: tuple[str, ...]
    _record: Record | None
    _redo: Callable[[float], Record | None]
    columns: tuple[Any, ...] = ()

    @property
    def record(self) -> Record:
        """The switches of all usable traces.

        Raises
        ------
        InputError
            If no trace is usable. It gives each one's reason.
        """
        if self._record is None:
            raise self._nothing_to_fit()
        return self._record

    def require_switches(self) -> Record:
        """The record, provided that it holds a switch.

        Returns
        -------
        Record
            The same as `record`.

        Raises
        ------
        InputError
            If there is no switch. It gives each trace's reason.
        """
        if not self.record.n_switches:
            raise self._nothing_to_fit()
        return self.record

    def at_resolution(self, resolution: float) -> Record:
        """The record of the same traces and gaps at another time resolution.

        Parameters
        ----------
        resolution : float
            The shortest dwell time to keep in every trace, in seconds. Shorter ones join their
            neighbours.

        Returns
        -------
        Record
            With this resolution as its dead time, rounded to midway between whole frames.

        Raises
        ------
        InputError
            If the resolution is not positive, or no dwell time is as long.
        """
        ReadOptions(resolution=resolution)
        if (record := self._redo(resolution)) is None:
            raise InputError(
                f"nothing is left at a resolution of {resolution:g} s; try a finer one"
            )
        return record

    def resolution_scan(self) -> list[dict[str, Any]]:
        """How the counts and means depend on the time resolution.

        Returns
        -------
        list of dict
            One for each of several resolutions around the chosen one, in rising order, with the
            keys `resolution_s`, `n_switches`, `cw_bias`, `mean_cw_s` and `mean_ccw_s` (of the
            complete dwell times), and `chosen`. Where each trace has its own resolution, the
            chosen row states that of the median trace.
        """
        chosen = typical_dead_time(self.record)
        rows = {chosen: self.record}
        for resolution in _resolutions_to_scan(self.record):
            if (record := self._redo(resolution)) is not None:
                rows.setdefault(typical_dead_time(record), record)
        summaries = {resolution: rows[resolution].summary() for resolution in sorted(rows)}
        return [
            {
                "resolution_s": resolution,
                "n_switches": summary["n_switches"],
                "cw_bias": summary["cw_bias"],
                "mean_cw_s": summary["cw"]["mean_s"],
                "mean_ccw_s": summary["ccw"]["mean_s"],
                "chosen": resolution == chosen,
            }
            for resolution, summary in summaries.items()
        ]

    def _nothing_to_fit(self) -> InputError:
        names: dict[str, list[str]] = {}
        for trace in self.traces:
            names.setdefault(trace.reason or "no reversal", []).append(trace.name)
        lines = [
            f"  {', '.join(group[:10])}{' and more' * (len(group) > 10)}: {reason}"
            for reason, group in list(names.items())[:20]
        ]
        if len(names) > len(lines):
            lines.append(f"  and {len(names) - len(lines)} more")
        if not all("--" in reason for reason in names):  # which then name their own flags
            lines.append("If you expected some, check --signal and --columns, or set --threshold")
        return InputError(
            f"there are no switches to fit in {len(self.traces)} trace(s):\n" + "\n".join(lines)
        )

    def __repr__(self) -> str:
        used = sum(trace.used for trace in self.traces)
        return f"<Recording: {used} of {len(self.traces)} trace(s) used, {self._record!r}>"


def typical_dead_time(record: Record) -> float:
    """That of the median trace."""
    return median_high(own.dead_time for own in record.resolutions.values())


def _resolutions_to_scan(record: Record) -> list[float]:
    if not record.ordered:
        return []
    if dead_time := typical_dead_time(record):
        return [dead_time * factor for factor in (0.5, 1.5, 2, 3, 4)]
    if record.frame_interval:
        return [record.frame_interval * frames for frames in (2, 3, 4, 6)]
    shortest = np.quantile(record.dwells.duration, [0.01, 0.03, 0.1, 0.2])
    return [float(f"{duration:.1g}") for duration in shortest]


def record_of(source: Record | Recording) -> Record:
    return source.record if isinstance(source, Recording) else source


def segments_by_trace(record: Record) -> dict[str, list[Segment]]:
    segments: dict[str, list[Segment]] = {}
    for segment in record.segments:
        segments.setdefault(segment.trace, []).append(segment)
    return segments
