"""The scaled complementary error function of many complex arguments."""

from __future__ import annotations

import math

import numpy as np
from scipy import special

from renewal.arguments import Complexes

# From each |x|² on, so many terms of the asymptotic series are exact to rounding.
_TERMS = ((1000.0, 6), (45.0, 22))
_COEFFICIENTS = np.cumprod(np.r_[1, 0.5 - np.arange(1, 22)]).astype(complex) / math.sqrt(math.pi)
# The number of arguments that repays sorting them by size.
_SERIES_PAYS = 1000


def erfcx(x: Complexes) -> Complexes:
    """exp(x²) erfc(x). For large x in the right half-plane this is several times SciPy's speed."""
    if x.size < _SERIES_PAYS:
        return special.erfcx(x)
    result, size, todo = np.empty_like(x), np.abs(x), np.ones(x.shape, dtype=bool)
    size[x.real < 0] = 0
    for least, terms in _TERMS:
        far = todo & (size >= math.sqrt(least))
        inverse = np.reciprocal(x[far])
        square, total = inverse * inverse, np.full_like(inverse, _COEFFICIENTS[terms - 1])
        for coefficient in _COEFFICIENTS[terms - 2 :: -1]:
            total *= square
            total += coefficient
        result[far] = total * inverse
        todo &= ~far
    result[todo] = special.erfcx(x[todo])
    return result
