"""The command `derive`."""

from typing import Annotated

import renewal
from renewal import InputError
from validation.cli.shared.console import show_result
from validation.cli.shared.options import Json, flag

_FORMATS = ("text", "latex", "python")


def derive(
    cw: Annotated[
        str, flag("The CW propensity, as 0:0.08,0.22:0.16,0.27:3 or gamma:4,5.", "SHAPE")
    ],
    ccw: Annotated[str | None, flag("The CCW propensity. Default: the same.", "SHAPE")] = None,
    format: Annotated[
        str, flag("How the formulas are written: text, latex or python.", "NAME")
    ] = "text",
    as_json: Json = False,
) -> None:
    """Print G(z), P(z) and the power spectral density in closed form.

    Knots are TIME:RATE, in s and 1/s. A value may be a ratio such as 1/3 or a symbol such as k_1.
    A shape without values, such as linear:3 or delayed-gamma, gets a symbol for each.
    """
    if format not in _FORMATS:
        raise InputError(f"--format is {format!r}; choose from {', '.join(_FORMATS)}")
    from renewal.families.registry import distributions_named

    model = renewal.TwoState(*distributions_named(cw, ccw))
    text = getattr(renewal.derive(model), format)()
    show_result(as_json, {"closed_form": {"format": format, "text": text}}, text)
