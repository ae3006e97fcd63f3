"""Expressions as plain text and LaTeX, laid out as a person would write them."""

from __future__ import annotations

import re
from decimal import Decimal
from typing import Any

import sympy
from sympy import Expr, Symbol
from sympy.printing.latex import LatexPrinter
from sympy.printing.str import StrPrinter


class InOrder(sympy.Function):
    """A sum whose terms are printed in the order given."""


class Name(Symbol):
    """Something that sympy must not rearrange. Its name is its text, a bar, and its LaTeX."""

    def _sympystr(self, printer: Any) -> str:
        return self.name.split("|")[0]

    def _latex(self, printer: Any) -> str:
        return self.name.split("|")[1]

    def sort_key(self, order: Any = None) -> tuple[Any, ...]:
        """In a product, numbers come first and functions such as R(z) after the variables."""
        (*kind, _), _, *rest = super().sort_key(order)
        rank = "0" if self.name[0].isdigit() else "~" if "(" in self.name else "Symbol"
        return (*kind, rank), (1, (_cw_first(self.name),)), *rest


def _cw_first(text: str) -> str:
    return text.replace("CCW", "D")


def to_text(expr: Expr) -> str:
    return _Text().doprint(expr)


def to_latex(expr: Expr) -> str:
    return _Latex().doprint(expr)


def with_decimals(node: Any, digits: int) -> Any:
    """The expression with its constants, other than short integers, as rounded decimals."""
    if isinstance(node, Expr) and node.is_number and node.is_finite is not False:
        if node.is_Integer and abs(node) < 10**digits:
            return node
        return _decimal(node.evalf(17), digits)
    if not node.args:
        return node
    if node.is_Pow and node.exp.is_Rational and node.exp.q <= 2:
        return with_decimals(node.base, digits) ** node.exp
    args = node.args
    if node.is_Mul:
        constant = sympy.Mul(*(arg for arg in args if arg.is_number))
        args = (constant, *(arg for arg in args if not arg.is_number))
    args = [with_decimals(arg, digits) for arg in args]
    if isinstance(node, sympy.Piecewise | sympy.Rel):
        return node.func(*args, evaluate=False)
    return node.func(*args)


def _decimal(value: Expr, digits: int) -> Expr:
    # The norm of a narrow gamma density is far beyond the range of a float.
    size = (
        abs(float(value)) if 1e-300 < abs(value) < 1e300 or not value else Decimal(str(abs(value)))
    )
    text = re.sub(r"e\+?(-?)0*", r"e\1", f"{size:.{digits}g}")
    latex = re.sub(r"(.*)e(.*)", r"\1 \\cdot 10^{\2}", text)
    # The last field keeps two numbers apart that round to the same digits.
    return (-1 if value < 0 else 1) * Name(f"{text}|{latex}|{size}")


def _terms_in_reading_order(expr: Expr) -> list[Expr]:
    """Constants first, unless that would open the sum with a minus sign."""

    def key(term: Expr) -> tuple[bool, int, str]:
        variables = [symbol for symbol in term.free_symbols if not symbol.name[0].isdigit()]
        size = sympy.count_ops(term) + 1 if variables else 0
        return term.could_extract_minus_sign(), size, _cw_first(str(term))

    return sorted(expr.args, key=key)


class _Text(StrPrinter):
    def _as_ordered_terms(self, expr: Expr, order: str | None = None) -> list[Expr]:
        return _terms_in_reading_order(expr)

    def _print_StrictGreaterThan(self, expr: Any) -> str:
        return self._print(expr.reversed)

    def _print_Bracket(self, expr: Expr) -> str:
        return f"({self._print(expr.args[0])})"

    def _print_InOrder(self, expr: Expr) -> str:
        return " + ".join(map(self._print, expr.args))

    def _print_Pow(self, expr: Expr, rational: bool = False) -> str:
        if expr.exp.is_Integer and expr.exp < -1:
            return f"1/{self._print(expr.base**-expr.exp)}"
        return super()._print_Pow(expr, rational)

    def _print_Piecewise(self, expr: Any) -> str:
        *cases, (last, _) = expr.args
        shown = [f"{self._print(value)} if {self._print(test)}" for value, test in cases]
        return "{" + ";\n    ".join([*shown, f"{self._print(last)} otherwise"]) + "}"


class _Latex(LatexPrinter):
    def _as_ordered_terms(self, expr: Expr, order: str | None = None) -> list[Expr]:
        return _terms_in_reading_order(expr)

    def _print_StrictGreaterThan(self, expr: Any) -> str:
        return self._print(expr.reversed)

    def _print_Bracket(self, expr: Expr, exp: str | None = None) -> str:
        return rf"\left({self._print(expr.args[0])}\right)" + (f"^{{{exp}}}" if exp else "")

    def _print_InOrder(self, expr: Expr) -> str:
        return " + ".join(map(self._print, expr.args))

    def _print_Pow(self, expr: Expr) -> str:
        if isinstance(expr.base, Name) and not expr.exp.is_negative:
            base = self._print(expr.base)
            if r"\cdot" in base or base.endswith("'"):
                return rf"\left({base}\right)^{{{self._print(expr.exp)}}}"
        return super()._print_Pow(expr)
