"""A fitted model's formulas, for a page."""

from __future__ import annotations

from typing import Any

import renewal
from renewal import InputError


def closed_form(model: renewal.TwoState) -> dict[str, Any]:
    from latex2mathml.converter import convert
    from markupsafe import Markup

    try:
        form = renewal.derive(model)
    except InputError as reason:
        return {"equations": [], "reason": str(reason)}
    # The converter's output is markup, and holds no text of the user's.
    equations = [Markup(convert(line, display="block")) for line in form.equations(digits=4)]
    return {"equations": equations, "latex": form.latex(), "python": form.python()}
