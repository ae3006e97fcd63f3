"""Assumed density filtering of each cell's time scales. Importing this module imports numba.

A cell's latent state is (u_cw, u_ccw, x): its two log time scales, and a unit Ornstein-Uhlenbeck
process. In state s its clock runs at the pace exp(-u_s - a_s x), so a dwell time has the log time
scale v = u_s + a_s x̄, with the mean of x during it. The belief about the state
is kept normal. Each dwell time's likelihood is integrated over v by quadrature, which gives its
term of the log-likelihood, and the exact mean and variance of v after it.
"""

from __future__ import annotations

import math
from functools import partial
from typing import Any

import numpy as np

from renewal.arguments import Floats
from renewal.support.jit import FAST_MATH, fast_jit, jit
from validation.within_cell.tables import MERGED, MERGED_ODDS, REMAINDER, SURVIVAL

_inline = partial(jit, fastmath=FAST_MATH, forceinline=True, _nrt=False)


def _rules() -> tuple[Floats, Floats, Any, Floats]:
    """Nodes, weights, their number and their least spacing, for a standard normal variable."""
    rules = [np.polynomial.hermite_e.hermegauss(n) for n in (3, 5, 9)]
    rules += [(z := np.linspace(-4.5, 4.5, n), np.exp(-(z**2) / 2)) for n in (25, 61)]
    nodes, weights = np.zeros((2, len(rules), 61))
    for i, (z, weight) in enumerate(rules):
        nodes[i, : z.size], weights[i, : z.size] = z, weight / weight.sum()
    spacings = np.array([np.diff(z).min() for z, _ in rules])
    return nodes, weights, np.array([z.size for z, _ in rules]), spacings


_NODES, _WEIGHTS, _SIZES, _SPACINGS = _rules()
# Each rule serves until the standard deviation of v is this many widths of the likelihood.
_REACHES = np.array([0.2, 0.55, 1.0, 2.0])
_LEAST_VARIANCE = 1e-8
# Differences of a survival function have no digits below this.
_ROUNDING = 1e-13
_TINY = 1e-280
# Flickering far below the dead time would explain any record, so no more is taken to be missed.
_LEAST_SEEN = 0.1


@_inline
def _at(tables: Floats, table: int, kind: int, place: float) -> float:
    """A quadratic B-spline, which keeps a survival function falling and smooths its kinks."""
    place = min(max(place, 0.5), tables.shape[2] - 1.501)
    i = np.uint64(place + 0.5)
    one, t, k = np.uint64(1), np.uint64(table), np.uint64(kind)
    left, middle, right = tables[t, k, i - one], tables[t, k, i], tables[t, k, i + one]
    before = i + 0.5 - place
    after = 1 - before
    return middle + 0.5 * ((left - middle) * before * before + (right - middle) * after * after)


@_inline
def _mean(belief: Floats, row: int, cw: float, ccw: float, x: float) -> float:
    return belief[row, 0] * cw + belief[row, 1] * ccw + belief[row, 2] * x


@_inline
def _covariances(belief: Floats, row: int, cw: float, ccw: float, x: float) -> Any:
    """Of the latent state with this combination of it, and then the combination's variance."""
    a = belief[row, 3] * cw + belief[row, 5] * ccw + belief[row, 6] * x
    b = belief[row, 5] * cw + belief[row, 4] * ccw + belief[row, 7] * x
    c = belief[row, 6] * cw + belief[row, 7] * ccw + belief[row, 8] * x
    return a, b, c, max(a * cw + b * ccw + c * x, 0.0) + _LEAST_VARIANCE


@_inline
def _update(belief: Floats, row: int, covariances: Any, sd: float, sums: Any) -> None:
    """`sums` are those of the likelihood times 1, z and z² over nodes `sd` × z from the mean."""
    a, b, c, variance = covariances
    total, first, second = sums
    slope = first / total
    bend = max((second / total - slope * slope - 1) / (sd * sd), -0.995 / variance)
    slope /= sd
    belief[row, 0] += a * slope
    belief[row, 1] += b * slope
    belief[row, 2] += c * slope
    belief[row, 3] += a * a * bend
    belief[row, 4] += b * b * bend
    belief[row, 5] += a * b * bend
    belief[row, 6] += a * c * bend
    belief[row, 7] += b * c * bend
    belief[row, 8] += c * c * bend


@_inline
def _relax(belief: Floats, row: int, memory: float) -> None:
    belief[row, 2] *= memory
    belief[row, 6] *= memory
    belief[row, 7] *= memory
    belief[row, 8] = 1 + (belief[row, 8] - 1) * memory * memory


@_inline
def _memories(span: float) -> Any:
    """Over `span` correlation times: what x's end and its mean keep of its start, and the
    stationary variance of that mean."""
    span = max(span, 1e-6)
    of_mean = -math.expm1(-span) / span
    return 1 - span * of_mean, of_mean, 2 * (1 - of_mean) / span if span > 1e-3 else 1 - span / 3


