"""`PiecewiseLinear`: a propensity given by its values at knots."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations, pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from renewal.arguments import Complexes, Floats, Parameter, is_symbolic, number, parameters
from renewal.errors import InputError
from renewal.families.dwell_sample import DwellSample
from renewal.families.propensity import CANCELLATION, Propensity
from renewal.families.shapes import Range, Shape, rate_range
from renewal.numerics.error_function import erfcx
from renewal.numerics.far_series import TERMS, FarSeries
from renewal.numerics.panels import blocks, decay_integral
from renewal.numerics.series import Series, reach

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(7)
_NODES, _WEIGHTS = (_NODES + 1) / 2, _WEIGHTS / 2
# The number of (z, piece) pairs that repays the making of a series in z, and of one in 1/z.
_SERIES_PAYS, _FAR_SERIES_PAYS = 2000, 6000
_FAR_FROM = 8  # times the root of the steepest slope; below it no series in 1/z is exact
# The quantiles at which a fit first tries its knots.
_LEVELS = (0.003, 0.03, 0.1, 0.25, 0.5, 0.8)
_STARTS = 12


class _Pieces(NamedTuple):
    """Linear pieces of positive width. The last is flat, and its width is stored as 0."""

    start: Floats
    end: Floats
    rate: Floats
    end_rate: Floats
    slope: Floats
    level: Floats
    end_level: Floats


def _rise(age: Floats, rate: Floats, slope: Floats) -> Floats:
    """What K gains over the first `age` seconds of a piece that begins with k = rate."""
    return age * (age * (slope / 2) + rate)


@dataclass(frozen=True, init=False)
class PiecewiseLinear(Propensity):
    """A propensity that is linear between knots, and constant after the last.

    A table of any length will do. Values may be exact rationals or, for `derive` only, sympy
    expressions.

    Parameters
    ----------
    times : sequence of float
        The ages of the knots, in s and in increasing order. The first is 0, and a repeated time
        is a jump.
    rates : sequence of float
        The propensity at each knot, in 1/s. The last is positive.

    Raises
    ------
    InputError
        If the lengths differ, the times are out of order, or a value is negative or not finite.

    Examples
    --------
    >>> from renewal import PiecewiseLinear
    >>> motor = PiecewiseLinear([0, 0.22, 0.27], [0.08, 0.16, 3])
    >>> round(motor.mean(), 3)
    0.565
    """

    times: tuple[Parameter, ...]
    rates: tuple[Parameter, ...]

    def __init__(
        self, times: Sequence[Parameter] | Floats, rates: Sequence[Parameter] | Floats
    ) -> None:
        times, rates = parameters("times", times), parameters("rates", rates)
        if len(times) != len(rates) or not times:
            raise InputError(
                f"there are {len(times)} times and {len(rates)} rates; the lengths must be equal "
                "and at least 1"
            )
        if is_symbolic(times[0]) or float(times[0]) != 0:
            raise InputError(f"the first time is {times[0]}; it must be 0. Add a knot at time 0")
        _check_order(times)
        if not is_symbolic(rates[-1]) and float(rates[-1]) == 0:
            raise InputError(
                "the last rate is 0; it must be positive, or the mean dwell time would be infinite"
            )
        object.__setattr__(self, "times", times)
        object.__setattr__(self, "rates", rates)

    @cached_property
    def _pieces(self) -> _Pieces:
        times, rates = (np.array([number(v) for v in row]) for row in (self.times, self.rates))
        left = np.append(np.flatnonzero(times[1:] > times[:-1]), times.size - 1)
        right = np.minimum(left + 1, times.size - 1)
        start, end, rate, end_rate = times[left], times[right], rates[left], rates[right]
        width = end - start
        slope = (end_rate - rate) / np.where(width > 0, width, 1)
        end_level = np.cumsum((rate + end_rate) / 2 * width)
        level = np.concatenate(([0.0], end_level[:-1]))
        return _Pieces(start, end, rate, end_rate, slope, level, end_level)

    def _locate(self, t: Floats) -> tuple[NDArray[np.intp], Floats]:
        """The piece of each t, and the time since its start."""
        start = self._pieces.start
        piece = np.searchsorted(start, t, side="right") - 1
        return piece, t - start[piece]

    def _knots(self) -> Floats:
        return self._pieces.start

    def _abscissa(self) -> float:
        return -float(self._pieces.rate[-1])

    def _propensity(self, t: Floats) -> Floats:
        piece, age = self._locate(t)
        return np.maximum(self._pieces.rate[piece] + self._pieces.slope[piece] * age, 0)

    def _cumulative(self, t: Floats) -> Floats:
        pieces, (piece, age) = self._pieces, self._locate(t)
        return pieces.level[piece] + _rise(age, pieces.rate[piece], pieces.slope[piece])

    def _inverse_cumulative(self, level: Floats) -> Floats:
        pieces = self._pieces
        piece = np.searchsorted(pieces.level, level, side="right") - 1
        rate, rest = pieces.rate[piece], level - pieces.level[piece]
        reached = np.sqrt(np.maximum(rate**2 + 2 * pieces.slope[piece] * rest, 0))
        return pieces.start[piece] + 2 * rest / np.where(rest > 0, rate + reached, 1)

    @cached_property
    def _areas_from(self) -> Floats:
        """∫ survival from the start of each piece to ∞."""
        pieces = self._pieces
        own = _area(pieces.rate, pieces.end_rate, pieces.slope, pieces.end - pieces.start)
        own[-1] = 1 / pieces.rate[-1]
        return np.cumsum((own * np.exp(-pieces.level))[::-1])[::-1]

    def mean(self) -> float:
        return float(self._areas_from[0])

    def _survival_integral(self, t: Floats) -> Floats:
        pieces, (piece, _) = self._pieces, self._locate(t)
        survival = np.exp(-self._cumulative(t))
        result = survival / pieces.rate[-1]
        inner = np.flatnonzero(piece < pieces.start.size - 1)
        piece, t = piece[inner], t[inner]
        rest = _area(
            self._propensity(t), pieces.end_rate[piece], pieces.slope[piece], pieces.end[piece] - t
        )
        result[inner] = survival[inner] * rest + self._areas_from[piece + 1]
        return result

    @cached_property
    def _without_delay(self) -> PiecewiseLinear | None:
        pieces = self._pieces
        delay = pieces.start[np.flatnonzero(pieces.level == 0)[-1]]
        if not delay:
            return None
        times, rates = (np.array([number(v) for v in row]) for row in (self.times, self.rates))
        return PiecewiseLinear(times[times >= delay] - delay, rates[times >= delay])

    def _dephasing(self, omega: Floats) -> Floats:
        # A delay does not change N, and an hour of it would round away microseconds.
        law = self._without_delay
        return law._dephasing(omega) if law else super()._dephasing(omega)

    def _rounding_gain(self) -> float:
        return math.sqrt(np.exp(-2 * self._pieces.level).sum())

    def _survival_laplace(self, z: Complexes) -> Complexes:
        """Of many z, the large ones take a series in 1/z, and the small ones one in z."""
        start, size = self._pieces.start, np.abs(z)
        result, todo = np.empty_like(z), np.ones(z.size, dtype=bool)
        if z.size * start.size > _FAR_SERIES_PAYS:
            for terms, far in self._far_groups(z, size):
                result[far], todo[far] = self._far_series.transform(z[far], terms), False
        head = start.size - 1 if z.size * start.size > _SERIES_PAYS else 0
        while head and todo.any():
            near = todo & (size <= reach(start[head]))
            if np.count_nonzero(near) * head > _SERIES_PAYS:
                result[near] = self._from_piece(head, z[near])
                todo &= ~near
            head = int(np.searchsorted(start, start[head] / 2, side="right")) - 1
        if todo.any():
            result[todo] = self._from_piece(0, z[todo])
        return result

    def _far_groups(self, z: Complexes, size: Floats) -> Iterator[tuple[int, NDArray[np.bool_]]]:
        """Each number of terms of the series in 1/z, with the z that need just so many."""
        steepest = np.abs(self._pieces.slope).max()
        left = (size > _FAR_FROM * math.sqrt(steepest)) & (z.real >= 0)
        if steepest and np.count_nonzero(left) * self._pieces.start.size > _FAR_SERIES_PAYS:
            for terms, least in zip(TERMS, self._far_series.reaches, strict=True):
                if (far := left & (size >= least)).any():
                    yield terms, far
                    left &= ~far

    @cached_property
    def _far_series(self) -> FarSeries:
        pieces = self._pieces
        return FarSeries.of(pieces.start, pieces.level, pieces.rate, pieces.end_rate, pieces.slope)

    @cached_property
    def _series(self) -> dict[int, Series]:
        return {}

    def _from_piece(self, head: int, z: Complexes) -> Complexes:
        """R(z), with a series for the first `head` pieces and closed forms for the others."""
        pieces = _Pieces(*(column[head:] for column in self._pieces))
        result, largest_term = np.empty_like(z), np.empty(z.size)
        for block in blocks(z.size, 2 * pieces.start.size):
            result[block], largest_term[block] = _sum_pieces(pieces, z[block])
        if head:
            if head not in self._series:
                self._series[head] = Series.of(self._quadrature.survival, pieces.start[0])
            result += self._series[head].transform(z)
        lost = np.abs(result) < CANCELLATION * largest_term
        if lost.any():
            result[lost] = super()._survival_laplace(z[lost])
        return result


def _sum_pieces(pieces: _Pieces, z: Complexes) -> tuple[Complexes, Floats | float]:
    """The pieces' share of R(z), and the size of the largest term that went into it.

    On a piece of slope b, -survival(t) exp(-zt) √(π/2b) erfcx((k(t) + z)/√(2b)) is an
    antiderivative for either root √(2b). With the root that puts the argument in the right
    half-plane, erfcx is bounded.
    """
    flat, sloped = np.flatnonzero(pieces.slope[:-1] == 0), np.flatnonzero(pieces.slope)
    weight = np.ones((pieces.start.size, z.size), dtype=complex)
    later = slice(int(pieces.start[0] == 0), None)
    np.exp(-pieces.level[later, None] - pieces.start[later, None] * z, out=weight[later])
    total = weight[-1] / (pieces.rate[-1] + z)
    if flat.size:
        width = (pieces.end - pieces.start)[flat, None]
        x = (pieces.rate[flat, None] + z) * width
        # Neighbours share the weight at a knot, so that the rounding of its phase cancels.
        long = np.abs(x) > 1
        ends = (weight[flat] - weight[flat + 1]) / np.where(long, x, 1)
        short = weight[flat] * decay_integral(np.where(long, 0, x))
        total += (width * np.where(long, ends, short)).sum(axis=0)
    if not sloped.size:
        return total, 0.0
    inverse_root = 1 / np.sqrt(2 * pieces.slope[sloped, None] + 0j)
    at_end = pieces.end_rate[sloped, None] + z
    if (pieces.slope < 0).any() or z.real.min(initial=0) < 0:
        inverse_root = np.where((at_end * inverse_root).real < 0, -inverse_root, inverse_root)
    first = weight[sloped] * erfcx((pieces.rate[sloped, None] + z) * inverse_root)
    second = weight[sloped + 1] * erfcx(at_end * inverse_root)
    factor = math.sqrt(math.pi) * inverse_root
    total += (factor * (first - second)).sum(axis=0)
    return total, np.abs(factor * first).max(axis=0)


def _area(rate: Floats, end_rate: Floats, slope: Floats, width: Floats) -> Floats:
    """∫ exp(-rate t - slope t²/2) dt from 0 to width."""
    rise = (rate + end_rate) / 2 * width
    t = width[:, None] * _NODES
    result = width * (np.exp(-_rise(t, rate[:, None], slope[:, None])) @ _WEIGHTS)
    # Past this the nodes are too few, and the two ends of the antiderivative no longer cancel.
    long = rise > 0.1
    if long.any():
        ends = _mills_ratio(np.array([rate[long], end_rate[long]]), slope[long])
        result[long] = ends[0] - np.exp(-rise[long]) * ends[1]
    return result


def _mills_ratio(rate: Floats, slope: Floats) -> Floats:
    """The antiderivative of -survival, over survival, where the propensity is `rate`."""
    flat = slope == 0
    root = np.sqrt(2 * np.abs(np.where(flat, 1, slope)))
    sloped = np.where(
        slope > 0, math.sqrt(math.pi) * special.erfcx(rate / root), 2 * special.dawsn(rate / root)
    )
    return np.where(flat, 1 / np.where(flat, rate, 1), sloped / root)


def _check_order(times: Sequence[Parameter]) -> None:
    numeric = [time for time in times if not is_symbolic(time)]
    backwards = [(a, b) for a, b in pairwise(numeric) if float(b) < float(a)]
    if len(numeric) < len(times):
        backwards += [(a, b) for a, b in pairwise(times) if getattr(b - a, "is_negative", False)]
    if backwards:
        earlier, later = backwards[0]
        raise InputError(
            f"the time {later} comes after {earlier}; times must be in increasing order "
            "(repeat one for a jump)"
        )


class Linear(Shape):
    """rate0 at age 0, rate1 at time1, and so on; constant after the last knot.

    The times are sorted wherever they are used, so that two may meet in a jump and part again.
    """

    prefix = "linear"

    def __init__(self, knots: int) -> None:
        self.name, self.inner = f"{self.prefix}:{knots}", knots - 1
        self.kinks = tuple(f"time{i}" for i in range(1, knots))
        self.units = dict.fromkeys(self.kinks, "s") | {f"rate{i}": "1/s" for i in range(knots)}

    def _split(self, values: Floats) -> tuple[Floats, Floats]:
        times, inner = np.zeros_like(values[:, self.inner :]), values[:, : self.inner]
        times[:, 1:] = inner if values.dtype == object else np.sort(inner, axis=1)
        return times, values[:, self.inner :]

    def _slopes(self, widths: Floats, rates: Floats) -> Floats:
        return np.diff(rates, axis=1) / np.where(widths > 0, widths, np.inf)

    def cumulative(self, values: Floats, t: Floats) -> Floats:
        times, rates = self._split(values)
        widths = np.diff(times, axis=1)
        slopes = self._slopes(widths, rates)
        K = np.maximum(t - times[:, -1:], 0) * rates[:, -1:]
        for i in range(self.inner):
            age = np.minimum(np.maximum(t - times[:, i, None], 0), widths[:, i, None])
            K += _rise(age, rates[:, i, None], slopes[:, i, None])
        return K

    def law(self, values: NDArray[Any]) -> Propensity:
        times, rates = self._split(values[None])
        return PiecewiseLinear(times[0], rates[0])

    def guesses(self, sample: DwellSample) -> Floats:
        if self.inner <= 2:
            levels = np.array(list(combinations(_LEVELS, self.inner)))
        else:
            draws = np.random.default_rng(self.inner).random((_STARTS, self.inner))
            draws[0] = np.arange(1, self.inner + 1) / (self.inner + 1)
            levels = 0.93 * np.sort(draws, axis=1) ** np.resize([1, 2, 3], _STARTS)[:, None]
        times = sample.quantile(levels) * (1 + 1e-3 * np.arange(self.inner))
        rates = sample.hazard(np.pad(levels, ((0, 0), (1, 0))), reach=0.04)
        return np.hstack((times, rates))

    def simpler(self) -> Shape | None:
        return type(self)(self.inner) if self.inner > 2 else None

    def grown(self, values: Floats, sample: DwellSample) -> Floats:
        """The same distribution with one more knot, so that more knots never fit worse."""
        law, n = type(self)(self.inner).law(values), self.inner - 1
        between = np.diff(values[:n], prepend=0) / 2
        new = np.concatenate(
            (sample.quantile(np.array([*_LEVELS, 0.95, 0.99])), values[:n] - between)
        )
        rows = []
        for time in new:
            i = int(np.searchsorted(values[:n], time))
            rates = np.insert(values[n:], i + 1, law.propensity(time))
            rows.append(np.append(np.insert(values[:n], i, time), rates))
        return np.array(rows)

    def ranges(self, sample: DwellSample) -> list[Range]:
        last = sample.latest_knot
        first = min(max(float(sample.ages[0]) / 2, sample.shortest), last / 2)
        highest = 20 * float(sample.hazard(np.linspace(0, 0.95, 20), reach=0.03).max())
        rate = Range(0.0, highest, small=0.5 / float(sample.ages.mean()))
        final = Range(rate_range(sample).low, highest)
        return [Range(first, last)] * self.inner + [rate] * self.inner + [final]

    def tighten(self, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        low, high, n = low.copy(), high.copy(), self.inner
        low[:n] = np.maximum.accumulate(low[:n])
        high[:n] = np.minimum.accumulate(high[:n][::-1])[::-1]
        return low, high

    def canonical(self, values: Floats, constrained: bool) -> Floats:
        times, rates = self._split(values)
        return np.hstack((times[:, 1:], rates))


class Steps(Linear):
    """rate0 until time1, then rate1 until time2, and so on."""

    prefix = "steps"

    def _slopes(self, widths: Floats, rates: Floats) -> Floats:
        return np.zeros_like(widths)

    def law(self, values: NDArray[Any]) -> Propensity:
        times, rates = self._split(values[None])
        return PiecewiseLinear(np.repeat(times[0], 2)[1:], np.repeat(rates[0], 2)[:-1])
