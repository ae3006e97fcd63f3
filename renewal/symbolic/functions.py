"""The functions that the closed forms hold where sympy's own would mislead it."""

from __future__ import annotations

from functools import reduce
from typing import Any

import sympy
from sympy import Eq, Expr, Piecewise, S, erfc, exp, pi, sqrt
from sympy.printing.precedence import PRECEDENCE

from renewal.symbolic.evaluation import Evaluated

# Beyond these an exact power or factorial is too long to read, or to compute.
_LARGEST_EXPONENT, _MOST_BITS = 64, 1000


class _Shown(Evaluated, sympy.Function):
    """It is printed as the plain sympy expression `_plain()`."""

    def _plain(self) -> Expr:
        raise NotImplementedError

    def _printed(self, printer: Any, *_: Any, exp: str | None = None, **__: Any) -> Any:
        text = printer._print(self._plain())
        return rf"\left({text}\right)^{{{exp}}}" if exp else text

    _sympystr = _latex = _pretty = _ccode = _printed


class power(_Shown):
    """base ** exponent, which sympy does not try to work out exactly.

    A fitted shape such as 23.589317684133018 asks for a root of order 10¹⁵. Given a rational
    base, `Pow` raises its prime factors to powers of that size, and never returns.
    """

    precedence = PRECEDENCE["Pow"]

    @classmethod
    def eval(cls, base: Expr, exponent: Expr) -> Expr | None:
        if base in (0, 1) or not exponent.is_Rational or (exponent.q <= 2 and abs(exponent) <= 4):
            return base**exponent
        factor = base.as_coeff_Mul(rational=True)[0]
        bits = abs(exponent) * max(abs(factor.p), factor.q).bit_length()
        is_long = max(exponent.q, abs(exponent)) > _LARGEST_EXPONENT or bits > _MOST_BITS
        return None if is_long else base**exponent

    def fdiff(self, argindex: int = 1) -> Expr:
        base, exponent = self.args
        return exponent * power(base, exponent - 1) if argindex == 1 else self * sympy.log(base)

    def _eval_power(self, other: Expr) -> Expr | None:
        return power(self.args[0], self.args[1] * other) if other.is_Integer else None

    def _plain(self) -> Expr:
        return sympy.Pow(*self.args, evaluate=False)


class large_gamma(_Shown):
    """Γ(x) for a number x, which sympy would write out as a factorial."""

    @classmethod
    def eval(cls, x: Expr) -> Expr | None:
        if x.is_Rational and x > _LARGEST_EXPONENT:
            return None
        return sympy.gamma(x, evaluate=bool(x.is_Integer))

    def _plain(self) -> Expr:
        return sympy.gamma(*self.args, evaluate=False)


class real_part(_Shown):
    """Re f, where every symbol in f stands for a real number."""

    @classmethod
    def eval(cls, f: Expr) -> Expr | None:
        return None if f.args or f is sympy.I else f

    @classmethod
    def worked_out(cls, f: Expr) -> Expr:
        """Without Re, if f is a rational function of i."""
        try:
            return _parts(f, {})[0]
        except NotImplementedError:
            return cls(f)

    def _eval_derivative(self, symbol: Expr) -> Expr:
        return real_part(self.args[0].diff(symbol))

    def _plain(self) -> Expr:
        return sympy.re(*self.args, evaluate=False)


def _parts(f: Any, done: dict[Expr, tuple[Expr, Expr]]) -> tuple[Expr, Expr]:
    """The real and the imaginary part."""

    def product(x: tuple[Expr, Expr], y: tuple[Expr, Expr]) -> tuple[Expr, Expr]:
        # Before it multiplies by 0, sympy evaluates the other factor to see that it is finite.
        rr, ri, ir, ii = (S.Zero if 0 in (a, b) else a * b for a in x for b in y)
        return rr - ii, ri + ir

    if f is sympy.I or not f.args:
        return (S.Zero, S.One) if f is sympy.I else (f, S.Zero)
    if f not in done:
        each = [_parts(arg, done) for arg in f.args]
        if f.is_Add:
            done[f] = sympy.Add(*(a for a, _ in each)), sympy.Add(*(b for _, b in each))
        elif all(b == 0 for _, b in each):
            done[f] = f.func(*(a for a, _ in each)), S.Zero
        elif f.is_Mul:
            done[f] = reduce(product, each)
        elif f.is_Pow and f.exp.is_Integer:
            a, b = each[0]
            base = (a, b) if f.exp > 0 else product((a, -b), (1 / (a**2 + b**2), S.Zero))
            done[f] = reduce(product, [base] * abs(int(f.exp)))
        else:
            raise NotImplementedError
    return done[f]


class piece(_Shown):
    """piece(n, u, b, end) = ∫ sⁿ exp(-us - bs²/2) ds from 0 to 1, or to ∞ if `end` is 0.

    Its form in error functions needs a second case for b = 0, and sympy would differentiate
    that case as if b were absent. As one entire function it has its own derivatives everywhere.
    """

    @classmethod
    def eval(cls, n: Expr, u: Expr, b: Expr, end: Expr) -> Expr | None:
        if u.has(S.Infinity, S.NegativeInfinity) or b.has(S.Infinity, S.NegativeInfinity):
            return S.NaN
        if b == 0 and end == 1 and u.is_Rational:
            return _flat(int(n), u) if u else 1 / (n + 1)
        return None

    def fdiff(self, argindex: int = 1) -> Expr:
        n, u, b, end = self.args
        order = argindex - 1
        return -piece(n + order, u, b, end) / order

    def _plain(self) -> Expr:
        (n, u, b, end), s = self.args, sympy.Dummy("s")
        return sympy.Integral(s**n * exp(-u * s - b * s**2 / 2), (s, 0, end or sympy.oo))

    def written_out(self, guard: bool = True) -> Expr:
        """In elementary and error functions, with a `guard` for where those divide by zero."""
        n, u, b, end = self.args
        divisor, formula = (u, _flat(int(n), u)) if b == 0 else (b, _sloped(int(n), u, b, end))
        if divisor.is_zero is False or end != 1 or not guard:
            return formula
        return Piecewise((self, Eq(divisor, 0, evaluate=False)), (formula, True), evaluate=False)


def sloped_piece(u: Expr, b: Expr, h: Expr, root: Expr | None = None) -> Expr:
    """∫₀ʰ exp(-ut - bt²/2) dt for b ≠ 0, of either sign. `root` is a name for √(2b)."""
    root = sqrt(2 * b) if root is None else root
    start = erfc(u / root, evaluate=False)
    end = 0 if h == sympy.oo else erfc((u + b * h) / root, evaluate=False)
    return sqrt(pi) / root * exp(u**2 / (2 * b), evaluate=False) * (start - end)


def flat_piece(u: Expr, h: Expr) -> Expr:
    """The same for b = 0."""
    return (1 - exp(-u * h)) / u


def _flat(n: int, u: Expr) -> Expr:
    return (n * _flat(n - 1, u) - exp(-u)) / u if n else flat_piece(u, S.One)


def _sloped(n: int, u: Expr, b: Expr, end: Expr) -> Expr:
    """By parts, each order follows from the two before."""
    last = exp(-u - b / 2) if end == 1 else 0
    before, moment = S.One, sloped_piece(u, b, end or sympy.oo)
    for order in range(n):
        before, moment = (order + 1) * moment, (before - u * moment - last) / b
    return moment
