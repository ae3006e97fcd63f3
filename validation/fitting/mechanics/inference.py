"""`fit_mechanics`: mechanical parameters from a record, by maximum likelihood."""

from __future__ import annotations

import itertools
import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.special import chdtrc, ndtri, stdtrit

from renewal import InputError, Record, ResultWarning
from renewal.arguments import Floats
from simulate import Parameters, Prediction
from simulate.model.parameters import LAB_SOURCES, known_key
from simulate.solvers.prediction.predict import predict_model, predict_quietly
from validation.estimates.resampling_unit import resamples_cells
from validation.fitting import Quantity, fit, log_likelihood
from validation.fitting.mechanics.search import Point, Summit, climb, curvature
from validation.formatting import text_table

# These may be zero or negative, so they move in steps of this size; all others move by factors.
_UNITS = {
    "motor.cw_preference": 1.0,
    "motor.mirror_offset": 0.1,
    "motor.window_centre": 0.1,
    "load.torque": 10.0,
    "lab.temperature_c": 30.0,
}
_FEWEST_DWELLS = 20  # for each free parameter
_ENTANGLED = 0.95
_UNDETERMINED = 1.0  # a standard error of one unit, or of a factor e
_FREE_SHAPE_PARAMETERS = 10


@dataclass(frozen=True, eq=False, repr=False)
class MechanicsFit:
    """Mechanical parameters estimated from a record, as `fit_mechanics` returns them.

    Attributes
    ----------
    estimates : mapping of str to Quantity
        Each free parameter by its key, in its own unit, with its 95% confidence interval.
    correlation : ndarray
        The correlation matrix of the estimates, in their order.
    log_likelihood : float
        Its value at the estimates.
    converged : bool
        Whether the search reached a maximum. Do not use the estimates if it did not.
    warnings : tuple of str
        Reasons for caution.
    prediction : Prediction
        That of the best motor.

    Examples
    --------
    >>> from simulate import Load, Parameters, simulate
    >>> from validation import fit_mechanics
    >>> loaded = Parameters(load=Load(kind="constant", torque=40))
    >>> found = fit_mechanics(simulate(loaded, switches=2000, seed=1), ["load.torque"], loaded)
    >>> found.converged, abs(found.parameters.load.torque - 40) < 1
    (True, True)
    """

    estimates: Mapping[str, Quantity]
    correlation: Floats
    log_likelihood: float
    converged: bool
    warnings: tuple[str, ...]
    prediction: Prediction = field(repr=False)

    @property
    def parameters(self) -> Parameters:
        """The best motor's `Parameters`, the fixed ones included."""
        return self.prediction.parameters

    def to_dict(self) -> dict[str, Any]:
        """The fit as plain JSON values.

        Returns
        -------
        dict
            With the keys "converged", "estimates", "correlation" and "log_likelihood".
        """
        return {
            "converged": self.converged,
            "estimates": {
                key: {"value": each.value, "ci": each.ci and list(each.ci), "status": each.status}
                for key, each in self.estimates.items()
            },
            "correlation": self.correlation.tolist(),
            "log_likelihood": self.log_likelihood,
        }

    def __repr__(self) -> str:
        rows = [[key, str(estimate)] for key, estimate in self.estimates.items()]
        table = text_table(["parameter", "estimate (95% CI)"], rows)
        return table if self.converged else f"The fit did NOT converge.\n{table}"


def fit_mechanics(
    record: Record,
    free: Sequence[str],
    parameters: Parameters | None = None,
    *,
    progress: Callable[[float], None] | None = None,
) -> MechanicsFit:
    """Estimate mechanical parameters from the dwell times of a record, by maximum likelihood.

    Parameters
    ----------
    record : Record
        The switches.
    free : sequence of str
        The keys to estimate, such as "motor.switch_rate".
    parameters : Parameters, optional
        Their starting values, and the values of all the others, which the confidence intervals
        take as exactly known. By default, the paper's.
    progress : callable, optional
        It is called with the fraction done.

    Returns
    -------
    MechanicsFit

    Raises
    ------
    InputError
        If a key is not one continuous value, the record has under 20 complete dwell times for
        each key, or the starting motor cannot be predicted.

    Warns
    -----
    ResultWarning
        If the fit does not converge, a parameter is not determined, or the best motor does not
        describe the record.

    Examples
    --------
    >>> from simulate import Load, Parameters, simulate
    >>> from validation import fit_mechanics
    >>> start = Parameters(load=Load(kind="constant", torque=40))
    >>> record = simulate(start.with_values({"motor.switch_rate": 0.5}), switches=2000, seed=1)
    >>> found = fit_mechanics(record, ["motor.switch_rate"], start)
    >>> round(found.estimates["motor.switch_rate"].value, 1)
    0.5
    """
    if not isinstance(record, Record):
        raise InputError(f"the record is a {type(record).__name__}; give a Record")
    start = Parameters() if parameters is None else parameters
    keys = list(dict.fromkeys(map(known_key, [free] if isinstance(free, str) else free)))
    origin = np.array([_coordinate(start, key) for key in keys])
    cw, ccw = record.intervals("cw"), record.intervals("ccw")
    _check_size(cw.size + ccw.size, len(keys))
    predict_quietly(start)  # A start that cannot be predicted is refused, with the reason.
    cells = [record.select([name]) for name in record.traces]

    def motor_at(place: Floats) -> Parameters:
        return start.with_values({k: _value(k, x) for k, x in zip(keys, place, strict=True)})

    def objective(place: Floats) -> Point | None:
        try:
            model = predict_model(motor_at(place))
        except InputError:
            return None
        rates = np.r_[model.cw.propensity(cw), model.ccw.propensity(ccw)]
        by_trace = np.array([log_likelihood(model, cell) for cell in cells])
        return Point(by_trace, np.log(rates + 1e-300)) if np.isfinite(by_trace).all() else None

    if (here := objective(origin)) is None:
        raise InputError("the starting parameters cannot produce this record; start from others")
    summit = climb(objective, origin, here, progress or (lambda fraction: None))
    errors, half_widths, correlation = _uncertainty(
        summit, curvature(objective, summit), resamples_cells(record)
    )
    estimates = {
        key: Quantity(_value(key, x), (_value(key, x - half), _value(key, x + half)))
        if error < _UNDETERMINED
        else Quantity(_value(key, x), status="not identified")
        for key, x, error, half in zip(keys, summit.place, errors, half_widths, strict=True)
    }
    prediction = predict_quietly(motor_at(summit.place))
    cautions = [
        *([] if summit.converged else [_NOT_CONVERGED]),
        *_misfit(record, summit.value),
        *_unidentified(keys, errors, correlation),
        *prediction.warnings,
    ]
    for warning in cautions:
        warnings.warn(warning, ResultWarning, stacklevel=2)
    return MechanicsFit(
        estimates, correlation, summit.value, summit.converged, tuple(cautions), prediction
    )


