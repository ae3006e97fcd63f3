"""Fits to raw traces, by the hidden semi-Markov likelihood of every frame."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from renewal import InputError, Record
from renewal.arguments import count
from renewal.families.shapes import Shape
from renewal.record import STATES
from validation.fitting.options import Progress, ShapeName, checked_shapes
from validation.fitting.parameters import Bounds, Constraints
from validation.fitting.quantity import NOT_IDENTIFIED
from validation.fitting.result import Fit
from validation.fitting.summary import summarise
from validation.fitting.traces.raw_traces import (
    are_resolved,
    checked_recording,
    is_raw,
    with_noise_model,
)
from validation.idealisation.level_signal import COARSE, RESOLVING
from validation.io.recording import Recording, Trace

if TYPE_CHECKING:
    from validation.fitting.traces.search import TraceSearch
    from validation.idealisation.trace_model.markov_fit import MarkovFit
    from validation.idealisation.trace_model.residuals import Residuals

_FEWEST_SWITCHES, _EVENTS_PER_PARAMETER = 10, 3
_FEWEST_BLOCKS = 3  # in a mean dwell time
# A resolution this many times coarser than the noise demands has another cause.
_SLOW_REVERSAL = 3


def needs_trace_method(source: Record | Recording) -> str | None:
    """Why the raw traces should be fitted rather than their dwell times, if they should."""
    if not isinstance(source, Recording):
        return None
    used = [trace for trace in source.traces if trace.used]
    if not (used and all(map(is_raw, used))) or are_resolved(used):
        return None
    return (
        "the noise hides too many dwell times to measure them one by one, so the raw trace was "
        "fitted instead (--method trace)"
    )


def fit_trace(
    recording: Record | Recording,
    *,
    shape: ShapeName,
    symmetric: bool,
    fixed: Mapping[str, float] | None,
    bounds: Mapping[str, Bounds] | None,
    resamples: int,
    seed: int,
    progress: Callable[[float], None] | None,
) -> Fit:
    """What `fit` does for the method "trace"."""
    from validation.fitting.likelihoods.missed_events import Instrument
    from validation.fitting.traces.one_step_bootstrap import one_step_bootstrap
    from validation.fitting.traces.score_tests import ScoreTests, poisson_p
    from validation.fitting.traces.search import TraceSearch
    from validation.idealisation.trace_model.residuals import Residuals

    constraints = Constraints(fixed or {}, bounds or {})
    shapes: Sequence[Shape] | None = checked_shapes(shape, symmetric, constraints)
    counter, seed = Progress(progress, resamples), count("the seed", seed)
    recording = checked_recording(recording)
    record, used = recording.record, [trace for trace in recording.traces if trace.used]
    raw, markov = with_noise_model(used, recording)
    search = TraceSearch(markov, markov.in_full(raw), symmetric, constraints, cautious=not shapes)
    _require_events(search, shapes, record.labels)
    solution, comparison = (search.solve(shapes), ()) if shapes else search.choose(counter.searched)
    shapes = [slot.shape for slot in solution.problem.space.slots]
    whole, sample = search.on_whole(shapes), search.on_sample(shapes, constraints)
    counter.search_done()
    fit = summarise(
        solution,
        one_step_bootstrap(whole, sample, record, counter.resamples, seed, counter.advance),
        method="trace",
        instrument=Instrument(),
        comparison=comparison,
        seed=seed,
        longest=float(search.drawn.durations.max()),
        labels=record.labels,
    )
    scores = ScoreTests(sample, search.lattice)
    residuals = Residuals.of(sample.likelihood.draw(sample.optimum.at, np.random.default_rng(seed)))
    tests = {"goodness": scores.goodness_p(), "residuals": residuals.p()}
    # Resolved dwell times answer the other questions themselves, whatever the noise is like.
    if not are_resolved(used):
        is_poisson = fit.shape == "exponential" and not (symmetric or fixed)
        tests["poisson"] = tests["goodness"] if is_poisson else poisson_p(search, sample)
        tests |= {"renewal": None, "equilibrium": None, "drift": scores.drift_p()}
        if len(used) > 1:
            tests["cells"] = scores.cells_p()
        if fit.peak_hz and fit.peak_support is not None:
            tests["peak"] = ((1 - fit.peak_support) * fit.resamples + 1) / (fit.resamples + 1)
    warnings = (*_about_the_noise(fit, search, markov, residuals), *_about_cells(used, fit))
    if stall := _stall(fit, markov, used):
        means = (replace(mean, status=NOT_IDENTIFIED) for mean in (fit.mean_cw, fit.mean_ccw))
        fit = replace(
            fit, mean_cw=next(means), mean_ccw=next(means), warnings=(*fit.warnings, stall)
        )
    return replace(
        fit, own_tests=tests, noise_model=str(markov.noise), warnings=(*fit.warnings, *warnings)
    )


def _require_events(
    search: TraceSearch, shapes: Sequence[Shape] | None, labels: Sequence[str]
) -> None:
    cw, ccw = map(search.drawn.events, STATES)
    slots = search.slots(shapes or ())
    fixed = search.constraints.fixed
    free = [
        sum(not search.constraints.names(fixed, s.state, n) for n in s.shape.units) for s in slots
    ]
    needed = _EVENTS_PER_PARAMETER * max(free, default=1)
    fewest = min(sample.events for sample in search.samples.values())
    if cw + ccw < _FEWEST_SWITCHES or min(cw, ccw) < _EVENTS_PER_PARAMETER or fewest < needed:
        raise InputError(
            f"the traces have too few switches for this fit: about {cw} from {labels[0]} and {ccw} "
            f"from {labels[1]}. It needs {_FEWEST_SWITCHES} in all, and {_EVENTS_PER_PARAMETER} "
            "for each parameter of a state. Record for longer, add traces, or choose a simpler "
            "shape"
        )


def _about_the_noise(
    fit: Fit, search: TraceSearch, markov: MarkovFit, residuals: Residuals
) -> Iterator[str]:
    shortest = min(fit.mean_cw.value, fit.mean_ccw.value)
    frame = float(np.median(markov.likelihood.frame_rates[0]))
    if not residuals.are_white() and not markov.is_clean:
        lag = int(np.abs(residuals.correlations).argmax())
        yield (
            f"the noise is not quite as modelled: the residuals correlate at "
            f"{residuals.correlations[lag]:+.2f} over {(lag + 1) * frame:.3g} s. The means may be "
            "off by more than their CIs; see how they move with --window"
        )
    if residuals.skewed and not markov.is_clean:
        yield (
            "the noise of one level leans far towards the other, as counts of few photons do. Some "
            "of it passes for brief dwell times, so the means are too short; try a larger --window"
        )
    if shortest < _FEWEST_BLOCKS * frame:
        yield (
            f"a mean dwell time is only {shortest / frame:.2g} times the {frame:.3g} s over which "
            "the model takes a frame, which leaves the fit approximate; record faster"
        )
    if search.hides_dwell_times([fit.model.cw, fit.model.ccw]):
        yield (
            f"the means rest on dwell times under {search.visible:.2g} s, which the "
            "noise hides, and so on the shape that is assumed for them"
        )


def _stall(fit: Fit, markov: MarkovFit, traces: Sequence[Trace]) -> str | None:
    """A warning if slow reversals, and not the noise, hide the short dwell times."""
    resolution = float(np.median([trace.resolution or 0 for trace in traces]))
    frame = float(np.median([trace.signal.frame_interval for trace in traces if trace.signal]))
    needed = max(float(np.median(markov.detection_times(RESOLVING))), 2 * frame)
    if resolution < max(
        _SLOW_REVERSAL * needed, COARSE / 2 * min(fit.mean_cw.value, fit.mean_ccw.value)
    ):
        return None
    return (
        f"a reversal takes up to {resolution:.2g} s, as when a bead stalls, but the model takes it "
        "to be sudden. Shorter dwell times leave no trace of their direction, so the propensity "
        "below that age is not measured, the means are those of the dwell times that show, and a "
        "peak comes out too high"
    )


def _about_cells(traces: Sequence[Trace], fit: Fit) -> Iterator[str]:
    if len(traces) > 1:
        scope = "The CIs allow for differences between them."
        if fit.resampled != "cells":
            scope = (
                "They are too few to resample, so the CIs leave out any difference between them."
            )
        yield (
            f"the fit pools {len(traces)} traces: each has its own levels and noise, but all share "
            f"the dwell-time distributions, which unlike cells would broaden. "
            f"{scope * bool(fit.resamples)}"
        ).rstrip(". ")
