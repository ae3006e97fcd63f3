"""Figures as files, and as images within a page."""

from __future__ import annotations

import base64
import io
import warnings
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from renewal.support.files import atomic_write
from validation.report.figures.style import styled

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Drawing = Callable[[], "Figure"]
_NO_DATE = {"svg": {"Date": None}, "pdf": {"CreationDate": None}, "png": {}}


def save_figure(figure: Figure, path: Path) -> None:
    content = render_figure(figure, path.suffix[1:])
    with atomic_write(path) as file:
        file.write(content)


def data_url(figure: Figure | bytes) -> str:
    """Of a figure, or of its SVG."""
    svg = figure if isinstance(figure, bytes) else render_figure(figure, "svg")
    return "data:image/svg+xml;base64," + base64.b64encode(svg).decode()


def draw(drawing: Drawing, formats: Iterable[str]) -> dict[str, bytes]:
    figure = drawing()
    return {format: render_figure(figure, format) for format in formats}


@styled()
def render_figure(figure: Figure, format: str) -> bytes:
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        if format == "svg":  # The viewer's fonts draw the text.
            warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(buffer, format=format, metadata=_NO_DATE[format])
    return buffer.getvalue()
