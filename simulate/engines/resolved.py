"""The engines that resolve every hop, for many replicas at once in SIMD lanes.

It is the paper's hybrid algorithm, in which the rotor takes either Heun or Metropolis steps, in
float32. The rates of hops and switches are added to the integrated propensity once in a *stride*
of steps, and the bead and the filament, in float64, move once in a *block* of strides. Both are
far shorter than the times that they resolve.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simulate.engines import lanes
from simulate.engines.heun import heun_stride
from simulate.engines.lanes import (
    EVENT,
    HOP_BACKWARD,
    HOP_FORWARD,
    JUMP,
    N_SLOW,
    SWITCH,
    State,
    new_state,
)
from simulate.engines.metropolis import metropolis_stride
from simulate.engines.rotor_lanes import (
    ANCHOR,
    DOWN,
    EXPONENT,
    HOPS,
    LANES,
    LOG_PREFACTOR,
    N_FAST,
    NOISE,
    PHASE,
    PULL,
    SPRING,
    SWITCHING,
    UP,
    LaneConstants,
    draw_noise,
)
from simulate.engines.simd import (
    fast_exp,
    inlined,
    kernel,
    log_event,
    random_bits,
    uniform,
)
from simulate.engines.step_size import linkage_rate, stride_steps
from simulate.model import physics
from simulate.model.parameters import Parameters
from simulate.model.physics import (
    HALF,
    ZERO,
    Array,
    Surface,
    Wells,
    hop_terms,
    switch_exponent,
)

_SLICE = 1_000_000  # steps of one stator
_TIME, _WINDING, _BEAD, _SIGN, _WELL, _HAZARD = range(0, N_SLOW * LANES, LANES)


@dataclass(frozen=True)
class Resolved:
    parameters: Parameters
    model: LaneConstants
    lanes: int = LANES

    @classmethod
    def of(
        cls, parameters: Parameters, method: str, dt: float, resolution: float = math.inf
    ) -> Resolved:
        """`method` is "heun" or "metropolis"; `resolution` is the longest block, in s."""
        motor, load = parameters.motor, parameters.load
        viscous = load.kind == "viscous"
        resolution = min(resolution, 1e-6, 0.01 / linkage_rate(parameters, rotor=False))
        stride = stride_steps(parameters, method, dt, resolution)
        ccw, cw = (math.log(max(physics.switch_prefactor(motor, s), 1e-300)) for s in (False, True))
        model = LaneConstants(
            Surface._make(np.array(Surface.of(motor), np.float32)),
            Wells.of(parameters) if viscous else Wells.slack(),
            motor.period,
            dt / (motor.friction * motor.period**2),
            load.torque,
            viscous / load.friction,
            (ccw, cw),
            dt,
            stride,
            min(max(int(resolution / (stride * dt)), 1), 16),
            method == "metropolis",
        )
        return cls(parameters, model)

    def start(self, slow: Array, seeds: Sequence[np.random.SeedSequence]) -> State:
        """The first stator starts at its window, and the others on their power strokes."""
        motor = self.parameters.motor
        offsets = np.array([physics.stator_offsets(motor, sign < 0) for sign in slow[lanes.SIGN]]).T
        fast = np.zeros(N_FAST * LANES, dtype=np.float32)
        fast[PHASE:][:LANES] = fast[ANCHOR:][:LANES] = phase = motor.window_centre - offsets[0]
        offsets += 0.5 * ((phase + offsets) % 1 < 0.5)
        state = new_state(slow, seeds)
        # The rotor's angle is that of its phase, so that a path shows where the teeth are.
        mirrored = np.where(slow[lanes.SIGN] < 0, motor.mirror_offset - phase, phase)
        if self.model.bead_mobility:
            state["slow"][lanes.BEAD] = slow[lanes.WINDING] + mirrored * motor.period
        else:
            state["slow"][lanes.WINDING] = -mirrored * motor.period
        return state | {"fast": fast, "offsets": np.ascontiguousarray(offsets, dtype=np.float32)}

    def advance(
        self, state: State, stops: Array, max_events: int, detail: int
    ) -> tuple[NDArray[np.void], Array]:
        events = np.empty((max_events + self.model.block * LANES, len(lanes.EVENT_FIELDS)))
        samples = np.empty((len(stops), N_SLOW * LANES))
        if missing := N_FAST * LANES - state["fast"].size:  # from an earlier release's checkpoint
            state["fast"] = np.pad(state["fast"], (0, missing))
        state |= {name: _aligned(state[name]) for name in ("slow", "rng", "fast", "offsets")}
        n_events, n_samples = _advance(
            self.model,
            *(state["slow"].ravel(), state["rng"].ravel(), state["fast"], state["offsets"]),
            *(stops, samples, events, max_events, detail),
        )
        by_lane = samples[:n_samples].reshape(-1, N_SLOW, LANES)
        return events[:n_events].copy().view(EVENT)[:, 0], by_lane


def _aligned(array: NDArray[Any]) -> NDArray[Any]:
    """The array on a cache line's boundary, so that no vector straddles two."""
    if array.ctypes.data % 64 == 0:
        return array
    buffer = np.empty(array.nbytes + 64, dtype=np.uint8)
    copy = buffer[-buffer.ctypes.data % 64 :][: array.nbytes].view(array.dtype).reshape(array.shape)
    copy[...] = array
    return copy


