"""`ClosedForm`: the result of `derive`."""

from __future__ import annotations

from dataclasses import dataclass, fields, is_dataclass
from functools import cached_property
from numbers import Real
from typing import Any, NamedTuple

import sympy
from sympy import Expr, Symbol

from renewal.symbolic import process
from renewal.symbolic.algebra import Formulas
from renewal.symbolic.display import Display
from renewal.symbolic.distributions import expand_pieces, formulas
from renewal.symbolic.exact import Exact, guarded
from renewal.symbolic.functions import power, real_part
from renewal.symbolic.marks import unmarked
from renewal.symbolic.source import python_source
from renewal.twostate import TwoState


class DwellForm(NamedTuple):
    """ψ(t) for t ≥ 0, ψ̃(z), and the mean and variance of the dwell times of one state."""

    pdf: Expr
    laplace: Expr
    mean: Expr
    var: Expr


@dataclass(frozen=True, repr=False)
class ClosedForm:
    """The formulas of a two-state model, as sympy expressions in `z`, `omega` and `t`.

    They keep every digit under `subs`, `evalf`, `diff`, `series`, `limit` and `lambdify`.
    `doit()` gives an unguarded sympy expression in error functions.
    """

    z: Symbol
    omega: Symbol
    t: Symbol
    _laws: tuple[Formulas, Formulas]
    _symbols: tuple[Symbol, ...]
    _has_floats: bool

    @property
    def cw(self) -> DwellForm:
        return self._exact(self._expanded[0])

    @property
    def ccw(self) -> DwellForm:
        return self._exact(self._expanded[1])

    @property
    def cw_bias(self) -> Expr:
        return guarded(self._bias)

    @cached_property
    def G(self) -> Expr:
        """G(z) = (1 - ψ̃_CW)(1 - ψ̃_CCW) / (1 - ψ̃_CW ψ̃_CCW)."""
        if self._simple and self._simple.G is not None:
            return self._simple.G
        return Exact(self._G, self.z, sympy.S.Zero)

    @cached_property
    def P(self) -> Expr:
        """P̃(z), the transform of P(CW at t | CW at 0)."""
        if self._simple and self._simple.P is not None:
            return self._simple.P
        return Exact(self._P)

    @cached_property
    def C(self) -> Expr:
        """C̃(z), the transform of the correlation function."""
        if self._simple and self._simple.C is not None:
            return self._simple.C
        return Exact(process.C(self._P, self.z, self._bias), self.z, self._S0 / 2)

    @cached_property
    def S(self) -> Expr:
        """S(ω): two-sided, with ω in rad/s."""
        if self._simple:
            regular = self._simple.G is not None or self._laws[0] == self._laws[1]
            S = unmarked(self._simple.S)
            return S if regular else Exact(S, self.omega, self._S0)
        on_axis = Exact(self._G).xreplace({self.z: sympy.I * self.omega}).args[0]
        real_G = real_part(on_axis)
        return Exact(process.S(real_G, self.omega, self._cycle), self.omega, self._S0)

    @property
    def S0(self) -> Expr:
        """S(0)."""
        if self._simple and self._simple.G is not None:
            return self._simple.S.xreplace({self.omega: sympy.S.Zero})
        return guarded(self._S0)

    @property
    def tail(self) -> Expr:
        """2 / (T ω²), which S(ω) approaches at high frequency."""
        return guarded(process.tail(self.omega, self._cycle))

    def text(self, *, digits: int = 6) -> str:
        """The formulas as plain text.

        Parameters
        ----------
        digits : int
            Significant digits of the numbers that came from floats.

        Returns
        -------
        str
            One formula to a line.
        """
        return "\n".join(self._display(digits).text())

    def equations(self, *, digits: int = 6) -> list[str]:
        """The formulas as LaTeX equations.

        Parameters
        ----------
        digits : int
            Significant digits of the numbers that came from floats.

        Returns
        -------
        list of str
            One line each, without delimiters.
        """
        return [f"{left} {right}" for left, right in self._display(digits).latex()]

    def latex(self, *, digits: int = 6) -> str:
        """The formulas as one LaTeX environment.

        Parameters
        ----------
        digits : int
            Significant digits of the numbers that came from floats.

        Returns
        -------
        str
            It needs the package amsmath.
        """
        rows = " \\\\\n".join(f"{left} &{right}" for left, right in self._display(digits).latex())
        return f"\\begin{{align*}}\n{rows}\n\\end{{align*}}"

    def python(self) -> str:
        """The spectrum as Python source.

        Returns
        -------
        str
            A module that defines `spectrum(omega, ...)` with NumPy and SciPy alone.
        """
        return python_source(self._laws, self.z, self._symbols)

    def __repr__(self) -> str:
        return self.text()

    def _repr_latex_(self) -> str:
        return f"$${self.latex().replace('align*', 'aligned')}$$"

    def _display(self, digits: int) -> Display:
        variables = self.t, self.z, self.omega
        taken = {symbol.name for symbol in self._symbols}
        return Display(self._laws, self._simple, *variables, taken, self._has_floats, digits)

    @cached_property
    def _simple(self) -> process.Simple | None:
        return process.simple_forms(*self._laws, self.z, self.omega)

    @cached_property
    def _expanded(self) -> list[DwellForm]:
        expanded = {
            law: DwellForm(law.pdf, *(expand_pieces(x) for x in (law.laplace, law.mean, law.var)))
            for law in set(self._laws)
        }
        return [expanded[law] for law in self._laws]

    def _exact(self, law: DwellForm) -> DwellForm:
        laplace = guarded(law.laplace, self.z, sympy.S.One)
        return DwellForm(
            _with_guarded_powers(unmarked(law.pdf)), laplace, guarded(law.mean), guarded(law.var)
        )

    @cached_property
    def _cycle(self) -> Expr:
        return self._expanded[0].mean + self._expanded[1].mean

    @property
    def _bias(self) -> Expr:
        return (
            sympy.S.Half if self._laws[0] == self._laws[1] else self._expanded[0].mean / self._cycle
        )

    @cached_property
    def _G(self) -> Expr:
        return process.G(*(law.laplace for law in self._expanded))

    @cached_property
    def _P(self) -> Expr:
        return process.P(self._G, self.z, self._expanded[0].mean)

    @cached_property
    def _S0(self) -> Expr:
        cw, ccw = self._expanded
        return process.S0((cw.mean, ccw.mean), (cw.var, ccw.var), self._cycle)


