"""Idealisation by the trace model: of any two-level signal, and of speeds too noisy for thresholds.

The traces are taken together, since they share a noise model, and a short one may need the levels
of the others.
"""

from __future__ import annotations

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from renewal import ResultWarning
from validation.idealisation.frames import MISSING, cuts_of, dwells_of_frames, missing_code
from validation.idealisation.third_level import find_third_level
from validation.idealisation.trace_model.scaled_trace import RawTrace, Values, joined
from validation.io.columns.clock import Clock
from validation.io.options import ReadOptions
from validation.io.recording import Signal
from validation.io.trace_dwells import TraceDwells

if TYPE_CHECKING:
    from validation.idealisation.trace_model.markov_fit import MarkovFit
    from validation.idealisation.trace_model.two_levels import TwoLevels

# A dwell time is resolved if its mean lies this many standard errors from the other level.
RESOLVING = 6.0
# Dwell times count as unresolved if the resolution is more than this share of their mean.
COARSE = 0.2
_ONE_LEVEL = "it shows no two levels: noise about one level explains it as well"
_THIRD_LEVEL = "third level"
_MOST_SPEED_RATIO, _FEWEST_FRAMES_OF_ROTATION = 10, 5
# Unresolved traces with under this share of the others' switches are not worth a change of method.
_FEW_SWITCHES = 0.05
_UNMISTAKABLE = 100  # times the scatter of a signal: no level lies so far from the other
_THRESHOLD = 0.4  # of the way from the middle to a level


@dataclass(frozen=True, eq=False, repr=False)
class ModelledSignal(Signal):
    """A signal with what the trace model found of it, from which a fit of the trace goes on."""

    raw: RawTrace | None = None
    markov: MarkovFit | None = None


def idealise_levels(
    found: Sequence[TraceDwells], options: ReadOptions, guesses: list[str]
) -> list[TraceDwells]:
    """Find the switches of level signals, and of the speeds that were refused as too noisy.

    Those are the fastest cells of an experiment, so leaving them out would bias it.
    """
    found = [_without_missing_code(trace, guesses) for trace in found]
    result = list(found)
    signals = {
        i: t.signal for i, t in enumerate(found) if t.signal and t.signal.quantity == "level"
    }
    signals = signals or {i: t.signal for i, t in enumerate(found) if t.signal and t.too_noisy}
    if not signals:
        return result
    if options.thresholds:
        for i, signal in signals.items():
            if signal.quantity == "level":
                result[i] = _by_thresholds(found[i], options)
        return result
    from validation.idealisation.trace_model.noise_choice import choose_noise
    from validation.idealisation.trace_model.two_levels import find_levels_of_all

    are_levels = next(iter(signals.values())).quantity == "level"
    all_levels = find_levels_of_all(
        [(signal.values, signal.frame_interval) for signal in signals.values()],
        lambda two, frame: are_levels or _is_rotation(two, frame),
    )
    raw, third = {}, {}
    for (i, signal), levels in zip(signals.items(), all_levels, strict=True):
        if levels:
            two, is_shared = levels
            values, third[i] = _without_third_level(signal, two.levels)
            raw[i] = RawTrace(values, signal.frame_interval, two.levels, anchored=is_shared)
        else:
            result[i] = replace(found[i], refusal=found[i].refusal or _ONE_LEVEL)
    if not raw:
        return result
    if len(raw) > 1 and not any(third.values()):
        _warn_of_a_common_third_level(list(raw.values()))
    means = np.median([levels[0].means for levels in all_levels if levels], axis=0)
    markov = choose_noise(list(raw.values()), means, options.window)
    idealised = _idealise([found[i] for i in raw], list(raw.values()), markov)
    if not all(trace.signal and trace.signal.resolved for trace in idealised):
        others = _switches([trace for trace in found if not trace.refusal])
        if not are_levels and _switches(idealised) < _FEW_SWITCHES * others:
            return result
        warnings.warn(
            f"{f'in {len(raw)} trace(s) ' * (len(raw) < len(found))}the noise hides any dwell time "
            f"under about {np.median(markov.detection_times(RESOLVING)):.2g} s, and so too many of "
            "them: do not rely on the single dwell times. Only a fit of the raw trace measures "
            "them (--method trace; in Python, give `fit` the result of `read_recording`)",
            ResultWarning,
            stacklevel=3,
        )
    for i, trace in zip(raw, idealised, strict=True):
        if options.given().get("detector") == "hysteresis":
            trace = _by_hysteresis(found[i], trace, options)
        result[i] = replace(trace, warning=third[i])
    guesses.append(
        f"The levels come from the data, and so does the model of {markov.noise} (--window)."
    )
    if shared := sum(trace.anchored for trace in raw.values()):
        guesses.append(
            f"{shared} trace(s) show too little to have levels of their own, and take "
            "those of the others."
        )
    return result


def _switches(traces: Sequence[TraceDwells]) -> int:
    return sum(segment.n_switches for trace in traces for segment in trace.segments)


def _without_missing_code(trace: TraceDwells, guesses: list[str]) -> TraceDwells:
    """A level without noise looks like such a code, but the rest then has only one level."""
    signal = trace.signal
    if not (signal and signal.quantity == "level" and (found := missing_code(signal.values))):
        return trace
    from validation.idealisation.trace_model.two_levels import find_two_levels

    code, distance = found
    values = np.where(signal.values == code, np.nan, signal.values)
    if distance < _UNMISTAKABLE and not find_two_levels(values, signal.frame_interval):
        return trace
    guesses.append(f"The value {code:g} recurs far from all others, and marks a missing sample.")
    return replace(trace, signal=replace(signal, values=values))


