"""`cross_check`: simulate a model or a motor, and compare the record with its theory."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from renewal import InputError, Record, ResultWarning, TwoState
from renewal.arguments import count
from renewal.record import STATES
from simulate import Parameters, simulate
from simulate.runner.simulation import choose_seed
from simulate.solvers.prediction.predict import predict_quietly
from validation.studies.crosscheck.agreement import Agreement, judge_averages, judge_dwell_times
from validation.studies.crosscheck.cycles import Cycles, band_weight
from validation.studies.crosscheck.expectations import (
    Theory,
    central_moments,
    kurtosis,
    resolved_power,
)

_FEWEST_SWITCHES, _MOST_SWITCHES = 2_000, 2_000_000
_SWITCHES_PER_KURTOSIS = 200
# Half an octave apart, in units of the cycle rate.
_BANDS = 2.0 ** np.arange(-8, 3.1, 0.5)
# A band's filter rings for about 2 / frequency, which must be a small part of a batch.
_PERIODS_PER_BATCH = 5


@dataclass(frozen=True, eq=False, repr=False)
class CrossCheck:
    """The result of `cross_check`. It is true if theory and simulation agree.

    Attributes
    ----------
    verdicts : mapping
        For each of spectrum, correlation, cw_intervals, ccw_intervals and bias: its `p_value`, and
        the arrays `x`, `predicted`, `simulated` and standard `error`.
    level : float
        The probability that a right theory fails, which the five verdicts share equally.
    seed : int
        The seed that repeats it.
    record : Record
        What was simulated.
    warnings : tuple of str
        Reasons why the verdicts may mislead.

    Examples
    --------
    >>> from renewal import Exponential, Gamma, TwoState
    >>> from validation import cross_check
    >>> model = TwoState(Gamma(4, 8), Gamma(4, 8))
    >>> check = cross_check(model, switches=4000, seed=1)
    >>> check.passed, check.failed
    (True, ())
    """

    verdicts: Mapping[str, Agreement]
    level: float
    seed: int
    record: Record
    warnings: tuple[str, ...]

    @property
    def failed(self) -> tuple[str, ...]:
        """The names of the quantities in which theory and simulation differ."""
        least = self.level / len(self.verdicts)
        return tuple(name for name, v in self.verdicts.items() if not v.p_value >= least)

    @property
    def passed(self) -> bool:
        """Whether theory and simulation agree in every quantity."""
        return not self.failed

    def __bool__(self) -> bool:
        return self.passed

    def to_dict(self) -> dict[str, Any]:
        """The result as plain JSON values.

        Returns
        -------
        dict
            The verdicts and their p-values, without the record and the curves.
        """
        return {
            "passed": self.passed,
            "failed": list(self.failed),
            "p_values": {name: verdict.p_value for name, verdict in self.verdicts.items()},
            "level": self.level,
            "n_switches": self.record.n_switches,
            "seed": self.seed,
            "warnings": list(self.warnings),
        }

    def __repr__(self) -> str:
        head = (
            f"Theory and simulation {'agree' if self.passed else 'DIFFER'} "
            f"({self.record.n_switches} switches, seed {self.seed}, level {self.level:g})"
        )
        rows = [
            f"  {name:<14} {'DIFFERS' if name in self.failed else 'agrees':<8} p = {v.p_value:.2g}"
            for name, v in self.verdicts.items()
        ]
        return "\n".join([head, *rows, *(f"  warning: {caution}" for caution in self.warnings)])


def cross_check(
    subject: TwoState | Parameters,
    *,
    switches: int = 20_000,
    seed: int | None = None,
    theory: TwoState | None = None,
    level: float = 0.01,
    engine: str = "auto",
    progress: Callable[[float], None] | None = None,
) -> CrossCheck:
    """Simulate a two-state model or a motor, and test the record against theory.

    Parameters
    ----------
    subject : TwoState or Parameters
        A model is its own theory, and a motor's is `simulate.predict`.
    switches : int
        The length of the record, from 2,000 to 2,000,000.
    seed : int, optional
        By default a new one.
    theory : TwoState, optional
        Another theory, to ask whether a simpler model would do. It must not have been fitted to a
        record of the same seed.
    level : float
        The probability that a right theory fails.
    engine : str
        For a motor, as in `simulate.simulate`.
    progress : callable, optional
        For a motor: called with the fraction done.

    Returns
    -------
    CrossCheck
        The verdicts on spectrum, correlation, dwell times and CW bias.

    Raises
    ------
    InputError
        If an argument is of the wrong kind or out of range.

    Warns
    -----
    ResultWarning
        If false alarms may be more frequent than `level`.

    Examples
    --------
    >>> from renewal import Exponential, Gamma, TwoState
    >>> from validation import cross_check
    >>> model = TwoState(Gamma(4, 8), Gamma(4, 8))
    >>> cross_check(model, switches=4000, seed=1).passed
    True
    >>> poissonian = TwoState(Exponential(2), Exponential(2))
    >>> cross_check(model, switches=4000, seed=1, theory=poissonian).failed
    ('spectrum', 'correlation', 'cw_intervals', 'ccw_intervals')
    """
    _check(subject, switches, theory, level, engine)
    seed, cautions = choose_seed(seed), []
    if theory is not None:
        expected = Theory.of_model(theory)
    elif isinstance(subject, TwoState):
        expected = Theory.of_model(subject)
    else:
        prediction = predict_quietly(subject)
        expected = Theory.of_prediction(prediction)
        cautions += [caution for caution in prediction.warnings if "correlate" not in caution]
    if switches < (needed := _SWITCHES_PER_KURTOSIS * kurtosis(expected.model)):
        cautions.append(
            f"rare dwell times make up much of this model's variance, so {switches} switches may "
            "give a false alarm on the spectrum, correlation or bias"
            + (f"; use {needed:.1g} or more" if needed <= _MOST_SWITCHES else "")
        )
    for caution in cautions:
        warnings.warn(caution, ResultWarning, stacklevel=2)

    if isinstance(subject, TwoState):
        record = subject.sample(switches, seed)
    else:
        record = simulate(subject, switches=switches, seed=seed, engine=engine, progress=progress)
        cautions += record.metadata["warnings"]
    return CrossCheck(compare(record, expected), float(level), seed, record, tuple(cautions))


def compare(record: Record, theory: Theory) -> dict[str, Agreement]:
    cycles, model = Cycles.of(record), theory.model
    bias = np.array([model.cw_bias])
    return {
        "spectrum": _spectrum(cycles, theory),
        "correlation": _correlation(cycles, theory),
        **{
            f"{state}_intervals": judge_dwell_times(
                record.intervals(state), getattr(model, state), theory.error, theory.is_renewal
            )
            for state in STATES
        },
        "bias": judge_averages(
            np.zeros(1), bias, cycles.cw_time(), cycles.durations, theory.error * bias * (1 - bias)
        ),
    }


def _spectrum(cycles: Cycles, theory: Theory) -> Agreement:
    """The one-sided density per Hz, averaged over overlapping bands."""
    model = theory.model
    cycle = model.cw.mean() + model.ccw.mean()
    # Only a theory that is far off in its time scale has to yield the choice to the record.
    seen = cycles.dwell_times.sum(axis=1).mean()
    cycle = cycle if 0.5 < seen / cycle < 2 else seen
    batch = len(cycles.dwell_times) / cycles.durations.size
    centres = _BANDS[_BANDS * batch >= _PERIODS_PER_BATCH] / cycle
    f, spans = resolved_power(np.ones_like, np.geomspace(0.5, 2, 9))
    widths = centres * (spans @ band_weight(f, 1.0))
    predicted, shifted = (
        theory.band_powers(np.r_[centres, centres * (1 + theory.error)]).reshape(2, -1) / widths
    )
    energies = cycles.band_energies(centres) / widths
    allowance = max(theory.error, 1e-5) * predicted + abs(shifted - predicted)
    return judge_averages(centres, predicted, energies, cycles.durations, allowance)


def _correlation(cycles: Cycles, theory: Theory) -> Agreement:
    means, bias = (theory.model.cw.mean(), theory.model.ccw.mean()), theory.model.cw_bias
    lags = np.geomspace(min(means) / 4, 2 * math.fsum(means), 10)
    products = cycles.lagged_products(lags, bias)
    # Two brief dwell times may lie one lag apart only once in many records.
    brief = min(theory.model.cw, theory.model.ccw, key=lambda law: law.mean())
    overlap = (brief.mean() + central_moments(brief)[0] / brief.mean()) * max(bias, 1 - bias) ** 2
    # An error in the theory's time scale shifts the phase of a correlation that rings.
    predicted, shifted = theory.correlation(np.r_[lags, lags * (1 + theory.error)]).reshape(2, -1)
    allowance = theory.error * bias * (1 - bias) + abs(shifted - predicted)
    return judge_averages(lags, predicted, products, cycles.durations, allowance, overlap)


def _check(subject: object, switches: int, theory: object, level: float, engine: str) -> None:
    if not isinstance(subject, TwoState | Parameters):
        raise InputError(
            f"the subject is a {type(subject).__name__}; give a TwoState(cw, ccw), or the "
            "Parameters of a motor"
        )
    if not isinstance(theory, TwoState | None):
        raise InputError(f"the theory is a {type(theory).__name__}; give a TwoState, or None")
    if count("switches", switches, minimum=_FEWEST_SWITCHES) > _MOST_SWITCHES:
        raise InputError(f"switches is {switches}; it must be at most {_MOST_SWITCHES}")
    if not (isinstance(level, Real) and 0 < float(level) < 1):
        raise InputError(f"the level is {level!r}; it must lie between 0 and 1, such as 0.01")
    if isinstance(subject, TwoState) and engine != "auto":
        raise InputError(
            f"the engine is {engine!r}, but a two-state model is sampled exactly; leave it out"
        )
