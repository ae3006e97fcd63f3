"""`simulate`: replicas on threads, with progress, checkpoints and Ctrl-C."""

from __future__ import annotations

import math
import os
import secrets
import signal
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from renewal import InputError, Record, ResultWarning
from renewal.support.files import VERSION
from renewal.support.threads import cores
from simulate.model.parameters import Parameters, number
from simulate.runner.checkpoint import load_checkpoint, require_same_run, save_checkpoint
from simulate.runner.plan import Plan, compile_kernels, make_plan, require_switching
from simulate.runner.replicas import Group, make_groups

DEFAULT_SWITCHES = 20_000
_MAX_SWITCHES = 10**9
_CHECKPOINT_SECONDS = 5.0
_PROGRESS_SECONDS = 0.1


class Interrupted(KeyboardInterrupt):
    """The `KeyboardInterrupt` that Ctrl-C raises during `simulate`.

    Parameters
    ----------
    record : Record or None
        What was simulated so far, if anything. It is kept as the attribute `record`.

    Examples
    --------
    >>> from simulate import Interrupted, simulate
    >>> try:
    ...     record = simulate(switches=100, seed=1, checkpoint="run.checkpoint")
    ... except Interrupted as stop:
    ...     record = stop.record
    >>> record.n_switches
    100
    """

    def __init__(self, record: Record | None = None) -> None:
        super().__init__("the simulation was interrupted")
        self.record = record


def simulate(
    parameters: Parameters | None = None,
    *,
    switches: int | None = None,
    duration: float | None = None,
    seed: int | None = None,
    engine: str = "auto",
    dt: float | None = None,
    workers: int | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: Callable[[float], None] | None = None,
) -> Record:
    """Simulate the motor, and record its switches.

    Parameters
    ----------
    parameters : Parameters, optional
        The model. By default, the paper's.
    switches : int, optional
        The number of complete dwell times, in all replicas together. The default is 20,000.
    duration : float, optional
        The simulated time in s, in all replicas together, in place of `switches`.
    seed : int, optional
        One seed gives one record, whatever the number of workers. By default one is drawn.
    engine : {"auto", "averaged", "metropolis", "heun"}
        "auto" averages over the rotor where that holds. Elsewhere it resolves every hop, with
        Metropolis steps where they are faster than the paper's Heun steps.
    dt : float, optional
        The time step in s; for the averaged engine, the longest. By default it is chosen from
        the parameters.
    workers : int, optional
        The number of threads. By default, one for each core.
    checkpoint : path, optional
        The run is saved to this file every few seconds, and resumes from it if it exists. The
        file is removed when the run completes.
    progress : callable, optional
        It is called with the fraction done.

    Returns
    -------
    Record
        One trace for each replica. Its `metadata` holds all that is needed to repeat it.

    Raises
    ------
    InputError
        If an argument is out of its range, the engine does not apply, the motor practically
        never switches, or the checkpoint is that of another run.
    Interrupted
        On Ctrl-C. It holds the record so far.

    Warns
    -----
    ResultWarning
        If `dt` is too coarse, rigid stators jam one another, or the replicas are too short for
        plain means of dwell times.

    Examples
    --------
    >>> from simulate import simulate
    >>> record = simulate(switches=2000, seed=1)
    >>> record.n_switches, record.metadata["engine"], round(record.cw_bias, 1)
    (2000, 'averaged', 0.5)
    """
    if switches is not None and duration is not None:
        raise InputError("both switches and a duration were given; give one of them")
    if duration is None:
        switches = DEFAULT_SWITCHES if switches is None else switches
        switches = number("the number of switches", switches, 1, _MAX_SWITCHES, whole=True)
    else:
        duration = number("the duration", duration, 1e-6, 1e9)
    workers = number("workers", cores() if workers is None else workers, 1, whole=True)
    path = None if checkpoint is None else Path(checkpoint)
    saved = load_checkpoint(path) if path and path.exists() else None
    seed = choose_seed(saved.request.get("seed") if saved and seed is None else seed)

    parameters = Parameters() if parameters is None else parameters
    plan = make_plan(parameters, engine, dt, begun=saved.request if saved else None)
    if switches:
        require_switching(plan)
    request = describe(plan, seed) | {"switches": switches, "duration": duration}
    reason = request.pop("engine_reason")
    groups = make_groups(plan, seed, switches, duration)
    if path and saved:
        require_same_run(path, saved.request, request)
        for group, arrays in zip(groups, saved.groups, strict=True):
            group.restore(arrays)
    for warning in plan.warnings:
        warnings.warn(warning, ResultWarning, stacklevel=2)

    def save() -> None:
        if path:
            save_checkpoint(path, request, [group.snapshot() for group in groups])

    metadata = request | {"engine_reason": reason}
    try:
        compile_kernels(plan)
        with _deferred_interrupt() as interrupts:
            _run(groups, workers, save, progress or (lambda fraction: None), interrupts)
    except KeyboardInterrupt:
        save()
        raise Interrupted(_record(groups, metadata | {"interrupted": True})) from None
    record = _record(groups, metadata)
    assert record is not None
    for warning in record.metadata["warnings"][len(plan.warnings) :]:
        warnings.warn(warning, ResultWarning, stacklevel=2)
    if path:
        path.unlink(missing_ok=True)
    return record


