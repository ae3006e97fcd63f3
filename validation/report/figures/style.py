"""One look for every figure, in colours that colour-blind readers can tell apart."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

DATA, FIT, PREDICTION, MUTED = "#30343b", "#d55e00", "#009e73", "#9aa0a6"
CW, CCW = "#e69f00", "#0072b2"
SERIES = (CCW, FIT, PREDICTION, "#cc79a7", CW, "#56b4e9", DATA, MUTED)
_WIDTH_INCHES = 9.0
_LONGEST_LABEL = 60
_SETTINGS: Any = {
    "axes.prop_cycle": cycler(color=SERIES),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": "medium",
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


@contextmanager
def styled() -> Iterator[None]:
    """A decorator for functions that draw or save."""
    with matplotlib.rc_context(_SETTINGS):
        yield


def new_figure(rows: int = 1, columns: int = 1, height: float = 3.2, **shared: Any) -> Any:
    """A figure and the flat list of its axes."""
    figure = Figure(figsize=(_WIDTH_INCHES, height), layout="constrained")
    return figure, list(figure.subplots(rows, columns, squeeze=False, **shared).flat)


def literal(text: str) -> str:
    """A user's text, which matplotlib must not read as a formula."""
    shown = "".join(letter if letter.isprintable() else " " for letter in text)
    if len(shown) > _LONGEST_LABEL:
        shown = "…" + shown[1 - _LONGEST_LABEL :]
    return shown.replace("$", r"\$")