_NOT_CONVERGED = (
    "the fit did not converge, or ended at the edge of what can be predicted; do not use its "
    "values. Start from other values, or free fewer parameters"
)


def _coordinate(parameters: Parameters, key: str) -> float:
    section, name = key.split(".")
    value = parameters.to_dict().get(section, {}).get(name)
    if section == "lab" and value is None:
        raise InputError(f"{key} has no starting value; give it one with --set or --config")
    if parameters.lab and key in parameters.lab.ordinary_values:
        raise InputError(f"{key} is made by the [lab] section; free {LAB_SOURCES[key]} instead")
    if not isinstance(value, float) or key == "filament.depth":
        raise InputError(
            f"{key} is {value!r}, not one continuous value that affects the switching, so it "
            "cannot be fitted. Fit once for each of its values, and compare the log-likelihoods"
        )
    if key in _UNITS:
        return value / _UNITS[key]
    if value <= 0:
        raise InputError(f"{key} starts at {value:g}; give it a positive starting value")
    return math.log(value)


def _value(key: str, coordinate: float) -> float:
    return float(coordinate * _UNITS[key]) if key in _UNITS else math.exp(coordinate)


def _check_size(dwells: int, free: int) -> None:
    if not free:
        raise InputError("no parameter is free; name some, such as motor.switch_rate")
    if dwells < _FEWEST_DWELLS * free:
        raise InputError(
            f"the record has {dwells} complete dwell times; {free} free parameter(s) need at "
            f"least {_FEWEST_DWELLS * free}. Record for longer, or free fewer"
        )


def _uncertainty(summit: Summit, hessian: Floats, by_cells: bool) -> tuple[Floats, Floats, Floats]:
    """Standard errors, 95% half widths and correlations, in the coordinates of the search."""
    covariance, expected = _inverse(hessian), _inverse(summit.information)
    # A straight step leaves a curved ridge, and finds a curvature that Fisher's matrix does not.
    if (np.diag(expected) > 2 * np.diag(covariance)).any():
        covariance = expected
    errors = np.sqrt(np.diag(covariance))
    half_widths = ndtri(0.975) * errors
    if by_cells:
        cells = len(summit.scores)
        # Cells that differ from one another widen the CI (the sandwich estimate).
        pulls = (summit.scores - summit.scores.mean(axis=0)) @ covariance
        between = np.sqrt((pulls**2).sum(axis=0) * cells / (cells - 1))
        half_widths = np.maximum(half_widths, stdtrit(cells - 1, 0.975) * between)
    return errors, half_widths, covariance / np.outer(errors, errors)


def _inverse(information: Floats) -> Floats:
    sizes, axes = np.linalg.eigh(information)
    return (axes / np.maximum(sizes, 1e-3)) @ axes.T


def _unidentified(keys: list[str], errors: Floats, correlation: Floats) -> list[str]:
    cautions = [
        f"{keys[i]} and {keys[j]} cannot be told apart (their estimates correlate at "
        f"{correlation[i, j]:+.3f}); fix one of them"
        for i, j in itertools.combinations(range(len(keys)), 2)
        if abs(correlation[i, j]) > _ENTANGLED
    ]
    return cautions + [
        f"the record does not determine {key}; fix it, or record for longer"
        for key, error in zip(keys, errors, strict=True)
        if error >= _UNDETERMINED
    ]


def _misfit(record: Record, reached: float) -> list[str]:
    """A warning if a free shape does much better than the best motor."""
    excess = log_likelihood(fit(record, resamples=0).model, record) - reached
    if chdtrc(_FREE_SHAPE_PARAMETERS, max(2 * excess, 0)) > 1e-3:
        return []
    return [
        f"this motor does not describe the record: a free propensity fits better by {excess:.0f} "
        "in log-likelihood. The CIs do not allow for that; free other parameters"
    ]
