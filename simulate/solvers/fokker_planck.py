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
from simulate.model import physics
from simulate.model.parameters import Motor
from simulate.model.physics import Array, Surface
from simulate.solvers.hop_chain import HopChain
from simulate.solvers.ring import Links, Ring

# `Ring` holds about ten arrays of nodes × states² rates; `HopChain`, a hundred of nodes × states.
_MAX_RATES, _MAX_UNKNOWNS = 2**21, 2**18
_DIGITS = 6


class UnsolvableError(InputError):
    """The steady state is beyond the solver, though a resolved engine may still run the motor."""


@dataclass(frozen=True, eq=False)
class PhaseGrid:
    """All that does not depend on the load. Arrays are by [node, state] unless named otherwise."""

    motor: Motor
    slots: Array
    counts: NDArray[np.int64]  # [state, slot]
    relabel: NDArray[np.int64]  # the state at the start of the cell for each state at its end
    edges: Array  # the nodes and the end of the cell
    volumes: Array  # by node
    climb: Array  # the rise in energy to the next node
    hops: Links
    switching: Array  # per unit prefactor


class RotorSolution(NamedTuple):
    """Speed in rad/s, diffusion in rad²/s, and the switching rate per unit prefactor.

    `excess` is by [node, state, 2]: the switches and the rad to come, beyond the mean ones.
    """

    speed: float
    diffusion: float
    switching: float
    probability: Array
    excess: Array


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


def same_register(motor: Motor) -> bool:
    """Whether CW and CCW have the very same grid, counted from the first stator."""
    ccw, cw = register(motor, False), register(motor, True)
    return len(ccw[0]) == len(cw[0]) and all(map(_same, ccw, cw))


def mechanics(motor: Motor) -> Motor:
    """The motor without the two parameters that only scale its switching rate: a cache key."""
    return replace(motor, switch_rate=1.0, cw_preference=0.0)


@lru_cache(maxsize=4)
def make_grid(motor: Motor, cw: bool, refinement: int) -> PhaseGrid:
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
    if (len(edges) - 1) * n_states > _MAX_UNKNOWNS:
        raise UnsolvableError(
            f"the steady state of {motor.stators} stators at {len(sizes)} different phases needs "
            f"{n_states} joint states on {len(edges) - 1} nodes, more than the solver can hold. "
            "Put more of them in register (a multiple of half a period apart), or simulate with "
            "the metropolis or heun engine"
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
    before, slot = np.nonzero(counts)
    one = np.eye(len(slots), dtype=int)
    after = state_index(counts[before] - one[slot] + one[slot - len(sizes)])
    node, hop = np.nonzero(rates[:, slot])
    hops = Links(
        node * n_states + before[hop],
        node * n_states + after[hop],
        rates[node, slot[hop]] * counts[before, slot][hop],
    )
    return PhaseGrid(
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


def solve(grid: PhaseGrid, torque: float) -> RotorSolution:
    """The steady state on one grid, right to second order in its spacing."""
    period, hops, (n_nodes, n_states) = grid.motor.period, grid.hops, grid.climb.shape
    here = np.arange(n_nodes * n_states)
    ahead = np.append(here[n_states:], grid.relabel)
    # The moves to the next node, and then those back from it.
    source, target = np.append(here, ahead), np.append(ahead, here)
    step = np.outer([1, -1], np.diff(grid.edges).repeat(n_states) * period).ravel()
    rise = np.append(grid.climb, -grid.climb) + torque * step
    resistance = grid.motor.friction * np.abs(step) * period * grid.volumes[source // n_states]
    moves = Links(source, target, 1 / (resistance * exprel(np.minimum(rise, 600))))

    solver = Ring if n_nodes * n_states**2 <= _MAX_RATES else HopChain
    chain = solver(moves, hops, (n_nodes, n_states))
    p, drift = chain.stationary(), np.bincount(source, moves.rate * step).astype(float)
    # The angle plus its expected excess is a martingale, whose squared jumps add up to 2Dt.
    lead, switching = chain.excess(p, drift), grid.switching.ravel()
    spread = sum(
        p[links.source] * links.rate @ (turn + lead[links.target] - lead[links.source]) ** 2
        for links, turn in ((moves, step), (hops, 0))
    )
    return RotorSolution(
        float(p @ drift),
        float(spread / 2),
        float(p @ switching),
        p.reshape(n_nodes, n_states),
        np.column_stack((chain.excess(p, switching), lead)).reshape(n_nodes, n_states, 2),
    )


def unfold(grid: PhaseGrid, values: Array) -> tuple[Array, Array]:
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
