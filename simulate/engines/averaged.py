"""The averaged engine: the winding diffuses under the tabulated speed, and jumps and switches.

Steps are of weak order two. They are long where the tables change slowly along the path, and
shrink as the filament nears a jump, whose rate is steep in the winding.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from renewal import InputError
from simulate.engines.lanes import (
    BEAD,
    EVENT,
    EVENT_FIELDS,
    HAZARD,
    JUMP,
    N_SLOW,
    SIGN,
    SWITCH,
    TIME,
    WELL,
    WINDING,
    State,
    new_state,
)
from simulate.engines.simd import (
    fast_exp,
    inlined,
    kernel,
    log_event,
    random_bits,
    two_normals,
    two_uniforms,
    uniform,
)
from simulate.model.parameters import Parameters
from simulate.model.physics import Array, Wells, jump_exponent, well_torque
from simulate.solvers.load_table import load_table
from simulate.solvers.steady_state import steady_state

_NODES = 2049
_SLICE = 400_000  # steps
_SMOOTH = 0.2  # the share of a relaxation time, or of an e-fold of the tables, in one step
_STEEP = 4.0  # the e-folds that a fast jump rate may gain in one step, at three sigma
_PAIRS = 64  # of normal numbers that are drawn at once
_LOG_NEVER = -40.0
# The columns of the table. With k for the stiffness and z for a normal number, a step h of the
# Itô-Taylor scheme twists the filament by
#     (SPEED + (BEND + k STIFF_BEND + CURL k h) k h + SKEW k (z² - 1)) h
#     + (KICK + (WIDEN + k STIFF_WIDEN) k h) √h z
# the way that the state drives. Each step waits for the last, so all that can be is tabulated.
_N_COLUMNS = 17
(
    _SPEED,  # at which the rotor gains on the bead
    _SPEED_1,  # its growth from one node to the next
    _SPREAD,  # the twist's diffusion coefficient
    _BEND,
    _STIFF_BEND,
    _CURL,  # of third order, for the long steps of a filament that winds freely
    _KICK,
    _WIDEN,
    _STIFF_WIDEN,
    _SKEW,
    _RATE,
    _RATE_1,
    _STEP,
    _ROOT_STEP,
    _REACH,  # the travel in a step, at three sigma
    _BEAD_KICK,  # the part of the bead's noise that is common with the winding's
    _LOAD,
) = range(_N_COLUMNS)


class WindingTables(NamedTuple):
    """`table` is [cw, node and column] over loads within ±`limit`; `mobility` is the bead's."""

    table: Array
    limit: float
    wells: Wells
    mobility: float


@dataclass(frozen=True)
class Averaged:
    model: WindingTables
    lanes: int = 1

    @classmethod
    def of(cls, parameters: Parameters, dt: float | None) -> Averaged:
        """`dt` caps the step."""
        viscous = parameters.load.kind == "viscous"
        mobility, table = viscous / parameters.load.friction, np.zeros((2, _NODES, _N_COLUMNS))
        for rows, cw in zip(table, (False, True), strict=True):
            (_fill_viscous if viscous else _fill_constant)(rows, parameters, cw)
            rows[:, _STEP] = np.minimum(rows[:, _STEP], dt or math.inf)
            _fill_scheme(rows, mobility)
        wells = Wells.of(parameters) if viscous else Wells.slack()
        return cls(WindingTables(table.reshape(2, -1), table[0, -1, _LOAD], wells, mobility))

    def start(self, slow: Array, seeds: Sequence[np.random.SeedSequence]) -> State:
        return new_state(slow, seeds)

    def advance(
        self, state: State, stops: Array, max_events: int, detail: int
    ) -> tuple[NDArray[np.void], Array]:
        events, samples = np.empty((max_events, len(EVENT_FIELDS))), np.empty((len(stops), N_SLOW))
        slow, rng, normals = state["slow"].ravel(), state["rng"].ravel(), np.empty(2 * _PAIRS, "f4")
        n_events, n_samples = _advance(
            self.model, slow, rng, normals, stops, samples, events, detail
        )
        if n_events < 0:
            raise InputError(
                f"the filament's torque left the averaged engine's range of ±{self.model.limit:.0f}"
                " kT/rad; simulate with the metropolis engine"
            )
        return events[:n_events].copy().view(EVENT)[:, 0], samples[:n_samples, :, None]


