"""Fits to tables from `scipy.signal.welch`, of sampled signals with noise."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from numpy.random import Generator

from renewal import TwoState
from renewal.arguments import Floats
from validation.fitting.tables.fit_table import fit_spectrum
from validation.studies.calibration import cases
from validation.studies.calibration.parts.shape_choice import RIGHT_CHOICE
from validation.studies.calibration.trial import Settings, Trial, covers, draw_seed

TITLE = "Fits to measured spectra"
FRAME = 0.01
Noise = Callable[[int, Generator], Floats]


def sampled(model: TwoState, switches: int, rng: Generator, frame: float = FRAME) -> Floats:
    """χ at each frame."""
    (segment,) = model.sample(switches, rng).segments
    frames = np.arange(segment.start, segment.end - frame, frame)
    return segment.is_cw[np.searchsorted(segment.switch_times, frames)].astype(float)


def pink_noise(size: int, rng: Generator) -> Floats:
    """With a standard deviation of 0.15."""
    spectrum = np.fft.rfft(rng.standard_normal(size))
    spectrum[1:] /= np.sqrt(np.arange(1, spectrum.size))
    noise = np.fft.irfft(spectrum, size)
    return 0.15 * noise / noise.std()


def white_noise(size: int, rng: Generator) -> Floats:
    return rng.normal(0, rng.uniform(0.1, 0.2), size)


def trials(settings: Settings) -> Iterator[Trial]:
    from scipy.signal import welch

    def run(model: TwoState, noise: Noise | None, segment: int, rng: Generator) -> list[float]:
        signal = sampled(model, max(settings.sizes), rng)
        signal += noise(signal.size, rng) if noise else 0
        found = fit_spectrum(
            *welch(signal, 1 / FRAME, nperseg=segment),
            convention="one-sided-hz",
            frame_interval=FRAME,
            symmetric=True,
            resamples=settings.resamples,
            seed=draw_seed(rng),
        )
        error = found.mean_cw.value / model.cw.mean() - 1
        rejected = (found.own_tests["goodness"] or 1) <= 0.05
        results = [error, abs(error) < 0.04, covers(found.mean_cw, model.cw.mean()), rejected]
        return results if noise else [*results, found.shape == "exponential"]

    targets = {
        "bias of the mean": (-0.04, 0.04),
        "mean within 4%": None,
        "coverage of the mean": (0.9, 1),
        "fit rejected at 5%": (0, 0.08),
    }
    yield Trial("motor, 1/f noise", targets, partial(run, cases.motor(), pink_noise, 4096))
    yield Trial("motor, white noise", targets, partial(run, cases.motor(), white_noise, 4096))
    poisson = partial(run, cases.poisson(0.5), None, 256)
    yield Trial("Poisson, Welch's defaults", {**targets, "exponential": RIGHT_CHOICE}, poisson)