@_inline
def _enter(belief: Floats, row: int, memories: Any, tilt: float) -> Any:
    """Put x's mean over a dwell time in the place of x. Returns the moments of x at its end.

    The mean changes as the dwell time goes on, so the density of a switch has the factor
    d(log t - v)/d(log t) = 1 - a (end - mean) + ..., where a is `tilt`. That shifts the belief, and
    its expected value is returned last. Being a derivative, it keeps the density normalised.
    """
    of_end, of_mean, stationary = memories
    x, cw, ccw, excess = belief[row, 2], belief[row, 6], belief[row, 7], belief[row, 8] - 1
    var_mean, var_end = stationary + of_mean**2 * excess, 1 + of_end**2 * excess
    both, lag = of_mean + of_end * of_mean * excess, of_end - of_mean
    factor = max(1 - tilt * lag * x + tilt**2 * (stationary - of_mean), 0.1)
    tilt /= factor
    belief[row, 0] -= tilt * lag * cw
    belief[row, 1] -= tilt * lag * ccw
    belief[row, 2] = of_mean * x - tilt * (both - var_mean)
    belief[row, 6], belief[row, 7], belief[row, 8] = of_mean * cw, of_mean * ccw, var_mean
    return (
        of_end * x - tilt * (var_end - both),
        of_end * cw,
        of_end * ccw,
        both,
        var_end,
        factor,
    )


@_inline
def _leave(belief: Floats, row: int, end: Any, cw: float, ccw: float, x: float) -> float:
    """Put x at the end in the place of its mean. Returns its covariance with that combination."""
    belief[row, 2], belief[row, 6], belief[row, 7], belief[row, 8] = end[0], end[1], end[2], end[4]
    return end[1] * cw + end[2] * ccw + end[3] * x


@_inline
def _first_state(belief: Floats, row: int, sign: float, log_odds: float, loading: float) -> float:
    """A cell is met in a state with the chance of its bias: much of what a stuck one tells."""
    covariances = _covariances(belief, row, 1.0, -1.0, loading)
    centre, sd = log_odds + _mean(belief, row, 1.0, -1.0, loading), math.sqrt(covariances[3])
    total = first = second = 0.0
    for k in range(_SIZES[3]):
        z = _NODES[3, k]
        term = _WEIGHTS[3, k] / (1 + math.exp(min(-sign * (centre + sd * z), 200.0)))
        total, first, second = total + term, first + term * z, second + term * z * z
    _update(belief, row, covariances, sd, (total, first, second))
    return math.log(total)


@_inline
def _missed(tables: Floats, table: int, place: float, sd: float, step: float) -> Any:
    """The odds that a dwell time is missed, and how log(1 + odds) changes with its time scale."""
    sd = max(sd, step)
    above = max(_at(tables, table, SURVIVAL, place - sd / step), _LEAST_SEEN)
    below = max(_at(tables, table, SURVIVAL, place + sd / step), _LEAST_SEEN)
    seen = math.sqrt(above * below)
    return max(1 / seen - 1, 0.0), math.log(below / above) / (2 * sd)


@_inline
def _rest(tables: Floats, table: int, place: float) -> float:
    """What remains on average of a dwell time that has reached an age, over the mean."""
    return _at(tables, table, REMAINDER, place) / _at(tables, table, SURVIVAL, place)


