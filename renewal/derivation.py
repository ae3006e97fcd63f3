"""`derive`, which loads sympy only when it is called."""

from __future__ import annotations

from typing import TYPE_CHECKING

from renewal.errors import InputError
from renewal.twostate import TwoState

if TYPE_CHECKING:
    from renewal.symbolic.form import ClosedForm


def derive(model: TwoState) -> ClosedForm:
    """The closed forms of a model whose parameters are numbers, rationals or sympy symbols.

    Raises InputError if one of its laws has no closed form.
    """
    if not isinstance(model, TwoState):
        raise InputError(f"the model is {model!r}; give TwoState(cw=..., ccw=...)")
    from renewal.symbolic.form import closed_form

    return closed_form(model)
