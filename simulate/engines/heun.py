"""The paper's hybrid algorithm, for many replicas at once in SIMD lanes.

The rotor takes Heun steps in float32. The rates of hops and switches are added to the
integrated propensity once in a *stride* of steps, and the bead and the filament, in float64,
move once in a *block* of strides. Both are far shorter than the times that they resolve.

A state's arrays are flat, with rows of `LANES`, since LLVM needs constant offsets to vectorise.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from simulate.engines import lanes
from simulate.engines.heun_step import fastest_rate, linkage_rate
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
from simulate.model import physics
from simulate.model.parameters import Parameters
from simulate.model.physics import (
    HALF,
    ZERO,
    Array,
    Surface,
    Wells,
    hop_terms,
    slope,
    switch_exponent,
)

LANES = 32
_SLICE = 1_000_000  # steps of one stator
_TIME, _WINDING, _BEAD, _SIGN, _WELL, _HAZARD = range(0, N_SLOW * LANES, LANES)
# The rows of the "fast" array. Phases are those of `physics`; moves are in periods per step.
_N_FAST = 15
(
    _PHASE,
    _ANCHOR,  # the phase at which the winding was last brought up to date
    _PULL,  # the move due to the load at the anchor,
    _SPRING,  # and its growth with the phase
    _TRIAL,
    _FIRST,
    _SLOPE,
    _NOISE,
    _NEXT_NOISE,
    _HOPS,
    _EXPONENT,
    _LOG_PREFACTOR,
    _SWITCHING,
    _DOWN,
    _UP,
) = range(0, _N_FAST * LANES, LANES)


class LaneConstants(NamedTuple):
    surface: Surface  # in float32
    wells: Wells
    period: float
    mobility: float  # the move for a slope of 1 kT per period
    constant_load: float
    bead_mobility: float
    log_prefactors: tuple[float, float]  # CCW, CW
    dt: float
    stride: int  # steps, an even number
    block: int  # strides


@dataclass(frozen=True)
class Heun:
    parameters: Parameters
    model: LaneConstants
    lanes: int = LANES

    @classmethod
    def of(cls, parameters: Parameters, dt: float, resolution: float = math.inf) -> Heun:
        """`resolution` is the longest that a block may last, in s."""
        motor, load = parameters.motor, parameters.load
        viscous = load.kind == "viscous"
        resolution = min(resolution, 1e-6, 0.01 / linkage_rate(parameters, rotor=False))
        longest_stride = min(resolution, 0.005 / fastest_rate(parameters))
        stride = 2 * min(max(int(longest_stride / dt / 2), 1), 16)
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
        )
        return cls(parameters, model)

    def start(self, slow: Array, seeds: Sequence[np.random.SeedSequence]) -> State:
        """The first stator starts at its window, and the others on their power strokes."""
        motor = self.parameters.motor
        offsets = np.array([physics.stator_offsets(motor, sign < 0) for sign in slow[lanes.SIGN]]).T
        fast = np.zeros(_N_FAST * LANES, dtype=np.float32)
        fast[_PHASE:][:LANES] = fast[_ANCHOR:][:LANES] = phase = motor.window_centre - offsets[0]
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
            _move_rotors(model, rng, fast, offsets)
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
def _draw_noise(rng: Any, fast: Any) -> None:
    for lane in range(LANES):
        fast[_NOISE + lane], fast[_NEXT_NOISE + lane] = two_uniforms(random_bits(rng, lane, LANES))
    for lane in range(LANES):
        pair = two_normals(fast[_NOISE + lane], fast[_NEXT_NOISE + lane])
        fast[_NOISE + lane], fast[_NEXT_NOISE + lane] = pair


@inlined
def _move_rotors(model: LaneConstants, rng: Any, fast: Any, offsets: Any) -> None:
    """One stride of Heun steps."""
    surface, mobility = model.surface, np.float32(model.mobility)
    kick = np.float32(math.sqrt(2 * model.mobility))
    for step in range(model.stride):
        if step % 2 == 0:
            _draw_noise(rng, fast)
        _other_slopes(surface, _PHASE, fast, offsets)
        for lane in range(LANES):
            first = _drift(surface, mobility, _PHASE, lane, fast, offsets)
            fast[_TRIAL + lane] = fast[_PHASE + lane] + kick * fast[_NOISE + lane] + first
            fast[_FIRST + lane], fast[_NOISE + lane] = first, fast[_NEXT_NOISE + lane]
        _other_slopes(surface, _TRIAL, fast, offsets)
        for lane in range(LANES):
            second = _drift(surface, mobility, _TRIAL, lane, fast, offsets)
            fast[_PHASE + lane] = fast[_TRIAL + lane] + HALF * (second - fast[_FIRST + lane])


@inlined
def _other_slopes(surface: Surface, row: int, fast: Any, offsets: Any) -> None:
    for stator in range(1, len(offsets)):
        for lane in range(LANES):
            fast[_SLOPE + lane] += slope(surface, fast[row + lane] + offsets[stator, lane])


@inlined
def _drift(surface: Surface, mobility: Any, row: int, lane: int, fast: Any, offsets: Any) -> Any:
    phase = fast[row + lane]
    rest = fast[_PULL + lane] + fast[_SPRING + lane] * (phase - fast[_ANCHOR + lane])
    rest, fast[_SLOPE + lane] = rest + mobility * fast[_SLOPE + lane], ZERO
    return -mobility * slope(surface, phase + offsets[0, lane]) - rest


@inlined
def _spend_hazard(surface: Surface, time: float, slow: Array, fast: Any, offsets: Any) -> bool:
    """Integrate the total propensity over a stride; tell whether an event is due in any lane."""
    for lane in range(LANES):
        fast[_HOPS + lane], fast[_EXPONENT + lane] = ZERO, fast[_LOG_PREFACTOR + lane]
    for stator in range(len(offsets)):
        for lane in range(LANES):
            phase = fast[_PHASE + lane] + offsets[stator, lane]
            forward, backward, exponent = hop_terms(surface, phase)
            fast[_HOPS + lane] += (forward + backward) * fast_exp(exponent)
            fast[_EXPONENT + lane] += switch_exponent(surface, phase)
    for lane in range(LANES):
        fast[_SWITCHING + lane] = fast_exp(fast[_EXPONENT + lane])
    due = False
    for lane in range(LANES):
        total = fast[_HOPS + lane] + fast[_SWITCHING + lane] + fast[_DOWN + lane] + fast[_UP + lane]
        slow[_HAZARD + lane] -= time * total
        due |= slow[_HAZARD + lane] < 0
    return due


@inlined
def _fire(model: LaneConstants, lane: int, slow: Array, rng: Any, fast: Any, offsets: Any) -> int:
    """Choose an event in proportion to its rate, carry it out, and draw the next hazard."""
    switching, hops = np.float64(fast[_SWITCHING + lane]), np.float64(fast[_HOPS + lane])
    down, up = np.float64(fast[_DOWN + lane]), np.float64(fast[_UP + lane])
    pick = uniform(random_bits(rng, lane, LANES)) * (switching + down + up + hops)
    slow[_HAZARD + lane] = -math.log(uniform(random_bits(rng, lane, LANES)))
    _wind(model, lane, slow, fast)
    if pick < switching:
        kind, slow[_SIGN + lane] = SWITCH, -slow[_SIGN + lane]
        fast[_PHASE + lane] = fast[_ANCHOR + lane] = model.surface.mirror - fast[_PHASE + lane]
        for stator in range(len(offsets)):
            offsets[stator, lane] = -offsets[stator, lane]
    elif pick < switching + down + up:
        kind = JUMP
        slow[_WELL + lane] += -1 if pick < switching + down else 1
    else:
        pick -= switching + down + up
        kind, chosen = HOP_FORWARD, 0
        for stator in range(len(offsets)):
            phase = fast[_PHASE + lane] + offsets[stator, lane]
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
    _draw_noise(rng, fast)
    mobility = model.bead_mobility * time
    kick = math.sqrt(2 * mobility)
    for lane in range(LANES):
        _wind(model, lane, slow, fast)
        well, winding = np.uint32(slow[_WELL + lane]), slow[_WINDING + lane]
        first = mobility * physics.well_torque(model.wells, well, winding)
        trial = first + kick * fast[_NOISE + lane]
        second = mobility * physics.well_torque(model.wells, well, winding + trial)
        slow[_BEAD + lane] += trial + 0.5 * (second - first)
        slow[_WINDING + lane] += trial + 0.5 * (second - first)
        _couple(model, lane, slow, fast)


@inlined
def _wind(model: LaneConstants, lane: int, slow: Array, fast: Any) -> None:
    """Add the rotor's travel to the winding, and wrap its phase to keep float32 exact enough."""
    travel = np.float64(fast[_PHASE + lane]) - fast[_ANCHOR + lane]
    slow[_WINDING + lane] -= slow[_SIGN + lane] * travel * model.period
    fast[_PHASE + lane] = fast[_ANCHOR + lane] = fast[_PHASE + lane] - np.floor(fast[_PHASE + lane])


@inlined
def _couple(model: LaneConstants, lane: int, slow: Array, fast: Any) -> None:
    """Hand the load and the slow rates to the fast loops."""
    wells, well, sign = model.wells, np.uint32(slow[_WELL + lane]), slow[_SIGN + lane]
    winding, per_torque = slow[_WINDING + lane], model.mobility * model.period
    load = model.constant_load + sign * physics.well_torque(wells, well, winding)
    fast[_PULL + lane] = per_torque * load
    fast[_SPRING + lane] = per_torque * model.period * wells.stiffnesses[well]
    fast[_LOG_PREFACTOR + lane] = model.log_prefactors[1] if sign < 0 else model.log_prefactors[0]
    for row, target in ((_DOWN, well - 1), (_UP, well + 1)):
        fast[row + lane] = 0
        if 0 <= target < len(wells.centres):
            exponent = physics.jump_exponent(wells, well, target, winding)
            if exponent > -40:
                fast[row + lane] = min(wells.jump_rate * math.exp(min(exponent, 300.0)), 1e30)
