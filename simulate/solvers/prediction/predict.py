"""`predict`: from mechanical parameters to dwell-time distributions and spectra."""

from __future__ import annotations

import math
import warnings
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from renewal import Exponential, InputError, PiecewiseLinear, ResultWarning, TwoState
from renewal.arguments import over_reals
from renewal.families.propensity import Propensity
from renewal.peak import Peak, find_peak
from simulate.model.parameters import Parameters
from simulate.model.physics import Array, Wells
from simulate.solvers.averaging_error import averaging_failure
from simulate.solvers.fokker_planck import is_mirror_symmetric
from simulate.solvers.prediction.dwell_times import evolve
from simulate.solvers.prediction.markov_chain import Chain, Run
from simulate.solvers.prediction.winding_lattice import discretise

_WANTED_ERROR, _NOTABLE_ERROR, _USELESS_ERROR = 1e-3, 5e-3, 5e-2
STRONG_CORRELATION = 0.1


@dataclass(frozen=True, eq=False)
class Course:
    """Means over the motors that have not switched yet, at each `age` (s) since a reversal.

    `propensity` is in 1/s, `torque` is the load against the motor in kT/rad, and `speed_hz` is
    the rotor's, positive the way that the state drives.
    """

    age: Array
    propensity: Array
    torque: Array
    speed_hz: Array


@dataclass(frozen=True, eq=False)
class Prediction:
    """What the averaged model does, computed without sampling, as `predict` returns it.

    Attributes
    ----------
    parameters : Parameters
        The model.
    model : TwoState
        The renewal process with the motor's two dwell-time distributions.
    cw, ccw : object
        Means over the motors that have not switched yet, as arrays: at each `age` since a
        reversal (s), their `propensity` (1/s), load `torque` (kT/rad) and `speed_hz`.
    peak : Peak or None
        The peak in the spectrum of `model`.
    serial_correlation : float
        The correlation of a dwell time with the next, which `model` leaves out.
    error : float
        An estimate of the largest relative discretisation error of the means, CVs and peak.
    warnings : tuple of str
        Reasons for caution.

    Examples
    --------
    >>> from simulate import predict
    >>> prediction = predict()
    >>> round(prediction.peak.ratio, 2), round(prediction.serial_correlation, 2)
    (1.68, 0.01)
    >>> round(float(prediction.exact_psd(0.9) / prediction.exact_psd(0)), 2)
    1.76
    """

    parameters: Parameters = field(repr=False)
    model: TwoState = field(repr=False)
    cw: Course = field(repr=False)
    ccw: Course = field(repr=False)
    peak: Peak | None
    serial_correlation: float
    error: float
    warnings: tuple[str, ...]
    _chain: Chain = field(repr=False)

    def exact_psd(self, frequency: ArrayLike) -> Any:
        """The power spectral density of the averaged model, with its correlated dwell times.

        Parameters
        ----------
        frequency : array_like
            In Hz.

        Returns
        -------
        float or ndarray
            The one-sided density, per Hz.

        Raises
        ------
        InputError
            If a frequency is not a real number.
        """

        def psd(frequencies: Array) -> Array:
            spectrum = self._chain.spectrum
            return np.array([2 * spectrum(math.tau * f) if f < np.inf else 0 for f in frequencies])

        return over_reals(lambda f: psd(np.abs(f)), "frequency", frequency)

    @cached_property
    def exact_peak(self) -> Peak | None:
        """The maximum of `exact_psd`. A rise of under 0.01% could be rounding, and is none."""
        peak = find_peak(
            lambda omega: self.exact_psd(omega / math.tau),
            lambda omega: self.model.cw.laplace(1j * omega) * self.model.ccw.laplace(1j * omega),
            *self.model._cycle_range,
        )
        return peak if peak and peak.ratio > 1.0001 else None

    @cached_property
    def renewal_error(self) -> float:
        """The largest relative difference of `model.psd` from `exact_psd`.

        It is sought at zero, at the peak, and from 0.01 to 30 times the cycle rate.
        """
        cycle = self.model.cw.mean() + self.model.ccw.mean()
        peak = [self.peak.frequency_hz] if self.peak else []
        per_cycle = np.r_[0, np.geomspace(0.01, 0.3, 6), np.geomspace(0.4, 30, 45)]
        frequency = np.r_[peak, per_cycle / cycle]
        return float(np.abs(self.model.psd(frequency) / self.exact_psd(frequency) - 1).max())

    def to_dict(self, *, exact: bool = False) -> dict[str, Any]:
        """The main figures as plain JSON values.

        Parameters
        ----------
        exact : bool
            Whether to add those of the exact spectrum, which take longer.

        Returns
        -------
        dict
            Mean dwell times in s, CVs, the CW bias, the peak, and the errors.
        """
        cw, ccw = self.model.cw, self.model.ccw
        content: dict[str, Any] = {
            "mean_cw_s": cw.mean(),
            "mean_ccw_s": ccw.mean(),
            "cv_cw": _cv(cw),
            "cv_ccw": _cv(ccw),
            "cw_bias": self.model.cw_bias,
            "peak_hz": self.peak.frequency_hz if self.peak else None,
            "peak_ratio": self.peak.ratio if self.peak else None,
            "serial_correlation": self.serial_correlation,
            "discretisation_error": self.error,
        }
        if exact:
            content["exact_peak_hz"] = self.exact_peak and self.exact_peak.frequency_hz
            content["exact_peak_ratio"] = self.exact_peak and self.exact_peak.ratio
            content["renewal_error"] = self.renewal_error
        return content


