"""The value of a closed form, to every digit that is shown.

The formulas cancel to dozens of digits at low frequency, and are 0/0 at zero. So a formula is
turned into a list of steps, which runs in floating point where that proves accurate, and in ever
higher precision elsewhere. `evalf` and `lambdify` both come here.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, TypeAlias

import mpmath
import numpy as np
import sympy
from scipy import special
from sympy import Expr

from renewal.errors import InputError

# Each step is the name of an operation and its operands, which are the numbers of earlier steps.
# Those of "input" and "ratio" are plain integers.
Steps: TypeAlias = Sequence[tuple[Any, ...]]

_DOUBLINGS = 7
# A floating-point value stands if an error of _NOISE in every step moves it by less than _SPREAD.
_NOISE, _SPREAD = 1e-13, 1e-8
_NODES, _WEIGHTS = special.roots_sh_legendre(64)


class Evaluated:
    """Gives a sympy expression its `evalf` and its `lambdify`."""

    __slots__ = ()

    def _eval_evalf(self: Any, prec: int) -> Expr | None:
        if self.free_symbols:
            return None
        value = precise_value(*to_steps(self), prec)
        return Expr._from_mpmath(value, prec) if mpmath.isfinite(value) else sympy.nan

    def _code(self, printer: Any) -> str:
        steps, inputs = to_steps(self)
        name = f"{__name__}.{closed_form_values.__name__}"
        arguments = ", ".join([repr(tuple(steps)), *map(printer._print, inputs)])
        return f"{printer._module_format(name)}({arguments})"

    _pythoncode = _numpycode = _mpmathcode = _lambdacode = _code


def to_steps(formula: Any) -> tuple[Steps, list[Expr]]:
    """The steps, and their inputs: the symbols, and any parts that no step can compute."""
    steps: list[tuple[Any, ...]] = []
    inputs: list[Expr] = []
    places: dict[Expr, int] = {}

    def place(node: Any) -> int:
        if node not in places:
            name = type(node).__name__
            if name == "Exact":
                return place(node.args[0])
            if node.is_Rational:
                step: tuple[Any, ...] = ("ratio", node.p, node.q)
            elif name in _PRECISE and not node.is_Symbol:
                step = (name, *map(place, node.args))
            else:
                step = ("input", len(inputs))
                inputs.append(node)
            places[node] = len(steps)
            steps.append(step)
        return places[node]

    place(formula)
    return steps, inputs


def closed_form_values(steps: Steps, *inputs: Any) -> Any:
    """What a lambdified formula calls. Arrays give an array, and mpmath's numbers one of those."""
    if any(isinstance(value, mpmath.mpf | mpmath.mpc) for value in inputs):
        return +precise_value(steps, inputs, mpmath.mp.prec, as_limit=True)
    try:
        arrays = np.broadcast_arrays(0.0, *(np.asarray(value, complex) for value in inputs))
    except (TypeError, ValueError) as error:
        raise InputError(
            f"a lambdified formula needs numbers, or arrays of one shape ({error}); for symbols "
            "use subs"
        ) from None
    flat = [array.ravel() if array.imag.any() else array.real.ravel() for array in arrays]
    values, *noisy = (_in_floats(steps, flat[1:], seed) + flat[0] for seed in range(3))
    with np.errstate(invalid="ignore"):
        stands = np.all([abs(each - values) <= _SPREAD * abs(values) for each in noisy], axis=0)
    is_real = values.dtype.kind == "f" and not any(array.dtype.kind == "c" for array in flat)
    for i in np.flatnonzero(~stands):
        point = [array[i].item() for array in flat[1:]]
        value = complex(precise_value(steps, point, 53, as_limit=True, doublings=4))
        values[i] = value if not is_real else math.nan if value.imag else value.real
    return values.reshape(arrays[0].shape)[()]


