"""The bias of the rotor's time step, computed without sampling.

The surfaces have kinks, so the bias follows no simple power of the step. But the steps form a
Markov chain, whose steady state on a lattice of phases can be set against the exact one. As in
`fokker_planck`, the lattice covers one cell, and its states count the stators in each slot.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lu_factor, lu_solve

from simulate.model import physics
from simulate.model.parameters import Motor
from simulate.model.physics import Array, Surface
from simulate.solvers.fokker_planck import UnsolvableError, make_grid, register, state_index
from simulate.solvers.steady_state import converged

_MAX_UNKNOWNS = 2500
_SIGMAS, _DRAWS, _PARTS = 6, 241, 8


class StepBias(NamedTuple):
    """Relative errors, and the share of switches that are undone only because steps are refused."""

    speed: float
    switching: float
    rebound: float = 0.0


class _Lattice(NamedTuple):
    """`phase` is that of each node, as [node, 1, 1]; results are by [node, state, move]."""

    surface: Surface
    slots: Array
    counts: NDArray[np.int64]
    phase: Array
    spacing: float
    mobility: float  # the move, in periods, for a slope of 1 kT per period
    tilt: float  # the load, in kT per period

    def total(self, term: Callable[[Surface, Any], Any], phase: Array) -> Array:
        """One stator's `term`, summed over all."""
        pairs = zip(self.slots, self.counts.T, strict=True)
        return np.asarray(sum(n[:, None] * term(self.surface, phase + slot) for slot, n in pairs))

    def drift(self, phase: Array) -> Array:
        return -self.mobility * (self.total(physics.slope, phase) + self.tilt)

    def free_energy(self, phase: Array, exponent: Callable[..., Any] | None = None) -> Array:
        """-log of the mean of exp(exponent - U) around each phase: walls are steep for a node."""
        parts = [phase + ((n + 0.5) / _PARTS - 0.5) * self.spacing for n in range(_PARTS)]
        logs = [
            (self.total(exponent, part) if exponent else 0) - self.total(physics.energy, part)
            for part in parts
        ]
        return math.log(_PARTS) - np.logaddexp.reduce(logs)


def in_register(motor: Motor) -> int:
    """The most stators that meet a barrier together."""
    offsets, sizes = register(motor, False)
    apart = np.abs((offsets[:, None] - offsets + 0.25) % 0.5 - 0.25)
    return int(((apart < motor.barrier_position / 5) @ sizes).max())


@lru_cache(maxsize=256)
def lattice_bias(motor: Motor, method: str, load: float, dt: float, stride: int) -> StepBias:
    """The bias of "heun" or "metropolis" steps under a constant load, with events every `stride`.

    Raises `UnsolvableError` if the joint states of several stators are too many.
    """
    grid, mobility = make_grid(motor, False, 0), dt / (motor.friction * motor.period**2)
    kick, steepest = math.sqrt(2 * mobility), in_register(motor) * physics.steepest_slope(motor)
    fewest = max(5 / kick, 400, steepest / 2 if method == "metropolis" else 0)
    cell, n_states = grid.edges[-1], len(grid.counts)
    n = math.ceil(200 * math.ceil(fewest / 200 - 1e-9) * cell - 1e-9)
    if n * n_states > _MAX_UNKNOWNS:
        if motor.stators > 1:
            raise UnsolvableError(f"the steps of {motor.stators} stators need too large a lattice")
        # No lattice resolves such a step. Where one does, Heun's bias follows this power of the
        # energy that the noise of a step climbs, and Metropolis's is smaller.
        return StepBias(*[(kick * (steepest + abs(load) * motor.period) / 8) ** 4] * 2)

    phase = (np.arange(n)[:, None, None] + 0.5) * cell / n
    lattice = _Lattice(
        Surface.of(motor), grid.slots, grid.counts, phase, cell / n, mobility, load * motor.period
    )
    shifts, chances = (_metropolis_moves if method == "metropolis" else _heun_moves)(lattice)
    hopped, hops = _hops(lattice, dt)
    p = _stationary(
        np.dstack((_landings(lattice, grid.relabel, shifts), hopped)), np.dstack((chances, hops))
    )
    speed = np.sum(p * chances * shifts) * lattice.spacing * motor.period / dt
    if method == "metropolis":
        exponent = lattice.free_energy(phase) - lattice.free_energy(phase, physics.switch_exponent)
    else:
        exponent = lattice.total(physics.switch_exponent, phase)
    rate = np.exp(exponent)
    flux = p * rate
    # The chain feels a hop's new rate at once. The engines first do so a whole stride later.
    overlooked = (stride + 1) / 2 * np.sum(p * hops * (rate.ravel()[hopped] - rate))

    rebound = 0.0
    if method == "metropolis":
        landed = lattice._replace(slots=-lattice.slots, phase=motor.mirror_offset - phase[::-1])
        accepted = _metropolis_moves(landed)[1][::-1].sum(axis=2, keepdims=True)
        fastest = max(physics.switch_prefactor(motor, cw) for cw in (False, True))
        held = fastest * np.exp(np.minimum(-exponent, 300)) * dt * np.maximum(1 - accepted, 0)
        rebound = np.sum(flux * held / (held + accepted + 1e-300)) / flux.sum()

    exact = converged(motor, load, False)[1]
    scale = max(abs(exact.speed), exact.diffusion / motor.period)  # the speed vanishes at stall
    errors = (speed - exact.speed) / scale, (flux.sum() - overlooked) / exact.switching - 1, rebound
    return StepBias(*map(float, errors))