def predict(parameters: Parameters | None = None) -> Prediction:
    """Compute dwell-time distributions and spectra from the mechanics, without sampling.

    It solves the averaged model's Fokker-Planck equation, with switching as a loss term.

    Parameters
    ----------
    parameters : Parameters, optional
        The model. By default, the paper's.

    Returns
    -------
    Prediction

    Raises
    ------
    InputError
        If averaging over the rotor does not hold, the motor never switches, or the solution
        does not converge.

    Warns
    -----
    ResultWarning
        If successive dwell times correlate strongly, the discretisation error exceeds 0.5%, or
        the result depends on the well in which the filament starts.

    Examples
    --------
    >>> from simulate import Parameters, predict
    >>> prediction = predict(Parameters())
    >>> round(prediction.model.ccw.mean(), 3), round(prediction.peak.frequency_hz, 2)
    (0.565, 0.9)
    """
    prediction = predict_quietly(Parameters() if parameters is None else parameters)
    for warning in prediction.warnings:
        warnings.warn(warning, ResultWarning, stacklevel=2)
    return prediction


def predict_quietly(parameters: Parameters) -> Prediction:
    """`predict`, with its warnings in the result alone."""
    _check(parameters)
    chain, finer = discretise(parameters, 0), discretise(parameters, 1)
    for refinement in (2, 3):
        if _difference(_statistics(chain), _statistics(finer)) < _WANTED_ERROR:
            break
        try:
            chain, finer = finer, discretise(parameters, refinement)
        except InputError:
            break
    _check_resolved(_difference(_statistics(chain), _statistics(finer)))

    cw, ccw, model = _follow(chain, parameters)
    peak = model.peak()
    error = _error(model, peak, finer)
    _check_resolved(error)
    cautions = []
    if error > _NOTABLE_ERROR:
        cautions.append(f"the prediction has a discretisation error of about {error:.1%}")
    if _depends_on_start(chain):
        cautions.append(
            "the filament hardly ever changes its well, so a motor's dwell times depend on the "
            "well that it starts in; the prediction is a mixture over the wells"
        )
    correlation = chain.serial_correlation()
    if abs(correlation) > STRONG_CORRELATION:
        cautions.append(
            f"successive dwell times correlate at {correlation:+.2f}, so the renewal spectrum "
            "and its peak can be far from the motor's; use the exact peak and spectrum"
        )
    return Prediction(parameters, model, cw, ccw, peak, correlation, error, tuple(cautions), chain)


