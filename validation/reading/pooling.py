"""Traces become one record, each at its own time resolution."""

from __future__ import annotations

import math
import warnings
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

from renewal import InputError, Record, ResultWarning, Segment
from validation.estimates.instrument import impose_dead_time
from validation.idealisation.frames import TOO_OFTEN
from validation.io.columns.states import Labels
from validation.io.options import ReadOptions, listing
from validation.io.recording import Recording, Trace, segments_by_trace, typical_dead_time
from validation.io.trace_dwells import TraceDwells

_SAME_RATE = 1e-3
_FEW_TRACES = 0.05
_MOST_NAMED = 5  # traces in one warning


def pool(
    found: Sequence[TraceDwells],
    labels: Labels,
    metadata: dict[str, Any],
    options: ReadOptions,
    guesses: list[str],
) -> Recording:
    """Impose on each trace the resolution that was asked for, or else the one that it needs."""
    found = _on_one_clock(found)
    used = [trace for trace in found if trace.refusal is None]
    as_found = _as_found(used, labels, metadata) if used else None
    record = _impose(as_found, {t.name: options.resolution or t.resolution for t in used})
    if as_found and record:
        if record.resolutions != as_found.resolutions:
            guesses.append(_describe_resolution(record))
        _warn_if_too_fine(record, used)
        if any(trace.signal and trace.signal.resolved and trace.resolution for trace in used):
            _warn_if_coarse(record)
    _warn_of_traces(used)
    _warn_if_selected(found, len(used))
    segments = segments_by_trace(record) if record else {}
    dead_times = {name: own.dead_time for name, own in record.resolutions.items()} if record else {}
    traces = tuple(_account(t, segments.get(t.name, ()), dead_times.get(t.name)) for t in found)
    return Recording(traces, tuple(dict.fromkeys(guesses)), record, partial(_impose, as_found))


def _as_found(traces: Sequence[TraceDwells], labels: Labels, metadata: dict[str, Any]) -> Record:
    """Every switch that was found. Only a stored record has a dead time already."""
    segments = [segment for trace in traces for segment in trace.segments]
    first = traces[0]
    if other := next((t for t in traces if t.short_dwells != first.short_dwells), None):
        raise InputError(
            f"short dwell times were {first.short_dwells} in trace {first.name!r}, but "
            f"{other.short_dwells} in {other.name!r}. One record cannot hold both; read them apart"
        )
    record = Record(
        segments,
        labels=labels,
        metadata=metadata,
        short_dwells=first.short_dwells,
        ordered=all(trace.ordered for trace in traces),
    )
    return record.with_resolutions(
        {t.name: (0.0 if t.signal else t.resolution, t.frame_interval) for t in traces}
    )


def _impose(record: Record | None, wanted: float | Mapping[str, float]) -> Record | None:
    """The record at one resolution, or at one for each trace; None if nothing is left."""
    if record is None:
        return None
    limits = {}
    for name, (dead_time, frame) in record.resolutions.items():
        asked = wanted[name] if isinstance(wanted, Mapping) else wanted
        # What a stored record has lost, a finer resolution cannot bring back.
        limits[name] = (max(dead_time, _on_frames(asked, frame) * (asked > dead_time)), frame)
    if limits == record.resolutions:
        return record
    record, kept = record.with_resolutions(limits), {}
    for alike in record.by_resolution():
        with suppress(InputError):  # None of their dwell times is long enough.
            kept.update(segments_by_trace(impose_dead_time(alike, alike.dead_time)))
    segments = [segment for name in limits for segment in kept.get(name, ())]
    return replace(record, segments=segments) if segments else None


def _on_frames(resolution: float, frame: float | None) -> float:
    """Dwell times are whole frames, so the cut lies midway between two of their lengths."""
    if frame is None or resolution <= frame * (1 + 1e-9):
        return resolution if frame is None else 0.0
    return (math.ceil(resolution / frame - 1e-6) - 0.5) * frame


