"""A thumbnail of each trace. As bare SVG paths, a hundred cost less than one figure."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from validation.report.figures.traces import TraceExcerpt

WIDTH, HEIGHT = 1000, 100
_COLUMNS = 400


class Strip(NamedTuple):
    """SVG path data, and the seconds shown."""

    cw: str
    ccw: str
    signal: str
    span: tuple[float, float]


def strip(stretch: TraceExcerpt) -> Strip:
    first, last = stretch.span
    scale = WIDTH / (last - first)
    boxes = {True: "", False: ""}
    for start, duration, is_cw in stretch.intervals():
        left, right = scale * (start - first), min(scale * (start + duration - first), WIDTH)
        boxes[bool(is_cw)] += f"M{left:.1f} 0H{right:.1f}V{HEIGHT}H{left:.1f}z"
    return Strip(boxes[True], boxes[False], _line(stretch) if stretch.signal else "", stretch.span)


def _line(stretch: TraceExcerpt) -> str:
    (first, last), (times, values) = stretch.span, stretch.envelope(_COLUMNS, smoothed=True)
    present = np.isfinite(values)
    reach = 1.15 * np.quantile(np.abs(np.r_[0, values[present]]), 0.99) or 1
    x = WIDTH * (times - first) / (last - first)
    y = HEIGHT * (1 - np.clip(values / reach, -1, 1)) / 2
    pen = np.where(np.r_[False, present[:-1]], "L", "M")
    return "".join(f"{pen[i]}{x[i]:.0f} {y[i]:.0f}" for i in np.flatnonzero(present))
