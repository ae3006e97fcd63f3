"""The rotor's Fokker-Planck equation at a constant load, by Scharfetter-Gummel finite volumes.

Stators a whole number of half periods apart are in register, and only their count in each
conformation matters. A *slot* is a phase, relative to the rotor's, that stators can have; a
state is the number of stators in each slot. Turning the rotor by a *cell* (half a period, or
less for evenly spaced stators) only relabels the slots, so one cell is all that is solved.
"""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import exprel

from renewal import InputError
from simulate import physics, ring
from simulate.parameters import Motor
from simulate.physics import Array, Surface

# The numbers in one array of rates [node, from, to]; about ten such arrays are alive at once.
_MAX_RATES = 2**23
_DIGITS = 6


class UnsolvableError(InputError):
    """The steady state is beyond the solver, though the heun engine may still run the motor."""


@dataclass(frozen=True, eq=False)
class Grid:
    """All that does not depend on the load. Arrays are by [node, state] unless named otherwise."""

    motor: Motor
    slots: Array
    counts: NDArray[np.int64]  # [state, slot]
    relabel: NDArray[np.int64]  # the state at the start of the cell for each state at its end
    edges: Array  # the nodes and the end of the cell
    volumes: Array  # by node
    climb: Array  # the rise in energy to the next node
    hops: Array  # [node, from, to]
    switching: Array  # per unit prefactor


class Solution(NamedTuple):
    """Speed in rad/s, diffusion in rad²/s, and the switching rate per unit prefactor."""

    speed: float
    diffusion: float
    switching: float
    probability: Array
    excess_switching: Array


def register(motor: Motor, cw: bool) -> tuple[Array, NDArray[np.int64]]:
    """The distinct offsets, within half a period, of the stators from the first; their counts."""
    offsets = physics.stator_offsets(motor, cw)
    offsets = (offsets - offsets[0] + 10**-_DIGITS / 4) % 0.5 - 10**-_DIGITS / 4
    _, first, sizes = np.unique(offsets.round(_DIGITS), return_index=True, return_counts=True)
    return offsets[first], sizes


def is_mirror_symmetric(motor: Motor) -> bool:
    """Whether CW meets the stators in the same arrangement as CCW does."""
    (ccw, sizes), (cw, cw_sizes) = register(motor, False), register(motor, True)
    gaps, cw_gaps = np.diff(ccw, append=0.5), np.diff(cw, append=0.5)
    return len(gaps) == len(cw_gaps) and any(
        _same(np.roll(gaps, n), cw_gaps) and _same(np.roll(sizes, n), cw_sizes)
        for n in range(len(gaps))
    )


def mechanics(motor: Motor) -> Motor:
    """The motor without the two parameters that only scale its switching rate: a cache key."""
    return replace(motor, switch_rate=1.0, cw_preference=0.0)


@lru_cache(maxsize=4)
def make_grid(motor: Motor, cw: bool, refinement: int) -> Grid:
    """The grid with 2**refinement times the fewest nodes. Phase 0 is that of the first stator."""
    surface = Surface.of(motor)
    offsets, sizes = register(motor, cw)
    slots, gaps = np.append(offsets, offsets + 0.5), np.diff(offsets, append=0.5)
    shift = next(
        n
        for n in range(1, len(sizes) + 1)
        if _same(np.roll(gaps, n), gaps) and _same(np.roll(sizes, n), sizes)
    )
    edges = _edges(motor, slots, 0.5 * shift / len(sizes), sizes.max(), refinement)
    n_states = math.prod(sizes + 1)
    if (len(edges) - 1) * n_states**2 > _MAX_RATES:
        raise UnsolvableError(
            f"the steady state of {motor.stators} stators at {len(sizes)} different phases needs "
            f"{n_states} joint states on {len(edges) - 1} nodes, more than the solver can hold. "
            "Put more of them in register (a multiple of half a period apart), or simulate with "
            "the heun engine"
        )
    flipped = np.array(list(itertools.product(*(range(size + 1) for size in sizes))))
    counts = np.hstack((sizes - flipped, flipped))

    widths = np.diff(edges)
    phases = edges[:, None] + slots
    volumes = (widths + np.roll(widths, 1)) / 2
    # A box window jumps at a node, so each half of a volume has its own rate.
    share, nudge = (widths / 2 / volumes)[:, None], 1e-3 * widths.min()
    rates = share * physics.hop_rate(surface, phases[:-1] + nudge * surface.box)
    rates += (1 - share) * physics.hop_rate(surface, phases[:-1] - nudge * surface.box)
    hops = np.zeros((len(widths), n_states, n_states))
    for slot in range(len(slots)):
        sources = np.flatnonzero(counts[:, slot])
        after = counts[sources]
        after[:, slot] -= 1
        after[:, slot - len(sizes)] += 1
        hops[:, sources, state_index(after)] = np.outer(rates[:, slot], counts[sources, slot])
    return Grid(
        motor,
        slots,
        counts,
        state_index(np.roll(counts, shift, axis=1)),
        edges,
        volumes,
        np.diff(physics.energy(surface, phases) @ counts.T, axis=0),
        hops,
        np.exp(physics.switch_exponent(surface, phases[:-1]) @ counts.T),
    )


