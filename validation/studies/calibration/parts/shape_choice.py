"""Model selection on Poissonian records."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

from numpy.random import Generator

from validation.fitting import fit
from validation.studies.calibration import cases
from validation.studies.calibration.trial import (
    Settings,
    Trial,
)

TITLE = "How often the shape 'auto' is right"
RIGHT_CHOICE = (0.9, 1)


def trials(settings: Settings) -> Iterator[Trial]:
    def run(method: str, rng: Generator) -> list[float]:
        record = cases.poisson(0.6).sample(min(settings.sizes), rng)
        return [
            fit(record, method=method, symmetric=method == "spectrum", resamples=0).shape
            == "exponential"
        ]

    for method in settings.methods:
        case = "spectrum, symmetric" if method == "spectrum" else "dwells, one shape per state"
        yield Trial(f"Poisson, {case}", {"exponential": RIGHT_CHOICE}, partial(run, method))
