"""Figures as files, and as images within a page."""

from __future__ import annotations

import base64
import io
import warnings
from pathlib import Path

from matplotlib.figure import Figure

from renewal.support.files import atomic_write
from validation.report.figures.style import styled

_NO_DATE = {"svg": {"Date": None}, "pdf": {"CreationDate": None}, "png": {}}


def save_figure(figure: Figure, path: Path) -> None:
    content = render_figure(figure, path.suffix[1:])
    with atomic_write(path) as file:
        file.write(content)


def data_url(figure: Figure) -> str:
    return "data:image/svg+xml;base64," + base64.b64encode(render_figure(figure, "svg")).decode()


@styled()
def render_figure(figure: Figure, format: str) -> bytes:
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        if format == "svg":  # The viewer's fonts draw the text.
            warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(buffer, format=format, metadata=_NO_DATE[format])
    return buffer.getvalue()
