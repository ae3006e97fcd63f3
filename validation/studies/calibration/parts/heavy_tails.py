"""A mean must lie in its confidence interval, or be marked as not identified."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import partial

import numpy as np
from numpy.random import Generator

from renewal import Record
from validation.fitting import fit
from validation.fitting.quantity import NOT_IDENTIFIED
from validation.studies.calibration.trial import Settings, Trial, covers, draw_seed

TITLE = "Means of 1,000 dwell times with a heavy tail"
_DWELL_TIMES = 1000
# How to draw the dwell times, their mean, the shape to fit, and whether the tail is in fact light.
_CASES = {
    "survival (1 + t)^-1.2, auto": (lambda rng, n: rng.pareto(1.2, n), 5.0, "auto", False),
    "survival (1 + t)^-1.2, mixture:3": (
        lambda rng, n: rng.pareto(1.2, n),
        5.0,
        "mixture:3",
        False,
    ),
    "survival (1 + t)^-0.9, auto": (lambda rng, n: rng.pareto(0.9, n), math.inf, "auto", False),
    "survival (1 + t)^-1.6, auto": (lambda rng, n: rng.pareto(1.6, n), 1 / 0.6, "auto", False),
    "lognormal, σ = 1, auto": (lambda rng, n: rng.lognormal(0, 1, n), math.exp(0.5), "auto", True),
    "two exponentials, auto": (
        lambda rng, n: rng.exponential(np.where(rng.random(n) < 0.1, 10, 1)),
        1.9,
        "auto",
        True,
    ),
}


def trials(settings: Settings) -> Iterator[Trial]:
    def run(case: str, rng: Generator) -> list[float]:
        draw, truth, shape, _ = _CASES[case]
        record = Record.from_intervals(draw(rng, _DWELL_TIMES), starts_cw=True)
        mean = fit(
            record, shape=shape, symmetric=True, resamples=settings.resamples, seed=draw_seed(rng)
        ).mean_cw
        marked = mean.status == NOT_IDENTIFIED
        return [not (marked or covers(mean, truth)), marked]

    for case, (*_, is_light) in _CASES.items():
        targets = {"missed unmarked": (0, 0.1), "marked": (0, 0.2) if is_light else None}
        yield Trial(case, targets, partial(run, case))
