"""A two-level signal on its own axis, beside the histogram of the whole trace."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from validation.report.figures.style import (
    CCW,
    CW,
    DATA,
    MUTED,
    legend_below,
    literal,
    new_panels,
    styled,
)
from validation.report.figures.traces import TraceExcerpt, draw_signal

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from validation.io.recording import Signal

_HISTOGRAM_WIDTH, _BETWEEN = 0.17, 0.015  # of the figure
_BINS = 70


@styled()
def level_figure(excerpts: Sequence[TraceExcerpt], labels: tuple[str, str]) -> Figure:
    figure, axes = new_panels(len(excerpts), height=0.3 + 2.3 * len(excerpts))
    for ax, excerpt in zip(axes, excerpts, strict=True):
        assert excerpt.signal
        draw_signal(ax, excerpt, labels)
        unit = literal(excerpt.signal.unit)
        name = f"level, {unit}" if unit else "level"
        ax.set(xlim=excerpt.span, ylabel=name, title=f"Trace {literal(excerpt.name)}")
        left, bottom, width, height = ax.get_position().bounds
        ax.set_position((left, bottom, width - _HISTOGRAM_WIDTH - _BETWEEN, height))
        place = left + width - _HISTOGRAM_WIDTH, bottom, _HISTOGRAM_WIDTH, height
        _draw_histogram(figure.add_axes(place, sharey=ax), excerpt.signal, labels)
    axes[-1].set_xlabel("time, s")
    legend_below(figure, *axes)
    return figure


def _draw_histogram(ax: Axes, signal: Signal, labels: tuple[str, str]) -> None:
    """Of single frames, and of the means over which the levels stand apart."""
    edges = np.linspace(*ax.get_ylim(), _BINS + 1)
    series = {MUTED: signal.values, DATA: signal.smoothed}
    for colour in (MUTED, DATA) if signal.window > 1 else (MUTED,):
        counts = np.histogram(series[colour], _BINS, (edges[0], edges[-1]))[0]
        ax.stairs(counts, edges, orientation="horizontal", color=colour, fill=colour == MUTED)
    if signal.levels and signal.levels[0] < signal.levels[1]:
        digits = max(1 - int(np.floor(np.log10(signal.levels[1] - signal.levels[0]))), 0)
        for level, label, colour in zip(signal.levels, labels, (CW, CCW), strict=True):
            ax.axhline(level, color=colour, lw=1)
            text = f"{literal(label, 8)} {level:.{digits}f}"
            ax.text(1, level, text, transform=ax.get_yaxis_transform(), ha="right", va="bottom")
    ax.set(xticks=[], title="Whole trace", xlim=(0, 1.7 * ax.get_xlim()[1]), ylim=edges[[0, -1]])
    ax.tick_params(labelleft=False)
    ax.spines["bottom"].set_visible(False)
