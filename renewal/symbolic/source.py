"""A closed form as the source of a stand-alone NumPy function."""

from __future__ import annotations

import keyword
import re
from typing import Any

import sympy
from sympy import Expr, Symbol
from sympy.printing.numpy import SciPyPrinter

from renewal.symbolic.laws import Formulas, L

_HEADER = '''"""The spectrum of an alternating renewal process, written by motorswitch."""

import numpy
import scipy.special
'''

_PIECE = '''
_NODES, _WEIGHTS = scipy.special.roots_sh_legendre(64)


def _L(u, b, h):
    """The integral of exp(-u t - b t^2 / 2) over t from 0 to h, for an array u with Re u >= 0."""
    if h == 0:
        return numpy.zeros_like(u)
    if b == 0:
        return -scipy.special.expm1(-u * h) / u
    # erfcx is bounded in the right half-plane, and either square root will do.
    root = numpy.sqrt(2 * b + 0j)
    root = numpy.where((u / root).real < 0, -root, root)
    ends = scipy.special.erfcx(u / root)
    if h < numpy.inf:
        ends -= numpy.exp(-u * h - b * h * h / 2) * scipy.special.erfcx((u + b * h) / root)
    result = numpy.sqrt(numpy.pi) / root * ends
    # With few oscillations the two ends cancel, and a Gauss rule is exact instead.
    reach = min(h, 120 / max(u.real.max(), numpy.sqrt(120 * max(b, 0)), 1e-300))
    slow, t = abs(u.imag) * reach < 20, reach * _NODES
    result[slow] = reach * numpy.exp(-u[slow, None] * t - b * t * t / 2) @ _WEIGHTS
    return result
'''

_LAW = '''

def _R_{state}({arguments}):
    """The Laplace transform of the survival function of the {state} intervals."""
    return (
        {terms}
    )
'''

_SPECTRUM = '''

def spectrum({signature}):
    """S(omega) in s: two-sided, omega in rad/s. The one-sided density per Hz is 2 S(2 pi f)."""
{conversions}    # The first frequency is so low that R there is the mean interval.
    _w = numpy.clip(abs(numpy.append(0.0, omega)), 1e-50, 1e50)
    with numpy.errstate(divide="ignore", invalid="ignore", under="ignore"):
        _R1 = _R_CW({arguments})
        _R2 = {second}
    # N = (1 - |psi(i omega)|^2) / omega^2, which tends to the variance of the intervals.
    _N1, _N2 = (numpy.maximum(-2 * R.imag / _w - abs(R) ** 2, 0) for R in (_R1, _R2))
    _T, _D = _R1[0].real + _R2[0].real, abs(_R1 + _R2 - 1j * _w * _R1 * _R2)
    _S = (_N1 * abs(_R2 / _D) ** 2 + _N2 * abs(_R1 / _D) ** 2) / _T
    return _S[1:].reshape(numpy.shape(omega))[()]
'''


def python_source(laws: tuple[Formulas, Formulas], z: Symbol, symbols: tuple[Symbol, ...]) -> str:
    names = {z: "z"}
    for symbol in symbols:
        name = re.sub(r"\W", "_", symbol.name, flags=re.ASCII).strip("_") or "x"
        name = f"x{name}" if name[0].isdigit() else name
        while keyword.iskeyword(name) or name in (
            *names.values(),
            "omega",
            "numpy",
            "scipy",
            "abs",
        ):
            name += "_"
        names[symbol] = name
    printer, parameters = _Printer(names), [names[symbol] for symbol in symbols]

    symmetric = laws[0] == laws[1]
    has_pieces = any(term.has(L) for law in laws for term in law.R_terms)
    parts = [_HEADER, _PIECE * has_pieces]
    for state, law in zip(("CW", "CCW"), laws[: 1 if symmetric else 2], strict=False):
        terms = "\n        + ".join(printer.doprint(term) for term in law.R_terms)
        parts.append(_LAW.format(state=state, arguments=", ".join(names.values()), terms=terms))
    arguments = ", ".join(["1j * _w", *parameters])
    parts.append(
        _SPECTRUM.format(
            signature=", ".join(["omega", *parameters]),
            conversions="".join(f"    {name} = numpy.float64({name})\n" for name in parameters),
            arguments=arguments,
            second="_R1" if symmetric else f"_R_CCW({arguments})",
        )
    )
    return "".join(parts)


class _Printer(SciPyPrinter):
    def __init__(self, names: dict[Symbol, str]) -> None:
        super().__init__({"user_functions": {"L": "_L"}})
        self._names = names

    def doprint(self, expr: Expr, assign_to: Any = None) -> str:
        return self._print(expr)

    def _print_Symbol(self, expr: Symbol) -> str:
        return self._names[expr]

    _print_Dummy = _print_Symbol

    def _print_Rational(self, expr: sympy.Rational) -> str:
        return repr(float(expr))

    _print_Half = _print_Rational

    def _print_Integer(self, expr: sympy.Integer) -> str:
        return str(expr) if abs(expr) < 10**6 else repr(float(expr))

    # NumPy's own lose the real part of a small imaginary argument.
    def _print_log1p(self, expr: Expr) -> str:
        return f"scipy.special.log1p({self._print(expr.args[0])})"

    def _print_expm1(self, expr: Expr) -> str:
        return f"scipy.special.expm1({self._print(expr.args[0])})"