def predict_model(parameters: Parameters) -> TwoState:
    """The dwell-time distributions alone, on the first lattice and with no error estimate."""
    _check(parameters)
    return _follow(discretise(parameters, 0), parameters)[2]


def states_are_alike(parameters: Parameters) -> bool:
    """True if nothing in the motor or its filament tells CW from CCW."""
    if parameters.motor.cw_preference or not is_mirror_symmetric(parameters.motor):
        return False
    wells = Wells.of(parameters)
    return parameters.load.kind == "constant" or all(
        np.allclose(values, values[::-1])
        for values in (np.diff(wells.centres), wells.stiffnesses, wells.depths)
    )


def _follow(chain: Chain, parameters: Parameters) -> tuple[Course, Course, TwoState]:
    cw = _course(chain.cw, chain.entries[0], chain.moments[0, 0])
    alike = states_are_alike(parameters)
    ccw = cw if alike else _course(chain.ccw, chain.entries[1], chain.moments[1, 0])
    return cw, ccw, TwoState(_distribution(cw, parameters), _distribution(ccw, parameters))


def _check(parameters: Parameters) -> None:
    if not isinstance(parameters, Parameters):
        raise InputError(f"the parameters are a {type(parameters).__name__}; give Parameters")
    if not parameters.motor.switch_rate:
        raise InputError("motor.switch_rate is 0, so the motor never switches; make it positive")
    if failure := averaging_failure(parameters):
        raise InputError(
            f"a prediction needs averaging over the rotor, which fails here: {failure.reason}. "
            f"{failure.remedy}"
        )


def _check_resolved(error: float) -> None:
    if not error < _USELESS_ERROR:
        raise InputError(
            f"the prediction does not converge (its error is about {error:.0%}): the time scales "
            "of winding and switching lie too far apart. Simulate this motor instead"
        )


def _course(run: Run, entry: Array, mean: float) -> Course:
    age, (propensity, torque, speed_hz) = evolve(run, entry, mean)
    return Course(age, np.maximum(propensity, 0), torque, speed_hz)


def _distribution(course: Course, parameters: Parameters) -> Propensity:
    if parameters.load.kind == "constant":
        return Exponential(float(course.propensity[0]))
    return PiecewiseLinear(course.age, course.propensity)


def _cv(distribution: Propensity) -> float:
    return math.sqrt(distribution.var()) / distribution.mean()


def _statistics(chain: Chain) -> Array:
    means, variances = chain.moments.T
    return np.r_[means, np.sqrt(np.abs(variances)) / means]


def _difference(found: ArrayLike, better: ArrayLike) -> float:
    return float(np.abs(np.divide(found, better) - 1).max())


def _error(model: TwoState, peak: Peak | None, finer: Chain) -> float:
    """Against a lattice twice as fine, solved without time steps. Errors fall as spacing²."""
    found = [model.cw.mean(), model.ccw.mean(), _cv(model.cw), _cv(model.ccw)]
    errors = [_difference(found, _statistics(finer))]
    if peak:
        offset = min(peak.width_hz / peak.frequency_hz, 1) / 20
        omega = math.tau * peak.frequency_hz * (1 + offset * np.array([-1, 0, 1]))
        spectra = model.spectrum(omega), np.array([finer.renewal_spectrum(w) for w in omega])
        tops = [offset * (S[2] - S[0]) / (2 * (2 * S[1] - S[0] - S[2])) for S in spectra]
        (t1, var1), (t2, var2) = finer.moments
        ratio = spectra[1][1] * (t1 + t2) ** 3 / (t2**2 * var1 + t1**2 * var2)
        errors += [abs(tops[0] - tops[1]), _difference(peak.ratio, ratio)]
    return 4 / 3 * max(errors)


def _depends_on_start(chain: Chain) -> bool:
    count = int(chain.well.max()) + 1
    for well in {0, count // 2, count - 1} if count > 1 else ():
        into_cw, into_ccw = chain.entries_from(chain.well == well)
        means = chain.cw.moments(into_cw)[0], chain.ccw.moments(into_ccw)[0]
        if _difference(means, chain.moments[:, 0]) > _WANTED_ERROR:
            return True
    return False
