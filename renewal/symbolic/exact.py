"""A sympy expression that `subs` and `evalf` cannot spoil.

The closed forms hold products such as exp(10⁹) erfc(30000) and differences that cancel to
dozens of digits. Plain sympy rounds them as soon as a float is substituted, and misjudges its
own accuracy inside erfc, so it returns wrong digits without a warning.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import mpmath
import sympy
from sympy import Basic, Expr

from renewal.symbolic.power import power

_MPMATH = {
    sympy.exp: mpmath.exp,
    sympy.sin: mpmath.sin,
    sympy.cos: mpmath.cos,
    sympy.re: mpmath.re,
    sympy.erfc: mpmath.erfc,
    sympy.Pow: mpmath.power,
    power: mpmath.power,
}
_DOUBLINGS = 7


def rational(value: Any) -> Expr:
    """`value` with each float read as the decimal that it prints as: 0.22 is 11/50."""
    expr = sympy.sympify(value, strict=True)
    return expr.xreplace(
        {x: sympy.Rational(repr(float(x)) if x._prec <= 53 else x) for x in expr.atoms(sympy.Float)}
    )


class Exact(Expr):
    """Exact(formula) or Exact(formula, variable, limit at variable = 0).

    It prints, differentiates and lambdifies as the formula does, and `doit()` returns that.
    """

    is_commutative = True

    def __new__(cls, formula: Expr, *at_zero: Expr) -> Any:
        if at_zero and at_zero[0] == 0:
            return Exact(at_zero[1])
        if at_zero and at_zero[0].is_number:
            at_zero = ()
        return Expr.__new__(cls, formula, *at_zero) if formula.args else formula

    def doit(self, **hints: Any) -> Expr:
        return self.args[0]

    def _eval_subs(self, old: Basic, new: Basic) -> Any:
        return self._xreplace({old: new})[0] if old.is_Symbol else None

    def _xreplace(self, rule: Mapping[Basic, Any]) -> tuple[Any, bool]:
        if self in rule:
            return rule[self], True
        done = {old: rational(new) for old, new in rule.items()}
        formula, *at_zero = self.args
        if at_zero and _substitute(at_zero[0], done) == 0:
            return Exact(_substitute(at_zero[1], done)), True
        if at_zero and done.get(at_zero[0], at_zero[0]).is_number:
            at_zero = []
        result = Exact(*(_substitute(arg, done) for arg in (formula, *at_zero)))
        return result, result != self

    def _eval_evalf(self, prec: int) -> Expr | None:
        """Double the working precision until the digits asked for stop changing."""
        formula = self.args[0]
        if formula.free_symbols:
            return None
        # Extreme numbers could be absorbed in the same way at two precisions in a row.
        sizes = [abs(x.p.bit_length() - x.q.bit_length()) for x in formula.atoms(sympy.Rational)]
        working, previous = prec + 64 + 2 * max(sizes, default=0), mpmath.nan
        for _ in range(_DOUBLINGS):
            with mpmath.workprec(working):
                try:
                    value = _evaluate(formula, {})
                except ZeroDivisionError:
                    value = mpmath.nan
                if abs(value.imag) < mpmath.ldexp(abs(value), -working // 2 - prec // 2):
                    value = value.real
                change = value - previous
                if all(
                    abs(part(change)) <= mpmath.ldexp(abs(part(value)), -prec)
                    for part in (mpmath.re, mpmath.im)
                ):
                    return Expr._from_mpmath(value, prec)
            working, previous = 2 * working, value
        return sympy.nan

    def _eval_derivative(self, symbol: Basic) -> Expr:
        return Exact(self._plain().diff(symbol))

    def _plain(self) -> Expr:
        """The formula with Re written out for real symbols, so that sympy can do calculus on it."""
        return self.args[0].replace(sympy.re, lambda f: (f + f.xreplace({sympy.I: -sympy.I})) / 2)

    def _eval_nseries(self, *args: Any, **options: Any) -> Expr:
        return self._plain()._eval_nseries(*args, **options)

    def _eval_as_leading_term(self, x: Basic, logx: Any = None, cdir: int = 0) -> Expr:
        return self._plain().as_leading_term(x, logx=logx, cdir=cdir)

    def _eval_simplify(self, **options: Any) -> Expr:
        return sympy.simplify(self.args[0], **options)

    def _code(self, printer: Any, *_: Any, **__: Any) -> str:
        return f"({printer._print(self.args[0])})"

    _sympystr = _lambdacode = _pythoncode = _numpycode = _mpmathcode = _ccode = _code

    def _latex(self, printer: Any) -> str:
        return rf"\left({printer._print(self.args[0])}\right)"

    def _pretty(self, printer: Any) -> Any:
        form = printer._print(self.args[0])
        return type(form)(*form.parens())


def _substitute(node: Any, done: dict[Basic, Any]) -> Any:
    """`xreplace` that visits a shared subexpression once and leaves erfc and Re as they are."""
    if node in done or not node.args:
        return done.get(node, node)
    if isinstance(node, sympy.Piecewise):
        # A branch that does not apply may divide by zero.
        branches = []
        for value, condition in node.args:
            condition = _substitute(condition, done)
            if condition != sympy.false:
                branches.append((_substitute(value, done), condition))
            if condition == sympy.true:
                break
        result = sympy.Piecewise(*branches)
    else:
        args = tuple(_substitute(arg, done) for arg in node.args)
        if args == node.args:
            result = node
        elif isinstance(node, sympy.erfc | sympy.re):
            result = node.func(*args, evaluate=False)
        else:
            result = (power if node.is_Pow else node.func)(*args)
    done[node] = result
    return result


def _evaluate(node: Any, done: dict[Basic, Any]) -> Any:
    """The value at mpmath's working precision."""
    if node not in done:
        if node.is_Add:
            value = _sum(node.args, done)
        elif node.is_Mul:
            value = mpmath.fprod(_evaluate(arg, done) for arg in node.args)
        elif node.func in _MPMATH:
            value = _MPMATH[node.func](*(_evaluate(arg, done) for arg in node.args))
        elif node in (sympy.zoo, sympy.nan):
            value = mpmath.nan
        else:
            value = node._to_mpmath(mpmath.mp.prec, allow_ints=False)
        done[node] = value
    return done[node]


def _sum(terms: tuple[Expr, ...], done: dict[Basic, Any]) -> Any:
    """In the left half-plane erfc(x) = 2 - erfc(-x), and the 2s must cancel before all else."""
    constant, values = sympy.S.Zero, []
    for term in terms:
        factor, rest = term.as_coeff_Mul()
        if isinstance(rest, sympy.erfc) and (x := _evaluate(rest.args[0], done)).real < 0:
            constant += 2 * factor
            values.append(-_evaluate(factor, done) * mpmath.erfc(-x))
        else:
            values.append(_evaluate(term, done))
    return mpmath.fsum(values) + _evaluate(constant, done)
