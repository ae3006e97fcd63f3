"""The fit within cells: its bias and coverage, and the size and power of its tests."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import partial
from itertools import product

import numpy as np
from numpy.random import Generator

from renewal import Gamma, Record, TwoState
from renewal.families.registry import shapes_named
from validation.diagnostics.verdicts import LEVEL
from validation.estimates.instrument import impose_dead_time, sample_frames
from validation.fitting import DwellTimes, equilibrium_test
from validation.studies.calibration import cases
from validation.studies.calibration.trial import (
    COVERAGE,
    POWER,
    SIZE,
    Settings,
    Source,
    Trial,
    covers,
    draw_seed,
)
from validation.within_cell.dwell_table import CellDwells
from validation.within_cell.estimates import Estimates
from validation.within_cell.fit import fit_within_cell
from validation.within_cell.selection import CellSearch

TITLE = "Within cells: errors, coverage of the 95% CIs, and rejections at the 5% level"
BIAS, FOUND = (-0.03, 0.03), (0.95, 1)
_LENGTH, _FRAME, _DEAD_TIME = 120.0, 0.032, 0.16
_MEANS = 1.0, 2.0
_MODULATION, _MODULATION_TIME = 0.3, 60.0


def trials(settings: Settings) -> Iterator[Trial]:
    quantities = "CV", "mean", "peak frequency", "peak ratio"
    targets = {f"error of the {name}": BIAS for name in quantities}
    targets |= {f"CI of the {name}": COVERAGE for name in quantities}
    for n, spread, filmed in product((10, 40), (0, 0.5, 0.8), (False, True)):
        yield Trial(
            f"{n} gamma cells, spread {spread:g}{', filmed' * filmed}",
            targets | {"CI of the spread": None},
            partial(_estimates, settings, n, spread, filmed),
        )

    sizes = {"called non-Poissonian": SIZE, "called non-equilibrium": SIZE}
    others = {"the same, pooled": None, "called modulated": None}
    for n, filmed in product((10, 40), (False, True)):
        yield Trial(
            f"{n} Poisson cells, spread 0.8{', filmed' * filmed}",
            sizes | others,
            partial(_rejections, partial(_cells, 1, n, 0.8, filmed)),
        )
    for filmed in False, True:
        yield Trial(
            f"a modulated Poisson cell{', filmed' * filmed}",
            sizes | others | {"called modulated": POWER},
            partial(_rejections, partial(_modulated, 1, filmed)),
        )
    yield Trial(
        "a modulated gamma cell",
        dict.fromkeys(("CI of the modulation", "CI of its time", "low frequencies called wrong")),
        partial(_modulation, settings),
    )
    yield Trial(
        "40 gamma cells, spread 0.8, shape auto",
        {"peak found": FOUND, "called non-equilibrium": FOUND, "shape called wrong": None},
        partial(_power, settings),
    )


def _model(shape: float) -> TwoState:
    return TwoState(*(Gamma(shape, shape / mean) for mean in _MEANS))


def _seen(record: Record, filmed: bool) -> Record:
    return impose_dead_time(sample_frames(record, _FRAME), _DEAD_TIME) if filmed else record


def _cells(shape: float, n: int, spread: float, filmed: bool, rng: Generator) -> Record:
    scales = cases.cell_scales(n, spread, rng)
    return _seen(cases.cells(_model(shape), scales, _LENGTH, rng), filmed)


def _modulated(shape: float, filmed: bool, rng: Generator) -> Record:
    record = _model(shape).sample(2000, rng)
    return _seen(cases.modulated(record, _MODULATION, _MODULATION_TIME, rng), filmed)


def _estimates(
    settings: Settings, n: int, spread: float, filmed: bool, rng: Generator
) -> list[float]:
    """Of CW, which loses the most to the instrument. The fit's tests are left out, for speed.

    Errors are logarithms, less what the mean of these cells' own log time scales accounts for.
    That mean is 0 on average, and would otherwise bury a bias of 3% in noise.
    """
    model, scales, shapes = _model(4), cases.cell_scales(n, spread, rng), shapes_named("gamma")
    search = CellSearch(CellDwells(_seen(cases.cells(model, scales, _LENGTH, rng), filmed)), shapes)
    solution = search.modulate(search.solve(shapes))
    estimates = Estimates(solution, settings.resamples, draw_seed(rng))
    typical, peak, shift = estimates.typical(), model.peak(), scales.mean(axis=0)
    assert peak is not None
    found = estimates.cv(typical)["cw"], typical.mean_cw, typical.peak_hz, typical.peak_ratio
    truths = 0.5, _MEANS[0], peak.frequency_hz, peak.ratio
    accounted = 0, shift[0], -np.average(shift, weights=_MEANS), 0
    return [
        *(
            math.log(each.value / truth) - known if each else -1
            for each, truth, known in zip(found, truths, accounted, strict=True)
        ),
        *map(covers, found, truths),
        covers(estimates.spread()[0]["cw"], spread),
    ]


def _rejects(p: float | None) -> bool:
    return p is not None and p <= LEVEL


def _rejections(source: Source, rng: Generator) -> list[float]:
    record = source(rng)
    found = fit_within_cell(record, shape="exponential", bias_bins=False, resamples=0)
    p = found.poisson_p, found.equilibrium_p, equilibrium_test(DwellTimes(record))
    return [*map(_rejects, p), found.modulation_sd is not None]


def _modulation(settings: Settings, rng: Generator) -> list[float]:
    record = _modulated(4, False, rng)
    found = fit_within_cell(
        record, shape="gamma", resamples=settings.resamples, seed=draw_seed(rng)
    )
    return [
        covers(found.modulation_sd, _MODULATION),
        covers(found.modulation_time, _MODULATION_TIME),
        not covers(found.low_frequency_power, 1),
    ]


def _power(settings: Settings, rng: Generator) -> list[float]:
    record = _cells(4, 40, 0.8, False, rng)
    found = fit_within_cell(
        record, bias_bins=False, resamples=settings.resamples, seed=draw_seed(rng)
    )
    return [*map(_rejects, (found.peak_p, found.equilibrium_p, found.goodness_p))]
