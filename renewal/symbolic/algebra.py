"""The parts from which a family builds its closed form."""

from __future__ import annotations

from dataclasses import dataclass

import sympy
from sympy import Expr, S, exp
from sympy.codegen.cfunctions import expm1, log1p

from renewal.symbolic.functions import large_gamma, power
from renewal.symbolic.marks import Bracket

# L(u, b, h) = ∫₀ʰ exp(-ut - bt²/2) dt stands for one linear piece until `expand_pieces`.
L = sympy.Function("L")


@dataclass(frozen=True)
class Formulas:
    """One distribution in the symbols t and z. `R_terms` add up to the transform of its survival.

    Only `pdf` and `R_terms` carry marks.
    """

    pdf: Expr
    laplace: Expr
    R_terms: tuple[Expr, ...]
    mean: Expr
    var: Expr
    # (delay, rate) if the distribution is a delay, maybe 0, and then a constant propensity.
    delay_and_rate: tuple[Expr, Expr] | None = None


@dataclass(frozen=True)
class Algebra:
    """The variables t and z, and the functions of sympy that a family may use.

    A family is handed this object, so that its own file need not load sympy.
    """

    t: Expr
    z: Expr

    pi, exp, log1p, gamma, power, bracket = sympy.pi, exp, log1p, large_gamma, power, Bracket
    sqrt = staticmethod(sympy.sqrt)

    @staticmethod
    def unexpanded_power(base: Expr, exponent: Expr) -> Expr:
        held = power(base, exponent)
        return held if isinstance(held, power) else sympy.Pow(base, exponent, evaluate=False)

    def endless_ramp(self, slope: Expr) -> Expr:
        """The transform of the survival exp(-slope t² / 2)."""
        return L(self.z, slope, sympy.oo)

    def constant(self, rate: Expr) -> Formulas:
        """The formulas of a constant propensity."""
        R, pdf = 1 / (rate + self.z), rate * exp(-rate * self.t)
        return Formulas(pdf, rate * R, (R,), 1 / rate, rate**-2, (S.Zero, rate))

    def from_exponent(
        self, *, pdf: Expr, exponent: Expr, mean: Expr, var: Expr, laplace: Expr | None = None
    ) -> Formulas:
        """The formulas for ψ̃ = exp(exponent), of which `laplace` may be a shorter form."""
        laplace = exp(exponent) if laplace is None else laplace
        return Formulas(pdf, laplace, (-expm1(exponent) / self.z,), mean, var)

    def from_survival_transform(self, *, pdf: Expr, R: Expr, mean: Expr, var: Expr) -> Formulas:
        """The formulas for ψ̃ = 1 - z R."""
        return Formulas(pdf, 1 - self.z * R, (R,), mean, var)