def state_index(counts: NDArray[np.int64]) -> NDArray[np.int64]:
    """The number of the state for each row of counts by slot."""
    unflipped, flipped = np.hsplit(counts, 2)
    return np.asarray(np.ravel_multi_index(tuple(flipped.T), unflipped[0] + flipped[0] + 1))


def solve(grid: Grid, torque: float) -> Solution:
    """The steady state on one grid, right to second order in its spacing."""
    period, states = grid.motor.period, np.arange(len(grid.counts))
    step = np.diff(grid.edges)[:, None] * period
    rise = grid.climb + torque * step
    # Each link leads from [node, state] to the next node, and there to the state `ahead`.
    nodes = np.arange(len(step))[:, None]
    next_nodes, ahead = np.roll(nodes, -1), np.tile(states, (len(step), 1))
    ahead[-1] = grid.relabel
    conductance = 1 / (grid.motor.friction * step * period)
    forth = conductance / exprel(np.minimum(rise, 600)) / grid.volumes[nodes]
    back = conductance / exprel(np.minimum(-rise, 600)) / grid.volumes[next_nodes]
    up, down = np.zeros((2, *grid.hops.shape))
    up[nodes, states, ahead], down[next_nodes, ahead, states] = forth, back

    reduced = ring.reduce_ring(grid.hops, up, down)
    p = ring.stationary(reduced)
    drift = forth * step
    drift[next_nodes, ahead] -= back * step
    # The angle plus its expected excess is a martingale, whose squared jumps add up to 2Dt.
    lead = ring.excess(reduced, p, drift)
    spread = np.sum(
        (p * forth + p[next_nodes, ahead] * back) * (step + lead[next_nodes, ahead] - lead) ** 2
    ) + np.sum(p[:, :, None] * grid.hops * (lead[:, None, :] - lead[:, :, None]) ** 2)
    return Solution(
        float(np.vdot(p, drift)),
        float(spread / 2),
        float(np.vdot(p, grid.switching)),
        p,
        ring.excess(reduced, p, grid.switching),
    )


def unfold(grid: Grid, values: Array) -> tuple[Array, Array]:
    """The phases of a whole period, both ends included, and `values` by [phase, state] there."""
    n_cells, pieces = round(1 / grid.edges[-1]), [values]
    for _ in range(n_cells):
        pieces.append(pieces[-1][:, grid.relabel])
    phases = (np.arange(n_cells)[:, None] / n_cells + grid.edges[:-1]).ravel()
    return np.append(phases, 1), np.concatenate(pieces)[: len(phases) + 1]


def _edges(motor: Motor, slots: Array, cell: float, in_register: int, refinement: int) -> Array:
    """Nodes on every kink of the energy and the rates, and crowded towards those of the energy."""
    kinks = np.array([0, motor.barrier_position, motor.stroke_start])
    window = motor.window_centre + motor.window_width * np.array([-0.5, 0, 0.5])
    knots = (np.concatenate((kinks, motor.mirror_offset - kinks, window))[:, None] - slots) % cell
    knots = np.sort(np.append(knots, [0, cell]))
    knots = knots[np.diff(knots, prepend=-1) > 1e-9]
    knots[-1] = cell

    steepest = physics.steepest_slope(motor)
    walls = (kinks[:, None] - slots).ravel() % cell
    fine = np.union1d(np.linspace(0, cell, 4001), knots)
    distance = np.abs((fine[:, None] - walls + cell / 2) % cell - cell / 2).min(axis=1)
    widest = min(0.02, motor.window_width / 10) / math.sqrt(motor.stators)
    spacing = np.minimum(0.5 / (1 + in_register * steepest) + 0.3 * distance, widest)
    measure = np.append(0, np.cumsum(np.diff(fine) / spacing[1:]))
    marks = np.interp(knots, fine, measure)
    wanted = np.diff(marks)
    parts = np.ones(len(wanted), dtype=int)
    while parts.sum() < wanted.sum() * 0.75 or parts.sum().item().bit_count() > 1:
        parts[np.argmax(wanted / parts)] += 1
    at_knots = np.append(0, np.cumsum(parts)) << refinement
    return np.interp(np.interp(np.arange(at_knots[-1] + 1), at_knots, marks), measure, fine)


def _same(first: NDArray[np.generic], second: NDArray[np.generic]) -> bool:
    return np.allclose(first, second, rtol=0, atol=10**-_DIGITS)
