"""`derive`, which loads sympy only when it is called."""

from __future__ import annotations

from typing import TYPE_CHECKING

from renewal.errors import InputError
from renewal.twostate import TwoState

if TYPE_CHECKING:
    from renewal.symbolic.form import ClosedForm


def derive(model: TwoState) -> ClosedForm:
    """Derive the closed forms of a model's transforms and spectrum.

    Parameters
    ----------
    model : TwoState
        Its parameters are numbers, exact rationals or sympy expressions.

    Returns
    -------
    ClosedForm
        Sympy expressions `S`, `S0`, `tail`, `G`, `P`, `C` and `cw_bias` in the symbols `omega`, `z`
        and `t`; `cw` and `ccw`, each with `pdf`, `laplace`, `mean` and `var`; and the methods
        `text`, `latex`, `equations` and `python`, which write them out.

    Raises
    ------
    InputError
        If one of the two distributions has no closed form.

    Examples
    --------
    >>> import sympy
    >>> from renewal import Exponential, TwoState, derive
    >>> k = sympy.Symbol("k", positive=True)
    >>> derive(TwoState(Exponential(k), Exponential(k))).S
    k/(4*k**2 + omega**2)
    """
    if not isinstance(model, TwoState):
        raise InputError(f"the model is {model!r}; give TwoState(cw=..., ccw=...)")
    from renewal.symbolic.form import closed_form

    return closed_form(model)