def _fill_constant(rows: Array, parameters: Parameters, cw: bool) -> None:
    """A slack filament on a fixed bead. Nothing depends on the winding: any step is exact."""
    steady = steady_state(parameters.motor, parameters.load.torque, cw=cw)
    rows[:, _LOAD] = np.linspace(-1, 1, _NODES)
    rows[:, [_SPEED, _SPREAD]] = 2 * math.pi * steady.speed_hz, steady.diffusion
    rows[:, [_RATE, _STEP]] = steady.switch_rate, 1 / max(steady.switch_rate, 1e-6)


def _fill_viscous(rows: Array, parameters: Parameters, cw: bool) -> None:
    source, mobility = load_table(parameters, cw), 1 / parameters.load.friction
    rows[:, _LOAD] = loads = np.linspace(-source.limit, source.limit, _NODES)
    rows[:, _SPEED] = source.speed(loads) - mobility * loads
    rows[:, _SPREAD] = source.diffusion(loads) + mobility
    rows[:, _RATE] = source.switch_rate(loads)
    stiffest = np.max(parameters.filament.stiffness)
    slopes = np.maximum(np.abs(source.spline(loads, nu=1)[:, 1:]).max(axis=1), 4 / source.limit)
    e_folds = 1 / (stiffest * np.maximum(slopes, slopes.max() / 2.5))  # in rad
    # The terms of second order are those of the nearest node. A filament so soft that its noise
    # stays within one node cannot average that out, and needs shorter steps.
    coarseness = np.clip((loads[1] - loads[0]) / math.sqrt(stiffest), 1, 10)
    paces = (
        np.full(_NODES, np.abs(np.gradient(rows[:, _SPEED], loads)).max() * stiffest * coarseness),
        np.abs(rows[:, _SPEED]) / e_folds,
        2 * rows[:, _SPREAD] / (_SMOOTH * e_folds.min() ** 2),
        rows[:, _RATE],
    )
    rows[:, _STEP] = _SMOOTH / np.max(paces, axis=0)


def _fill_scheme(rows: Array, mobility: float) -> None:
    """The columns that follow from load, speed, spread, rate and step."""
    loads, speed, spread, step = rows[:, [_LOAD, _SPEED, _SPREAD, _STEP]].T
    speed_1, spread_1 = np.gradient([speed, spread], loads[1] - loads[0], axis=1)
    speed_2, spread_2 = np.gradient([speed_1, spread_1], loads[1] - loads[0], axis=1)
    rows[:, [_SPEED_1, _RATE_1]] = np.gradient(rows[:, [_SPEED, _RATE]], axis=0)
    rows[:, _BEND], rows[:, _STIFF_BEND] = speed * speed_1 / 2, spread * speed_2 / 2
    rows[:, _CURL] = speed * (speed_1**2 + speed * speed_2) / 6
    rows[:, _KICK] = kick = np.sqrt(2 * spread)
    rows[:, _WIDEN] = kick * (speed_1 / 2 + speed * spread_1 / (4 * spread))
    rows[:, _STIFF_WIDEN], rows[:, _SKEW] = kick * spread_2 / 4, spread_1 / 2
    rows[:, _ROOT_STEP], rows[:, _BEAD_KICK] = np.sqrt(step), 2 * mobility / kick
    rows[:, _REACH] = np.abs(speed) * step + 3 * kick * np.sqrt(step)


