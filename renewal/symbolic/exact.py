"""A sympy expression that sympy's own verbs cannot spoil.

The closed forms hold differences that cancel to dozens of digits, and quotients that are 0/0 at
zero frequency. Plain sympy rounds them as soon as a float is substituted, and returns wrong
digits without a warning.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partialmethod
from typing import Any

import sympy
from sympy import Add, Basic, Dummy, Expr, Mul, Pow, Symbol

from renewal.symbolic.evaluation import Evaluated
from renewal.symbolic.expansion import Expansion, NoSeries, expansion
from renewal.symbolic.functions import large_gamma, piece, power, real_part

_NO_OPERANDS = sympy.Order, sympy.oo, -sympy.oo, sympy.zoo, sympy.nan


def rational(value: Any) -> Expr:
    """`value` with each float read as the decimal that it prints as: 0.22 is 11/50."""
    expr = sympy.sympify(value, strict=True)
    return expr.xreplace(
        {x: sympy.Rational(repr(float(x)) if x._prec <= 53 else x) for x in expr.atoms(sympy.Float)}
    )


class Exact(Evaluated, Expr):
    """Exact(formula) or Exact(formula, variable, limit at variable = 0).

    Its values, derivatives, series and limits are those of the formula, continued through every
    0/0. It prints in error functions, and `doit()` returns that form.
    """

    is_commutative = True
    # So that `cse` takes no part out of it, to be rounded on its own.
    is_Atom = True
    # Or `solve` would take it for a constant, and report that there is no solution.
    is_Function = True
    _op_priority = Expr._op_priority + 0.001

    def __new__(cls, formula: Expr, *at_zero: Expr) -> Any:
        if at_zero and at_zero[0] == 0:
            return Exact(at_zero[1])
        if at_zero and at_zero[0].is_number:
            at_zero = ()
        if isinstance(formula, Exact) or not formula.args:
            return formula
        return Expr.__new__(cls, formula, *at_zero)

    def _joined(self, other: Any, operation: Callable[[Expr, Expr], Expr]) -> Any:
        """Arithmetic stays within the guard, where a difference such as S - S0 is seen to cancel.

        An operand with a new symbol stays outside, as the terms of a series must.
        """
        try:
            other = sympy.sympify(other, strict=True)
        except sympy.SympifyError:
            return NotImplemented
        if not isinstance(other, Expr) or other.is_Matrix:
            return NotImplemented
        if isinstance(other, Exact):
            return guarded(operation(self.args[0], other.args[0]))
        if other.free_symbols <= self.free_symbols and not other.has(*_NO_OPERANDS):
            return guarded(operation(self.args[0], rational(other)))
        return operation(self, other)

    __add__ = __radd__ = partialmethod(_joined, operation=Add)
    __mul__ = __rmul__ = partialmethod(_joined, operation=Mul)
    __sub__ = partialmethod(_joined, operation=lambda a, b: Add(a, -b))
    __rsub__ = partialmethod(_joined, operation=lambda a, b: Add(b, -a))
    __truediv__ = partialmethod(_joined, operation=lambda a, b: Mul(a, Pow(b, -1)))
    __rtruediv__ = partialmethod(_joined, operation=lambda a, b: Mul(b, Pow(a, -1)))

    def __neg__(self) -> Expr:
        return Exact(-self.args[0])

    def doit(self, **hints: Any) -> Expr:
        return _written_out(self.args[0], {})

    def has(self, *patterns: Any) -> bool:
        return self.doit().has(*patterns) if sympy.erfc in patterns else super().has(*patterns)

    def atoms(self, *types: Any) -> set[Basic]:
        return self.doit().atoms(*types) if sympy.erfc in types else super().atoms(*types)

    def _eval_subs(self, old: Basic, new: Basic) -> Any:
        return self._xreplace({old: new})[0] if old.is_Symbol else None

    def _xreplace(self, rule: Mapping[Basic, Any]) -> tuple[Any, bool]:
        if self in rule:
            return rule[self], True
        if not isinstance(rule, Mapping):
            return super()._xreplace(rule)
        values = {old: rational(new) for old, new in rule.items()}
        formula, *at_zero = self.args
        if at_zero and _substituted(at_zero[0], values) == 0:
            return Exact(_substituted(at_zero[1], values)), True
        if at_zero and values.get(at_zero[0], at_zero[0]).is_number:
            at_zero = []
        result = Exact(*(_substituted(arg, values) for arg in (formula, *at_zero)))
        return result, result != self

    def _eval_derivative(self, symbol: Basic) -> Expr:
        return Exact(self.args[0].diff(symbol))

    def _eval_nseries(self, x: Symbol, n: Any, logx: Any = None, cdir: int = 0) -> Expr:
        terms, order = self._terms(x, int(sympy.ceiling(n)))
        return Add(*(c * x**k for k, c in terms.items())) + sympy.Order(x**order, x)

    def _eval_as_leading_term(self, x: Symbol, logx: Any = None, cdir: int = 0) -> Expr:
        terms = self._terms(x).terms
        return terms[min(terms)] * x ** min(terms) if terms else sympy.S.Zero

    def _terms(self, x: Symbol, order: int | None = None) -> Expansion:
        found = expansion(self.args[0], x, order)
        terms = {k: guarded(c) for k, c in found.terms.items()}
        if found.first == 0 and terms:
            # In the form that `subs` gives, so that sympy sees the two cancel.
            terms[0] = guarded(self.xreplace({x: sympy.S.Zero}))
        return found._replace(terms=terms)

    def _eval_rewrite(self, rule: Any, args: Any, **hints: Any) -> Expr | None:
        """`limit` asks for a tractable form when it has found no leading term."""
        if rule == "tractable":
            if self.has(piece, real_part, power):
                raise NoSeries
            return args[0]
        if rule is sympy.exp:  # `solve` would go round in circles
            return self
        return self.doit() if rule is sympy.erfc else None

    def _eval_simplify(self, **options: Any) -> Expr:
        formula = self.args[0]
        pieces = formula.atoms(piece)
        if pieces and all(each.args[2] == 0 for each in pieces):
            # At equal rates the pieces are exponentials, which cancel if the propensity is flat.
            formula = formula.xreplace({each: each.written_out(guard=False) for each in pieces})
            formula = formula.replace(real_part, lambda f: real_part.worked_out(_cancelled(f)))
            formula = _cancelled(formula)
        simple = sympy.simplify(formula, **options)
        is_constant = simple.is_number and not simple.has(piece, real_part, power)
        return simple if is_constant else guarded(simple, *self.args[1:])

    def _eval_is_positive(self) -> bool | None:
        return None if self.is_number else self.args[0].is_positive

    def _sympystr(self, printer: Any, *_: Any, **__: Any) -> str:
        return f"({printer._print(self.doit())})"

    _ccode = _sympystr

    def _latex(self, printer: Any) -> str:
        return rf"\left({printer._print(self.doit())}\right)"

    def _pretty(self, printer: Any) -> Any:
        form = printer._print(self.doit())
        return type(form)(*form.parens())


def guarded(formula: Expr, *at_zero: Expr) -> Expr:
    """Plain sympy is safe with a formula that has no function in it."""
    return Exact(formula, *at_zero) if formula.has(sympy.Function) else formula


def _cancelled(formula: Expr) -> Expr:
    return sympy.factor(sympy.expand(formula, power_exp=True, mul=False, multinomial=False))


def _written_out(node: Any, done: dict[Basic, Any]) -> Expr:
    if node not in done:
        if isinstance(node, piece):
            done[node] = node.written_out()
        elif isinstance(node, real_part):
            done[node] = sympy.re(_written_out(node.args[0], done), evaluate=False)
        else:
            args = tuple(_written_out(arg, done) for arg in node.args)
            done[node] = node if args == node.args else node.func(*args)
    return done[node]


def _substituted(formula: Expr, values: Mapping[Basic, Expr]) -> Expr:
    """The formula with these values, or its limit where they make it divide by zero."""
    try:
        return _replaced(formula, dict(values))
    except ZeroDivisionError:
        pass
    # One at a time, and through dummies, since a value may hold another of the symbols.
    dummies = {old: Dummy() for old in values}
    formula, singular = _replaced(formula, dict(dummies)), []
    for old, x in dummies.items():
        try:
            formula = _replaced(formula, {x: values[old]})
        except ZeroDivisionError:
            singular.append((x, values[old]))
    for x, value in singular:
        try:
            terms = expansion(_replaced(formula, {x: value + x}), x, 1).terms
        except NoSeries:
            return sympy.nan
        formula = sympy.zoo if min(terms, default=0) < 0 else terms.get(0, sympy.S.Zero)
    return formula


def _replaced(node: Any, done: dict[Basic, Any]) -> Any:
    """`xreplace` that visits a shared part once, and works out no huge number."""
    if node in done or not node.args:
        return done.get(node, node)
    result, args = node, tuple(_replaced(arg, done) for arg in node.args)
    if args != node.args:
        result = {sympy.Pow: power, sympy.gamma: large_gamma}.get(node.func, node.func)(*args)
        if result is sympy.zoo:
            raise ZeroDivisionError
    done[node] = result
    return result
