"""The conditions of an experiment side by side, large enough for a slide."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from validation.estimates.estimate import Estimate
from validation.report.figures.style import (
    DATA,
    MUTED,
    SERIES,
    literal,
    logarithmic,
    new_figure,
    new_panels,
    styled,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from renewal.arguments import Floats

_COLOURS = ("#5f6670", *SERIES[:6])
_FOR_SLIDES = {"font.size": 11, "legend.fontsize": "medium", "lines.linewidth": 2}
_MOST_UPRIGHT_NAMES = 4


class Dots(NamedTuple):
    """One quantity in one condition. `mean` is the value and the ends of its CI."""

    cells: Floats
    films: Floats
    mean: Floats
    course: Estimate


@styled(_FOR_SLIDES)
def conditions_figure(
    quantities: Mapping[str, Sequence[Dots]], names: Sequence[str], aligned: bool
) -> Figure:
    """A row for each quantity: a dot per cell on the left, and the course in time on the right."""
    room = 0.22 * len(names) * (len(names) > _MOST_UPRIGHT_NAMES)
    figure, axes = new_figure(len(quantities), 2, height=6.6 + room, sharex="col")
    for left, right, (title, conditions) in zip(
        axes[::2], axes[1::2], quantities.items(), strict=True
    ):
        scale = max(dots.course.value.max(initial=0) for dots in conditions)
        for place, dots in enumerate(conditions):
            colour = colour_of(place)
            x = place - 0.1 + _swarm(dots.cells)
            left.plot(x, dots.cells, "o", color=colour, alpha=0.5, mew=0, ms=4, clip_on=False)
            if 1 < dots.films.size < dots.cells.size:
                x = np.full(dots.films.size, place + 0.37)
                left.plot(x, dots.films, "<", color=colour, mfc="white", ms=4.5, clip_on=False)
            left.vlines(place + 0.25, *dots.mean[1:], color=DATA, linewidth=1.5)
            left.plot(place + 0.25, dots.mean[0], "o", color=DATA, ms=5, clip_on=False)
            _draw_course(right, dots.course, _line_of(place, names[place]), scale)
        highest = max(dots.cells.max() for dots in conditions)
        top = np.clip(np.nanmax([0, *(d.mean[2] for d in conditions)]), highest, 1.4 * highest)
        left.set(ylabel=literal(title), ylim=(0, 1.04 * top or 1))
        _limit_courses(right, [dots.course for dots in conditions])
        if aligned:
            right.axvline(0, color=MUTED, linewidth=1, linestyle=":", zorder=0)
    axes[0].set_title("Each cell")
    axes[1].set_title("Against time")
    _name_ticks(axes[-2], names)
    axes[-1].set_xlabel("time since the stimulus, s" if aligned else "time, s")
    _legend(figure, axes[1])
    return figure


@styled()
def drift_figure(courses: Mapping[str, Estimate]) -> Figure:
    figure, axes = new_panels(1, len(courses), height=2.8)
    for ax, (title, course) in zip(axes, courses.items(), strict=True):
        _draw_course(ax, course, {"color": DATA, "marker": "o"})
        ax.set(xlabel="time since the trace began, s", ylabel=literal(title), xlim=(0, None))
        _limit_courses(ax, [course])
    return figure


@styled(_FOR_SLIDES)
def typical_cells_figure(
    propensities: Sequence[Mapping[int, Estimate]],
    spectra: Mapping[int, Estimate],
    names: Sequence[str],
    labels: Sequence[str],
) -> Figure:
    """The curves are by the place of their condition among `names`."""
    figure, axes = new_figure(1, 3, height=3.5)
    # Propensities that fall go with dwell times over many decades.
    falls = any(c.value[0] > 3 * c.value[-1] for own in propensities for c in own.values())
    for ax, curves in zip(axes, [*propensities, spectra], strict=True):
        for place, curve in curves.items():
            _draw_course(ax, curve, _line_of(place, names[place]))
        x, y = (np.concatenate([getattr(c, k) for c in curves.values()]) for k in ("x", "value"))
        if falls:
            logarithmic(ax, "x", x[x > 0].min(), x.max())
            logarithmic(ax, "y", y[y > 0].min() / 2, y[np.isfinite(y)].max() * 2)
        else:
            ax.set(xlim=(0, x[y > 0.03 * y.max()].max()), ylim=(0, 1.3 * np.quantile(y, 0.99)))
    for ax, label in zip(axes, labels, strict=False):
        ax.set(title=f"Leaving {literal(label)}", xlabel="time since the switch, s")
        ax.set_ylabel("propensity, 1/s")
    axes[2].set(title="Spectrum", xlabel="frequency, Hz", ylabel="one-sided density, 1/Hz")
    _legend(figure, axes[0])
    return figure


@styled(_FOR_SLIDES)
def dose_figure(
    columns: Mapping[str, Mapping[str, Floats]], names: Sequence[str], titles: Mapping[str, str]
) -> Figure:
    """For each column and quantity, rows of: the condition's place, x, the value and its CI."""
    panels = [(column, key, rows) for column, own in columns.items() for key, rows in own.items()]
    across = 2 if len(panels) < 6 else 3
    down = -(-len(panels) // across)
    figure, axes = new_figure(down, across, height=0.5 + 2.7 * down)
    for ax, (column, key, rows) in zip(axes, panels, strict=False):
        places, x, value, low, high = rows[np.argsort(rows[:, 1])].T
        if np.unique(x).size == x.size:
            ax.plot(x, value, color=MUTED, linewidth=1, zorder=1)
        for place in np.unique(places).astype(int):
            own, style = places == place, _line_of(place, names[place])
            ax.vlines(x[own], low[own], high[own], color=style["color"], linewidth=1.5)
            ax.plot(x[own], value[own], marker="o", ms=6, **style)
        top = np.fmin(np.fmax(high, value), 2 * value.max()).max()
        ax.set(xlabel=literal(column), ylabel=literal(titles[key]), ylim=(0, 1.1 * top or 1))
        _dose_axis(ax, np.unique(x))
    for ax in axes[len(panels) :]:
        ax.set_visible(False)
    _legend(figure, axes[0])
    return figure


def colour_of(place: int) -> str:
    return _COLOURS[place % len(_COLOURS)]


def _line_of(place: int, name: str) -> dict[str, Any]:
    dashes = ("-", "--", ":", "-.")[place // len(_COLOURS) % 4]
    # The space keeps matplotlib from hiding a label that begins with an underscore.
    return {"color": colour_of(place), "linestyle": dashes, "label": f" {literal(name)}"}


def _draw_course(
    ax: Axes, course: Estimate, style: Mapping[str, Any], scale: float = np.inf
) -> None:
    """A band that is wider than the `scale` of the plot would flood it, and is outlined."""
    widths = (course.high - course.low)[np.isfinite(course.high)]
    if widths.size and np.median(widths) > scale:
        for edge in course.low, course.high:
            ax.plot(course.x, edge, color=style["color"], linewidth=0.8, linestyle=":")
    else:
        ax.fill_between(course.x, course.low, course.high, color=style["color"], alpha=0.16, lw=0)
    ax.plot(course.x, course.value, zorder=3, **style)


def _limit_courses(ax: Axes, courses: Sequence[Estimate]) -> None:
    """One wide band must not flatten all the lines."""
    value = max(course.value.max(initial=0) for course in courses)
    high = max(np.fmax(course.high, course.value).max(initial=0) for course in courses)
    top = 1.04 * min(high, 1.5 * value) or 1
    ax.set_ylim(-0.015 * top, top)


def _swarm(values: Floats) -> Floats:
    """Sideways offsets that set dots of about one height next to each other."""
    rows = np.floor(40 * values / (values.max() or 1))
    offsets = np.zeros(values.size)
    for row in np.unique(rows):
        count = np.count_nonzero(rows == row)
        offsets[rows == row] = np.linspace(-1, 1, count) * min(0.028 * (count - 1), 0.25)
    return offsets


def _name_ticks(ax: Axes, names: Sequence[str]) -> None:
    if len(names) <= _MOST_UPRIGHT_NAMES:
        wrapped = [_wrapped(name, 44 // len(names)) for name in names]
        ax.set_xticks(range(len(names)), wrapped)
    else:
        slanted: dict[str, Any] = {"rotation": 40, "ha": "right", "rotation_mode": "anchor"}
        ax.set_xticks(range(len(names)), [literal(name, 24) for name in names], **slanted)
    ax.set_xlim(-0.5, len(names) - 0.45)


def _wrapped(name: str, width: int) -> str:
    """A number stays with its unit."""
    lines = textwrap.wrap(re.sub(r"(?<=\d) (?=\S{1,5}\b)", "\0", name), width, max_lines=3)
    return "\n".join(map(literal, lines))


def _dose_axis(ax: Axes, doses: Floats) -> None:
    """Logarithmic over decades, with a dose of zero one step to their left."""
    positive = doses[doses > 0]
    if doses[0] >= 0 and positive.size > 1 and positive[-1] >= 10 * positive[0]:
        ax.set_xscale("symlog", linthresh=positive[0], linscale=0.9)
        ax.set_xticks([], minor=True)
        powers = np.arange(np.floor(np.log10(positive[0])), np.log10(positive[-1]) + 1)
        ticks = doses if doses.size <= 5 else np.r_[doses[doses == 0], 10**powers]
        ax.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
        ax.set_xlim(doses[0] - 0.3 * positive[0], 1.7 * positive[-1])


def _legend(figure: Figure, ax: Axes) -> None:
    handles, labels = ax.get_legend_handles_labels()
    columns = max(1, min(4, 100 // (6 + max(map(len, labels)))))
    figure.legend(handles, labels, loc="outside lower center", ncols=columns, handlelength=1.4)