def _is_rotation(two: TwoLevels, frame_interval: float) -> bool:
    """Both ways at like speeds, and for longer than a tracker's flicker."""
    cw, ccw = two.levels
    is_alike = cw < 0 < ccw and 1 / _MOST_SPEED_RATIO < -cw / ccw < _MOST_SPEED_RATIO
    return is_alike and two.means.min() > _FEWEST_FRAMES_OF_ROTATION * frame_interval


def _without_third_level(signal: Signal, levels: tuple[float, float]) -> tuple[Values, str | None]:
    if not (third := find_third_level(signal.values, levels)):
        return signal.values, None
    visits = third.visits(signal.values, levels)
    digits = max(2 - math.floor(math.log10(levels[1] - levels[0]) + 0.5), 1) - 1
    value, low, high = (f"{level:.{digits}f}" for level in (third.value, *levels))
    outcome = "was cut out" if visits.any() else "passes for one of them or for rapid switching"
    return np.where(visits, np.nan, signal.values), (
        f"spends about {third.share:.0%} of its time at a third level near "
        f"{f'{value} {signal.unit}'.strip()}, beside {low} and {high}, which {outcome}. Two states "
        "do not describe such a signal: look at its histogram, and crop it with --from and --to"
    )


def _warn_of_a_common_third_level(traces: Sequence[RawTrace]) -> None:
    """One that no single trace is long enough to show."""
    values = joined([trace.scaled(1).stretches[0] for trace in traces])
    if third := find_third_level(values, (-1, 1)):
        warnings.warn(
            f"the traces spend about {third.share:.0%} of their time at a third level, near "
            f"{(third.value + 1) / 2:.1f} if their two levels are 0 and 1. Two states do not "
            "describe such a signal: look at its histogram",
            ResultWarning,
            stacklevel=4,
        )


def _idealise(
    found: Sequence[TraceDwells], raw: Sequence[RawTrace], markov: MarkovFit
) -> list[TraceDwells]:
    from validation.idealisation.trace_model.two_levels import in_signal_units

    block, at, typical = markov.noise.block, markov.optimum.at, 1 / np.mean(1 / markov.means)
    needed = markov.detection_times(RESOLVING)
    resolved = bool(
        np.median(needed) < COARSE * typical or np.median(needed) < raw[0].frame_interval
    )
    chances, idealised = markov.in_full(raw).chance_of_cw(at), []
    for trace, own, p_cw, time, parameters in zip(found, raw, chances, needed, at.own, strict=True):
        assert trace.signal
        clock = Clock(trace.signal.start, block * own.frame_interval)
        # A frame that holds a switch may go to either side, so one frame alone is not resolved.
        shortest = max(math.ceil(min(time, typical) / clock.interval), 1 + markov.noise.exposed)
        unseen = np.isnan(own.values)
        by_frame = np.full(own.values.size, np.nan, np.float32)
        by_frame[: p_cw.size * block] = np.repeat(p_cw, block)[: by_frame.size]
        by_frame[unseen] = np.nan
        details: dict[str, Any] = {
            "window": min((shortest * block + 1) // 2, own.values.size) if shortest > 2 else block,
            "levels": in_signal_units(own, parameters),
            "p_cw": by_frame,
            "resolved": resolved,
        }
        signal = ModelledSignal(**vars(trace.signal) | details, raw=own, markov=markov)
        missing = np.isnan(trace.signal.values)
        cuts = [
            cut
            for frames, reason in ((missing, MISSING), (unseen & ~missing, _THIRD_LEVEL))
            for cut in cuts_of(frames[: p_cw.size * block : block], reason)
            # The model bridges a hole in which no dwell time that counts could hide.
            if 2 * (cut[1] - cut[0]) >= shortest
        ]
        dwells = dwells_of_frames(trace.name, p_cw > 0.5, cuts, clock, signal, shortest)
        idealised.append(replace(dwells, file=trace.file))
    return idealised


def _by_hysteresis(trace: TraceDwells, modelled: TraceDwells, options: ReadOptions) -> TraceDwells:
    """With thresholds and a window that suit the levels and the noise which the model found."""
    signal = modelled.signal
    assert signal and signal.levels
    low, high = (
        np.mean(signal.levels) + _THRESHOLD * np.diff(signal.levels) / 2 * [-1, 1]
    ).tolist()
    window = max(round(modelled.resolution / signal.frame_interval), 1)
    found = _by_thresholds(
        trace, replace(options, threshold=(low, high), window=options.window or window)
    )
    assert found.signal
    return replace(
        found, signal=replace(found.signal, levels=signal.levels, resolved=signal.resolved)
    )


def _by_thresholds(trace: TraceDwells, options: ReadOptions) -> TraceDwells:
    from validation.idealisation.detection import find_switches
    from validation.idealisation.rotation import Speed

    signal = trace.signal
    assert signal
    clock = Clock(signal.start, signal.frame_interval)
    speed = Speed(signal.values.astype(np.float32), "")
    found = find_switches(trace.name, speed, clock, replace(options, positive=None))
    assert found.signal
    shown = replace(signal, thresholds=options.thresholds, window=found.signal.window)
    return replace(found, signal=shown, file=trace.file)
