"""The averaged model's Fokker-Planck equation on a lattice of windings and wells."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.integrate import cumulative_trapezoid

from renewal import InputError
from simulate.model import physics
from simulate.model.parameters import Parameters
from simulate.model.physics import Array, Wells
from simulate.solvers.load_table import LoadTable, load_table
from simulate.solvers.prediction.markov_chain import Chain, Run
from simulate.solvers.steady_state import steady_state

_LOG_RARITY = 25.0  # windings less likely than exp(-this) are left out
_NEVER, _AT_ONCE = 1e-12, 1e7  # jump rates, 1/s
_FIRST_NODES, _MOST_NODES = 30_000, 250_000


def discretise(parameters: Parameters, refinement: int) -> Chain:
    """The chain for these parameters. Each `refinement` halves the lattice spacing."""
    if parameters.load.kind == "constant":
        one_node = np.zeros(1, int)
        return Chain(_constant_run(parameters, True), _constant_run(parameters, False), one_node)
    wells = Wells.of(parameters)
    tables = {cw: load_table(parameters, cw) for cw in (True, False)}
    spans = _reachable_windings(parameters, wells, tables)
    spacing = max(_spacing(parameters, wells, tables), np.ptp(spans, axis=1).sum() / _FIRST_NODES)
    spacing /= 2**refinement
    first, last = np.floor(spans[:, 0] / spacing), np.ceil(spans[:, 1] / spacing)
    sizes = (last - first + 1).astype(int)
    if sizes.sum() > _MOST_NODES:
        raise InputError(
            f"the prediction needs {sizes.sum()} lattice points and the limit is {_MOST_NODES}; "
            "simulate this motor instead"
        )

    # Numbered by winding, then by well, the nodes give a narrowly banded matrix.
    well = np.repeat(np.arange(sizes.size), sizes)
    site = np.concatenate([np.arange(a, b + 1, dtype=int) for a, b in np.c_[first, last]])
    order = np.lexsort((well, site))
    well, site = well[order], site[order]
    winding, code = site * spacing, site * (sizes.size + 1) + well
    torque = physics.well_torque(wells, well, winding)

    lower, upper = _pairs(code, 1)
    up = physics.jump_rate(wells, well[lower], well[upper], winding[lower])
    down = physics.jump_rate(wells, well[upper], well[lower], winding[lower])
    slowing = 1 + (up + down) / (10 * _AT_ONCE)  # the same both ways keeps detailed balance
    jumps = _generator(code.size, lower, upper, up / slowing, down / slowing)
    left, right = _pairs(code, sizes.size + 1)

    def run(cw: bool) -> Run:
        table, load = tables[cw], physics.direction(cw) * torque
        drift, diffusion = _motion(parameters, table, cw, torque)
        # These rates give a step the mean and variance of the Itô equation.
        spread = np.maximum(diffusion / spacing**2, np.abs(drift) / (2 * spacing))
        forward, backward = spread + drift / (2 * spacing), spread - drift / (2 * spacing)
        steps = _generator(code.size, left, right, forward[left], backward[right])
        return Run(steps + jumps, table.switch_rate(load), load, table.speed(load) / math.tau)

    return Chain(run(True), run(False), well)


def _constant_run(parameters: Parameters, cw: bool) -> Run:
    state = steady_state(parameters.motor, parameters.load.torque, cw=cw)
    values = np.array([[state.switch_rate], [state.torque], [state.speed_hz]])
    return Run(sparse.csc_array((1, 1)), *values)


def _motion(
    parameters: Parameters, table: LoadTable, cw: bool, torque: Array
) -> tuple[Array, Array]:
    """Drift and diffusion of the winding θ_L - θ_R at a torque on the bead."""
    sign, mobility = physics.direction(cw), 1 / parameters.load.friction
    drift = mobility * torque - sign * table.speed(sign * torque)
    return drift, mobility + table.diffusion(sign * torque)


def _spacing(parameters: Parameters, wells: Wells, tables: dict[bool, LoadTable]) -> float:
    """Fine enough for the thermal width, the onset of jumps and a cell Péclet number of 2."""
    stiffest = wells.stiffnesses.max()
    lengths = [0.25 / math.sqrt(stiffest)]
    if wells.centres.size > 1 and wells.jump_rate:
        lengths.append(4 / (stiffest * np.diff(wells.centres).max()))
    for cw, table in tables.items():
        torque = np.linspace(-table.limit, table.limit, 101) / 2
        drift, diffusion = _motion(parameters, table, cw, torque)
        lengths.append(2 / np.max(np.abs(drift) / diffusion))
    return float(min(lengths))


def _reachable_windings(
    parameters: Parameters, wells: Wells, tables: dict[bool, LoadTable]
) -> Array:
    """For each well, the least and the greatest winding at which the filament is ever found."""
    limit, count = tables[True].limit, wells.centres.size
    torque = np.linspace(limit, -limit, 4001)
    potentials = [
        cumulative_trapezoid(np.divide(*_motion(parameters, table, cw, torque)), -torque, initial=0)
        for cw, table in tables.items()
    ]
    rarity = np.min([potential.max() - potential for potential in potentials], axis=0)

    def neighbours(well: int) -> list[int]:
        return [other for other in (well - 1, well + 1) if 0 <= other < count]

    spans = np.empty((count, 2))
    for well, stiffness in enumerate(wells.stiffnesses):
        driven = _hull(wells.centres[well] - torque / stiffness, rarity < _LOG_RARITY * stiffness)
        winding = np.linspace(*driven, torque.size)
        leaving = np.zeros_like(winding)
        for other in neighbours(well):
            leaving += physics.jump_rate(wells, well, other, winding)
        spans[well] = _hull(winding, leaving <= max(_AT_ONCE, 1e6 * leaving.min()))
    # A well must also hold every winding at which a jump can land in it.
    for well in [*range(count), *reversed(range(count))] * 2:
        winding = np.linspace(spans[well, 0], spans[well, 1], torque.size)
        for other in neighbours(well):
            landing = winding[physics.jump_rate(wells, well, other, winding) > _NEVER]
            reached = np.append(landing, spans[other])
            spans[other] = reached.min(), reached.max()
    return spans


def _hull(points: Array, inside: NDArray[np.bool_]) -> tuple[float, float]:
    """The ends of the `points` that are `inside`, and one point more each way."""
    first, last = np.flatnonzero(inside)[[0, -1]]
    return points[max(first - 1, 0)], points[min(last + 1, points.size - 1)]


def _pairs(code: NDArray[np.int_], offset: int) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """The nodes whose sorted codes differ by `offset`."""
    partner = np.minimum(np.searchsorted(code, code + offset), code.size - 1)
    found = np.flatnonzero(code[partner] == code + offset)
    return found, partner[found]


def _generator(
    size: int, one: NDArray[np.intp], other: NDArray[np.intp], there: Array, back: Array
) -> sparse.csc_array:
    """Q of dp/dt = Q p for moves from `one` to `other` at the rates `there`, and `back`."""
    rows, columns = np.r_[other, one, one, other], np.r_[one, one, other, other]
    return sparse.csc_array((np.r_[there, -there, back, -back], (rows, columns)), (size, size))
