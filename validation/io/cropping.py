"""Keeping the part of a trace between two times."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from renewal import InputError, Segment
from validation.io.trace_dwells import TraceDwells


def nothing_between(first: float, last: float) -> str:
    return f"it lies outside --from and --to: it runs from {first:.10g} to {last:.10g} s"


def cropped(trace: TraceDwells, start: float, end: float) -> TraceDwells:
    """The dwell times that the two times cut are censored. The clock stays as it was."""
    if not trace.ordered:
        raise InputError(
            f"the dwell times of trace {trace.name!r} are in no order, so they have no times to "
            "choose by; leave out --from and --to"
        )
    if not trace.segments:
        return trace
    parts = (_part(segment, start, end, trace.frame_interval) for segment in trace.segments)
    segments = [part for part in parts if part]
    gaps = [
        gap._replace(start=max(gap.start, start), end=min(gap.end, end))
        for gap in trace.gaps
        if gap.end > start and gap.start < end
    ]
    refusal = None if segments else nothing_between(trace.segments[0].start, trace.segments[-1].end)
    return replace(trace, segments=segments, gaps=gaps, refusal=refusal)


def _part(segment: Segment, start: float, end: float, frame: float | None) -> Segment | None:
    if frame:  # dwell times stay whole frames
        start = segment.start + frame * np.ceil((start - segment.start) / frame - 1e-6)
        end = segment.start + frame * np.floor((end - segment.start) / frame + 1e-6)
    edges = segment.start + np.append(0, np.cumsum(segment.durations))
    rounding = 1e-12 * np.abs(edges).max()
    kept = np.flatnonzero((edges[1:] > start + rounding) & (edges[:-1] < end - rounding))
    if not kept.size or end <= start:
        return None
    first, last = int(kept[0]), int(kept[-1])
    cuts_first, cuts_last = edges[first] < start - rounding, edges[last + 1] > end + rounding
    durations = segment.durations[first : last + 1].copy()
    if cuts_first:
        durations[0] -= start - edges[first]
    if cuts_last:
        durations[-1] -= edges[last + 1] - end
    return Segment(
        durations,
        bool(segment.is_cw[first]),
        float(start if cuts_first else edges[first]),
        not cuts_first and (first > 0 or segment.starts_at_switch),
        not cuts_last and (last < edges.size - 2 or segment.ends_at_switch),
        segment.trace,
    )
