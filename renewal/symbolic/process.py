"""The formulas of the two-state process, in terms of its two dwell-time distributions."""

from __future__ import annotations

from typing import NamedTuple

import sympy
from sympy import Expr, I, cos, sin

from renewal.symbolic.algebra import Formulas
from renewal.symbolic.marks import Part

# Beyond this many poles, a ratio of polynomials is harder to read than the general formula.
_MOST_POLES = 8


class Simple(NamedTuple):
    """Explicit formulas, where the distributions allow short ones. G, P and C may be None."""

    S: Expr
    G: Expr | None = None
    P: Expr | None = None
    C: Expr | None = None


def G(psi_cw: Expr, psi_ccw: Expr) -> Expr:
    if psi_cw == psi_ccw:
        return (1 - psi_cw) / (1 + psi_cw)
    return (1 - psi_cw) * (1 - psi_ccw) / (1 - psi_cw * psi_ccw)


def P(G: Expr, z: Expr, mean_cw: Expr) -> Expr:
    return (1 - G / (z * mean_cw)) / z


def C(P: Expr, z: Expr, bias: Expr) -> Expr:
    return bias * (P - bias / z)


def S(real_G: Expr, omega: Expr, cycle: Expr) -> Expr:
    return 2 * real_G / (omega**2 * cycle)


def S0(means: tuple[Expr, Expr], variances: tuple[Expr, Expr], cycle: Expr) -> Expr:
    return (means[1] ** 2 * variances[0] + means[0] ** 2 * variances[1]) / cycle**3


def tail(omega: Expr, cycle: Expr) -> Expr:
    return S(sympy.S.One, omega, cycle)


def simple_forms(cw: Formulas, ccw: Formulas, z: Expr, omega: Expr) -> Simple | None:
    """Ratios of polynomials for rational ψ̃; sines and cosines for delays."""
    if cw.delay_and_rate and ccw.delay_and_rate:
        if cw.delay_and_rate[0] == ccw.delay_and_rate[0] == 0:
            return _lorentzian(cw.delay_and_rate[1], ccw.delay_and_rate[1], z, omega)
        return Simple(_delayed_spectrum(cw.delay_and_rate, ccw.delay_and_rate, omega))
    poles = _poles(cw.laplace, z) + _poles(ccw.laplace, z)
    size = poles + len((cw.laplace + ccw.laplace).free_symbols - {z}) * 2
    digits = max(max(abs(x.p), x.q) for x in (cw.laplace * ccw.laplace).atoms(sympy.Rational))
    return _rational(cw, ccw, z, omega) if size <= _MOST_POLES and digits < 1e4 else None


def _lorentzian(k1: Expr, k2: Expr, z: Expr, omega: Expr) -> Simple:
    rate = k1 + k2
    return Simple(
        S=2 * k1 * k2 / rate / (omega**2 + rate**2),
        G=z / (z + rate),
        P=(z + k2) / (z * (z + rate)),
        C=k1 * k2 / rate**2 / (z + rate),
    )


def _delayed_spectrum(cw: tuple[Expr, Expr], ccw: tuple[Expr, Expr], omega: Expr) -> Expr:
    (d1, k1), (d2, k2) = cw, ccw
    cycle = d1 + d2 + 1 / k1 + 1 / k2
    if cw == ccw:
        squares = (k1 + k1 * cos(omega * d1)) ** 2 + (omega - k1 * sin(omega * d1)) ** 2
        return 2 / cycle / squares
    each = [
        omega**2 + 2 * k * omega * sin(omega * d) + 2 * k**2 * (1 - cos(omega * d))
        for d, k in (cw, ccw)
    ]
    phase = omega * (d1 + d2)
    real, imaginary = (
        k1 * k2 * (1 - cos(phase)) - omega**2,
        (k1 + k2) * omega + k1 * k2 * sin(phase),
    )
    return (Part(each[0]) + Part(each[1])) / (Part(real) ** 2 + Part(imaginary) ** 2) / cycle


def _poles(laplace: Expr, z: Expr) -> float:
    """The number of poles of a rational function, or infinity for any other."""
    powers = [power for power in laplace.atoms(sympy.Pow) if power.has(z)]
    if laplace.atoms(sympy.Function) or not all(
        power.exp.is_Integer and abs(power.exp) <= _MOST_POLES for power in powers
    ):
        return float("inf")
    return int(sympy.degree(sympy.denom(sympy.together(laplace)), z))


def _rational(cw: Formulas, ccw: Formulas, z: Expr, omega: Expr) -> Simple:
    cycle = cw.mean + ccw.mean
    g = sympy.factor(G(cw.laplace, ccw.laplace))
    p = sympy.factor(P(g, z, cw.mean))
    c = sympy.factor(C(p, z, cw.mean / cycle))
    even = sympy.cancel(c + c.xreplace({z: -z}))
    square = sympy.Dummy(positive=True)
    spectrum = sympy.factor(even.xreplace({z: I * sympy.sqrt(square)}))
    return Simple(spectrum.xreplace({square: omega**2}), g, p, c)
