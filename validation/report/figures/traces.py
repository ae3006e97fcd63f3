"""Stretches of traces: the states, over the measured signal where there is one."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from validation.report.figures.style import (
    CCW,
    CW,
    DATA,
    FIT,
    MUTED,
    legend_below,
    literal,
    new_figure,
    new_panels,
    styled,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from renewal import Segment
    from renewal.arguments import Floats
    from validation.io.recording import Signal

_LONGEST_TICK = 6
_COLUMNS = 1500


@dataclass(frozen=True, eq=False)
class TraceExcerpt:
    """The start of one trace: few enough switches for each to be seen."""

    name: str
    segments: list[Segment]
    signal: Signal | None
    most_switches: int

    @property
    def span(self) -> tuple[float, float]:
        if self.signal:
            first = self.signal.start
            last = first + self.signal.values.size * self.signal.frame_interval
        else:
            first, last = self.segments[0].start, self.segments[-1].end
        times = np.concatenate([[], *(s.switch_times[: self.most_switches] for s in self.segments)])
        return first, times[self.most_switches - 1] if times.size >= self.most_switches else last

    def intervals(self) -> list[tuple[float, float, bool]]:
        """Start, duration and whether it is CW, of each dwell time within the span."""
        found: list[tuple[float, float, bool]] = []
        last = self.span[1]
        for segment in self.segments:
            starts = segment.start + np.cumsum(segment.durations) - segment.durations
            shown = starts < last
            found += zip(starts[shown], segment.durations[shown], segment.is_cw[shown], strict=True)
        return found

    def envelope(self, columns: int, smoothed: bool = False) -> tuple[Floats, Floats]:
        """The signal within the span, cut down to its extremes in each of `columns`."""
        assert self.signal is not None
        values = np.asarray(self.signal.smoothed if smoothed else self.signal.values)
        times = self.signal.times
        count = int(np.searchsorted(times, self.span[1]))
        extremes = envelope(values[:count], columns)
        return np.linspace(times[0], times[max(count - 1, 0)], extremes.size), extremes


def envelope(values: Floats, columns: int) -> Floats:
    """The least and the greatest value in each of `columns`, if that makes them fewer."""
    if values.size <= 2 * columns:
        return values
    starts = np.arange(columns) * values.size // columns
    return np.c_[np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)].ravel()


def signal_limits(signal: Signal) -> tuple[float, float]:
    """A speed is drawn about zero, and anything else between its own extremes."""
    values = np.asarray(signal.values[:: 1 + signal.values.size // 100_000], dtype=float)
    values = values[np.isfinite(values)]
    if signal.quantity == "state" or not values.size:
        return -0.15, 1.15
    if signal.quantity == "speed":
        reach = 1.35 * float(np.quantile(np.abs(values), 0.95)) or 1
        # Tracking noise must not shrink the two speeds to a line.
        fastest = np.nanmax(np.abs([0, *(signal.levels or ())]))
        reach = min(reach, 3 * float(fastest)) or reach
        return -reach, reach
    low, high = np.quantile(values, [0.001, 0.999]).tolist()
    margin = 0.08 * (high - low) or 1
    return low - margin, high + margin


@styled()
def trace_figure(stretches: list[TraceExcerpt], labels: tuple[str, str]) -> Figure:
    measured = any(map(_has_speed, stretches))
    layout = new_panels if measured or max(map(len, labels)) <= _LONGEST_TICK else new_figure
    figure, axes = layout(len(stretches), height=0.3 + len(stretches) * (2 if measured else 1.5))
    for ax, stretch in zip(axes, stretches, strict=True):
        if _has_speed(stretch):
            draw_signal(ax, stretch, labels)
        else:
            _draw_states(ax, stretch)
            ax.set_yticks([1, 0], [literal(label) for label in labels])
        ax.set(xlim=stretch.span, title=f"Trace {literal(stretch.name)}")
    axes[-1].set_xlabel("time, s")
    if measured:
        legend_below(figure, *axes)
    return figure


def _has_speed(stretch: TraceExcerpt) -> bool:
    return stretch.signal is not None and stretch.signal.quantity == "speed"


def _draw_states(ax: Axes, stretch: TraceExcerpt) -> None:
    x, y, reached = [], [], -np.inf
    for start, duration, is_cw in stretch.intervals():
        joined = start - reached < 1e-6 * duration
        x += [start, start, start + duration]
        y += [is_cw if joined else np.nan, is_cw, is_cw]
        reached = start + duration
    ax.plot(x, np.array(y, dtype=float), color=DATA, linewidth=1)
    ax.set_ylim(-0.15, 1.15)


def draw_signal(ax: Axes, stretch: TraceExcerpt, labels: tuple[str, str]) -> None:
    signal, intervals = stretch.signal, stretch.intervals()
    assert signal is not None
    for state, colour, label in zip((True, False), (CW, CCW), labels, strict=True):
        ax.broken_barh(
            [(start, duration) for start, duration, is_cw in intervals if is_cw == state],
            (0, 1),
            transform=ax.get_xaxis_transform(),
            facecolor=colour,
            alpha=0.22,
            label=f"detected {literal(label)}",
        )
    times, values = stretch.envelope(_COLUMNS)
    ax.plot(times, values, color=MUTED if signal.window > 1 else DATA, lw=0.5, label="measured")
    if signal.window > 1:
        ax.plot(*stretch.envelope(_COLUMNS, smoothed=True), color=DATA, lw=0.7, label="smoothed")
    name = "thresholds" if signal.thresholds else "levels"
    for level in signal.thresholds or signal.levels or ():
        ax.axhline(level, color=DATA, lw=0.6, ls=":", label=name)
    if signal.p_cw is not None:
        chances = envelope(
            np.asarray(signal.p_cw[: np.sum(signal.times < stretch.span[1])]), _COLUMNS
        )
        label = f"probability of {literal(labels[1])}, 0 to 1"
        place = ax.get_xaxis_transform()
        ax.plot(times, 0.98 - 0.96 * chances, color=FIT, lw=0.7, transform=place, label=label)
    ax.set(ylim=signal_limits(signal), ylabel=f"speed, {literal(signal.unit)}")
