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

_NODES = 4097
_SLICE = 400_000  # steps
_SMOOTH = 0.2  # the share of a relaxation time, or of an e-fold of the tables, in one step
_STEEP = 4.0  # the e-folds that a fast jump rate may gain in one step, at three sigma
_SPEED, _SPEED_1, _SPEED_2, _SPREAD, _SPREAD_1, _SPREAD_2, _RATE, _RATE_1, _STEP = range(9)


class WindingTables(NamedTuple):
    """`table` is [cw, node, column] over loads within ±`limit`; suffixes count derivatives."""

    table: Array
    limit: float
    wells: Wells
    mobility: float
    longest_step: float


@dataclass(frozen=True)
class Averaged:
    model: WindingTables
    lanes: int = 1

    @classmethod
    def of(cls, parameters: Parameters, dt: float | None) -> Averaged:
        """`dt` caps the step."""
        table, load = np.zeros((2, _NODES, _STEP + 1)), parameters.load
        if load.kind == "constant":
            # A slack filament on a fixed bead. Nothing depends on the winding: any step is exact.
            for rows, cw in zip(table, (False, True), strict=True):
                steady = steady_state(parameters.motor, load.torque, cw=cw)
                rows[:, [_SPEED, _SPREAD]] = 2 * math.pi * steady.speed_hz, steady.diffusion
                rows[:, [_RATE, _STEP]] = steady.switch_rate, 1 / max(steady.switch_rate, 1e-6)
            return cls(WindingTables(table, 1.0, Wells.slack(), 0.0, dt or 1e300))

        wells = Wells.of(parameters)
        for rows, cw in zip(table, (False, True), strict=True):
            source = load_table(parameters, cw)
            loads = np.linspace(-source.limit, source.limit, _NODES)
            rows[:, _SPEED] = source.speed(loads)
            rows[:, _SPREAD] = source.diffusion(loads) + 1 / load.friction
            rows[:, _RATE] = source.switch_rate(loads)
            for column in (_SPEED, _SPEED_1, _SPREAD, _SPREAD_1, _RATE):
                rows[:, column + 1] = np.gradient(rows[:, column], loads)
            e_fold = 1 / np.abs(source.spline(loads, nu=1)[:, 1:]).max()
            e_fold = min(e_fold, source.limit / 4) / wells.stiffnesses.max()
            relaxation = np.abs(rows[:, _SPEED_1]).max() + 1 / load.friction
            paces = (
                np.full(_NODES, relaxation * wells.stiffnesses.max()),
                np.abs(rows[:, _SPEED] - loads / load.friction) / e_fold,
                2 * rows[:, _SPREAD] / (_SMOOTH * e_fold**2),
                rows[:, _RATE],
            )
            rows[:, _STEP] = _SMOOTH / np.max(paces, axis=0)
        return cls(WindingTables(table, source.limit, wells, 1 / load.friction, dt or 1e300))

    def start(self, slow: Array, seeds: Sequence[np.random.SeedSequence]) -> State:
        return new_state(slow, seeds)

    def advance(
        self, state: State, stops: Array, max_events: int, detail: int
    ) -> tuple[NDArray[np.void], Array]:
        events, samples = np.empty((max_events, len(EVENT_FIELDS))), np.empty((len(stops), N_SLOW))
        n_events, n_samples = _advance(
            self.model, state["slow"].ravel(), state["rng"].ravel(), stops, samples, events, detail
        )
        if n_events < 0:
            raise InputError(
                f"the filament's torque left the averaged engine's range of ±{self.model.limit:.0f}"
                " kT/rad; simulate with the heun engine"
            )
        return events[:n_events].copy().view(EVENT)[:, 0], samples[:n_samples, :, None]


@inlined
def _jump(wells: Wells, log_prefactor: float, well: int, target: int, winding: float) -> Any:
    """The log of a jump's rate, its derivative in the winding, and the rate."""
    if target < 0 or target >= len(wells.centres):
        return -1e3, 0.0, 0.0
    log_rate = log_prefactor + jump_exponent(wells, well, target, winding)
    steepness = 0.5 * (well_torque(wells, target, winding) - well_torque(wells, well, winding))
    return log_rate, steepness, math.exp(min(log_rate, 300.0)) if log_rate > -40 else 0.0


@inlined
def _before_jump(jump: Any, step: float, drift: float, spread: float, log_pace: float) -> float:
    """`step`, cut to what resolves the growth of a jump's rate."""
    log_rate, steepness, rate = jump
    room = _STEEP + max(log_pace - log_rate, 0.0)
    carried, shaken = max(steepness * drift, 0.0), 18 * spread * steepness**2
    left = room - carried * step
    if left < 0 or left * left < shaken * step:
        step = (2 * room / (math.sqrt(shaken) + math.sqrt(shaken + 4 * carried * room))) ** 2
    return 1 / rate if rate * step > 1 else step


