"""The transform of a piecewise Gaussian survival at large z, as an asymptotic series.

Integration by parts leaves only the knots: R(z) = Σᵢ exp(-z tᵢ) Σₙ dᵢₙ / zⁿ⁺¹, where dᵢₙ is the
jump of the survival's nth derivative at tᵢ. That takes no error function.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from renewal.arguments import Complexes, Floats
from renewal.numerics.panels import blocks

# The further out z is, the fewer terms it needs.
TERMS = (12, 24, 64)
_REMAINDER = 1e-17


class FarSeries(NamedTuple):
    """`jumps` by knot and order, in units of `scale`; the least |z| for each number of `TERMS`."""

    times: Floats
    jumps: Floats
    scale: float
    reaches: Floats

    @classmethod
    def of(
        cls, times: Floats, levels: Floats, rates: Floats, end_rates: Floats, slopes: Floats
    ) -> FarSeries:
        """From each piece's start, K there, rates at both ends, and slope. The last is flat."""
        n, fastest = times.size, max(rates.max(), end_rates.max())
        steepest = np.abs(slopes).max()
        scale = float(fastest + np.sqrt(steepest))
        # The last column has no term that cancels, and so bounds the derivatives of any piece.
        k = np.concatenate((-rates, -end_rates, [fastest])) / scale
        b = np.concatenate((-slopes, -slopes, [steepest])) / scale / scale
        bends = np.arange(TERMS[-1])[:, None] * b
        derivatives = np.ones((TERMS[-1] + 1, k.size))
        derivatives[1] = k
        for i in range(1, TERMS[-1]):
            derivatives[i + 1] = k * derivatives[i] + bends[i] * derivatives[i - 1]
        jumps = derivatives[:-1, :n].T.copy()
        jumps[1:] -= derivatives[:-1, n : 2 * n - 1].T
        terms = np.array(TERMS)
        bounds = derivatives[terms, -1] * (1 + scale * times[-1]) / _REMAINDER
        reaches = scale * bounds ** (1 / (terms - 1))
        return cls(times, jumps * np.exp(-levels)[:, None] / scale, scale, reaches)

    def transform(self, z: Complexes, terms: int) -> Complexes:
        result = np.empty_like(z)
        for block in blocks(z.size, max(terms, self.times.size) // 2):
            powers, known = np.empty((terms, z[block].size), dtype=complex), 1
            powers[0] = self.scale / z[block]
            while known < terms:
                more = min(known, terms - known)
                np.multiply(powers[:more], powers[known - 1], out=powers[known : known + more])
                known += more
            sums = (self.jumps[:, :terms] @ powers.view(float)).view(complex)
            sums[1:] *= np.exp(-self.times[1:, None] * z[block])
            result[block] = sums.sum(axis=0)
        return result
