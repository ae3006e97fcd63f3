"""The closed form of a distribution: a family's own, or built from pieces, delays and mixtures."""

from __future__ import annotations

from functools import singledispatch
from itertools import pairwise
from typing import NamedTuple

import sympy
from sympy import Add, Expr, Piecewise, S, exp

from renewal.errors import InputError
from renewal.families.delayed import Delayed
from renewal.families.mixture import Mixture
from renewal.families.parametric import Parametric
from renewal.families.piecewise_linear import PiecewiseLinear
from renewal.families.propensity import Propensity
from renewal.symbolic.algebra import Algebra, Formulas, L
from renewal.symbolic.exact import rational
from renewal.symbolic.functions import piece
from renewal.symbolic.marks import Bracket, Level, Slope, unmarked


def expand_pieces(expr: Expr) -> Expr:
    """`expr` with every L as a `piece`."""
    return expr.xreplace({each: _moment(0, *each.args) for each in expr.atoms(L)})


def _moment(n: int, u: Expr, b: Expr, h: Expr) -> Expr:
    """∫₀ʰ tⁿ exp(-ut - bt²/2) dt. In units of h, nothing divides by a width that may be 0."""
    if h == sympy.oo:
        return piece(n, u, b, 0)
    return h ** (n + 1) * piece(n, u * h, b * h**2, 1)


@singledispatch
def formulas(law: Propensity, t: Expr, z: Expr) -> Formulas:
    raise InputError(
        f"{type(law).__name__} has no closed form. Use the numeric methods of the model, or "
        "describe the propensity by a PiecewiseLinear"
    )


def _postponed(law: Formulas, delay: Expr, t: Expr, z: Expr) -> Formulas:
    if delay == 0:
        return law
    simple = law.delay_and_rate
    branches = [(S.Zero, sympy.Lt(t, delay, evaluate=False))]
    for density, test in law.pdf.args if isinstance(law.pdf, Piecewise) else [(law.pdf, S.true)]:
        ages = {age: Bracket(age.args[0] - delay) for age in density.atoms(Bracket)}
        later = test if test == S.true else sympy.Lt(t, test.gts + delay, evaluate=False)
        branches.append((density.xreplace({t: Bracket(t - delay), **ages}), later))
    return Formulas(
        Piecewise(*branches, evaluate=False),
        exp(-z * delay) * law.laplace,
        (L(z, 0, delay), *(exp(-z * delay) * term for term in law.R_terms)),
        delay + law.mean,
        law.var,
        (delay + simple[0], simple[1]) if simple else None,
    )


@formulas.register
def _parametric(law: Parametric, t: Expr, z: Expr) -> Formulas:
    own = law._closed_form(Algebra(t, z), *map(rational, law._values))
    return own or formulas.dispatch(Propensity)(law, t, z)


@formulas.register
def _delayed(law: Delayed, t: Expr, z: Expr) -> Formulas:
    return _postponed(formulas(law.law, t, z), rational(law.delay), t, z)


@formulas.register
def _mixture(law: Mixture, t: Expr, z: Expr) -> Formulas:
    # Float weights miss 1 by a rounding error, which 1 - ψ̃ would turn into a pole.
    weights = [rational(weight) for weight in law.weights]
    total = sympy.expand(Add(*weights))
    pairs = zip(weights, law.components, strict=True)
    parts = [(w / total, formulas(component, t, z)) for w, component in pairs if w != 0]
    mean = Add(*(w * part.mean for w, part in parts))
    return Formulas(
        Add(*(w * part.pdf for w, part in parts)),
        Add(*(w * part.laplace for w, part in parts)),
        tuple(w * term for w, part in parts for term in part.R_terms),
        mean,
        Add(*(w * (part.var + part.mean**2) for w, part in parts)) - mean**2,
    )


class _Piece(NamedTuple):
    start: Expr
    end: Expr
    rate: Expr
    slope: Expr


def _pieces(law: PiecewiseLinear) -> list[_Piece]:
    """The pieces without jumps and redundant knots. The last is flat and ends at infinity."""
    knots = [(rational(t), rational(k)) for t, k in zip(law.times, law.rates, strict=True)]
    every = [_Piece(a, b, k, (j - k) / (b - a)) for (a, k), (b, j) in pairwise(knots) if a != b]
    pieces: list[_Piece] = []
    for each in [*every, _Piece(knots[-1][0], sympy.oo, knots[-1][1], S.Zero)]:
        last = pieces[-1] if pieces else None
        if (
            last
            and last.slope == each.slope
            and last.rate + last.slope * (last.end - last.start) == each.rate
        ):
            pieces[-1] = last._replace(end=each.end)
        else:
            pieces.append(each)
    return pieces


@formulas.register
def _piecewise(law: PiecewiseLinear, t: Expr, z: Expr) -> Formulas:
    *inner, last = _pieces(law)
    if all(each.rate == 0 and each.slope == 0 for each in inner):
        return _postponed(Algebra(t, z).constant(last.rate), last.start, t, z)

    level = K = S.Zero
    branches, R_terms, areas, moments = [], [], [], []
    for start, end, rate, slope in inner:
        h, age = end - start, t if start == 0 else Bracket(t - start)
        rise, b = (2 * rate + slope * h) * h / 2, Slope.if_long(slope)
        density = (rate + b * age) * exp(-K - rate * age - b * age**2 / 2)
        branches.append((density, sympy.Lt(t, end, evaluate=False)))
        R_terms.append(exp(-K - z * start) * L(rate + z, b, h))
        areas.append(exp(-level) * L(rate, slope, h))
        moments.append(start * areas[-1] + exp(-level) * _moment(1, rate, slope, h))
        level, K = level + rise, K if rise == 0 else Level.if_long(K + rise)
    branches.append((last.rate * exp(-K - last.rate * Bracket(t - last.start)), True))
    R_terms.append(exp(-K - z * last.start) / (last.rate + z))
    areas.append(exp(-level) / last.rate)
    moments.append(areas[-1] * (last.start + 1 / last.rate))
    mean = Add(*areas)
    pdf = Piecewise(*branches, evaluate=False)
    laplace = 1 - z * unmarked(Add(*R_terms))
    return Formulas(pdf, laplace, tuple(R_terms), mean, 2 * Add(*moments) - mean**2)
