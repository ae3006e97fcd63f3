"""The curves of a prediction as tables."""

from __future__ import annotations

from typing import Any

import numpy as np

from renewal.record import STATES
from simulate import Prediction


def dwell_time_table(prediction: Prediction) -> dict[str, Any]:
    """A row for each state and age."""
    parts = []
    for state in STATES:
        course, distribution = getattr(prediction, state), getattr(prediction.model, state)
        parts.append(
            {
                "state": np.full(course.age.size, state.upper()),
                "age_s": course.age,
                "propensity_per_s": course.propensity,
                "density_per_s": distribution.pdf(course.age),
                "survival": distribution.survival(course.age),
                "torque": course.torque,
                "speed_hz": course.speed_hz,
            }
        )
    table = {name: np.r_[parts[0][name], parts[1][name]] for name in parts[0]}
    if lab := prediction.parameters.lab:
        table["torque_pn_nm"] = table["torque"] * lab.torque_unit_pn_nm
    return table


def spectrum_table(prediction: Prediction) -> dict[str, Any]:
    model = prediction.model
    frequency = np.r_[0, np.geomspace(0.01, 100, 241)] / (model.cw.mean() + model.ccw.mean())
    return {
        "frequency_hz": frequency,
        "renewal_psd_per_hz": model.psd(frequency),
        "exact_psd_per_hz": prediction.exact_psd(frequency),
    }


TABLES = {"predicted-intervals.csv": dwell_time_table, "predicted-spectrum.csv": spectrum_table}
