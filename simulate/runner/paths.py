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
    """One replica at evenly spaced times, as `sample_path` returns it.

    Attributes
    ----------
    time : ndarray
        The times of the samples, in s.
    rotor_angle, bead_angle : ndarray
        In rad, not wrapped; CCW is positive. Under a constant load they are the same.
    torque : ndarray
        The torque on the load, in kT/rad: the filament's on the bead, or the constant one.
    well : ndarray of int
        The filament's well, counted from 0. It is 0 under a constant load.
    cw : ndarray of bool
        Whether the rotor is in its CW state.
    events : structured ndarray
        The fields are `time`, `kind` ("switch", "jump", "hop forward" or "hop backward"), and
        `cw` and `well` just after the event.
    metadata : mapping
        The parameters, seed, engine and step that repeat the path.

    Examples
    --------
    >>> from simulate import sample_path
    >>> path = sample_path(duration=0.5, interval=0.1, seed=1)
    >>> path.time.round(1).tolist()
    [0.0, 0.1, 0.2, 0.3, 0.4, 0.5]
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
    """Follow one replica in detail, after its burn-in.

    Parameters
    ----------
    parameters : Parameters, optional
        The model. By default, the paper's.
    duration : float
        The length of the path, in s.
    interval : float
        The time between samples, in s.
    at_switch : bool
        Whether time 0 is just after a switch.
    hops : bool
        Whether to log every hop of a stator, which the averaged engine cannot do.
    seed, engine, dt, progress
        As for `simulate`.

    Returns
    -------
    SampledPath

    Raises
    ------
    InputError
        If an argument is out of its range, the engine does not apply, or `at_switch` would wait
        for a switch that does not come.

    Examples
    --------
    After a reversal the filament winds through its wells:

    >>> from simulate import sample_path
    >>> path = sample_path(duration=0.1, at_switch=True, seed=1)
    >>> str(path.events["kind"][0])
    'jump'
    """
    duration = number("the duration", duration, 0, exclusive=True)
    interval = number("the sampling interval", interval, 0, exclusive=True)
    if not 1 <= duration / interval <= _MAX_SAMPLES:
        raise InputError(
            f"{duration:g} s with a sample every {interval:g} s are {duration / interval:.3g} "
            f"samples; change either to get from 1 to {_MAX_SAMPLES:,}"
        )
    if hops and engine == "averaged":
        raise InputError(
            "the averaged engine has no hops to log; use the metropolis or heun engine"
        )
    parameters, seed = Parameters() if parameters is None else parameters, choose_seed(seed)
    plan = make_plan(parameters, engine, dt, resolution=interval / 100, hops=hops)
    if at_switch:
        require_switching(plan)
    for warning in plan.warnings:
        warnings.warn(warning, ResultWarning, stacklevel=2)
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