def precise_value(
    steps: Steps,
    inputs: Sequence[Any],
    prec: int,
    *,
    as_limit: bool = False,
    doublings: int = _DOUBLINGS,
) -> Any:
    """Double the working precision until `prec` bits stop changing.

    `as_limit` moves an input off 0 by less at each doubling, which gives the limit of 0/0.
    """
    # Extreme numbers could be absorbed in the same way at two precisions in a row.
    sizes = [abs(s[1].bit_length() - s[2].bit_length()) for s in steps if s[0] == "ratio"]
    sizes += [abs(mpmath.mag(x)) for x in inputs if as_limit and x and mpmath.isfinite(x)]
    working, previous, value = prec + 64 + 2 * max(sizes, default=0), mpmath.nan, mpmath.nan
    largest = 0
    for _ in range(doublings):
        with mpmath.workprec(working):
            point = [
                x._to_mpmath(working, allow_ints=False)
                if isinstance(x, Expr)
                else mpmath.mpmathify(x)
                for x in inputs
            ]
            previous, value = value, _in_mpmath(steps, point)
            if as_limit and not mpmath.isfinite(value) and not all(point):
                with mpmath.workprec(8 * working):
                    value = _in_mpmath(steps, [x or mpmath.ldexp(1, -working) for x in point])
            if abs(value.imag) < mpmath.ldexp(abs(value), -working // 2 - prec // 2):
                value = value.real
            change = value - previous
            parts = mpmath.re, mpmath.im
            if all(abs(part(change)) <= mpmath.ldexp(abs(part(value)), -prec) for part in parts):
                return value
        working, largest = 2 * working, max(largest, abs(value))
    # What is left of a zero shrinks with each doubling, and a pole grows.
    if abs(value) < mpmath.ldexp(largest, -prec):
        return mpmath.mpf(0)
    return mpmath.nan


def _run(
    steps: Steps,
    inputs: Sequence[Any],
    operations: Mapping[str, Callable[..., Any]],
    rounded: Callable[[Any], Any] = lambda value: value,
) -> Any:
    values: list[Any] = []
    for name, *operands in steps:
        if name == "input":
            values.append(inputs[operands[0]])
        elif name == "ratio":
            values.append(operations[name](*operands))
        else:
            values.append(rounded(operations[name](*(values[i] for i in operands))))
    return values[-1]


def _in_mpmath(steps: Steps, inputs: Sequence[Any]) -> Any:
    if not all(map(mpmath.isfinite, inputs)):
        return mpmath.nan
    try:
        return _run(steps, inputs, _PRECISE)
    except (ZeroDivisionError, ValueError):
        return mpmath.nan


def _in_floats(steps: Steps, inputs: Sequence[Any], seed: int) -> Any:
    """With a seed other than 0, each step is given a random error."""
    rng = np.random.default_rng(seed)

    def rounded(value: Any) -> Any:
        if not seed:
            return value
        real, imaginary = _NOISE * rng.uniform(-2, 2, 2)
        return value * (1 + real + 1j * imaginary if np.iscomplexobj(value) else 1 + real)

    operations = _FLOATS | {"piece": partial(_piece_in_floats, rounded=rounded)}
    with np.errstate(all="ignore"):
        return _run(steps, inputs, operations, rounded)


def _piece_in_floats(n: float, u: Any, b: Any, end: float, rounded: Callable[[Any], Any]) -> Any:
    is_real = not (np.iscomplexobj(u) or np.iscomplexobj(b))
    u, b = np.broadcast_arrays(np.atleast_1d(u) + 0j, b + 0j)
    root, last = np.sqrt(2 * b), np.exp(-u - b / 2) if end == 1 else 0.0
    if end == 1:
        # Either root will do, and erfcx is bounded in the right half-plane.
        root = np.where(((u + b) / root).real < 0, -root, root)
    ends = rounded(special.erfcx(u / root)) - last * special.erfcx((u + b) / root)
    before, flat, moment = 1.0, (1 - last) / u, math.sqrt(math.pi) / root * ends
    for order in range(int(n)):
        before, moment = (order + 1) * moment, (before - rounded(u * moment) - last) / b
        flat = ((order + 1) * flat - last) / u
    moment = np.where(b == 0, flat, moment)
    # With few oscillations the two ends cancel, and a Gauss rule is exact instead.
    slow = (abs(u) + abs(b) < 120) & (end == 1)
    exponents = -_NODES * (u[slow, None] + b[slow, None] * _NODES / 2)
    moment[slow] = np.exp(exponents) @ (_WEIGHTS * _NODES**n)
    return moment.real if is_real else moment


def _piece_in_mpmath(n: Any, u: Any, b: Any, end: Any) -> Any:
    if not (u or b):
        return 1 / (n + 1)
    lost = 2 * mpmath.mag(1 + abs(u)) + abs(mpmath.mag(b or u))
    with mpmath.extraprec(int(n + 1) * lost + 20):
        last = mpmath.exp(-u - b / 2) if end == 1 else 0
        if not b:
            moment = (1 - last) / u
            for order in range(int(n)):
                moment = ((order + 1) * moment - last) / u
            return moment
        root = mpmath.sqrt(2 * b)
        if end == 1 and mpmath.re((u + b) / root) < 0:
            root = -root
        ends = mpmath.erfc(u / root) - (mpmath.erfc((u + b) / root) if end == 1 else 0)
        before, moment = 1, mpmath.sqrt(mpmath.pi) / root * mpmath.exp(u**2 / (2 * b)) * ends
        for order in range(int(n)):
            before, moment = (order + 1) * moment, (before - u * moment - last) / b
    return moment if mpmath.im(u) or mpmath.im(b) else mpmath.re(moment)


def _ratio(p: int, q: int) -> float:
    try:
        return np.float64(p / q)
    except OverflowError:
        return math.nan


# The operations go by the names of sympy's classes: one in floating point, one in mpmath.
_OPERATIONS: dict[str, tuple[Any, Any]] = {
    "ratio": (_ratio, lambda p, q: mpmath.mpf(p) / q),
    "Add": (lambda *terms: sum(terms), lambda *terms: mpmath.fsum(terms)),
    "Mul": (lambda *factors: math.prod(factors), lambda *factors: mpmath.fprod(factors)),
    "Pow": (np.power, mpmath.power),
    "power": (np.power, mpmath.power),
    "exp": (np.exp, mpmath.exp),
    "log": (np.log, mpmath.log),
    "sin": (np.sin, mpmath.sin),
    "cos": (np.cos, mpmath.cos),
    "gamma": (special.gamma, mpmath.gamma),
    "large_gamma": (special.gamma, mpmath.gamma),
    "real_part": (np.real, mpmath.re),
    "piece": (None, _piece_in_mpmath),
    "ImaginaryUnit": (lambda: 1j, lambda: mpmath.mpc(0, 1)),
    "Pi": (lambda: math.pi, lambda: +mpmath.pi),
    "Exp1": (lambda: math.e, lambda: +mpmath.e),
}
_FLOATS, _PRECISE = ({name: pair[i] for name, pair in _OPERATIONS.items()} for i in range(2))
