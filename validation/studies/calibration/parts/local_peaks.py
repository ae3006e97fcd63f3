"""The verdicts on peaks where slow noise lifts the power near 0 Hz."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache, partial

from numpy.random import Generator

from renewal import Delayed, Exponential, Gamma, Mixture, Record, TwoState
from validation.diagnostics import local_peak, peak, slow_power
from validation.diagnostics.diagnostic import Diagnostic, Evidence
from validation.fitting import RIPPLE, fit
from validation.studies.calibration import cases
from validation.studies.calibration.trial import POWER, SIZE, Settings, Source, Trial, draw_seed

TITLE = "Local peaks and slow power: how often a test rejects at the 5% level"
_SWITCHES = 2000
_AT_MOST = (0, SIZE[1])


def trials(settings: Settings) -> Iterator[Trial]:
    def trial(
        case: str, source: Source, shape: str, targets: dict[Diagnostic, tuple[float, float]]
    ) -> Trial:
        def run(rng: Generator) -> list[float]:
            record, seed = source(rng), draw_seed(rng)
            found = fit(
                record, shape=shape, symmetric=True, resamples=settings.resamples, seed=seed
            )
            evidence = Evidence(record, found, seed)
            return [evidence.rejects(each) for each in targets]

        return Trial(case, {each.name: target for each, target in targets.items()}, run)

    def sampled(model: TwoState) -> Source:
        return partial(model.sample, _SWITCHES)

    local, above, slow = local_peak.DIAGNOSTIC, peak.DIAGNOSTIC, slow_power.DIAGNOSTIC
    line = sampled(_with_pauses(20))
    yield trial("a line under S(0)", line, "auto", {local: POWER, slow: _AT_MOST})
    edge = sampled(_as_low_as_a_ripple())
    yield trial("a rise of just 1.3", edge, "gamma+exponential", {local: SIZE, slow: _AT_MOST})
    knot = sampled(cases.symmetric(Delayed(Exponential(1), 0.3)))
    yield trial("a sharp knot, no peak", knot, "auto", {local: _AT_MOST, slow: _AT_MOST})
    regular = sampled(cases.symmetric(Gamma(4, 8)))
    yield trial("gamma", regular, "gamma", {above: (0.95, 1), slow: _AT_MOST})
    yield trial(
        "gamma, modulated by 15%", _modulated, "gamma", {above: _AT_MOST, local: POWER, slow: POWER}
    )


def _with_pauses(steps: float) -> TwoState:
    return cases.symmetric(Mixture([Gamma(steps, 2 * steps), Exponential(0.1)], [0.99, 0.01]))


@cache
def _as_low_as_a_ripple() -> TwoState:
    """The hardest case that has no local peak."""
    low, high = 1.5, 4.0
    while high - low > 1e-3:
        steps = (low + high) / 2
        rises = any(each.prominence > RIPPLE for each in _with_pauses(steps).peaks())
        low, high = (low, steps) if rises else (steps, high)
    return _with_pauses(low)


def _modulated(rng: Generator) -> Record:
    return cases.modulated(cases.symmetric(Gamma(4, 8)).sample(_SWITCHES, rng), 0.15, 50, rng)
