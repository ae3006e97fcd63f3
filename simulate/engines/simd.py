"""What the two kernels share: compilation, the layout of a lane's state, and random numbers.

Each lane has its own SFC64 generator, the one of `numpy.random.SFC64`. Its 64 bits become two
normal numbers by the Box-Muller transform, in float32 polynomials that run in SIMD lanes.
"""

from __future__ import annotations

import hashlib
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numba.extending import register_jitable

from renewal.support.jit import FAST_MATH, jit
from simulate.engines.lanes import BEAD, SIGN, TIME, WELL, WINDING
from simulate.model import physics
from simulate.model.physics import HALF, ONE, quarter_sine

_SOURCES = (Path(physics.__file__), *sorted(Path(__file__).parent.glob("*.py")))
_DIGEST = hashlib.sha256(b"".join(file.read_bytes() for file in _SOURCES)).hexdigest()[:12]

_LN2, _LOG2_E = np.float32(math.log(2)), np.float32(1 / math.log(2))
_EXP = tuple(np.float32(math.log(2) ** n / math.factorial(n)) for n in range(7))
_ATANH = tuple(np.float32(2 / n) for n in (1, 3, 5, 7))
_EXP_RANGE, _TWO, _PER_31_BITS = np.float32(60), np.float32(2), np.float32(2.0**-31)
_ROOT_HALF_BITS = int(np.float32(math.sqrt(0.5)).view(np.int32))


def kernel(function: Callable[..., Any]) -> Any:
    """Compile an engine's loop, without reference counts: it may allocate nothing."""
    # numba names its cache after the function, and would miss an edit to the shared files.
    function.__qualname__ += f"_{_DIGEST}"
    return jit(function, fastmath=FAST_MATH, _nrt=False)


def inlined(function: Callable[..., Any]) -> Any:
    """A plain function that kernels may call. A call left in a loop would stop SIMD."""
    # Without reference counting, which costs more than the work of most of these functions.
    return register_jitable(forceinline=True, _nrt=False, fastmath=FAST_MATH, error_model="numpy")(
        function
    )


for _formula in (
    *(physics.energy, physics.slope, physics.quarter_sine, physics.window, physics.hop_terms),
    *(physics.switch_exponent, physics.well_energy, physics.well_torque, physics.jump_exponent),
):
    inlined(_formula)


@inlined
def random_bits(rng: Any, lane: int, lanes: int) -> Any:
    """Advance one lane of `rng`, which holds four rows of `lanes` words."""
    a, b, c = rng[lane], rng[lanes + lane], rng[2 * lanes + lane]
    bits = a + b + rng[3 * lanes + lane]
    rng[lane] = b ^ (b >> np.uint64(11))
    rng[lanes + lane] = c + (c << np.uint64(3))
    rng[2 * lanes + lane] = ((c << np.uint64(24)) | (c >> np.uint64(40))) + bits
    rng[3 * lanes + lane] += np.uint64(1)
    return bits


@inlined
def uniform(bits: Any) -> float:
    """A float64 in (0, 1)."""
    return (np.int64(bits >> np.uint64(12)) + 0.5) * 2.0**-52


@inlined
def unit_uniform(bits: Any) -> Any:
    """A float32 in (0, 1], from the upper 31 bits."""
    return (np.float32(np.int32(bits >> np.uint64(33))) + HALF) * _PER_31_BITS


@inlined
def two_uniforms(bits: Any) -> tuple[Any, Any]:
    """Two float32, in (0, 1] and in [-1, 1]."""
    return unit_uniform(bits), np.float32(np.int32(bits)) * _PER_31_BITS


@inlined
def two_normals(radial: Any, angular: Any) -> tuple[Any, Any]:
    """Independent standard normal numbers, out to 6.6, from `two_uniforms`."""
    radius = np.sqrt(np.abs(_TWO * fast_log(radial)))
    # Of the half angle, which stays within the range of the polynomial.
    sine, cosine = quarter_sine(angular), quarter_sine(ONE - np.abs(angular))
    return radius * _TWO * sine * cosine, radius * (cosine - sine) * (cosine + sine)


@inlined
def fast_log(x: Any) -> Any:
    """log x of a positive float32, to its rounding error."""
    bits = np.float32(x).view(np.int32)
    power = np.int32(bits - _ROOT_HALF_BITS) >> 23
    mantissa = np.int32(bits - (power << 23)).view(np.float32)
    t = (mantissa - ONE) / (mantissa + ONE)
    a, b, c, d = _ATANH
    q = t * t
    return np.float32(np.int32(power)) * _LN2 + t * (a + q * (b + q * (c + q * d)))


@inlined
def fast_exp(x: Any) -> Any:
    """exp x of a float32, to 1e-5, with x held within ±60."""
    scaled = np.minimum(np.maximum(x, -_EXP_RANGE), _EXP_RANGE) * _LOG2_E
    power = np.floor(scaled + HALF)
    t = scaled - power
    a, b, c, d, e, f, g = _EXP
    fraction = a + t * (b + t * (c + t * (d + t * (e + t * (f + t * g)))))
    return fraction * np.int32((np.int32(power) + 127) << 23).view(np.float32)


@inlined
def log_event(events: Any, row: int, kind: int, slow: Any, lane: int, lanes: int) -> None:
    """Write a row of `lanes.EVENT`."""
    events[row, 0], events[row, 1], events[row, 2] = slow[TIME * lanes + lane], lane, kind
    events[row, 3] = slow[BEAD * lanes + lane] - slow[WINDING * lanes + lane]
    events[row, 4], events[row, 5] = slow[SIGN * lanes + lane], slow[WELL * lanes + lane]
