"""Marks that say how a formula is to be shown. They do not change its value."""

from __future__ import annotations

import sympy
from sympy import Expr


class Bracket(sympy.Function):
    """Brackets that sympy cannot multiply out, so that a density shows the time since its knot."""


class Abbreviation(sympy.Function):
    """A sub-expression that is shown as a numbered letter, and defined on a line of its own."""

    letter: str

    @classmethod
    def if_long(cls, expr: Expr) -> Expr:
        return cls(expr) if expr.free_symbols and sympy.count_ops(expr) > 1 else expr


class Slope(Abbreviation):
    letter = "b"


class Level(Abbreviation):
    letter = "K"


class Part(Abbreviation):
    letter = "A"


def unmarked(expr: Expr) -> Expr:
    return expr.replace(lambda e: isinstance(e, Bracket | Abbreviation), lambda e: e.args[0])
