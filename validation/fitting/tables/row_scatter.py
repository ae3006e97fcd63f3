"""What the scatter of a table's rows tells of how it was computed.

A taper correlates neighbouring rows, and zero-padding does so over many. Second differences remove
the spectrum's own course, and their size against the lag shows that correlation.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from renewal.arguments import Floats

# The correlations of a Hann periodogram's rows at lags 1 and 2 (Harris, Proc. IEEE 66:51, 1978).
_HANN = (4 / 9, 1 / 36)
# Lag 1 over lag 2 is 1 for independent rows, 0.43 under Hann, 0.13 if also padded twofold, and
# 1/16 for a smooth curve. The limits lie between these.
_TAPERED, _PADDED = 0.7, 0.24
_FEWEST_ROWS = 48


class RowScatter(NamedTuple):
    """Every `stride`-th row is a Fourier frequency of the segments that were transformed.

    `duration`, in s, is that of a record whose spectrum would be as rough, and it was estimated
    with `freedom` degrees of freedom.
    """

    stride: int
    is_tapered: bool
    duration: float
    freedom: float


def row_scatter(frequency: Floats, power: Floats) -> RowScatter | None:
    """None unless the rows are those of a discrete Fourier transform, and scatter as noise does."""
    step = frequency[-1] / frequency.size
    if np.abs(frequency / step - np.arange(1, frequency.size + 1)).max() > 0.3:
        return None
    for stride in range(1, min(frequency.size // _FEWEST_ROWS, 16) + 1):
        # The lowest rows bend most, and the last may not be doubled.
        rows = np.log(power[stride - 1 : -1 : stride])
        rows = rows[rows.size // 8 :]
        near, far = _roughness(rows, 1), _roughness(rows, 2)
        if near <= _PADDED * far:
            continue
        # Noise is equally rough everywhere. The ripples of an exact spectrum die away.
        low, _, high = (_roughness(part, 1) for part in np.array_split(rows, 3))
        if low > 6 * high:
            return None
        is_tapered = near < _TAPERED * far
        first, second = _HANN if is_tapered else (0, 0)
        variance = far / (6 - 8 * second)
        # The inverse of the trigamma function, which is the variance of the log of a mean power.
        averaged = (1 + np.sqrt(1 + 2 * variance)) / (2 * variance)
        duration = averaged / (step * stride * (1 + 2 * first + 2 * second))
        return RowScatter(stride, bool(is_tapered), float(duration), rows.size / (2 + is_tapered))
    return None


def _roughness(rows: Floats, lag: int) -> float:
    """The mean square second difference, in which a line such as mains hum counts little."""
    squares = (rows[: -2 * lag] - 2 * rows[lag:-lag] + rows[2 * lag :]) ** 2
    return float(np.minimum(squares, 50 * np.median(squares)).mean())
