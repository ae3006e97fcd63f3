"""Each whole trace as a strip. As bare SVG paths, a hundred cost less than one figure."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from renewal import Segment
from renewal.arguments import Floats
from validation.experiments.cell_table import usable_record
from validation.formatting import plain
from validation.io.recording import Recording, Signal, segments_by_trace
from validation.report.figures.traces import envelope, signal_limits

_HEIGHT = 100
# A page has about this many points in all, and a strip within these limits.
_POINTS, _FEWEST_POINTS, _MOST_POINTS = 1_000_000, 500, 30_000


class Strip(NamedTuple):
    """SVG path data in a `box`; the ticks of time, by percent of the width; the vertical range."""

    box: str
    cw: str
    ccw: str
    guides: str
    signal: str
    probability: str
    ticks: dict[float, str]
    scale: str


def strips(recording: Recording, most: int) -> dict[str, Strip]:
    """By name, for those of the first `most` traces that have anything to show."""
    record, traces = usable_record(recording), recording.traces[:most]
    segments = segments_by_trace(record) if record and record.ordered else {}
    points = int(np.clip(_POINTS / max(len(traces), 1), _FEWEST_POINTS, _MOST_POINTS))
    return {
        trace.name: _strip(segments.get(trace.name, []), trace.signal, points)
        for trace in traces
        if trace.name in segments or (trace.signal and trace.signal.values.size)
    }


def _strip(segments: list[Segment], signal: Signal | None, points: int) -> Strip:
    guides = line = probability = scale = ""
    if signal is None:
        first, last = min(s.start for s in segments), max(s.end for s in segments)
        width = points
    else:
        first, last = signal.start, signal.start + signal.values.size * signal.frame_interval
        low, high = signal_limits(signal)
        values = envelope(np.asarray(signal.smoothed, dtype=float), points // 2)
        width, line = values.size, _line((values - low) / (high - low))
        marks = np.array(signal.thresholds or signal.levels or ())
        heights = _HEIGHT * (high - marks[np.isfinite(marks)]) / (high - low)
        guides = "".join(f"M0 {y:.0f}H{width}" for y in heights)
        if signal.p_cw is not None:
            probability = _line(0.98 - 0.96 * envelope(np.asarray(signal.p_cw), points // 2))
        if signal.quantity != "state":
            ends = (plain(float(f"{end:.3g}")) for end in (low, high))
            scale = f"{signal.quantity} from {' to '.join(ends)} {signal.unit}".strip()
    cw, ccw = _shading(segments, first, width / (last - first))
    box = f"0 0 {width} {_HEIGHT}"
    return Strip(box, cw, ccw, guides, line, probability, _ticks(first, last), scale)


def _shading(segments: list[Segment], first: float, scale: float) -> tuple[str, str]:
    """CW lies over CCW, so that the briefest visit shows."""
    cw: list[tuple[float, float]] = []
    ccw = []
    for segment in segments:
        edges = scale * (segment.start - first + np.r_[0, np.cumsum(segment.durations)])
        ccw.append((edges[0], edges[-1]))
        left, right = edges[:-1][segment.is_cw], edges[1:][segment.is_cw]
        if left.size:
            apart = left[1:] - right[:-1] > 0.5
            cw += zip(left[np.r_[True, apart]], right[np.r_[apart, True]], strict=True)
    boxes = ("".join(f"M{a:.1f} 0H{b:.1f}V{_HEIGHT}H{a:.1f}z" for a, b in own) for own in (cw, ccw))
    return next(boxes), next(boxes)


def _line(shares: Floats) -> str:
    """Through evenly spaced points, given as shares of the height; NaN lifts the pen."""
    y = np.rint(_HEIGHT * (1 - np.clip(shares, 0, 1)))
    edges = np.flatnonzero(np.diff(np.r_[False, np.isfinite(y), False]))
    parts = []
    for start, stop in edges.reshape(-1, 2):
        run = y[start:stop].astype(int)
        # Within a level stretch, no point is needed.
        corners = np.flatnonzero(np.r_[True, (run[1:-1] != run[:-2]) | (run[1:-1] != run[2:])])
        corners = np.r_[corners, run.size - 1]
        steps = np.c_[np.diff(corners), np.diff(run[corners])].ravel().tolist()
        parts.append(f"M{start}.5 {run[0]}l{' '.join(map(str, steps)).replace(' -', '-')}")
    return "".join(parts)


def _ticks(first: float, last: float) -> dict[float, str]:
    power = 10 ** math.floor(math.log10((last - first) / 16))
    step = next(power * n for n in (1, 2, 5, 10) if (last - first) / (power * n) <= 16)
    times = step * np.arange(math.ceil(first / step), (last - 0.4 * step) / step)
    return {round(100 * (t - first) / (last - first), 3): f"{t:.10g} s" for t in times.tolist()}
