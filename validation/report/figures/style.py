"""One look for every figure, in colours that colour-blind readers can tell apart."""

from __future__ import annotations

import math
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

DATA, FIT, PREDICTION, MUTED = "#30343b", "#d55e00", "#009e73", "#9aa0a6"
CW, CCW = "#e69f00", "#0072b2"
SERIES = (CCW, FIT, PREDICTION, "#cc79a7", CW, "#56b4e9", DATA, MUTED)
_WIDTH_INCHES = 9.0
_LONGEST_LABEL = 60
# Around each panel, in inches: room for its labels and its title.
_LEFT, _RIGHT, _BELOW, _ABOVE, _LEGEND = 0.72, 0.1, 0.52, 0.3, 0.3
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_SETTINGS: Any = {
    "axes.prop_cycle": f"cycler(color={list(SERIES)})",
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titley": 1.0,  # spares the search for a free place
    "axes.titlesize": "medium",
    "figure.autolayout": False,
    "figure.constrained_layout.use": False,
    "font.size": 9.5,
    "legend.fontsize": "small",
    "legend.frameon": False,
    "lines.linewidth": 1.5,
    "lines.markersize": 3.5,
    "pdf.fonttype": 42,  # text stays editable, as journals ask
    "savefig.dpi": 160,
    "svg.fonttype": "none",
    "svg.hashsalt": "motorswitch",  # the same figure gives the same file
    "text.usetex": False,
}


def load_matplotlib() -> Any:
    """A notebook passes on its MPLBACKEND, and the import fails if that backend is not here."""
    backend = None if "matplotlib" in sys.modules else os.environ.pop("MPLBACKEND", None)
    try:
        import matplotlib
    finally:
        if backend is not None:
            os.environ["MPLBACKEND"] = backend
    if backend:
        with suppress(ValueError):
            matplotlib.rcParams["backend"] = backend
    return matplotlib


@contextmanager
def styled(changes: Any = None) -> Iterator[None]:
    """A decorator for functions that draw or save."""
    with load_matplotlib().rc_context(_SETTINGS | (changes or {})):
        yield


def new_figure(rows: int = 1, columns: int = 1, height: float = 3.2, **shared: Any) -> Any:
    """A figure and the flat list of its axes, laid out around labels of any length."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(_WIDTH_INCHES, height), layout="constrained")
    return figure, list(figure.subplots(rows, columns, squeeze=False, **shared).flat)


def new_panels(rows: int = 1, columns: int = 1, height: float = 3.2) -> Any:
    """The same with fixed margins, for numbers at the ticks: three times as quick to draw."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(_WIDTH_INCHES, height))
    across, down = _WIDTH_INCHES / columns, (height - _LEGEND) / rows
    size = (across - _LEFT - _RIGHT) / _WIDTH_INCHES, (down - _BELOW - _ABOVE) / height
    axes = []
    for row in reversed(range(rows)):
        for column in range(columns):
            corner = across * column + _LEFT, _LEGEND + down * row + _BELOW
            ax = figure.add_axes((corner[0] / _WIDTH_INCHES, corner[1] / height, *size))
            ax.xaxis.set_label_coords(0.5, -0.3 / (size[1] * height))
            ax.yaxis.set_label_coords(-0.52 / (size[0] * _WIDTH_INCHES), 0.5)
            ax.locator_params(nbins=5)
            axes.append(ax)
    return figure, axes


def legend_below(figure: Figure, *axes: Axes) -> None:
    """For `new_panels`, with each entry of these axes once."""
    entries: dict[str, Any] = {}
    for ax in axes:
        handles, labels = ax.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    place: dict[str, Any] = {"loc": "lower center", "borderaxespad": 0.1, "ncols": 6}
    figure.legend(entries.values(), entries, columnspacing=1.4, **place)


def logarithmic(ax: Axes, axis: str, low: float, high: float) -> None:
    """A logarithmic "x" or "y" axis with few ticks and plain labels; typeset ones are slow."""
    ax.set(**{f"{axis}scale": "log", f"{axis}lim": (low, high)})
    decades = math.log10(high / low)
    steps: Any = (1,) if decades > 2.2 else (1, 3) if decades > 1.5 else (1, 2, 5)
    steps = steps if decades > 0.7 else (1, 1.5, 2, 3, 5, 7)
    stride = math.ceil(decades / 5)
    powers = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    ticks = {
        step * 10.0**power: f"{step * 10.0**power:g}"
        if -4 < power < 4
        else f"{step}×" * (step != 1) + f"10{str(power).translate(_SUPERSCRIPTS)}"
        for power in powers
        for step in steps
        if power % stride == 0 and low <= step * 10.0**power <= high
    }
    getattr(ax, f"{axis}axis").set_ticks([], minor=True)
    getattr(ax, f"{axis}axis").set_ticks(list(ticks), list(ticks.values()))


def literal(text: str, longest: int = _LONGEST_LABEL) -> str:
    """A user's text, which matplotlib must not read as a formula."""
    shown = "".join(letter if letter.isprintable() else " " for letter in text)
    if len(shown) > longest:
        shown = "…" + shown[1 - longest :]
    return shown.replace("$", r"\$")