@kernel
def _advance(
    model: LaneConstants,
    slow: Array,
    rng: Any,
    fast: Any,
    offsets: Any,
    stops: Array,
    samples: Array,
    events: Array,
    max_events: int,
    detail: int,
) -> tuple[int, int]:
    stride_time = model.stride * model.dt
    n_events = n_samples = 0
    _move_beads(model, 0.0, slow, rng, fast)
    for _ in range(_SLICE // (model.stride * model.block * len(offsets)) + 1):
        while n_samples < len(stops) and slow[_TIME] >= stops[n_samples]:
            for index in range(len(slow)):
                samples[n_samples, index] = slow[index]
            n_samples += 1
        if n_samples == len(stops) or n_events >= max_events:
            break
        start = slow[_TIME]
        for stride in range(model.block):
            if model.metropolis:
                metropolis_stride(model, rng, fast, offsets)
            else:
                heun_stride(model, rng, fast, offsets)
            if not _spend_hazard(model.surface, stride_time, slow, fast, offsets):
                continue
            for lane in range(LANES):
                if slow[_HAZARD + lane] < 0:
                    kind = _fire(model, lane, slow, rng, fast, offsets)
                    if kind <= detail:
                        slow[_TIME + lane] = start + (stride + 0.5) * stride_time
                        log_event(events, n_events, kind, slow, lane, LANES)
                        n_events += 1
        _move_beads(model, model.block * stride_time, slow, rng, fast)
        for lane in range(LANES):
            slow[_TIME + lane] = start + model.block * stride_time
    return n_events, n_samples


@inlined
def _spend_hazard(surface: Surface, time: float, slow: Array, fast: Any, offsets: Any) -> bool:
    """Integrate the total propensity over a stride; tell whether an event is due in any lane."""
    for lane in range(LANES):
        fast[HOPS + lane], fast[EXPONENT + lane] = ZERO, fast[LOG_PREFACTOR + lane]
    for stator in range(len(offsets)):
        for lane in range(LANES):
            phase = fast[PHASE + lane] + offsets[stator, lane]
            forward, backward, exponent = hop_terms(surface, phase)
            fast[HOPS + lane] += (forward + backward) * fast_exp(exponent)
            fast[EXPONENT + lane] += switch_exponent(surface, phase)
    for lane in range(LANES):
        fast[SWITCHING + lane] = fast_exp(fast[EXPONENT + lane])
    due = False
    for lane in range(LANES):
        total = fast[HOPS + lane] + fast[SWITCHING + lane] + fast[DOWN + lane] + fast[UP + lane]
        slow[_HAZARD + lane] -= time * total
        due |= slow[_HAZARD + lane] < 0
    return due


@inlined
def _fire(model: LaneConstants, lane: int, slow: Array, rng: Any, fast: Any, offsets: Any) -> int:
    """Choose an event in proportion to its rate, carry it out, and draw the next hazard."""
    switching, hops = np.float64(fast[SWITCHING + lane]), np.float64(fast[HOPS + lane])
    down, up = np.float64(fast[DOWN + lane]), np.float64(fast[UP + lane])
    pick = uniform(random_bits(rng, lane, LANES)) * (switching + down + up + hops)
    slow[_HAZARD + lane] = -math.log(uniform(random_bits(rng, lane, LANES)))
    _wind(model, lane, slow, fast)
    if pick < switching:
        kind, slow[_SIGN + lane] = SWITCH, -slow[_SIGN + lane]
        fast[PHASE + lane] = fast[ANCHOR + lane] = model.surface.mirror - fast[PHASE + lane]
        for stator in range(len(offsets)):
            offsets[stator, lane] = -offsets[stator, lane]
    elif pick < switching + down + up:
        kind = JUMP
        slow[_WELL + lane] += -1 if pick < switching + down else 1
    else:
        pick -= switching + down + up
        kind, chosen = HOP_FORWARD, 0
        for stator in range(len(offsets)):
            phase = fast[PHASE + lane] + offsets[stator, lane]
            forward, backward, exponent = hop_terms(model.surface, phase)
            if pick >= 0 and forward + backward > 0:
                chosen, pick = stator, pick - forward * fast_exp(exponent)
                kind = HOP_FORWARD if pick < 0 or backward == 0 else HOP_BACKWARD
                pick -= backward * fast_exp(exponent)
        offsets[chosen, lane] += HALF if offsets[chosen, lane] < 0 else -HALF
    _couple(model, lane, slow, fast)
    return kind


@inlined
def _move_beads(model: LaneConstants, time: float, slow: Array, rng: Any, fast: Any) -> None:
    """One Heun step of each bead."""
    draw_noise(rng, fast)
    mobility = model.bead_mobility * time
    kick = math.sqrt(2 * mobility)
    for lane in range(LANES):
        _wind(model, lane, slow, fast)
        well, winding = np.uint32(slow[_WELL + lane]), slow[_WINDING + lane]
        first = mobility * physics.well_torque(model.wells, well, winding)
        trial = first + kick * fast[NOISE + lane]
        second = mobility * physics.well_torque(model.wells, well, winding + trial)
        slow[_BEAD + lane] += trial + 0.5 * (second - first)
        slow[_WINDING + lane] += trial + 0.5 * (second - first)
        _couple(model, lane, slow, fast)


@inlined
def _wind(model: LaneConstants, lane: int, slow: Array, fast: Any) -> None:
    """Add the rotor's travel to the winding, and wrap its phase to keep float32 exact enough."""
    travel = np.float64(fast[PHASE + lane]) - fast[ANCHOR + lane]
    slow[_WINDING + lane] -= slow[_SIGN + lane] * travel * model.period
    fast[PHASE + lane] = fast[ANCHOR + lane] = fast[PHASE + lane] - np.floor(fast[PHASE + lane])


@inlined
def _couple(model: LaneConstants, lane: int, slow: Array, fast: Any) -> None:
    """Hand the load and the slow rates to the fast loops."""
    wells, well, sign = model.wells, np.uint32(slow[_WELL + lane]), slow[_SIGN + lane]
    winding, per_torque = slow[_WINDING + lane], model.mobility * model.period
    load = model.constant_load + sign * physics.well_torque(wells, well, winding)
    fast[PULL + lane] = per_torque * load
    fast[SPRING + lane] = per_torque * model.period * wells.stiffnesses[well]
    fast[LOG_PREFACTOR + lane] = model.log_prefactors[1] if sign < 0 else model.log_prefactors[0]
    for row, target in ((DOWN, well - 1), (UP, well + 1)):
        fast[row + lane] = 0
        if 0 <= target < len(wells.centres):
            exponent = physics.jump_exponent(wells, well, target, winding)
            if exponent > -40:
                fast[row + lane] = min(wells.jump_rate * math.exp(min(exponent, 300.0)), 1e30)