def _on_one_clock(found: Sequence[TraceDwells]) -> Sequence[TraceDwells]:
    """Rounded time stamps give one camera a slightly different rate in each file."""
    frames = sorted(t.frame_interval for t in found if t.frame_interval and not t.refusal)
    if not frames or frames[0] == frames[-1] or frames[-1] > frames[0] * (1 + _SAME_RATE):
        return found
    common = frames[len(frames) // 2]

    def retimed(trace: TraceDwells) -> TraceDwells:
        factor = common / (trace.frame_interval or common)
        segments = [replace(s, durations=s.durations * factor) for s in trace.segments]
        resolution = trace.resolution * factor
        return replace(trace, segments=segments, resolution=resolution, frame_interval=common)

    return [retimed(trace) if trace.frame_interval else trace for trace in found]


def _describe_resolution(record: Record) -> str:
    finest = min(own.dead_time for own in record.resolutions.values())
    value = f"The time resolution is {finest:.3g} s"
    if finest < record.dead_time:
        value = (
            f"Each trace has its own time resolution, from {finest:.3g} to "
            f"{record.dead_time:.3g} s (median {typical_dead_time(record):.3g} s)"
        )
    return (
        f"{value}: a shorter dwell time joins its neighbours, and the fit allows for that "
        "(--resolution)."
    )


def _warn_if_too_fine(record: Record, traces: Sequence[TraceDwells]) -> None:
    given = record.resolutions
    noisier = [
        trace
        for trace in traces
        if trace.name in given
        and trace.resolution
        > max(given[trace.name].dead_time, trace.frame_interval or 0) * (1 + 1e-9)
    ]
    if noisier:
        worst = max(noisier, key=lambda trace: trace.resolution)
        which = f"in {len(noisier)} of {len(traces)} traces " * (len(traces) > 1)
        _warn(
            f"{which}the noise allows a resolution of {'up to ' * (len(noisier) > 1)}"
            f"{worst.resolution:.3g} s; at {given[worst.name].dead_time:.3g} s some short dwell "
            "times are missed and some are false. Without --resolution each trace has its own"
        )


def _warn_if_coarse(record: Record) -> None:
    given = record.resolutions
    unseen = sum(given[s.trace].dead_time * s.n_switches for s in record.segments)
    if (share := unseen / record.duration) > 0.2:
        _warn(
            f"the time resolution, {unseen / record.n_switches:.3g} s, is {share:.0%} of the mean "
            "dwell time. Shorter ones cannot be seen, so what a fit says of them, and of the true "
            "means, rests on the shape that it assumes"
        )


def _warn_if_selected(found: Sequence[TraceDwells], used: int) -> None:
    fast = [trace.name for trace in found if trace.refusal == TOO_OFTEN]
    if used and len(fast) > _FEW_TRACES * used:
        _warn(
            f"{len(fast)} of {len(found)} traces reverse too often to be told from noise, and "
            f"were left out: {listing(fast, _MOST_NAMED)}. If they are real cells, they are the "
            "fastest, and the rest give means that are too long. Look at their traces"
        )


def _warn_of_traces(traces: Sequence[TraceDwells]) -> None:
    """One warning for each remedy, which follows the first full stop of a trace's own."""
    findings: dict[str, list[str]] = {}
    for trace in traces:
        if trace.warning:
            finding, _, remedy = trace.warning.partition(". ")
            findings.setdefault(remedy, []).append(f"trace {trace.name!r} {finding}")
    for remedy, lines in findings.items():
        more = f"; and {len(lines) - _MOST_NAMED} more" * (len(lines) > _MOST_NAMED)
        _warn(f"{'; '.join(lines[:_MOST_NAMED])}{more}. {remedy}".removesuffix(". "))


def _warn(message: str) -> None:
    warnings.warn(message, ResultWarning, stacklevel=6)  # the caller of read_recording


def _account(trace: TraceDwells, segments: Sequence[Segment], dead_time: float | None) -> Trace:
    gaps = tuple(trace.gaps)
    account = partial(Trace, trace.name, gaps=gaps, signal=trace.signal, file=trace.file)
    if not segments:
        reason = trace.refusal or "no dwell time is as long as the resolution"
        return account(False, reason, 0, None)
    own = Record(segments)
    lengths: dict[str, list[float]] = {}
    for gap in gaps:
        is_rounding = gap.end - gap.start < 1e-12 * abs(gap.end)
        lengths.setdefault(gap.reason, []).append(0 if is_rounding else gap.end - gap.start)
    notes = [
        f"{reason} ({len(cut)} gap{'s' * (len(cut) > 1)}" + f", {sum(cut):.3g} s" * any(cut) + ")"
        for reason, cut in lengths.items()
    ]
    reason = "; ".join(["no reversal"] * (not own.n_switches) + notes)
    return account(True, reason or None, own.n_switches, own.cw_bias, resolution=dead_time)