@fast_jit
def run_filter(
    dwells: Any,
    origin: float,
    step: float,
    dead_time: float,
    tables: Floats,
    means: Floats,
    widths: Floats,
    table_of: Any,
    effects: Floats,
    terms: Floats,
    beliefs: Floats,
) -> None:
    """Add each row's log-likelihood to `terms`, and leave row 0's last `beliefs` for each cell.

    `tables` start at the log age `origin`, and their merged dwell times are for `dead_time`. A
    row has a table for each state, and the `effects` (var u_cw, var u_ccw, their covariance, a_cw,
    a_ccw, 1/τ). All rows share the quadrature rule of row 0, so that their differences are smooth.
    """
    rows, per_step = len(effects), 1 / step
    belief, rests = np.zeros((rows, 9)), np.zeros(len(tables))
    for table in range(len(tables) if dead_time > 0 else 0):
        rests[table] = _rest(tables, table, (math.log(dead_time) - origin) * per_step)
    for j in range(dwells.cell.size):
        state, group, resolution = dwells.state[j], dwells.group[j], dwells.resolution[j]
        is_cw, aged, ended = 1.0 - state, dwells.aged[j], dwells.ended[j]
        is_first = j == 0 or dwells.cell[j] != dwells.cell[j - 1]
        if is_first:
            belief[:] = 0.0
            belief[:, 3:6] = effects[:, :3]
            belief[:, 8] = 1.0
        kind, truncated = REMAINDER if aged else SURVIVAL, resolution > 0 and not aged
        limit = math.log(resolution) - origin if resolution > 0 else 0.0
        rule, rate, memories = 0, 0.0, (1.0, 1.0, 1.0)
        for row in range(rows):
            own, other = table_of[row, state], table_of[row, 1 - state]
            loading, other_loading = effects[row, 3 + state], effects[row, 4 - state]
            if is_first and aged:
                sign = 2 * is_cw - 1
                terms[group, row] += _first_state(
                    belief,
                    row,
                    sign,
                    sign * math.log(means[own] / means[other]),
                    sign * (loading - other_loading),
                )
            v, end, modulated = 0.0, (0.0, 0.0, 0.0, 0.0, 0.0, 1.0), effects[row, 5] > 0
            if modulated:
                if effects[row, 5] != rate:
                    rate = effects[row, 5]
                    memories = _memories(rate * dwells.duration[j])
                if dwells.gap[j] > 0:
                    _relax(belief, row, math.exp(-rate * dwells.gap[j]))
                end = _enter(belief, row, memories, loading * ended)
                # The mean of an unsteady pace exceeds the pace at the mean of x.
                v = -(loading**2) * (1 - memories[2]) / 2
            v += _mean(belief, row, is_cw, 1 - is_cw, loading)

            # Missed dwell times of the other state lengthen this one, and so couple the two.
            log_age, odds, coupling = dwells.log_age[j], 0.0, 0.0
            merged, merged_place, nearer, further = MERGED, 0.0, 0.0, 0.0
            if dead_time > 0 and resolution > 0:
                w = _mean(belief, row, 1 - is_cw, is_cw, other_loading)
                sd = math.sqrt(_covariances(belief, row, 1 - is_cw, is_cw, other_loading)[3])
                odds, coupling = _missed(tables, other, (limit - w) * per_step, sd, step)
                # In units of the true mean: what follows the dead time, and what merging adds.
                scale, rest = math.exp(v), _rest(tables, own, (limit - v) * per_step)
                added = odds * (1 + resolution / (2 * scale * means[own]))
                # The tables are for one dead time, and hold a missed dwell time of half of that.
                merged_age = dwells.age[j] - resolution - (resolution - dead_time * scale) / 2
                if aged:
                    log_age -= math.log1p(added / rest)
                elif not ended:
                    beyond = max(math.exp(log_age) - resolution, 0.0)
                    log_age = math.log(resolution + beyond / (1 + added / rest))
                elif merged_age > 0:
                    i, capped = 0, min(odds, MERGED_ODDS[-1])
                    while capped > MERGED_ODDS[i + 1]:
                        i += 1
                    share = (capped - MERGED_ODDS[i]) / (MERGED_ODDS[i + 1] - MERGED_ODDS[i])
                    weight = odds / (1 + odds) * dwells.per_log_age[j] / merged_age
                    merged, nearer, further = MERGED + i, weight * (1 - share), weight * share
                    # This stretch makes the mean of the merged dwell times exact.
                    pair = 1 + dead_time / (2 * means[own])
                    stretch = (rest + pair + added) / (rests[own] + pair * (1 + capped))
                    merged_place = (math.log(merged_age / stretch) - v - origin) * per_step

            cw, ccw = is_cw + coupling * (1 - is_cw), 1 - is_cw + coupling * is_cw
            x = loading + coupling * other_loading
            with_cw, with_ccw, with_x, variance = _covariances(belief, row, cw, ccw, x)
            if modulated:
                with_x = _leave(belief, row, end, cw, ccw, x)
            if row == 0:
                while rule < _REACHES.size and variance > (_REACHES[rule] * widths[state]) ** 2:
                    rule += 1
            # Each node stands for the ages up to its neighbours, so no jump of a density falls
            # between two. That takes a part of the variance.
            spacing = _SPACINGS[rule] if ended else 0.0
            sd = math.sqrt(variance / (1 + spacing * spacing / 12))
            width = math.sqrt(dwells.log_width[j] ** 2 + (spacing * sd) ** 2)
            direct = 1 / (width * (1 + odds)) if ended and not aged else 1 / width if ended else 1.0
            place, half = (log_age - v - origin) * per_step, width / 2 * per_step
            total = first = second = 0.0
            for k in range(_SIZES[rule]):
                z = _NODES[rule, k]
                shift = sd * z * per_step
                if ended:
                    reached = _at(tables, own, kind, place - shift - half)
                    term = reached - _at(tables, own, kind, place - shift + half)
                    term = max(term, _ROUNDING * reached)
                else:
                    term = _at(tables, own, kind, place - shift)
                if truncated:
                    seen = _at(tables, own, SURVIVAL, (limit - v) * per_step - shift)
                    term = min(term / seen, 1.0)
                term *= direct
                if nearer + further > 0:
                    term += nearer * _at(tables, own, merged, merged_place - shift)
                    term += further * _at(tables, own, merged + 1, merged_place - shift)
                term = (term + _TINY) * _WEIGHTS[rule, k]
                total, first, second = total + term, first + term * z, second + term * z * z
            _update(belief, row, (with_cw, with_ccw, with_x, variance), sd, (total, first, second))
            terms[group, row] += math.log(total * end[5])
        for i in range(9):
            beliefs[dwells.cell[j], i] = belief[0, i]