def _heun_moves(lattice: _Lattice) -> tuple[NDArray[np.int64], Array]:
    """The shifts of a step, in nodes, and their chances."""
    normal = np.linspace(-_SIGMAS, _SIGMAS, _DRAWS)
    weight = np.exp(-(normal**2) / 2) / np.exp(-(normal**2) / 2).sum()
    # Sharing a landing between two nodes adds variance, which is taken off the noise.
    noise = normal * math.sqrt(2 * lattice.mobility - lattice.spacing**2 / 6)
    # Starts spread round each node by the golden ratio, since a kink may lie anywhere there.
    start = lattice.phase + ((np.arange(_DRAWS) * 0.618034) % 1 - 0.5) * lattice.spacing
    first = lattice.drift(start)
    move = (first + lattice.drift(start + first + noise)) / 2 + noise
    below, share = np.divmod(move / lattice.spacing, 1)
    return np.dstack((below, below + 1)).astype(int), np.dstack((1 - share, share)) * np.tile(
        weight, 2
    )


def _metropolis_moves(lattice: _Lattice) -> tuple[NDArray[np.int64], Array]:
    """The shifts of an accepted step, in nodes, and their chances."""
    kick, spacing, n = math.sqrt(2 * lattice.mobility), lattice.spacing, len(lattice.phase)
    reach = math.ceil(min(_SIGMAS * kick + np.abs(lattice.drift(lattice.phase)).max(), 1) / spacing)
    shifts = np.arange(-reach, reach + 1)
    wider = lattice.phase[0] + np.arange(-reach, n + reach)[:, None, None] * spacing
    energies, drifts = (
        np.lib.stride_tricks.sliding_window_view(values[..., 0], len(shifts), axis=0)
        for values in (lattice.free_energy(wider) + lattice.tilt * wider, lattice.drift(wider))
    )
    there = -(((shifts * spacing - drifts[..., [reach]]) / kick) ** 2) / 2
    back = -(((shifts * spacing + drifts) / kick) ** 2) / 2 + energies[..., [reach]] - energies
    return shifts, np.exp(np.minimum(there, back)) * spacing / (kick * math.sqrt(math.tau))


def _landings(lattice: _Lattice, relabel: NDArray[np.int64], shifts: Any) -> NDArray[np.int64]:
    """The number of the [node, state] that each shift leads to."""
    n, states = len(lattice.phase), [np.arange(len(relabel))]
    for _ in range(round(1 / (n * lattice.spacing)) - 1):
        states.append(relabel[states[-1]])
    cells, node = np.divmod(np.arange(n)[:, None, None] + shifts, n)
    return np.asarray(
        node * len(relabel) + np.array(states)[cells % len(states), states[0][:, None]]
    )


def _hops(lattice: _Lattice, dt: float) -> tuple[NDArray[np.int64], Array]:
    """Where a hop out of each slot leads, and its chance in a step."""
    counts, one = lattice.counts, np.eye(len(lattice.slots), dtype=int)
    after = counts[:, None] + (np.roll(one, len(one) // 2, axis=1) - one) * (counts > 0)[..., None]
    state = state_index(after.reshape(-1, len(one))).reshape(counts.shape)
    chances = counts * physics.hop_rate(lattice.surface, lattice.phase + lattice.slots) * dt
    return np.arange(len(lattice.phase))[:, None, None] * len(counts) + state, chances


def _stationary(targets: NDArray[np.int64], chances: Array) -> Array:
    """The probability of each [node, state, 1]."""
    size = math.prod(targets.shape[:2])
    sources = np.arange(size).reshape(*targets.shape[:2], 1)
    sums = np.bincount((sources * size + targets).ravel(), chances.ravel(), size**2)
    flow = sums.reshape(size, size) + 1e-60  # which keeps the factors from slow subnormal numbers
    factors = lu_factor((np.diag(flow.sum(axis=1) + 1e-12) - flow).T, overwrite_a=True)
    p = np.ones(size)
    for _ in range(3):  # inverse iteration
        p = lu_solve(factors, p)
        p /= p.sum()
    return p.reshape(sources.shape)
