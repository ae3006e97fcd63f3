"""Estimates with the curves of models over them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from validation.estimates.comparison import Comparison
from validation.estimates.estimate import part_of
from validation.report.figures.style import (
    CCW,
    CW,
    DATA,
    FIT,
    MUTED,
    PREDICTION,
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

_LINES: Mapping[str, dict[str, Any]] = {
    "fit": {"color": FIT, "label": "fit"},
    "typical_cell": {"color": FIT, "label": "typical cell"},
    "modulated": {"color": PREDICTION, "label": "with its slow modulation"},
    "pooled": {"color": CCW, "linestyle": "--", "linewidth": 1, "label": "pooled fit"},
    "fit_as_seen": {"color": "#cc79a7", "linestyle": "-.", "label": "fit, through the instrument"},
    "prediction": {"color": PREDICTION, "linestyle": "--", "label": "prediction from mechanics"},
    "switching": {"color": CCW, "linestyle": "--", "label": "switching alone"},
    "white": {"color": MUTED, "linestyle": "--", "label": "white noise"},
    "pink": {"color": "#cc79a7", "linestyle": "--", "label": "1/f noise"},
}
_POINTS = 250


def tabulated(comparison: Comparison) -> Comparison:
    """With its lines worked out once, so that drawing needs no model."""
    x = _grid(comparison)
    lines: dict[str, Any] = {
        name: partial(np.interp, xp=x, fp=line(x)) for name, line in comparison.lines.items()
    }
    return replace(comparison, lines=lines)


@styled()
def summary_figure(
    propensities: Sequence[Comparison], spectrum: Comparison, labels: Sequence[str]
) -> Figure:
    figure, axes = new_panels(1, len(propensities) + 1)
    for ax, propensity, label in zip(axes, propensities, labels, strict=False):
        _draw_propensity(ax, propensity, label)
    # A peak is seen best on linear axes, and a spectrum that only falls on logarithmic ones.
    fit = _fitted(spectrum)
    _draw_spectrum(axes[-1], spectrum, linear=bool(fit.max() > 1.01 * fit[0]))
    legend_below(figure, *axes)
    return figure


@styled()
def propensity_figure(propensities: Sequence[Comparison], labels: Sequence[str]) -> Figure:
    figure, axes = new_panels(1, len(labels))
    for ax, propensity, label in zip(axes, propensities, labels, strict=True):
        _draw_propensity(ax, propensity, label)
    legend_below(figure, axes[0])
    return figure


@styled()
def spectrum_figure(spectrum: Comparison, correlation: Comparison | None) -> Figure:
    figure, axes = new_panels(1, 3 if correlation else 2)
    _draw_spectrum(axes[0], spectrum, linear=True)
    _draw_spectrum(axes[1], spectrum, linear=False)
    if correlation:
        draw_band(axes[2], correlation)
        axes[2].axhline(0, color=DATA, linewidth=0.5)
        axes[2].set(title="Autocorrelation", xlabel="lag, s", ylabel="C")
    legend_below(figure, axes[0])
    return figure


@styled()
def dwell_time_figure(
    densities: Sequence[Comparison], survivals: Sequence[Comparison], labels: Sequence[str]
) -> Figure:
    figure, axes = new_panels(2, len(labels), height=5.4)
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
        bottom.set(xlabel="dwell time, s", ylabel="share that lasts longer")
        times, shares = survival.data.x, survival.data.value
        last = times[-1] if density.logarithmic else min(times[-1], 1.3 * density.data.x[-1])
        for ax in top, bottom:
            if density.logarithmic:
                logarithmic(ax, "x", times[1], last)
            else:
                ax.set_xlim(0, last)
        logarithmic(bottom, "y", 0.5 * shares[(times <= last) & (shares > 0)].min(), 1.3)
    legend_below(figure, axes[0])
    return figure


@styled()
def resolution_figure(scan: Mapping[str, Sequence[Any]], labels: Sequence[str]) -> Figure:
    figure, axes = new_panels(1, 4, height=2.7)
    column = {key: np.array(values, dtype=float) for key, values in scan.items()}
    x = column["resolution_s"]
    axes[0].plot(x, column["n_switches"], "o-", color=DATA)
    axes[1].plot(x, column["cw_bias"], "o-", color=DATA)
    # The space keeps matplotlib from hiding a label that begins with an underscore.
    cw, ccw = (f" {literal(label)}" for label in labels)
    for ax, prefix in zip(axes[2:], ("", "fit_"), strict=True):
        ax.plot(x, column[f"{prefix}mean_cw_s"], "o-", color=CW, label=cw)
        ax.plot(x, column[f"{prefix}mean_ccw_s"], "s-", color=CCW, label=ccw)
    names = ["switches", f"{literal(labels[0])} bias", "plain mean, s", "fitted mean, s"]
    for ax, name in zip(axes, names, strict=True):
        ax.axvline(x[column["chosen"] > 0][0], color=FIT, linestyle=":")
        ax.set(xlabel="resolution, s", ylabel=name, ylim=(0, 1.1 * ax.get_ylim()[1]))
        ax.locator_params("x", nbins=3)
    axes[1].set_ylim(0, 1)
    legend_below(figure, axes[2])
    return figure


def draw_points(ax: Axes, comparison: Comparison, weight: bool = False, first: float = 0) -> None:
    """Points from x = `first`, with 95% bars. With `weight`, everything is multiplied by x."""
    data = part_of(comparison.data, comparison.data.x >= first)
    if np.isfinite(data.value).any():
        factor = data.x if weight else 1
        bars = np.c_[factor * data.low, factor * data.high, np.nan * data.x].ravel()
        ax.plot(np.repeat(data.x, 3), bars, color=DATA, linewidth=0.7, alpha=0.6)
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


def _draw_propensity(ax: Axes, propensity: Comparison, label: str) -> None:
    draw_points(ax, propensity)
    ax.set(title=f"Leaving {literal(label)}", xlabel="time since the last switch, s")
    ax.set_ylabel("propensity, 1/s")
    x, values = propensity.data.x, _heights(propensity)
    fit = _fitted(propensity)
    if propensity.logarithmic or fit[0] > 2.5 * fit[-1]:
        logarithmic(ax, "x", x[0] / 1.3, x[-1] * 1.3)
        logarithmic(ax, "y", values.min() / 3, max(values.max() * 3, fit.max() * 1.3))
    else:
        top = np.fmax(np.quantile(propensity.data.high, 0.75), values.max())
        ax.set(xlim=(0, 1.04 * x[-1]), ylim=(0, 1.25 * top))


def _draw_spectrum(ax: Axes, spectrum: Comparison, linear: bool) -> None:
    x, values = spectrum.data.x, _heights(spectrum)
    fit = _fitted(spectrum)
    reach = x[fit > 0.02 * fit.max()].max()
    # Logarithmic bins crowd against the axis of a linear plot.
    draw_points(ax, spectrum, first=reach / 50 if linear else 0)
    ax.set(title="Spectrum", xlabel="frequency, Hz", ylabel="one-sided density, 1/Hz")
    if linear:
        ax.set(xlim=(0, reach), ylim=(0, 1.35 * max(fit.max(), np.quantile(values, 0.9))))
    else:
        logarithmic(ax, "x", x[x > 0][0] / 1.3, x[-1] * 1.3)
        logarithmic(ax, "y", values.min() / 3, values.max() * 3)


def _fitted(comparison: Comparison) -> Floats:
    return np.nan_to_num(next(iter(comparison.lines.values()))(comparison.data.x))


def _heights(comparison: Comparison) -> Floats:
    """What the vertical axis must hold: the data, or without them the fit."""
    values = comparison.data.value
    if not (values > 0).any():
        values = _fitted(comparison)
    return values[np.isfinite(values) & (values > 0)]


def _grid(comparison: Comparison) -> Floats:
    first, last = comparison.data.x[comparison.data.x > 0][[0, -1]]
    if comparison.logarithmic:
        return np.geomspace(first, last, _POINTS)
    # Dense near zero too, in case the axis turns out logarithmic.
    early = np.geomspace(min(first, last / _POINTS), last / 20, 30)
    return np.union1d(early, np.linspace(last / 20, last, _POINTS))


def _draw_models(ax: Axes, comparison: Comparison, weight: bool) -> None:
    x = _grid(comparison)
    factor = x if weight else 1
    if comparison.band:
        low, high = comparison.band_at(x)
        ax.fill_between(x, factor * low, factor * high, color=FIT, alpha=0.25, linewidth=0)
    for name, line in comparison.lines.items():
        ax.plot(x, factor * line(x), **_LINES[name])
