"""Sums of dwell times on nested lattices, which span many decades with few points. Compiled.

A distribution is an array (rows, levels, cells) of its survival function averaged over each cell,
whose differences are masses. The cells of a level are COARSENING times as wide as those of the
level below, and all start at 0. Every sum has positive terms only, so that the far tail keeps its
digits.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from renewal.arguments import Floats
from renewal.support.jit import fast_jit

Indices = NDArray[np.intp]
COARSENING = 4
_BLOCK = 8


@fast_jit
def spread(own_cells: Floats, levels: int, cells: int) -> Floats:
    """The lattice from rows that list each age once, at the finest level that has it."""
    shared = cells // COARSENING
    result = np.empty((len(own_cells), levels, cells))
    for row in range(len(own_cells)):
        for level in range(levels):
            source, target = own_cells[row, level * (cells - shared) :], result[row, level]
            for i in range(cells):
                target[i] = source[i]
            _nest(result[row], level)
    return result


@fast_jit
def drop_short(own: Floats, own_long: Floats, other: Floats, other_long: Floats) -> Floats:
    """A seen dwell time is a long one, followed by any number of pairs (short other, any own).

    `own_long` and `other_long` are the chances of outlasting the dead time.
    """
    rows, levels, cells = own.shape
    seen, first, short = np.empty(own.shape), np.empty((levels, cells)), np.empty((levels, cells))
    pair, masses = np.empty(cells), np.zeros(cells + _BLOCK)
    for row in range(rows):
        long, missed = other_long[row], max(1 - other_long[row], 1e-12)
        per_long, per_missed = 1 / own_long[row], 1 / missed
        for level in range(levels):
            a, b, result = own[row, level], other[row, level], seen[row, level]
            f, s = first[level], short[level]
            for i in range(cells):
                f[i] = min(a[i] * per_long, 1.0)
                s[i] = min(max(b[i] - long, 0.0) * per_missed, 1.0)
            _nest(first, level)
            _nest(short, level)
            _add(s, a, pair)
            for i in range(cells):
                result[i] = (1 - missed) * f[i] + missed * pair[i]
            _renew(result, pair, missed, masses)
            _nest(seen[row], level)
    return seen


@fast_jit
def count_frames(true: Floats, frame_level: int, share: Floats) -> Floats:
    """A run of frames is a dwell time that holds a frame, and more such with a fixed chance."""
    rows, levels, cells = true.shape
    seen = np.empty((rows, levels - frame_level, cells))
    first, masses = np.empty(cells), np.zeros(cells + _BLOCK)
    for row in range(rows):
        per_frame = 1 / true[row, frame_level, 0]
        goes_on = min(max(1 - share[row] * per_frame, 0.0), 1.0)
        for level in range(levels - frame_level):
            source, result = true[row, frame_level + level], seen[row, level]
            for i in range(cells):
                first[i] = result[i] = source[i] * per_frame
            _renew(result, first, goes_on, masses)
            _nest(seen[row], level)
    return seen


@fast_jit
def share_seen(cw: Floats, ccw: Floats, level: int, cells: int) -> Floats:
    """The share of cycles that frames see: the mean of the inverse of G(z)/z over one frame."""
    shares = np.empty(len(cw))
    cycle, result, masses = np.empty(cells), np.empty(cells), np.zeros(cells + _BLOCK)
    for row in range(len(cw)):
        a, b = cw[row, level], ccw[row, level]
        _add(a, b, cycle)
        for i in range(cells):
            result[i] = a[i] + b[i] - cycle[i]
        _renew(result, cycle, 1.0, masses)
        total = 0.0
        for i in range(cells):
            total += result[i]
        shares[row] = total / cells
    return shares


@fast_jit
def read(lattice: Floats, cells: Indices, weights: Floats, least: float) -> Floats:
    """K at some ages, each a weighted sum of K in two `cells`, which are flat indices."""
    K = np.zeros((len(lattice), len(cells)))
    for row in range(len(lattice)):
        survival = lattice[row].ravel()
        for i in range(len(cells)):
            for j in range(2):
                if weights[i, j] != 0:
                    K[row, i] -= weights[i, j] * math.log(max(survival[cells[i, j]], least))
    return K


@fast_jit
def extend(
    K: Floats, true: Floats, ages: Floats, columns: Indices, around: Indices, weights: Floats
) -> None:
    """Add to `columns` of K its rise beyond the lattice, whose last two cells are K's last columns.

    `true` is the true K at `ages`: those two cells, and then far ones. A column takes the rise at
    three of these, with `weights`. Missed events slow an exponential tail by a constant factor and
    leave a power law as it is, so their effect fades as the propensity falls.
    """
    rise = np.zeros(ages.size - 1)
    for row in range(len(K)):
        first = max(true[row, 1] - true[row, 0], 1e-200)
        slowing = min(max(1 - (K[row, -1] - K[row, -2]) / first, 0.0), 1 - 1e-6)
        for i in range(1, rise.size):
            step = max(true[row, i + 1] - true[row, i], 0.0)
            fall = step / (ages[i + 1] - ages[i]) * (ages[1] - ages[0]) / first
            rise[i] = rise[i - 1] + step * (1 - slowing * min(fall, 1.0))
        for i in range(columns.size):
            total = 0.0
            for j in range(3):
                total += weights[i, j] * rise[around[i, j]]
            # Where K soars, the interpolation would dip below the node before.
            K[row, columns[i]] += max(total, rise[around[i, 0]])


@fast_jit
def _nest(lattice: Floats, level: int) -> None:
    """Overwrite the start of a level with the means of the finer one."""
    if level:
        fine, coarse = lattice[level - 1], lattice[level]
        for i in range(fine.size // COARSENING):
            total = 0.0
            for j in range(COARSENING):
                total += fine[COARSENING * i + j]
            coarse[i] = total / COARSENING


@fast_jit
def _add(first: Floats, second: Floats, total: Floats) -> None:
    """The survival of the sum of two independent dwell times."""
    for i in range(total.size):
        total[i] = first[i]
    before = 1.0
    for i in range(total.size):
        mass, before, target = before - first[i], first[i], total[i:]
        if mass > 0:
            for j in range(target.size):
                target[j] += mass * second[j]
        if before == 0:
            break


@fast_jit
def _renew(w: Floats, survival: Floats, chance: float, m: Floats) -> None:
    """Solve w = source + chance (density of `survival` ∗ w), where `w` holds the source at first.

    Most of a fit's time is spent here. Eight solved cells act on the later ones in one pass, which
    saves seven of eight loads and stores.
    """
    n = w.size
    gain = 1 / max(1 - chance + chance * survival[0], 1e-100)
    scale, later = chance * gain, survival[1:]
    for i in range(n - 1):
        m[i] = scale * max(survival[i] - later[i], 0.0)
    for i in range(n):
        w[i] *= gain
    m0, m1, m2, m3, m4, m5, m6 = m[0], m[1], m[2], m[3], m[4], m[5], m[6]
    for start in range(0, n, _BLOCK):
        v, rest = w[start:], w[start + _BLOCK :]
        a = v[0]
        b = v[1] + m0 * a
        c = v[2] + m1 * a + m0 * b
        d = v[3] + m2 * a + m1 * b + m0 * c
        e = v[4] + m3 * a + m2 * b + m1 * c + m0 * d
        f = v[5] + m4 * a + m3 * b + m2 * c + m1 * d + m0 * e
        g = v[6] + m5 * a + m4 * b + m3 * c + m2 * d + m1 * e + m0 * f
        h = v[7] + m6 * a + m5 * b + m4 * c + m3 * d + m2 * e + m1 * f + m0 * g
        v[1], v[2], v[3], v[4], v[5], v[6], v[7] = b, c, d, e, f, g, h
        for j in range(rest.size):
            early = a * m[j + 7] + b * m[j + 6] + c * m[j + 5] + d * m[j + 4]
            rest[j] += early + (e * m[j + 3] + f * m[j + 2] + g * m[j + 1] + h * m[j])
