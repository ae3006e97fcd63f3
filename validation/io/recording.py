"""`Recording`: a record together with the account of how it was read."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from renewal import InputError, Record, Segment
from validation.io.options import ReadOptions
from validation.io.table import Floats


class Gap(NamedTuple):
    """A stretch that was not used, in seconds. Its length is zero where it is unknown."""

    start: float
    end: float
    reason: str


@dataclass(frozen=True, eq=False, repr=False)
class Signal:
    """What was measured, frame by frame: a "speed", positive for CCW, or a "state", 1 for CW."""

    start: float
    frame_interval: float
    values: NDArray[np.floating]
    quantity: str
    unit: str
    thresholds: tuple[float, float] | None = None
    window: int = 1

    @property
    def times(self) -> Floats:
        """The middle of each frame."""
        return self.start + (np.arange(self.values.size) + 0.5) * self.frame_interval

    @property
    def smoothed(self) -> Floats:
        """The running mean over `window` frames, to which the thresholds apply."""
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
    """What became of one trace. `reason` says why it was left out, or what was cut from it."""

    name: str
    used: bool
    reason: str | None
    n_switches: int
    cw_bias: float | None
    gaps: tuple[Gap, ...] = field(default=(), repr=False)
    signal: Signal | None = field(default=None, repr=False)

    def to_dict(self) -> dict[str, Any]:
        keys = ("name", "used", "reason", "n_switches", "cw_bias")
        return {key: getattr(self, key) for key in keys}


@dataclass(frozen=True, eq=False, repr=False)
class Recording:
    """The result of `read_recording`: the record, each trace's fate and every guess made."""

    traces: tuple[Trace, ...]
    guesses: tuple[str, ...]
    _record: Record | None
    _redo: Callable[[float], Record | None]
    _resolutions: Sequence[float]

    @property
    def record(self) -> Record:
        """The switches of all usable traces. If there is none, an InputError gives the reasons."""
        if self._record is None:
            raise self._nothing_to_fit()
        return self._record

    def require_switches(self) -> Record:
        """The record, or an InputError with each trace's reason if it holds no switch."""
        if not self.record.n_switches:
            raise self._nothing_to_fit()
        return self.record

    def at_resolution(self, resolution: float) -> Record:
        """The record of the same traces and gaps with another shortest interval, in seconds."""
        ReadOptions(resolution=resolution)
        if (record := self._redo(resolution)) is None:
            raise InputError(
                f"nothing is left at a resolution of {resolution:g} s; try a finer one"
            )
        return record

    def resolution_scan(self) -> list[dict[str, Any]]:
        """Switches, bias and mean complete intervals at resolutions around the chosen one."""
        rows = {self.record.dead_time: self.record}
        for resolution in self._resolutions:
            if (record := self._redo(resolution)) is not None:
                rows.setdefault(record.dead_time, record)
        summaries = {resolution: rows[resolution].summary() for resolution in sorted(rows)}
        return [
            {
                "resolution_s": resolution,
                "n_switches": summary["n_switches"],
                "cw_bias": summary["cw_bias"],
                "mean_cw_s": summary["cw"]["mean_s"],
                "mean_ccw_s": summary["ccw"]["mean_s"],
                "chosen": resolution == self.record.dead_time,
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
        return InputError(
            f"there are no switches to fit in {len(self.traces)} trace(s):\n"
            + "\n".join(lines)
            + "\nIf you expected some, check --signal and --columns, or set --threshold"
        )

    def __repr__(self) -> str:
        used = sum(trace.used for trace in self.traces)
        return f"<Recording: {used} of {len(self.traces)} trace(s) used, {self._record!r}>"


def record_of(source: Record | Recording) -> Record:
    return source.record if isinstance(source, Recording) else source


def segments_by_trace(record: Record) -> dict[str, list[Segment]]:
    segments: dict[str, list[Segment]] = {}
    for segment in record.segments:
        segments.setdefault(segment.trace, []).append(segment)
    return segments
