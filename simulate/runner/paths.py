"""One replica in detail: its angles, torque, well and state at fixed times, and its events."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from renewal import InputError, ResultWarning
from simulate.engines import lanes
from simulate.engines.lanes import BEAD, SIGN, TIME, WELL, WINDING
from simulate.model.parameters import Parameters, number
from simulate.model.physics import Array, Wells, well_torque
from simulate.runner.plan import burn_in, compile_kernels, make_plan, require_switching, start_lanes
from simulate.runner.simulation import choose_seed, describe

_MAX_SAMPLES = 50_000_000
_SLICE = 8192  # samples or events
_LOG = np.dtype([("time", float), ("kind", "U12"), ("cw", bool), ("well", int)])


@dataclass(frozen=True, eq=False)
class SampledPath:
    """Arrays over `time` (s). Angles are in rad, not wrapped, and CCW is positive.

    `torque` is that on the load, in kT/rad: the filament's on the bead, or the constant one.
    Under a constant load there is no filament, `bead_angle` is the rotor's and `well` is 0.
    `events` has the fields time, kind ("switch", "jump", "hop forward" or "hop backward"), and
    cw and well just after the event.
    """

    time: Array = field(repr=False)
    rotor_angle: Array = field(repr=False)
    bead_angle: Array = field(repr=False)
    torque: Array = field(repr=False)
    well: NDArray[np.int64] = field(repr=False)
    cw: NDArray[np.bool_] = field(repr=False)
    events: NDArray[np.void] = field(repr=False)
    metadata: Mapping[str, Any]


def sample_path(
    parameters: Parameters | None = None,
    *,
    duration: float,
    interval: float = 1e-3,
    at_switch: bool = False,
    hops: bool = False,
    seed: int | None = None,
    engine: str = "auto",
    dt: float | None = None,
    progress: Callable[[float], None] | None = None,
) -> SampledPath:
    """Follow one burnt-in replica for `duration` seconds, with a sample every `interval`.

    With `at_switch`, time 0 is just after a switch. With `hops`, the log holds every hop, which
    takes the heun engine. The other arguments are those of `simulate`.
    """
    duration = number("the duration", duration, 0, exclusive=True)
    interval = number("the interval", interval, 0, exclusive=True)
    if not 1 <= duration / interval <= _MAX_SAMPLES:
        raise InputError(
            f"{duration:g} s at an interval of {interval:g} s are {duration / interval:.3g} "
            f"samples; change either to get from 1 to {_MAX_SAMPLES:,}"
        )
    if hops and engine == "averaged":
        raise InputError("the averaged engine has no hops to log; use the heun engine")
    parameters, seed = Parameters() if parameters is None else parameters, choose_seed(seed)
    plan = make_plan(parameters, "heun" if hops else engine, dt, resolution=interval / 100)
    if at_switch:
        require_switching(plan)
    if plan.warning:
        warnings.warn(plan.warning, ResultWarning, stacklevel=2)
    compile_kernels(plan)
    state = start_lanes(plan, np.random.SeedSequence(seed), at_switch=at_switch)
    if not (plan.pilot and at_switch):
        burn_in(plan, state, at_switch=at_switch)

    time = np.arange(int(duration / interval + 1e-6) + 1) * interval
    start, detail = state["slow"][TIME, 0], lanes.HOP_BACKWARD if hops else lanes.JUMP
    slow, logs, filled = np.empty((lanes.N_SLOW, len(time))), [], 0
    while filled < len(time):
        events, samples = plan.engine.advance(state, start + time[filled:][:_SLICE], _SLICE, detail)
        slow[:, filled:][:, : len(samples)] = samples[:, :, 0].T
        logs.append(events[events["lane"] == 0])
        filled += len(samples)
        if progress:
            progress(filled / len(time))

    events = np.concatenate(logs)
    log = np.empty(len(events), _LOG)
    log["time"], log["cw"], log["well"] = events["time"] - start, events["sign"] < 0, events["well"]
    log["kind"] = np.array(lanes.EVENT_NAMES)[events["kind"].astype(int)]
    rotor, well = slow[BEAD] - slow[WINDING], slow[WELL].astype(np.int64)
    if parameters.load.kind == "viscous":
        bead, torque = slow[BEAD], well_torque(Wells.of(parameters), well, slow[WINDING])
    else:
        bead, torque = rotor, slow[SIGN] * parameters.load.torque
    # Whole turns change no phase.
    turns = 2 * np.pi * np.floor(rotor[0] / (2 * np.pi))
    return SampledPath(
        time, rotor - turns, bead - turns, torque, well, slow[SIGN] < 0, log, describe(plan, seed)
    )
