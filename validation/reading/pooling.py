"""Traces become one record, at one time resolution."""

from __future__ import annotations

import math
import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from renewal import Record, ResultWarning, Segment
from validation.io.columns.states import Labels
from validation.io.options import ReadOptions
from validation.io.recording import Recording, Trace, segments_by_trace
from validation.io.trace_dwells import TraceDwells

_COARSEST = 1.6  # times the resolution of the typical trace
_SAME_RATE = 1e-3


def pool(
    found: Sequence[TraceDwells],
    labels: Labels,
    metadata: dict[str, Any],
    options: ReadOptions,
    guesses: list[str],
) -> Recording:
    found = _on_one_clock(_without_the_coarsest(found, options))
    used = [trace for trace in found if trace.refusal is None]
    if not used:
        traces = tuple(_account(trace, ()) for trace in found)
        return Recording(traces, tuple(dict.fromkeys(guesses)), None, lambda _: None, ())
    frame, needed = _frame_interval(used, guesses), max(trace.resolution for trace in used)
    if frame is None:
        needed = max(needed, *(trace.frame_interval or 0 for trace in used))
    # What a stored record has lost, a finer resolution cannot bring back.
    finest = max(0 if trace.signal else trace.resolution for trace in used)
    raw = Record([s for trace in used for s in trace.segments], frame, 0.0, labels, metadata)

    def redo(resolution: float) -> Record | None:
        if resolution <= finest and all(trace.resolution == finest for trace in used):
            return replace(raw, dead_time=finest)
        return _impose(raw, max(_on_frames(resolution, frame), finest))

    record = redo(options.resolution or needed)
    if record is not None and record.dead_time > finest:
        guesses.append(
            f"The time resolution is {record.dead_time:.3g} s: a shorter interval joins its "
            "neighbours, and the fit allows for that (--resolution)."
        )
    if record is not None and record.dead_time < needed * (1 - 1e-9):
        warnings.warn(
            f"the noise allows a resolution of {needed:.3g} s; at {record.dead_time:.3g} s some "
            "short intervals are missed and some are false",
            ResultWarning,
            stacklevel=4,
        )
    if record is not None and any(trace.signal and trace.resolution for trace in used):
        _warn_if_coarse(record)
    _warn_of_doubts(used)
    by_name = segments_by_trace(record) if record else {}
    traces = tuple(_account(trace, by_name.get(trace.name, ())) for trace in found)
    scan = _resolutions_to_scan(record) if record else ()
    return Recording(traces, tuple(dict.fromkeys(guesses)), record, redo, scan)


def _warn_of_doubts(traces: Sequence[TraceDwells]) -> None:
    if doubts := [f"trace {trace.name!r} {trace.doubt}" for trace in traces if trace.doubt]:
        more = f"; and {len(doubts) - 5} more" * (len(doubts) > 5)
        warnings.warn(
            f"{'; '.join(doubts[:5])}{more}. That is too slow to tell from a pause, and was cut "
            "out, so switches may be missing and the bias wrong. Look at the trace, then set "
            "--threshold LOW,HIGH (and --window), or leave it out with --select",
            ResultWarning,
            stacklevel=5,
        )


def _warn_if_coarse(record: Record) -> None:
    share = record.dead_time * record.n_switches / record.duration
    if share > 0.2:
        warnings.warn(
            f"the time resolution, {record.dead_time:.3g} s, is {share:.0%} of the mean interval. "
            "Shorter intervals cannot be seen, so what a fit says of them, and of the true means, "
            "rests on the shape that it assumes",
            ResultWarning,
            stacklevel=5,
        )


def _without_the_coarsest(
    found: Sequence[TraceDwells], options: ReadOptions
) -> Sequence[TraceDwells]:
    """One noisy trace must not blur all the others."""
    detected = [t.resolution for t in found if t.signal and t.resolution and not t.refusal]
    if not detected or options.select is not None:
        return found
    limit = max(_COARSEST * float(np.median(detected)), options.resolution or 0)
    return [
        replace(
            trace,
            refusal=f"much slower or noisier than the others: to keep it, give --resolution "
            f"{trace.resolution * 1.005:.3g}",
        )
        if trace.signal and not trace.refusal and trace.resolution > limit
        else trace
        for trace in found
    ]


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


def _frame_interval(traces: Sequence[TraceDwells], guesses: list[str]) -> float | None:
    first = traces[0].frame_interval
    if all(trace.frame_interval == first for trace in traces):
        return first
    guesses.append(
        "The traces differ in frame rate, so their switch times count as exact, at a resolution "
        "no finer than the longest frame."
    )
    return None


def _on_frames(resolution: float, frame: float | None) -> float:
    """Intervals are whole frames, so the cut lies midway between two of their lengths."""
    if frame is None or resolution <= frame * (1 + 1e-9):
        return resolution if frame is None else 0.0
    return (math.ceil(resolution / frame - 1e-6) - 0.5) * frame


def _impose(record: Record, dead_time: float) -> Record | None:
    from validation.estimates.instrument import impose_dead_time

    if not dead_time:
        return record
    if not (record.dwells.duration >= dead_time).any():
        return None
    return impose_dead_time(record, dead_time)


def _resolutions_to_scan(record: Record) -> list[float]:
    dwells = record.dwells
    if record.dead_time:
        return [record.dead_time * factor for factor in (0.5, 1.5, 2, 3, 4)]
    if record.frame_interval:
        return [record.frame_interval * frames for frames in (2, 3, 4, 6)]
    shortest = np.quantile(dwells.duration, [0.01, 0.03, 0.1, 0.2])
    return [float(f"{duration:.1g}") for duration in shortest]


def _account(trace: TraceDwells, segments: Sequence[Segment]) -> Trace:
    gaps = tuple(trace.gaps)
    if not segments:
        reason = trace.refusal or "no interval is as long as the resolution"
        return Trace(trace.name, False, reason, 0, None, gaps, trace.signal)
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
    return Trace(trace.name, True, reason or None, own.n_switches, own.cw_bias, gaps, trace.signal)