@inlined
def _jump_terms(wells: Wells, well: int, target: int, sign: float) -> tuple[float, float, float]:
    """The log of a jump's rate is quadratic in the twist: its value, slope and curvature at 0."""
    if not (wells.jump_rate and 0 <= target < len(wells.centres)):
        return -1e3, 0.0, 0.0
    centre = wells.centres[well]
    return (
        math.log(wells.jump_rate) + jump_exponent(wells, well, target, centre),
        -0.5 * sign * well_torque(wells, target, centre),
        0.5 * (wells.stiffnesses[well] - wells.stiffnesses[target]),
    )


@inlined
def _jump(terms: tuple[float, float, float], twist: float) -> tuple[float, float]:
    """The log of a jump's rate, and its derivative in the twist."""
    level, slope, bend = terms
    return level + twist * (slope + 0.5 * bend * twist), slope + bend * twist


@inlined
def _rate(log_rate: float) -> float:
    # A call to the library's exp would make every step save its registers.
    return np.float64(fast_exp(np.float32(log_rate))) if log_rate > _LOG_NEVER else 0.0


@inlined
def _before_jump(jump: tuple[float, float], root: float, row: Array, log_pace: float) -> float:
    """The root of a step, cut to what resolves the growth of a jump's rate."""
    log_rate, steepness = jump
    if log_rate + abs(steepness) * row[_REACH] < log_pace + _STEEP:
        return root
    room = _STEEP + max(log_pace - log_rate, 0.0)
    carried, shaken = max(steepness * row[_SPEED], 0.0), 3 * row[_KICK] * abs(steepness)
    return min(root, 2 * room / (shaken + math.sqrt(shaken * shaken + 4 * carried * room)))


@inlined
def _draw_normals(rng: Any, normals: Any) -> None:
    """In bulk, since only the generator is serial."""
    for n in range(_PAIRS):
        normals[n], normals[_PAIRS + n] = two_uniforms(random_bits(rng, 0, 1))
    for n in range(_PAIRS):
        normals[n], normals[_PAIRS + n] = two_normals(normals[n], normals[_PAIRS + n])


@inlined
def _normal(rng: Any) -> float:
    return np.float64(two_normals(*two_uniforms(random_bits(rng, 0, 1)))[0])


