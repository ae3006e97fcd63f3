"""A power that sympy does not try to work out exactly."""

from __future__ import annotations

from typing import Any

import sympy
from sympy import Expr
from sympy.printing.precedence import PRECEDENCE

_LARGEST_ROOT = 64


class power(sympy.Function):
    """base ** exponent. It is named after the mpmath function by which sympy evaluates it.

    A fitted shape such as 23.589317684133018 asks for a root of order 10¹⁵. Given a rational
    base, `Pow` raises its prime factors to powers of that size, and never returns.
    """

    precedence = PRECEDENCE["Pow"]

    @classmethod
    def eval(cls, base: Expr, exponent: Expr) -> Expr | None:
        is_long = exponent.is_Rational and exponent.q > _LARGEST_ROOT
        return None if is_long and base not in (0, 1) else base**exponent

    def fdiff(self, argindex: int = 1) -> Expr:
        base, exponent = self.args
        return exponent * power(base, exponent - 1) if argindex == 1 else self * sympy.log(base)

    def _eval_power(self, other: Expr) -> Expr | None:
        return power(self.args[0], self.args[1] * other) if other.is_Integer else None

    def _shown(self, printer: Any, *_: Any, **__: Any) -> Any:
        return printer._print(sympy.Pow(*self.args, evaluate=False))

    _sympystr = _latex = _pretty = _shown
    _lambdacode = _pythoncode = _numpycode = _mpmathcode = _ccode = _shown
