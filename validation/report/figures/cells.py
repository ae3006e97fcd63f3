"""How cells differ: their dwell times and their peak against their CW bias."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from validation.report.figures.style import (
    CCW,
    CW,
    DATA,
    MUTED,
    legend_below,
    literal,
    logarithmic,
    new_panels,
    styled,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from renewal.arguments import Floats


@styled()
def bias_figure(
    cells: Mapping[str, Floats], bins: Mapping[str, Floats], labels: Sequence[str]
) -> Figure:
    """Both map a quantity to four rows: values, the ends of their CIs, and 1 where identified."""
    has_peak = bool(bins) and bool(np.isfinite(bins["peak_hz"][0]).any())
    figure, axes = new_panels(1, 1 + bool(bins) + 2 * has_peak)
    for state, colour, label in zip(("cw", "ccw"), (CW, CCW), labels, strict=True):
        means = cells[f"mean_{state}"][0]
        axes[0].plot(cells["cw_bias"][0], means, "o", color=colour, alpha=0.45, mew=0, ms=4)
        axes[0].plot([], [], "o", color=colour, label=f" {literal(label)}")
        if bins:
            _draw_bins(axes[0], bins, f"mean_{state}", colour)
            _draw_bins(axes[1], bins, f"cv_{state}", colour)
    every = np.r_[cells["mean_cw"][0], cells["mean_ccw"][0]]
    logarithmic(axes[0], "y", every.min() / 1.5, every.max() * 1.5)
    axes[0].set(title="Mean dwell time", ylabel="s")
    if bins:
        axes[1].axhline(1, color=MUTED, linestyle=":", label="Poissonian")
        axes[1].set(title="Shape within a cell", ylabel="CV of the dwell times")
        _from_zero(axes[1], np.r_[1, bins["cv_cw"][0], bins["cv_ccw"][0]])
    if has_peak:
        for ax, key, title, unit in (
            (axes[2], "peak_hz", "Peak frequency", "Hz"),
            (axes[3], "peak_ratio", "Peak height", "S(peak) / S(0)"),
        ):
            _draw_bins(ax, bins, key, DATA)
            ax.set(title=title, ylabel=unit)
            _from_zero(ax, bins[key][0])
    for ax in axes:
        ax.set(xlabel=f"{literal(labels[0])} bias of the cell", xlim=(0, 1))
    legend_below(figure, *axes)
    return figure


def _draw_bins(ax: Axes, bins: Mapping[str, Floats], key: str, colour: str) -> None:
    x, (value, low, high, identified) = bins["cw_bias"][0], bins[key]
    ax.vlines(x, low, high, color=colour, linewidth=1.2)
    ax.plot(x, value, "s-", color=colour, mec=DATA, mew=0.6, ms=5)
    ax.plot(x[identified == 0], value[identified == 0], "s", mfc="white", mec=colour, ms=5)


def _from_zero(ax: Axes, values: Floats) -> None:
    ax.set_ylim(0, 1.5 * values[np.isfinite(values)].max())