@kernel
def _advance(
    model: WindingTables,
    slow: Array,
    rng: Any,
    normals: Any,
    stops: Array,
    samples: Array,
    events: Array,
    detail: int,
) -> tuple[int, int]:
    """Within one state and well, `twist` is counted the way that the state drives."""
    table, limit, wells, mobility = model
    time, winding, bead, hazard = slow[TIME], slow[WINDING], slow[BEAD], slow[HAZARD]
    sign, well = slow[SIGN], int(slow[WELL])
    log_pace = -math.log(table[0, _NODES // 2 * _N_COLUMNS + _STEP])
    n_events = n_samples = n_steps = 0
    unshown = 0.0  # the variance of the bead's own noise, which is drawn only when it is shown
    while True:  # from one event to the next
        rows, centre, k = table[int(sign < 0)], wells.centres[well], wells.stiffnesses[well]
        down_terms = _jump_terms(wells, well, well - 1, sign)
        up_terms = _jump_terms(wells, well, well + 1, sign)
        twist, nodes_per_rad = sign * (centre - winding), k * (_NODES - 1) / (2 * limit)
        stop = stops[n_samples] if n_samples < len(stops) and n_events < len(events) else -1.0
        # The step just taken, whose hazard needs the rates at its end.
        step = moved = noise = bead_moved = bead_noise = own = was_switch = was_down = was_up = 0.0
        while True:
            place = _NODES / 2 + nodes_per_rad * twist
            if not 0 <= place < _NODES:
                return -1, 0
            row = rows[np.uint64(np.int64(place) * _N_COLUMNS) :]
            off = place - 0.5 - np.floor(place)
            switch = row[_RATE] + row[_RATE_1] * off
            down_jump, up_jump = _jump(down_terms, twist), _jump(up_terms, twist)
            down, up = _rate(down_jump[0]), _rate(up_jump[0])
            was, total = was_switch + was_down + was_up, switch + down + up
            if 0.5 * (was + total) * step > hazard:
                break
            hazard -= 0.5 * (was + total) * step
            was_switch, was_down, was_up = switch, down, up

            if time >= stop or n_steps >= _SLICE:
                bead, unshown = bead + math.sqrt(unshown) * _normal(rng), 0.0
                winding = centre - sign * twist
                while n_samples < len(stops) and time >= stops[n_samples]:
                    _store(samples[n_samples], time, winding, bead, sign, well, hazard)
                    n_samples += 1
                if n_steps >= _SLICE or n_events == len(events) or n_samples == len(stops):
                    _store(slow, time, winding, bead, sign, well, hazard)
                    return n_events, n_samples
                stop = stops[n_samples]
            if n_steps % (2 * _PAIRS) == 0:
                _draw_normals(rng, normals)
            z = np.float64(normals[n_steps % (2 * _PAIRS)])
            n_steps += 1

            root = _before_jump(down_jump, row[_ROOT_STEP], row, log_pace)
            root = _before_jump(up_jump, root, row, log_pace)
            step = root * root
            if max(down, up) * step > 1 or time + step > stop:
                step = min(step, 1 / max(down, up, 1e-300))
                step, time = min(step, stop - time), min(time + step, stop)
                root = math.sqrt(step)
            else:
                time += step

            speed = row[_SPEED] + row[_SPEED_1] * off
            bend = row[_BEND] + k * row[_STIFF_BEND] + row[_CURL] * (k * step)
            noise = row[_KICK] + (row[_WIDEN] + k * row[_STIFF_WIDEN]) * (k * step)
            drift = speed + row[_SKEW] * (k * (z * z - 1)) + bend * (k * step)
            moved = drift * step + noise * (root * z)
            noise, bead_noise = noise * root, -sign * root * row[_BEAD_KICK]
            bead_moved = bead_noise * z + sign * mobility * k * step * (twist + 0.5 * moved)
            own = max(2 * mobility * step - bead_noise * bead_noise, 0.0)
            twist, bead, unshown = twist + moved, bead + bead_moved, unshown + own

        # Go back along a Brownian bridge to where the linear rate used up the hazard.
        used = hazard / step
        share = 2 * used / (was + math.sqrt(max(was * was + 2 * (total - was) * used, 0.0)))
        back = max(1 - share, 0.0)
        bridge = math.sqrt(share * back) * _normal(rng)
        time, winding = time - back * step, centre - sign * (twist + bridge * noise - back * moved)
        bead, unshown = bead + bridge * bead_noise - back * bead_moved, unshown - back * own
        pick = uniform(random_bits(rng, 0, 1)) * (back * was + share * total)
        pick -= back * was_switch + share * switch
        kind = SWITCH if pick < 0 else JUMP
        if kind == SWITCH:
            sign = -sign
        elif pick < back * was_down + share * down or well == len(wells.centres) - 1:
            well = max(well - 1, 0)
        else:
            well += 1
        hazard = -math.log(uniform(random_bits(rng, 0, 1)))
        if kind <= detail:
            bead, unshown = bead + math.sqrt(unshown) * _normal(rng), 0.0
            _store(slow, time, winding, bead, sign, well, hazard)
            log_event(events, n_events, kind, slow, 0, 1)
            n_events += 1


@inlined
def _store(
    slow: Array, time: float, winding: float, bead: float, sign: float, well: int, hazard: float
) -> None:
    slow[TIME], slow[WINDING], slow[BEAD] = time, winding, bead
    slow[SIGN], slow[WELL], slow[HAZARD] = sign, well, hazard
