"""A result in a few lines of text, and as JSON values."""

from __future__ import annotations

import os
import re
from collections import Counter
from collections.abc import Iterator, Mapping
from itertools import groupby
from typing import TYPE_CHECKING, Any

from renewal import Peak, Record
from renewal.record import STATES
from validation.experiments.cell_table import usable_record
from validation.formatting import plain
from validation.io.options import listing
from validation.report.lab import describe_lab, lab_parameters

if TYPE_CHECKING:
    from simulate import Prediction
    from validation.io.recording import Recording

_ORIGIN = ("engine", "engine_reason", "dt", "seed", "parameters")
_MOST_REASONS, _SHORTEST_RUN = 6, 4


def origin(record: Record) -> dict[str, Any]:
    """What is needed to repeat a simulated record; nothing for a measured one."""
    return {key: record.metadata[key] for key in _ORIGIN if key in record.metadata}


def describe_record(record: Record) -> str:
    summary, made = record.summary(), origin(record)
    lines = [
        f"{record.n_switches:,} switches in {plain(record.duration)} s of "
        f"{len(record.traces)} trace(s); {record.labels[0]} bias {record.cw_bias:.3f}"
    ]
    for label, state in zip(record.labels, STATES, strict=True):
        n, mean, cv = (summary[state][key] for key in ("n", "mean_s", "cv"))
        spread = f", mean {plain(mean)} s, CV {plain(cv)}" if n > 1 else ""
        lines.append(f"  {n:,} complete {label} dwell times{spread}")
    lines += [f"  {line}" for line in describe_instrument(record)]
    if {"engine", "seed", "engine_reason"} <= made.keys():
        lines.append(f"  seed {made['seed']}, engine {made['engine']} ({made['engine_reason']})")
    return "\n".join([*lines, *describe_lab(lab_parameters(record))])


def describe_instrument(record: Record) -> list[str]:
    def span(values: set[float]) -> str:
        return " to ".join(dict.fromkeys(plain(end) for end in (min(values), max(values))))

    dead_times = {dead_time for dead_time, _ in record.resolutions.values()}
    lines = []
    if frames := {frame for _, frame in record.resolutions.values() if frame}:
        lines.append(f"a frame every {span(frames)} s")
    if any(dead_times):
        each = ", depending on the trace" * (len(dead_times) > 1)
        lines.append(f"dwell times under {span(dead_times)} s are not seen{each}")
    return lines


def describe_columns(recording: Recording) -> dict[str, str]:
    """The names of the columns, by their role. Only runs of numbered ones are cut short."""
    roles: dict[str, dict[str, None]] = {}
    for column in recording.columns:
        roles.setdefault(column.role + f" ({column.note})" * bool(column.note), {})[column.name] = (
            None
        )
    return {role: ", ".join(_in_runs(list(names))) for role, names in roles.items()}


def _in_runs(names: list[str]) -> Iterator[str]:
    for _, group in groupby(names, lambda name: re.sub(r"\d+", "0", name)):
        run = list(group)
        yield from run if len(run) <= _SHORTEST_RUN else [f"{run[0]} to {run[-1]} ({len(run):,})"]


def file_names(source: Record | Recording) -> list[str]:
    """Without their folders, unless those are needed to tell them apart."""
    traces = () if isinstance(source, Record) else source.traces
    paths = list(dict.fromkeys(trace.file for trace in traces if trace.file))
    if isinstance(source, Record):
        own = source.metadata.get("sources") or [source.metadata]
        found = (each.get("source") if isinstance(each, Mapping) else each for each in own)
        paths = [path for path in found if isinstance(path, str)]
    names = [os.path.basename(path) for path in paths]
    return names if len(set(names)) == len(names) else paths


def describe_recording(recording: Recording) -> str:
    record = usable_record(recording)
    lines = [describe_record(record) if record else "No trace is usable"]
    if len(files := file_names(recording)) > 1:
        lines.append(f"Read from {listing(files)}")
    left_out = [trace for trace in recording.traces if not trace.used]
    if left_out:
        lines.append(f"Left out {len(left_out)} of {len(recording.traces)} traces:")
        kinds = Counter((trace.reason or "").partition(":")[0] for trace in left_out)
        lines += [f"  {count} × {kind}" for kind, count in kinds.most_common(_MOST_REASONS)]
    if still := sum(trace.used and not trace.n_switches for trace in recording.traces):
        lines.append(f"{still} of the traces used never switch")
    if cut := sum(trace.used and bool(trace.gaps) for trace in recording.traces):
        lines.append(f"{cut} of the traces used have gaps")
    if columns := describe_columns(recording):
        lines += ["Columns:", *(f"  {role}: {names}" for role, names in columns.items())]
    if recording.guesses:
        lines += ["Guessed:", *(f"  {guess}" for guess in recording.guesses)]
    return "\n".join(lines)


def describe_prediction(prediction: Prediction) -> str:
    found = prediction.to_dict(exact=True)
    lines = [
        f"Predicted from the mechanics (discretisation error {prediction.error:.1g}):",
        *(
            f"  {state.upper()} dwell times: mean {plain(found[f'mean_{state}_s'])} s, "
            f"CV {plain(found[f'cv_{state}'])}"
            for state in STATES
        ),
        f"  CW bias {found['cw_bias']:.3f}; successive dwell times correlate at "
        f"{round(prediction.serial_correlation, 3) + 0.0:+.3f}",
        f"  renewal spectrum: {_peak(prediction.peak)}",
        f"  exact spectrum: {_peak(prediction.exact_peak)}",
        f"  the two differ by at most {prediction.renewal_error:.1%}",
    ]
    return "\n".join(lines)


def describe_prediction_briefly(prediction: Prediction) -> str:
    cw, ccw = (plain(own.mean()) for own in (prediction.model.cw, prediction.model.ccw))
    means = f"mean dwell time {cw} s" if cw == ccw else f"mean CW {cw} s, mean CCW {ccw} s"
    return f"Predicted from the mechanics: {means}, {_peak(prediction.peak)}"


def typed_knots(own: Any) -> str:
    """A piecewise-linear propensity as `derive` takes it."""
    return ",".join(f"{t:.4g}:{rate:.4g}" for t, rate in zip(own.times, own.rates, strict=True))


def _peak(peak: Peak | None) -> str:
    return (
        f"peak at {plain(peak.frequency_hz)} Hz, {plain(peak.ratio)} × S(0)" if peak else "no peak"
    )
