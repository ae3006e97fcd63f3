"""Estimates with the curves of models over them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from renewal.arguments import Floats
from validation.estimates.comparison import Comparison
from validation.estimates.estimate import part_of
from validation.report.figures.style import (
    CCW,
    CW,
    DATA,
    FIT,
    PREDICTION,
    literal,
    new_figure,
    styled,
)

_LINES: Mapping[str, dict[str, Any]] = {
    "fit": {"color": FIT, "label": "fit"},
    "fit_as_seen": {"color": "#cc79a7", "linestyle": "-.", "label": "fit, through the instrument"},
    "prediction": {"color": PREDICTION, "linestyle": "--", "label": "prediction from mechanics"},
}
_POINTS = 400


@styled()
def spectrum_figure(spectrum: Comparison, correlation: Comparison | None) -> Figure:
    figure, axes = new_figure(1, 3 if correlation else 2)
    fit = spectrum.lines["fit"](spectrum.data.x)
    reach = spectrum.data.x[fit > 0.02 * fit.max()].max()
    # Logarithmic bins crowd against the axis of a linear plot.
    for ax, first, title in zip(axes, (reach / 50, 0), ("", ", logarithmic"), strict=False):
        draw_points(ax, spectrum, first=first)
        ax.set(title=f"Spectrum{title}", xlabel="frequency, Hz", ylabel="one-sided density, 1/Hz")
    axes[0].set_xlim(0, reach)
    axes[0].set_ylim(0, 1.35 * max(fit.max(), np.quantile(spectrum.data.value, 0.9)))
    axes[1].set(xscale="log", yscale="log")
    _limit_logarithmic(axes[1], spectrum.data.value)
    if correlation:
        draw_band(axes[2], correlation)
        axes[2].axhline(0, color=DATA, linewidth=0.5)
        axes[2].set(title="Autocorrelation", xlabel="lag, s", ylabel="C")
    _legend(figure, axes[0])
    return figure


@styled()
def dwell_time_figure(
    densities: Sequence[Comparison], survivals: Sequence[Comparison], labels: Sequence[str]
) -> Figure:
    figure, axes = new_figure(2, len(labels), height=5.4, sharex="col")
    for top, bottom, density, survival, label in zip(
        axes, axes[len(labels) :], densities, survivals, labels, strict=False
    ):
        # Over many decades, a density per second would hide all but the shortest dwell times.
        draw_points(top, density, weight=density.logarithmic)
        top.set_title(f"{literal(label)} dwell times")
        top.set_ylabel("density per unit of ln t" if density.logarithmic else "density, 1/s")
        heights = density.data.high * (density.data.x if density.logarithmic else 1)
        top.set_ylim(0, 1.15 * heights.max())
        draw_band(bottom, survival, steps=True)
        bottom.set(xlabel="dwell time, s", ylabel="share that lasts longer", yscale="log")
        bottom.set_ylim(0.5 * survival.data.value[survival.data.value > 0].min(), 1.3)
        if density.logarithmic:
            bottom.set(xscale="log", xlim=(survival.data.x[1], survival.data.x[-1]))
        else:
            bottom.set_xlim(0, min(survival.data.x[-1], 1.3 * density.data.x[-1]))
            shown = survival.data.value[survival.data.x <= bottom.get_xlim()[1]]
            bottom.set_ylim(bottom=0.5 * shown[shown > 0].min())
    _legend(figure, axes[0])
    return figure


@styled()
def propensity_figure(propensities: Sequence[Comparison], labels: Sequence[str]) -> Figure:
    figure, axes = new_figure(1, len(labels))
    for ax, propensity, label in zip(axes, propensities, labels, strict=True):
        draw_points(ax, propensity)
        ax.set(title=f"Leaving {literal(label)}", xlabel="time since the last switch, s")
        ax.set_ylabel("propensity, 1/s")
        if propensity.logarithmic:
            ax.set(xscale="log", yscale="log")
            _limit_logarithmic(ax, propensity.data.value)
        else:
            data = propensity.data
            top = max(np.quantile(data.high, 0.75), data.value.max())
            ax.set(xlim=(0, None), ylim=(0, 1.25 * top))
    _legend(figure, axes[0])
    return figure


@styled()
def resolution_figure(scan: Mapping[str, Sequence[Any]], labels: Sequence[str]) -> Figure:
    figure, axes = new_figure(1, 4, height=2.7)
    column = {key: np.array(values, dtype=float) for key, values in scan.items()}
    x = column["resolution_s"]
    axes[0].plot(x, column["n_switches"], "o-", color=DATA)
    axes[1].plot(x, column["cw_bias"], "o-", color=DATA)
    for ax, prefix in zip(axes[2:], ("", "fit_"), strict=True):
        ax.plot(x, column[f"{prefix}mean_cw_s"], "o-", color=CW)
        ax.plot(x, column[f"{prefix}mean_ccw_s"], "s-", color=CCW)
    # The space keeps matplotlib from hiding a label that begins with an underscore.
    names = [f" {literal(label)}" for label in labels]
    figure.legend(axes[2].lines, names, loc="outside lower right", ncols=2)
    names = ["switches", f"{literal(labels[0])} bias", "plain mean, s", "fitted mean, s"]
    for ax, name in zip(axes, names, strict=True):
        ax.axvline(x[column["chosen"] > 0][0], color=FIT, linestyle=":")
        ax.set(xlabel="resolution, s", ylabel=name, ylim=(0, 1.1 * ax.get_ylim()[1]))
    axes[1].set_ylim(0, 1)
    return figure


def draw_points(ax: Axes, comparison: Comparison, weight: bool = False, first: float = 0) -> None:
    """Points from x = `first`, with 95% bars. With `weight`, everything is multiplied by x."""
    data = part_of(comparison.data, comparison.data.x >= first)
    factor = data.x if weight else 1
    ax.vlines(data.x, factor * data.low, factor * data.high, color=DATA, linewidth=0.7, alpha=0.6)
    label = "data, 95% CI" if np.isfinite(data.high).any() else "data"
    ax.plot(data.x, factor * data.value, "o", color=DATA, markersize=2.5, label=label)
    _draw_models(ax, comparison, weight)


def draw_band(ax: Axes, comparison: Comparison, steps: bool = False) -> None:
    data = comparison.data
    # Dense at both ends, where a long curve changes most on logarithmic axes.
    ranks = np.geomspace(1, data.x.size, _POINTS).astype(int) - 1
    even = np.linspace(0, data.x.size - 1, _POINTS).astype(int)
    shown = np.unique(np.r_[ranks, even, data.x.size - 1 - ranks])
    x, low, high = data.x[shown], data.low[shown], data.high[shown]
    ax.fill_between(x, low, high, color=DATA, alpha=0.2, lw=0, step="post" if steps else None)
    style = "steps-post" if steps else "default"
    ax.plot(x, data.value[shown], color=DATA, linewidth=1, drawstyle=style, label="data")
    _draw_models(ax, comparison, False)


def _draw_models(ax: Axes, comparison: Comparison, weight: bool) -> None:
    first, last = comparison.data.x[comparison.data.x > 0][[0, -1]]
    if comparison.logarithmic:
        x = np.geomspace(first, last, _POINTS)
    else:
        x = np.linspace(last / _POINTS, last, _POINTS)
    factor = x if weight else 1
    if comparison.band:
        low, high = comparison.band_at(x)
        ax.fill_between(x, factor * low, factor * high, color=FIT, alpha=0.25, linewidth=0)
    for name, line in comparison.lines.items():
        ax.plot(x, factor * line(x), **_LINES[name])


def _limit_logarithmic(ax: Axes, values: Floats) -> None:
    positive = values[values > 0]
    ax.set_ylim(positive.min() / 3, positive.max() * 3)


def _legend(figure: Figure, ax: Axes) -> None:
    figure.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=4)
