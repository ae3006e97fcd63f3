"""The size and the power of each diagnostic."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial

from numpy.random import Generator

from renewal import Gamma, Record
from validation.diagnostics.cells import cells_test
from validation.diagnostics.diagnostic import Evidence
from validation.diagnostics.drift import drift_test
from validation.diagnostics.independence import renewal_test
from validation.diagnostics.peak import DIAGNOSTIC as PEAK
from validation.diagnostics.poisson import poisson_test
from validation.diagnostics.verdicts import LEVEL
from validation.estimates.instrument import sample_frames
from validation.fitting import DwellTimes, fit, goodness_p, residuals_of_fit
from validation.studies.calibration import cases
from validation.studies.calibration.trial import (
    POWER,
    SIZE,
    Settings,
    Source,
    Trial,
    draw_seed,
)

TITLE = "How often a test rejects at the 5% level"


def trials(settings: Settings) -> Iterator[Trial]:
    """At the smallest size, where the approximations are poorest and the power is least."""
    n, motor = min(settings.sizes), cases.motor()
    regular = partial(motor.sample, n)

    def goodness(method: str, shape: str, record: Record, rng: Generator) -> float | None:
        found = fit(record, method=method, shape=shape, symmetric=True, resamples=0)
        residuals = residuals_of_fit(DwellTimes(record), found)
        return goodness_p(residuals, rng) if residuals else None

    def peak(shape: str, record: Record, rng: Generator) -> float | None:
        found = fit(
            record, shape=shape, symmetric=True, resamples=settings.resamples, seed=draw_seed(rng)
        )
        return Evidence(record, found, draw_seed(rng)).p(PEAK)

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
