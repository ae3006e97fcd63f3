"""From the traces of a recording to what the trace model takes."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from renewal import InputError, Record
from validation.idealisation.level_signal import COARSE, RESOLVING, ModelledSignal
from validation.idealisation.trace_model.scaled_trace import RawTrace, Values
from validation.io.recording import Recording, Signal, Trace, typical_dead_time

if TYPE_CHECKING:
    from validation.idealisation.trace_model.markov_fit import MarkovFit

_SWITCHES_FOR_OWN_LEVELS = 4


def is_raw(trace: Trace) -> bool:
    return bool(trace.signal and trace.signal.quantity != "state")


def checked_recording(source: Record | Recording) -> Recording:
    if not isinstance(source, Recording):
        raise InputError(
            f"the method 'trace' needs the raw signal, which a {type(source).__name__} does not "
            "hold; give the result of read_recording(...), or use the method 'dwells'"
        )
    if listed := [trace.name for trace in source.traces if trace.used and not is_raw(trace)]:
        raise InputError(
            f"the method 'trace' needs a speed, an angle, positions or a level, but trace "
            f"{listed[0]!r} holds only states or dwell times; use the method 'dwells'"
        )
    if all(trace.signal.resolved for trace in source.traces if trace.used and trace.signal):
        source.require_switches()
    return source


def are_resolved(traces: Sequence[Trace]) -> bool:
    """False if the resolution is coarse, and noise rather than a slow reversal makes it so."""
    if not all(trace.signal.resolved for trace in traces if trace.signal):
        return False
    if all(isinstance(trace.signal, ModelledSignal) for trace in traces):
        return True
    watched = sum(_watched(trace) for trace in traces)
    if sum((trace.resolution or 0) * trace.n_switches for trace in traces) <= COARSE * watched:
        return True
    hidden = 0.0
    for trace in (trace for trace in traces if trace.n_switches):
        scaled = _raw(trace).scaled(1)
        hidden += (RESOLVING * scaled.noise / 2) ** 2 * scaled.frame_interval * trace.n_switches
    return hidden <= COARSE / 2 * watched


def _watched(trace: Trace) -> float:
    assert trace.signal
    cut = sum(gap.end - gap.start for gap in trace.gaps)
    return trace.signal.values.size * trace.signal.frame_interval - cut


def with_noise_model(
    traces: Sequence[Trace], recording: Recording
) -> tuple[list[RawTrace], MarkovFit]:
    """The traces with their noise model, which their idealisation may have chosen already."""
    from validation.idealisation.trace_model.markov_fit import fit_markov
    from validation.idealisation.trace_model.noise_choice import choose_noise

    raw, signal = [_raw(trace) for trace in traces], traces[0].signal
    are_modelled = all(isinstance(trace.signal, ModelledSignal) for trace in traces)
    if are_modelled and isinstance(signal, ModelledSignal) and (markov := signal.markov):
        is_same = len(markov.likelihood.traces) == len(raw)
        return raw, markov if is_same else fit_markov(raw, markov.noise, markov.means)
    record = recording.record
    cycle = 2 * record.duration / record.n_switches
    means = cycle * np.array([record.cw_bias, 1 - record.cw_bias])
    if any(trace.signal and trace.signal.steady is not None for trace in traces):
        # A steadied speed has lost some of its noise and its briefest reversals to the
        # idealisation's own estimates, so the measured one is better if the model suits it.
        measured = [_raw(trace, steadied=False) for trace in traces]
        markov = choose_noise(measured, means, block=1)
        if markov.residuals.are_white() and not markov.residuals.skewed:
            return measured, markov
    # What the idealisation resolves is not to be averaged away.
    return raw, choose_noise(raw, means, coarsest=typical_dead_time(record))


def _raw(trace: Trace, steadied: bool = True) -> RawTrace:
    signal = trace.signal
    assert signal
    if isinstance(signal, ModelledSignal) and signal.raw:
        return signal.raw
    values = np.array(signal.steady if steadied and signal.steady is not None else signal.values)
    for gap in trace.gaps:
        first, stop = (round((time - signal.start) / signal.frame_interval) for time in gap[:2])
        values[max(first, 0) : stop] = np.nan
    anchored = trace.n_switches < _SWITCHES_FOR_OWN_LEVELS
    return RawTrace(values, signal.frame_interval, _levels(signal, values), anchored)


def _levels(signal: Signal, values: Values) -> tuple[float, float]:
    """A state that was never seen is taken to mirror the other."""
    middle = float(np.mean(signal.thresholds or 0))
    sides = (values[side] for side in (values < middle, values > middle))
    low, high = signal.levels or (float(np.median(v)) if v.size else math.nan for v in sides)
    if math.isnan(low):
        return 2 * middle - high, high
    return low, 2 * middle - low if math.isnan(high) else high
