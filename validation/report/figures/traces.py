"""Stretches of traces: the states, over the measured signal where there is one."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from renewal import Segment
from renewal.arguments import Floats
from validation.report.figures.style import CCW, CW, DATA, MUTED, literal, new_figure, styled

if TYPE_CHECKING:
    from validation.io.recording import Signal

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
        """Start, duration and whether it is CW, of each interval within the span."""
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
        times, values = times[:count], values[:count]
        if count <= 2 * columns:
            return times, values
        starts = np.arange(columns) * count // columns
        extremes = np.c_[np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)]
        return np.repeat(times[starts], 2), extremes.ravel()


@styled()
def trace_figure(stretches: list[TraceExcerpt], labels: tuple[str, str]) -> Figure:
    measured = any(map(_has_speed, stretches))
    figure, axes = new_figure(
        len(stretches), height=0.7 + len(stretches) * (1.6 if measured else 1)
    )
    for ax, stretch in zip(axes, stretches, strict=True):
        if _has_speed(stretch):
            _draw_speed(ax, stretch, labels)
        else:
            _draw_states(ax, stretch)
            ax.set_yticks([1, 0], [literal(label) for label in labels])
        ax.set(xlim=stretch.span, title=f"Trace {literal(stretch.name)}")
    axes[-1].set_xlabel("time, s")
    if measured:
        figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=5)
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


def _draw_speed(ax: Axes, stretch: TraceExcerpt, labels: tuple[str, str]) -> None:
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
    for number, level in enumerate(signal.thresholds or ()):
        ax.axhline(level, color=DATA, lw=0.6, ls=":", label=None if number else "thresholds")
    if (reach := 1.3 * np.nanquantile(np.abs(np.r_[0, values]), 0.99)) > 0:
        ax.set_ylim(-reach, reach)
    ax.set_ylabel(f"speed, {literal(signal.unit)}")