def choose_seed(seed: int | None) -> int:
    return secrets.randbits(32) if seed is None else number("the seed", seed, 0, whole=True)


def describe(plan: Plan, seed: int) -> dict[str, Any]:
    """What is needed to repeat a result, and its warnings."""
    return {
        "parameters": plan.parameters.to_dict(),
        "seed": seed,
        "engine": plan.name,
        "engine_reason": plan.reason,
        "dt": plan.dt,
        "version": VERSION,
        "warnings": list(plan.warnings),
    }


def _run(
    groups: Sequence[Group],
    workers: int,
    save: Callable[[], None],
    progress: Callable[[float], None],
    interrupts: Sequence[int],
) -> None:
    """Work in rounds. Between them, every group is at rest."""
    pause, shown = threading.Event(), 0.0

    def work(group: Group) -> None:
        while not (interrupts or pause.is_set() or group.done):
            group.advance()

    while not all(group.done for group in groups):
        started = time.monotonic()
        save()
        saved = time.monotonic()
        pause.clear()
        with ThreadPoolExecutor(workers) as pool:
            try:
                pending = futures = {pool.submit(work, group) for group in groups}
                while pending and time.monotonic() - saved < max(
                    _CHECKPOINT_SECONDS, 20 * (saved - started)
                ):
                    shown = max(shown, sum(group.fraction() for group in groups) / len(groups))
                    progress(shown)
                    finished, pending = wait(pending, _PROGRESS_SECONDS, FIRST_EXCEPTION)
                    if any(future.exception() for future in finished):
                        break
            finally:
                pause.set()
        for future in futures:
            future.result()
        if interrupts:
            return
    progress(1.0)


@contextmanager
def _deferred_interrupt() -> Iterator[list[int]]:
    """Note Ctrl-C in the list, and raise it at the end: within a thread pool it can deadlock."""
    interrupts: list[int] = []
    previous = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(previous):
        yield interrupts
        return
    signal.signal(signal.SIGINT, lambda number, frame: interrupts.append(number))
    try:
        yield interrupts
    finally:
        signal.signal(signal.SIGINT, previous)
    if interrupts:
        raise KeyboardInterrupt


def _record(groups: Sequence[Group], metadata: dict[str, Any]) -> Record | None:
    traces = [trace for group in groups for trace in group.traces()]
    if not traces:
        return None
    segments = [replace(segment, trace=str(n)) for n, (segment, _) in enumerate(traces)]
    turns = sum(travel for _, travel in traces) / (2 * math.pi)
    watched = sum(segment.duration for segment in segments)
    cautions = list(metadata["warnings"])
    per_trace = sum(segment.n_switches for segment in segments) / len(segments)
    some_complete = any(segment.n_switches > 1 for segment in segments)
    if metadata["duration"] and len(segments) > 1 and some_complete and per_trace < 20:
        cautions.append(
            f"each of the {len(segments)} replicas saw only about {per_trace:.2g} switches, so "
            "its complete dwell times are shorter than typical ones. The rate of switching, and "
            "fits that use the censored dwell times, are not affected; for plain means, ask for "
            "a number of switches instead of a duration"
        )
    return Record(
        segments, metadata=metadata | {"warnings": cautions, "mean_speed_hz": turns / watched}
    )
