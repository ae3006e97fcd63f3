"""From the optimum and its bootstrap to a `Fit`."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from renewal import TwoState
from renewal.arguments import Floats
from renewal.families.custom import Custom
from renewal.families.registry import name_of
from renewal.families.shapes import Shape
from renewal.record import STATES
from validation.estimates.estimate import Estimate
from validation.fitting.bootstrap import Bootstrap
from validation.fitting.derived_quantities import RIPPLE, derive_rows, typical_dwell_times
from validation.fitting.identifiability import with_duplicates_marked, with_warnings
from validation.fitting.likelihoods.dwell_times import DwellTimes
from validation.fitting.likelihoods.missed_events import Instrument, missed_share
from validation.fitting.optimiser import Solution
from validation.fitting.parameters import ParameterSpace
from validation.fitting.quantity import NOT_IDENTIFIED, Quantity
from validation.fitting.result import Candidate, Fit

# A CI whose ends are further apart than this factor says next to nothing.
_VAST = 1e3


def summarise(
    solution: Solution,
    bootstrap: Bootstrap,
    *,
    record: int = 0,
    method: str,
    instrument: Instrument,
    comparison: tuple[Candidate, ...],
    seed: int,
    longest: float = math.inf,
    labels: tuple[str, str] = ("CW", "CCW"),
    warnings: Sequence[str] = (),
    dwell_times: DwellTimes | None = None,
) -> Fit:
    space = solution.problem.space
    slots, unpacked = space.slots_of(record), space.unpack(bootstrap.x)
    shapes, values = [space.slots[i].shape for i in slots], [unpacked[i] for i in slots]
    distributions = [shape.law(rows[0]) for shape, rows in zip(shapes, values, strict=True)]
    model, symmetric = TwoState(distributions[0], distributions[-1]), len(slots) == 1
    peak = model.peak()
    missed = (
        dwell_times.missed_share(distributions)
        if dwell_times
        else missed_share(instrument, distributions)
    )
    fit = Fit(
        model=model,
        method=method,
        shape=name_of(shapes[0], shapes[-1]),
        symmetric=symmetric,
        labels=labels,
        converged=bool(solution.optima.converged[0]),
        warnings=(),
        parameters={k: q for i in slots for k, q in _parameters(space, i, unpacked[i], bootstrap)},
        bounds={name: _plain(pair) for name, pair in space.constraints.bounds.items()},
        mean_cw=Quantity(model.cw.mean(), unit="s"),
        mean_ccw=Quantity(model.ccw.mean(), unit="s"),
        cw_bias=Quantity(model.cw_bias),
        peak_hz=Quantity(peak.frequency_hz, unit="Hz") if peak else None,
        peak_ratio=Quantity(peak.ratio) if peak else None,
        peak_support=None,
        peaks=tuple(model.peaks()),
        missed_share=missed,
        comparison=comparison,
        propensity_bands=None,
        psd_band=None,
        resamples=bootstrap.resamples,
        resampled=bootstrap.unit,
        seed=seed,
        _family=shapes[0].family if isinstance(shapes[0], Custom) else None,
    )
    if bootstrap.resamples:
        typical = typical_dwell_times(model)
        rows = derive_rows(
            model,
            peak,
            typical,
            lambda t: [shape.cumulative(v, t) for shape, v in zip(shapes, values, strict=True)],
        )
        bands = [
            _propensity_band(*each, bootstrap)
            for each in zip(shapes, values, typical, strict=False)
        ]
        low, high = _ci(rows.mean_cw / rows.mean_ccw, bootstrap)
        fit = replace(
            fit,
            mean_cw=replace(fit.mean_cw, ci=_ci(rows.mean_cw, bootstrap)),
            mean_ccw=replace(fit.mean_ccw, ci=_ci(rows.mean_ccw, bootstrap)),
            cw_bias=replace(fit.cw_bias, ci=(low / (1 + low), high / (1 + high))),
            peak_hz=fit.peak_hz and replace(fit.peak_hz, ci=_ci(rows.peak_hz, bootstrap)),
            peak_ratio=fit.peak_ratio
            and replace(fit.peak_ratio, ci=_ratio_ci(rows.peak_ratio, bootstrap)),
            peak_support=float((rows.peak_hz[1 : bootstrap.resamples + 1] > 0).mean()),
            local_peak_support=float((rows.rise[1 : bootstrap.resamples + 1] > RIPPLE).mean()),
            propensity_bands=dict(zip(STATES, (bands[0], bands[-1]), strict=True)),
            psd_band=Estimate(rows.frequency, rows.psd[0], *bootstrap.interval(rows.psd)),
        )
    own = solution.problem.objectives[record].warnings
    fit = with_warnings(fit, bootstrap, instrument, longest, dwell_times)
    for i in slots:
        fit = with_duplicates_marked(fit, space.slots[i], unpacked[i][0])
    return replace(fit, warnings=(*fit.warnings, *own, *warnings))


def _plain(pair: Sequence[float | None]) -> tuple[float | None, float | None]:
    low, high = (None if end is None or end == math.inf else float(end) for end in pair)
    return low, high


def _ci(rows: Floats, bootstrap: Bootstrap) -> tuple[float, float]:
    low, high = bootstrap.interval(rows)
    return float(low), float(high)


def _ratio_ci(rows: Floats, bootstrap: Bootstrap) -> tuple[float, float]:
    low, high = _ci(rows, bootstrap)
    return max(low, 1.0), high


def _parameters(
    space: ParameterSpace, index: int, rows: Floats, bootstrap: Bootstrap
) -> Iterator[tuple[str, Quantity]]:
    slot, constraints = space.slots[index], space.constraints
    for (name, unit), column, own in zip(
        slot.shape.units.items(), space.columns[index], rows.T, strict=True
    ):
        value, limits = float(own[0]), (space.lowest[column], space.highest[column])
        ci, status = None, "free"
        if limits[0] == limits[1]:
            status = "fixed"
        else:
            if bootstrap.resamples:
                low, high = np.clip(_ci(own, bootstrap), *limits)
                ci = float(low), float(high)
            given = constraints.given(slot.state, name)
            # A limit of 0, or the user's own, is knowledge. Any other is only where we stopped.
            arbitrary = [end for end, set_ in zip(limits, given, strict=True) if end and not set_]
            vast = ci and limits[0] and ci[1] > _VAST * ci[0]
            if vast or any(_near(a, b) for a in ci or (value,) for b in arbitrary):
                status = NOT_IDENTIFIED
            elif any(_near(value, end) for end in limits):
                status = "at bound"
            elif constraints.names(constraints.shared, slot.state, name):
                status = "shared"
        yield f"{slot.state}.{name}" if slot.state else name, Quantity(value, ci, unit, status)


def _near(value: float, limit: float) -> bool:
    return math.isclose(value, limit, rel_tol=1e-5)


def _propensity_band(
    shape: Shape, values: Floats, typical: Floats, bootstrap: Bootstrap
) -> Estimate:
    """On ages that suit both a linear and a logarithmic axis."""
    last = typical[-3]
    first = np.clip(typical[2], 1e-9 * last, last / 300)
    ages = np.union1d(np.linspace(0, last, 201)[1:-1], np.geomspace(first, last, 60))
    steps = shape.cumulative(values, ages * (1 + 1e-5)) - shape.cumulative(
        values, ages * (1 - 1e-5)
    )
    rows = np.maximum(steps, 0) / (2e-5 * ages)
    return Estimate(ages, rows[0], *bootstrap.interval(rows))
