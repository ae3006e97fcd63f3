"""The coverage of the pooled fits' confidence intervals and bands."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np
from numpy.random import Generator

from validation.fitting import fit
from validation.studies.calibration import cases
from validation.studies.calibration.trial import (
    COVERAGE,
    Settings,
    Trial,
    covers,
    draw_seed,
)

TITLE = "How often the 95% confidence interval holds the truth"


def trials(settings: Settings) -> Iterator[Trial]:
    model = cases.motor()
    peak = model.peak()
    assert peak is not None
    knots = cases.KNOTS if settings.shape == "linear:3" else {}

    def run(method: str, size: int, rng: Generator) -> list[float]:
        found = fit(
            model.sample(size, rng),
            method=method,
            shape=settings.shape,
            symmetric=True,
            resamples=settings.resamples,
            seed=draw_seed(rng),
        )
        assert found.propensity_bands and found.psd_band
        k, S = found.propensity_bands["cw"], found.psd_band
        bands = (k, model.cw.propensity(k.x)), (S, model.psd(S.x))
        return [
            covers(found.mean_cw, model.cw.mean()),
            covers(found.peak_hz, peak.frequency_hz),
            covers(found.peak_ratio, peak.ratio),
            *(np.mean((band.low <= truth) & (truth <= band.high)) for band, truth in bands),
            *(covers(found.parameters[name], truth) for name, truth in knots.items()),
        ]

    targets = {"mean interval": COVERAGE, "peak frequency": COVERAGE}
    others = dict.fromkeys(("peak ratio", "band on k(t)", "band on the spectrum", *knots))
    for method in settings.methods:
        for size in settings.sizes:
            yield Trial(f"{method}, {size} switches", targets | others, partial(run, method, size))

    def unlike_cells(rng: Generator) -> list[float]:
        """The pooled mean is the inverse of the mean rate, and the rates are log-normal."""
        record = cases.windows(cases.poisson(1), 14, 40, rng, spread=0.5)
        found = fit(
            record,
            shape="exponential",
            symmetric=True,
            resamples=settings.resamples,
            seed=draw_seed(rng),
        )
        return [covers(found.mean_cw, np.exp(-(0.5**2) / 2))]

    if "dwells" in settings.methods:
        yield Trial("dwells, 14 unlike cells", {"mean interval": COVERAGE}, unlike_cells)
