"""The page of an analysis: its figures, formulas and tables."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from latex2mathml.converter import convert
from markupsafe import Markup
from matplotlib.figure import Figure

from renewal import InputError, Record, derive
from renewal.record import STATES
from validation.estimates.comparison import Comparison
from validation.fitting import Fit
from validation.io.recording import Recording, record_of, segments_by_trace
from validation.report import strips
from validation.report.figures import comparisons
from validation.report.figures.saving import data_url
from validation.report.figures.traces import TraceExcerpt, trace_figure
from validation.report.pages import render

_TRACES_IN_FIGURE, _SWITCHES_IN_FIGURE = 3, 40
_MOST_STRIPS, _SWITCHES_IN_STRIP = 300, 200
_MOST_TRACES_LISTED = 2000


def draw_figures(
    curves: Mapping[str, Comparison], source: Record | Recording | None, scan: Mapping[str, Any]
) -> dict[str, Figure]:
    drawn = {}
    if "spectrum" in curves:
        spectrum, correlation = curves["spectrum"], curves.get("correlation")
        drawn["spectrum"] = comparisons.spectrum_figure(spectrum, correlation)
    if source is None:
        return drawn
    record = record_of(source)
    drawn["trace"] = trace_figure(_examples(source), record.labels)
    if states := [state for state in STATES if f"propensity-{state}" in curves]:
        labels = [record.labels[STATES.index(state)] for state in states]
        density, survival, propensity = (
            [curves[f"{kind}-{state}"] for state in states]
            for kind in ("density", "survival", "propensity")
        )
        drawn["intervals"] = comparisons.dwell_time_figure(density, survival, labels)
        drawn["propensity"] = comparisons.propensity_figure(propensity, labels)
    if scan:
        drawn["resolution"] = comparisons.resolution_figure(scan, record.labels)
    return drawn


def render_analysis(
    content: Mapping[str, Any],
    fit: Fit,
    drawn: Mapping[str, Figure],
    source: Record | Recording | None,
) -> str:
    record = record_of(source) if source else None
    traces = source.traces if isinstance(source, Recording) else ()
    measured = [each for each in _stretches(source, _SWITCHES_IN_STRIP) if each.signal]
    return render(
        "analysis.html",
        content=content,
        fit=fit,
        record=record,
        labels=fit.labels,
        images={name: data_url(figure) for name, figure in drawn.items()},
        traces=traces[:_MOST_TRACES_LISTED],
        unlisted=max(len(traces) - _MOST_TRACES_LISTED, 0),
        strips={each.name: strips.strip(each) for each in measured[:_MOST_STRIPS]},
        strip_box=f"0 0 {strips.WIDTH} {strips.HEIGHT}",
        **_closed_form(fit),
    )


def _closed_form(fit: Fit) -> dict[str, Any]:
    try:
        form = derive(fit.model)
    except InputError as reason:
        return {"equations": [], "no_closed_form": str(reason)}
    # The converter's output is markup, and holds no text of the user's.
    equations = [Markup(convert(line, display="block")) for line in form.equations(digits=4)]
    return {"equations": equations, "latex": form.latex(), "python": form.python()}


def _stretches(source: Record | Recording | None, switches: int) -> list[TraceExcerpt]:
    if source is None:
        return []
    segments = segments_by_trace(record_of(source))
    if isinstance(source, Record):
        return [TraceExcerpt(name, own, None, switches) for name, own in segments.items()]
    return [
        TraceExcerpt(trace.name, segments.get(trace.name, []), trace.signal, switches)
        for trace in source.traces
    ]


def _examples(source: Record | Recording) -> list[TraceExcerpt]:
    """The first traces that switch; one will do where there is no measured signal to judge."""
    used = [each for each in _stretches(source, _SWITCHES_IN_FIGURE) if each.segments]
    switching = [each for each in used if any(s.n_switches for s in each.segments)] or used
    return switching[: _TRACES_IN_FIGURE if switching[0].signal else 1]
