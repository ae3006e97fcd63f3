"""Differences between conditions, where there are none and where there are."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from renewal import Gamma, TwoState
from validation.diagnostics.verdicts import LEVEL
from validation.estimates.instrument import impose_dead_time, sample_frames
from validation.experiments.differences import differences
from validation.experiments.sample import COUNTED, FITTED, Sample
from validation.studies.calibration import cases
from validation.studies.calibration.trial import POWER, SIZE, Settings, Trial, draw_seed
from validation.within_cell.fit import fit_within_cell

TITLE = "How often two conditions are found to differ"
MODEL = TwoState(Gamma(2, 2), Gamma(2, 1))
_SECONDS, _FRAME, _DEAD_TIME = 120, 0.04, 0.38


class Design(NamedTuple):
    """The cells of each film; the scatter of the log time scales between cells and films."""

    films: Sequence[int]
    cell_scatter: float
    film_scatter: float = 0.0
    coarse: bool = False
    slower_ccw: float = 1.0


EQUAL = {
    "10 cells, scatter 0.5": Design([10], 0.5),
    "40 cells, scatter 0.8": Design([40], 0.8),
    "3 like films of 6 cells": Design([6] * 3, 0.5),
    "3 unlike films of 6 cells": Design([6] * 3, 0.5, 0.4),
    "6 unlike films of 2 to 12 cells": Design([2, 3, 4, 6, 9, 12], 0.5, 0.4),
}


def sample(design: Design, rng: Generator) -> Sample:
    films = np.repeat(np.arange(len(design.films)), design.films)
    scales = design.cell_scatter * rng.normal(size=(films.size, 2))
    scales += design.film_scatter * rng.normal(size=(len(design.films), 2))[films]
    record = cases.cells(MODEL, scales + np.log([1, design.slower_ccw]), _SECONDS, rng)
    if design.coarse:
        record = impose_dead_time(sample_frames(record, _FRAME), _DEAD_TIME)
    return Sample(record, films, np.zeros(films.size))


def trials(settings: Settings) -> Iterator[Trial]:
    def run(first: Design, second: Design, rng: Generator) -> list[float]:
        samples = {}
        for name, design in ("first", first), ("second", second):
            made = sample(design, rng)
            fitted = fit_within_cell(
                made.record,
                shape="gamma",
                modulation=False,
                bias_bins=False,
                resamples=settings.resamples,
                seed=draw_seed(rng),
            )
            samples[name] = replace(made, within_cell=fitted)
        return [each.p is not None and each.p <= LEVEL for each in differences(samples)]

    quantities = (*COUNTED, *FITTED)
    for name, design in EQUAL.items():
        yield Trial(f"equal, {name}", dict.fromkeys(quantities, SIZE), partial(run, design, design))
    design = Design([20], 0.3)
    yield Trial(
        "equal, 20 cells, one condition with a dead time",
        dict.fromkeys(quantities, SIZE),
        partial(run, design, design._replace(coarse=True)),
    )
    targets = dict.fromkeys(quantities, SIZE) | dict.fromkeys((*COUNTED, "ccw.mean_s"), POWER)
    yield Trial(
        "CCW 1.5 times as long, 20 cells",
        targets,
        partial(run, design, design._replace(slower_ccw=1.5)),
    )