def closed_form(model: TwoState) -> ClosedForm:
    values = [sympy.sympify(value, strict=True) for value in _parameters(model)]
    symbols = sorted(set().union(*(value.free_symbols for value in values)), key=str)

    def variable(name: str, **assumptions: bool) -> Symbol:
        while name in map(str, symbols):
            name += "prime"
        return Symbol(name, **assumptions)

    z, omega, t = variable("z"), variable("omega", real=True), variable("t", real=True)
    cw = formulas(model.cw, t, z)
    ccw = cw if model._is_symmetric else formulas(model.ccw, t, z)
    has_floats = any(value.has(sympy.Float) for value in values)
    return ClosedForm(z, omega, t, (cw, ccw), tuple(symbols), has_floats)


def _parameters(item: Any) -> list[Any]:
    """Every number and sympy expression within a model."""
    if is_dataclass(item):
        item = tuple(getattr(item, field.name) for field in fields(item))
    if isinstance(item, tuple):
        return [value for part in item for value in _parameters(part)]
    return [item] if isinstance(item, Real | Expr) else []


def _with_guarded_powers(pdf: Expr) -> Expr:
    """A density is left plain, so that sympy can integrate it, unless its factors may overflow."""
    if pdf.is_Mul and any(isinstance(factor, power) for factor in pdf.args):
        return Exact(pdf)
    return pdf.func(*map(_with_guarded_powers, pdf.args)) if pdf.has(power) else pdf
