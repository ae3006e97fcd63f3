"""The trials of each part. A trial makes one record and returns one number per quantity."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from renewal import Exponential, Gamma, Record, TwoState
from validation.diagnostics.cells import cells_test
from validation.diagnostics.check import goodness_test, poisson_test
from validation.diagnostics.order import drift_test, renewal_test
from validation.diagnostics.peak import peak_test
from validation.diagnostics.verdicts import LEVEL
from validation.estimates.instrument import impose_dead_time, sample_frames
from validation.fitting import Quantity, fit
from validation.fitting.likelihoods.dwell_times import DwellTimes
from validation.studies.calibration import cases

COVERAGE, SIZE, POWER, BIAS, CHOICE = (0.92, 0.98), (0.02, 0.08), (0.5, 1), (-0.02, 0.02), (0.9, 1)
Source = Callable[[Generator], Record]


@dataclass(frozen=True)
class Settings:
    sizes: Sequence[int]
    methods: Sequence[str]
    shape: str
    resamples: int


class Trial(NamedTuple):
    case: str
    targets: Mapping[str, tuple[float, float] | None]
    run: Callable[[Generator], Sequence[float]]


def _seed(rng: Generator) -> int:
    return int(rng.integers(2**32))


def _covers(quantity: Quantity | None, truth: float) -> bool:
    return bool(quantity and quantity.ci and quantity.ci[0] <= truth <= quantity.ci[1])


def coverage(settings: Settings) -> Iterator[Trial]:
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
            seed=_seed(rng),
        )
        assert found.propensity_bands and found.psd_band
        k, S = found.propensity_bands["cw"], found.psd_band
        bands = (k, model.cw.propensity(k.x)), (S, model.psd(S.x))
        return [
            _covers(found.mean_cw, model.cw.mean()),
            _covers(found.peak_hz, peak.frequency_hz),
            _covers(found.peak_ratio, peak.ratio),
            *(np.mean((band.low <= truth) & (truth <= band.high)) for band, truth in bands),
            *(_covers(found.parameters[name], truth) for name, truth in knots.items()),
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
            seed=_seed(rng),
        )
        return [_covers(found.mean_cw, np.exp(-(0.5**2) / 2))]

    if "dwells" in settings.methods:
        yield Trial("dwells, 14 unlike cells", {"mean interval": COVERAGE}, unlike_cells)


def tests(settings: Settings) -> Iterator[Trial]:
    """At the smallest size, where the approximations are poorest and the power is least."""
    n, motor = min(settings.sizes), cases.motor()
    regular = partial(motor.sample, n)

    def goodness(method: str, shape: str, record: Record, rng: Generator) -> float | None:
        found = fit(record, method=method, shape=shape, symmetric=True, resamples=0)
        return goodness_test(DwellTimes(record), found, rng)

    def peak(shape: str, record: Record, rng: Generator) -> float | None:
        found = fit(
            record, shape=shape, symmetric=True, resamples=settings.resamples, seed=_seed(rng)
        )
        intervals = DwellTimes(record)
        return peak_test(intervals, found, goodness_test(intervals, found, rng), rng)

    def renewal(record: Record, rng: Generator) -> float | None:
        serial = renewal_test(record)
        return serial.p if serial else None

    def poisson(record: Record, rng: Generator) -> float | None:
        return poisson_test(DwellTimes(record), rng)

    def drift(record: Record, rng: Generator) -> float | None:
        return drift_test(DwellTimes(record))

    def cells(record: Record, rng: Generator) -> float | None:
        return cells_test(DwellTimes(record))

    def trial(
        case: str, true: bool, test: Callable[[Record, Generator], float | None], source: Source
    ) -> Trial:
        def run(rng: Generator) -> list[float]:
            p = test(source(rng), rng)
            return [p is not None and p <= LEVEL]

        return Trial(case, {"size": SIZE} if true else {"power": POWER}, run)

    for method in settings.methods:
        for true, shape in (True, "linear:3"), (False, "gamma"):
            case = f"goodness, {method}: {shape} fitted to the motor"
            yield trial(case, true, partial(goodness, method, shape), regular)
    short = partial(cases.windows, cases.poisson(1), n // 5, 5.0)
    ten = partial(cases.windows, motor, 10, n / 10 * motor.cw.mean())
    constant = partial(cases.poisson(0.1).sample, n)
    yield trial("renewal: the motor", True, renewal, regular)
    yield trial("renewal: Poisson, in records of 5 intervals", True, renewal, short)
    yield trial(
        "renewal: neighbours correlate at 0.2",
        False,
        renewal,
        lambda rng: cases.correlated(regular(rng), 0.2, rng),
    )
    yield trial("poisson: Poisson", True, poisson, constant)
    yield trial(
        "poisson: Poisson, 2 frames per interval",
        True,
        poisson,
        lambda rng: sample_frames(constant(rng), 0.05),
    )
    yield trial(
        "poisson: gamma of shape 1.3",
        False,
        poisson,
        partial(cases.symmetric(Gamma(1.3, 1.3)).sample, n),
    )
    yield trial(
        "peak: gamma, on the verge of a peak",
        True,
        partial(peak, "gamma"),
        partial(cases.flat_topped().sample, n),
    )
    yield trial("peak: the motor", False, partial(peak, "linear:3"), regular)
    yield trial("drift: the motor", True, drift, regular)
    yield trial(
        "drift: intervals lengthen by 40%",
        False,
        drift,
        lambda rng: cases.drifting(regular(rng), 1.4),
    )
    yield trial("cells: 10 equal motors", True, cells, ten)
    yield trial("cells: Poisson, in records of 5 intervals", True, cells, short)
    yield trial("cells: 10 motors that differ by 20%", False, cells, partial(ten, spread=0.2))


def bias(settings: Settings) -> Iterator[Trial]:
    n = max(settings.sizes)

    def trial(case: str, shape: str, truth: float, source: Source) -> Trial:
        def run(rng: Generator) -> list[float]:
            record = source(rng)
            found = fit(record, shape=shape, symmetric=True, resamples=0)
            naive = np.concatenate((record.intervals("cw"), record.intervals("ccw"))).mean()
            return [found.mean_cw.value / truth - 1, naive / truth - 1]

        # For other shapes the correction for frames is approximate, and its error is only shown.
        return Trial(case, {"fitted": BIAS if shape == "exponential" else None, "naive": None}, run)

    def seen(source: Source, dead_time: float, frame: float | None, rng: Generator) -> Record:
        record = impose_dead_time(source(rng), dead_time)
        return sample_frames(record, frame) if frame else record

    fast = partial(cases.poisson(0.1).sample, n)
    for case, dead_time, frame in (
        ("20 frames/s", 0.0, 0.05),
        ("dead time 0.01 s", 0.01, None),
        ("dead time 0.01 s, 20 frames/s", 0.01, 0.05),
    ):
        yield trial(
            f"Poisson 0.1 s, {case}", "exponential", 0.1, partial(seen, fast, dead_time, frame)
        )
    short = partial(cases.windows, cases.poisson(1), min(n // 5, 200), 5.0)
    yield trial("Poisson 1 s, in records of 5 s", "exponential", 1, short)

    def rare_pulses(rng: Generator) -> list[float]:
        record = TwoState(Exponential(10), Exponential(0.1)).sample(min(settings.sizes), rng)
        found = fit(record, method="spectrum", shape="exponential", resamples=0)
        return [found.mean_ccw.value / 10 - 1]

    if "spectrum" in settings.methods:
        yield Trial("Poisson 10 s between pulses of 0.1 s, spectrum", {"fitted": BIAS}, rare_pulses)
    gamma = partial(cases.symmetric(Gamma(2, 20)).sample, n)
    yield trial("gamma of shape 2, 0.1 s, 20 frames/s", "gamma", 0.1, partial(seen, gamma, 0, 0.05))


def auto(settings: Settings) -> Iterator[Trial]:
    def run(method: str, rng: Generator) -> list[float]:
        record = cases.poisson(0.6).sample(min(settings.sizes), rng)
        return [
            fit(record, method=method, symmetric=method == "spectrum", resamples=0).shape
            == "exponential"
        ]

    for method in settings.methods:
        case = "spectrum, symmetric" if method == "spectrum" else "dwells, one shape per state"
        yield Trial(f"Poisson, {case}", {"exponential": CHOICE}, partial(run, method))


PARTS = {"coverage": coverage, "tests": tests, "bias": bias, "auto": auto}
