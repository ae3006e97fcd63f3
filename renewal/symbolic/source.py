"""A closed form as the source of a stand-alone NumPy function."""

from __future__ import annotations

import keyword
import re

import sympy
from sympy import Expr, Symbol
from sympy.printing.numpy import SciPyPrinter
from sympy.printing.precedence import PRECEDENCE

from renewal.symbolic.algebra import Formulas, L
from renewal.symbolic.marks import unmarked

_HEADER = '''"""The spectrum of an alternating renewal process, written by motorswitch."""

import numpy
import scipy.special
'''

_PIECE = '''
_NODES, _WEIGHTS = scipy.special.roots_sh_legendre(64)


def _piece(z, k, b, start, end):
    """The integral of exp(-z t - k s - b s^2 / 2), s = t - start, over t from start to end."""
    u, h = k + z, end - start
    if h == 0:
        return numpy.zeros_like(z)

    def ratio(u):
        if b == 0:
            return 1 / u
        # erfcx is bounded in the right half-plane, and either square root will do.
        root = numpy.sqrt(2 * b + 0j)
        root = root if b > 0 else root * numpy.sign((z / root).real)
        return numpy.sqrt(numpy.pi) / root * scipy.special.erfcx(u / root)

    # Neighbours round the phase at their common knot alike, so their ends cancel as they should.
    delay = numpy.exp(-z * start)
    result = delay * ratio(u)
    if h < numpy.inf:
        result -= numpy.exp(-z * end) * numpy.exp(-k * h - b * h * h / 2) * ratio(u + b * h)
    # With few oscillations the two ends cancel, and a Gauss rule is exact instead.
    reach = min(h, 120 / max(k, numpy.sqrt(120 * max(b, 0)), 1e-300))
    slow, s = abs(z) * reach < 20, reach * _NODES
    integral = numpy.exp(-u[slow, None] * s - b * s * s / 2) @ _WEIGHTS
    result[slow] = delay[slow] * reach * integral
    return result
'''

_LAW = '''

def _R_{state}({arguments}):
    """The transform of the survival of the {state} dwell times, at z = i omega with omega > 0."""
    return (
        {terms}
    )
'''

_SPECTRUM = '''

def spectrum({signature}):
    """S(omega) in s: two-sided, omega in rad/s. The one-sided density per Hz is 2 S(2 pi f)."""
{conversions}    # The first frequency is so low that R there is the mean dwell time.
    _asked = abs(numpy.append(0.0, omega))
    _w = numpy.clip(_asked, 1e-50, 1e50)
    with numpy.errstate(divide="ignore", invalid="ignore", under="ignore"):
        _R1 = _R_CW({arguments})
        _R2 = {second}
    # N = (1 - |psi(i omega)|^2) / omega^2, which tends to the variance of the dwell times.
    _N1, _N2 = (numpy.maximum(-2 * R.imag / _w - abs(R) ** 2, 0) for R in (_R1, _R2))
    _T, _D = _R1[0].real + _R2[0].real, abs(_R1 + _R2 - 1j * _w * _R1 * _R2)
    _S = (_N1 * abs(_R2 / _D) ** 2 + _N2 * abs(_R1 / _D) ** 2) / _T
    _S *= (_w / numpy.maximum(_asked, _w)) ** 2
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
        terms = "\n        + ".join(printer.term(term, z) for term in law.R_terms)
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
        super().__init__()
        self._names = names

    def term(self, term: Expr, z: Symbol) -> str:
        """A term of R, with its delay factors gathered into one."""
        start, factors, piece = sympy.S.Zero, [], None
        for factor in sympy.Mul.make_args(unmarked(term)):
            if isinstance(factor, sympy.exp):
                start -= factor.exp.diff(z)
                factors.append(sympy.exp(factor.exp.xreplace({z: sympy.S.Zero})))
            elif factor.func == L:
                piece = factor
            else:
                factors.append(factor)
        rest = sympy.Mul(*factors)
        if piece is not None:
            u, slope, width = piece.args
            last = f"_piece(z, {', '.join(map(self._print, (u - z, slope, start, start + width)))})"
        elif start != 0:
            last = f"numpy.exp(-z * {self.parenthesize(start, PRECEDENCE['Mul'])})"
        else:
            return self._print(rest)
        return last if rest == 1 else f"{self.parenthesize(rest, PRECEDENCE['Add'])} * {last}"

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
