"""The figure of a sweep: four results against the first key, a line for each other setting."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from validation.report.figures.style import SERIES, literal, new_figure, styled

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Row = Mapping[str, Any]
_PANELS = {
    "mean_ccw_s": "mean CCW dwell time, s",
    "cw_bias": "CW bias",
    "peak_hz": "peak frequency, Hz",
    "peak_ratio": "S(peak) / S(0)",
}
_MOST_IN_LEGEND = 16


@styled()
def sweep_figure(rows: Sequence[Row], keys: Sequence[str]) -> Figure:
    figure, axes = new_figure(2, 2, height=6, sharex=True)
    first, *others = keys
    lines: dict[str, list[Row]] = {}
    for row in rows:
        lines.setdefault(", ".join(f"{key} = {row[key]}" for key in others), []).append(row)
    places = _places(axes[0], [row[first] for row in rows])
    for ax, (column, label) in zip(axes, _PANELS.items(), strict=True):
        for number, (name, members) in enumerate(lines.items()):
            members.sort(key=lambda row: places[str(row[first])])
            x = [places[str(row[first])] for row in members]
            value, low, high = (
                np.array([row.get(column + end) for row in members], dtype=float)
                for end in ("", "_low", "_high")
            )
            colour, marker = SERIES[number % len(SERIES)], "os^D"[number // len(SERIES) % 4]
            ax.plot(x, value, color=colour, marker=marker, label=literal(name))
            ax.vlines(x, low, high, color=colour, linewidth=1)
        ax.set_ylabel(label)
        if all(row.get(column) is None for row in rows):
            ax.text(0.5, 0.5, "no peak at any point", ha="center", transform=ax.transAxes)
            ax.set_yticks([])
    axes[1].set_ylim(0, 1)
    for ax in axes[2:]:
        ax.set_xlabel(first)
    if others and len(lines) <= _MOST_IN_LEGEND:
        figure.legend(handles=axes[0].lines, loc="outside upper center", ncols=3 - bool(others[1:]))
    return figure


def _places(ax: Axes, values: Sequence[Any]) -> dict[str, float]:
    """Where each value lies on the axis; words and lists are spaced evenly."""
    if all(isinstance(value, int | float) for value in values):
        if min(values) > 0 and max(values) >= 100 * min(values):
            ax.set_xscale("log")
        elif all(isinstance(value, int) for value in values):
            ax.locator_params("x", integer=True, steps=[1, 2, 5, 10])
        return {str(value): value for value in values}
    names = list(dict.fromkeys(map(str, values)))
    ax.set_xticks(range(len(names)), map(literal, names))
    return {name: place for place, name in enumerate(names)}
