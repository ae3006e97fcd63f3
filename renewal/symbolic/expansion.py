"""The series of a closed form about a point, by arithmetic on truncated series.

Sympy's own expansion cannot see that the leading terms of these formulas cancel, since they
are not simplified. Here a term is tested for zero by its value.
"""

from __future__ import annotations

import math
from functools import reduce
from typing import Any, NamedTuple

import sympy
from sympy import Add, Expr, Mul, Rational, S, Symbol

from renewal.symbolic.evaluation import precise_value, to_steps
from renewal.symbolic.functions import power, real_part

_MOST_CANCELLED = 12


class NoSeries(NotImplementedError):
    """The formula has a branch point or an essential singularity, as it has at infinity."""

    def __init__(self) -> None:
        super().__init__(
            "the closed form has no power series there, so neither its series nor its limit is "
            "known. Use a finite point; for S at high frequency, the closed form has `tail`"
        )


class _TooShort(Exception):
    """All the terms that were kept have cancelled."""


class Expansion(NamedTuple):
    """Σ terms[k] xᵏ + O(x^order)."""

    terms: dict[int, Expr]
    order: float

    @property
    def first(self) -> float:
        return min(self.terms, default=self.order)

    def stripped(self) -> Expansion:
        """Without the leading terms that are zero."""
        terms = dict(self.terms)
        while terms and _is_zero(terms[min(terms)]):
            del terms[min(terms)]
        return Expansion(terms, self.order)


def expansion(formula: Expr, x: Symbol, order: int | None = None) -> Expansion:
    """About x = 0, up to O(x^order), or else as far as its first term."""
    length = max(order or 1, 1)
    while length <= (order or 1) + _MOST_CANCELLED:
        try:
            found = _Expander(x, length).of(formula).stripped()
        except _TooShort:
            length += 1
            continue
        if order is None and (found.terms or found.order == math.inf):
            return found
        if order is not None and found.order >= order:
            return Expansion({k: c for k, c in found.terms.items() if k < order}, order)
        length += 1 if order is None else int(order - found.order)
    raise NoSeries


def _is_zero(term: Expr) -> bool:
    """An analytic function that vanishes at an arbitrary point vanishes everywhere."""
    steps, inputs = to_steps(term)
    symbols = sorted(
        set().union(*(each.free_symbols for each in inputs)), key=sympy.default_sort_key
    )
    point = {s: Rational(math.sqrt(i + 0.37) % 0.6 + 0.2) for i, s in enumerate(symbols)}
    return precise_value(steps, [each.xreplace(point) for each in inputs], 30, doublings=3) == 0


class _Expander:
    """Keeps `length` terms of every part of a formula."""

    def __init__(self, x: Symbol, length: int) -> None:
        self.x, self.length = x, length
        self._done: dict[Expr, Expansion] = {x: Expansion({1: S.One}, math.inf)}

    def of(self, node: Any) -> Expansion:
        if node not in self._done:
            terms, order = self._expand(node)
            self._done[node] = Expansion({k: c for k, c in terms.items() if c != 0}, order)
        return self._done[node]

    def _expand(self, node: Any) -> Expansion:
        if not node.has(self.x):
            return Expansion({0: node}, math.inf)
        if type(node).__name__ == "Exact":
            return self.of(node.args[0])
        if isinstance(node, real_part):
            terms, order = self.of(node.args[0])
            return Expansion({k: real_part.worked_out(c) for k, c in terms.items()}, order)
        parts = [self.of(arg) for arg in node.args]
        if node.is_Add:
            order = min(part.order for part in parts)
            powers = {k for part in parts for k in part.terms if k < order}
            return Expansion({k: Add(*(p.terms.get(k, 0) for p in parts)) for k in powers}, order)
        if node.is_Mul:
            return reduce(self._product, parts)
        if (node.is_Pow or isinstance(node, power)) and not node.args[1].has(self.x):
            return self._power(parts[0].stripped(), node.args[1])
        return self._function(power if node.is_Pow else node.func, [p.stripped() for p in parts])

    def _product(self, a: Expansion, b: Expansion) -> Expansion:
        order = min(a.order + b.first, b.order + a.first)
        powers = {i + j for i in a.terms for j in b.terms}
        if powers and max(powers) >= min(powers) + self.length:
            order = min(order, min(powers) + self.length)
        terms = {
            k: Add(*(c * b.terms[k - i] for i, c in a.terms.items() if k - i in b.terms))
            for k in powers
            if k < order
        }
        return Expansion(terms, order)

    def _power(self, base: Expansion, exponent: Expr) -> Expansion:
        """By J. C. P. Miller's recurrence."""
        if not base.terms:
            raise _TooShort
        first = int(base.first)
        if first and not exponent.is_Integer:
            raise NoSeries
        length, shift = int(min(self.length, base.order - first)), int(first * exponent)
        a = [base.terms.get(first + k, S.Zero) for k in range(length)]
        c = [power(a[0], exponent)]
        for k in range(1, length):
            factors = [(exponent * j + j - k, a[j], c[k - j]) for j in range(1, k + 1)]
            total = Add(*(Mul(*each) for each in factors if 0 not in each))
            c.append(total / (k * a[0]) if total != 0 else total)
        return Expansion(dict(enumerate(c, shift)), shift + length)

    def _function(self, function: Any, arguments: list[Expansion]) -> Expansion:
        """By its derivatives."""
        if any(each.terms and each.first < 0 for each in arguments):
            raise NoSeries
        order = int(min(self.length, *(each.order for each in arguments)))
        if order < 1:
            raise _TooShort
        x, terms = self.x, {}
        f = function(*(Add(*(c * x**k for k, c in each.terms.items())) for each in arguments))
        for k in range(order):
            f = f.diff(x) / k if k else f
            terms[k] = f.xreplace({x: S.Zero})
            if terms[k].has(S.NaN, S.ComplexInfinity):
                raise NoSeries
        return Expansion(terms, order)