@kernel
def _advance(
    model: WindingTables,
    slow: Array,
    rng: Any,
    stops: Array,
    samples: Array,
    events: Array,
    detail: int,
) -> tuple[int, int]:
    table, limit, wells, mobility, longest_step = model
    time, winding, bead, hazard = slow[TIME], slow[WINDING], slow[BEAD], slow[HAZARD]
    sign, well = slow[SIGN], int(slow[WELL])
    log_prefactor = math.log(wells.jump_rate) if wells.jump_rate else -1e300
    log_pace = -math.log(table[0, _NODES // 2, _STEP])
    spacing = 2 * limit / (_NODES - 1)
    per_spacing = 1 / spacing
    n_events = n_samples = n_steps = 0
    # The step just taken, whose hazard needs the rates at its end.
    step = moved = bead_moved = noise = bead_noise = was_switch = was_down = was_up = 0.0
    while True:
        torque, stiffness = well_torque(wells, well, winding), wells.stiffnesses[well]
        if not abs(torque) <= limit:
            return -1, 0
        node = int((sign * torque + limit) * per_spacing + 0.5)
        row, off = table[int(sign < 0), node], sign * torque + limit - node * spacing
        switch = row[_RATE] + row[_RATE_1] * off
        down = _jump(wells, log_prefactor, well, well - 1, winding)
        up = _jump(wells, log_prefactor, well, well + 1, winding)

        was, total = was_switch + was_down + was_up, switch + down[2] + up[2]
        if 0.5 * (was + total) * step > hazard:
            # Go back along a Brownian bridge to where the linear rate used up the hazard.
            used = hazard / step
            share = 2 * used / (was + math.sqrt(max(was * was + 2 * (total - was) * used, 0.0)))
            back = max(1 - share, 0.0)
            first, second = two_normals(*two_uniforms(random_bits(rng, 0, 1)))
            time -= back * step
            winding += math.sqrt(share * back) * noise * first - back * moved
            bead += math.sqrt(share * back) * bead_noise * second - back * bead_moved
            pick = uniform(random_bits(rng, 0, 1)) * (back * was + share * total)
            pick -= back * was_switch + share * switch
            kind = SWITCH if pick < 0 else JUMP
            if kind == SWITCH:
                sign = -sign
            elif pick < back * was_down + share * down[2] or well == len(wells.centres) - 1:
                well = max(well - 1, 0)
            else:
                well += 1
            hazard, step = -math.log(uniform(random_bits(rng, 0, 1))), 0.0
            if kind <= detail:
                _store(slow, time, winding, bead, sign, well, hazard)
                log_event(events, n_events, kind, slow, 0, 1)
                n_events += 1
            continue
        hazard -= 0.5 * (was + total) * step
        was_switch, was_down, was_up = switch, down[2], up[2]

        while n_samples < len(stops) and time >= stops[n_samples]:
            _store(samples[n_samples], time, winding, bead, sign, well, hazard)
            n_samples += 1
        n_steps += 1
        if n_steps > _SLICE or n_events == len(events) or n_samples == len(stops):
            _store(slow, time, winding, bead, sign, well, hazard)
            return n_events, n_samples

        # dw = drift dt + √(2 spread) dW, and the load falls by `gain` for each rad of winding.
        gain = sign * stiffness
        speed = row[_SPEED] + off * (row[_SPEED_1] + 0.5 * off * row[_SPEED_2])
        drift = mobility * torque - sign * speed
        drift_1 = stiffness * (row[_SPEED_1] + off * row[_SPEED_2] - mobility)
        drift_2 = -gain * stiffness * row[_SPEED_2]
        spread = row[_SPREAD] + off * row[_SPREAD_1]
        spread_1, spread_2 = -gain * row[_SPREAD_1], gain * gain * row[_SPREAD_2]

        step = min(row[_STEP], longest_step)
        step = _before_jump(down, step, drift, spread, log_pace)
        step = _before_jump(up, step, drift, spread, log_pace)
        step, time = min(step, stops[n_samples] - time), min(time + step, stops[n_samples])

        first, second = two_normals(*two_uniforms(random_bits(rng, 0, 1)))
        widening = 2 * spread * drift_1 + drift * spread_1 + spread * spread_2
        noise = math.sqrt(max(step * (2 * spread + step * widening), 0.0))
        moved = step * (drift + 0.5 * step * (drift * drift_1 + spread * drift_2))
        moved += noise * first + 0.5 * step * spread_1 * (first * first - 1)
        # The bead's noise is a part of the winding's.
        bead_noise, common = math.sqrt(2 * mobility * step), min(mobility / spread, 1.0)
        bead_moved = bead_noise * (math.sqrt(common) * first + math.sqrt(1 - common) * second)
        bead_moved += mobility * step * (torque - 0.5 * stiffness * moved)
        winding += moved
        bead += bead_moved


@inlined
def _store(
    slow: Array, time: float, winding: float, bead: float, sign: float, well: int, hazard: float
) -> None:
    slow[TIME], slow[WINDING], slow[BEAD] = time, winding, bead
    slow[SIGN], slow[WELL], slow[HAZARD] = sign, well, hazard
