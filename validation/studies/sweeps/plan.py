"""What a sweep computes: its grid, its seeds and the result of one point."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from renewal import InputError
from renewal.record import STATES
from renewal.support.files import VERSION
from simulate import Parameters, simulate
from simulate.solvers.prediction.predict import predict_quietly, states_are_alike
from validation.fitting import fit
from validation.report.lab import lab_content

ROUTES = ("predict", "simulate")
_LAB_COLUMNS = ("speed_hz", "torque_pn_nm", "stall_torque_pn_nm")
_SEED_BITS = 48  # a spreadsheet keeps 15 digits


@dataclass(frozen=True)
class SweepPlan:
    """Everything that decides the table. The last four fields serve simulation only."""

    parameters: Parameters
    vary: Mapping[str, Sequence[Any]]
    by: str
    seed: int
    switches: int
    engine: str
    shape: str

    @property
    def points(self) -> list[dict[str, Any]]:
        """The grid, the last key changing fastest."""
        combinations = itertools.product(*self.vary.values())
        return [dict(zip(self.vary, values, strict=True)) for values in combinations]

    def point_seed(self, index: int) -> int:
        state = np.random.SeedSequence(self.seed, spawn_key=(index,)).generate_state(1, np.uint64)
        return int(state[0]) >> (64 - _SEED_BITS)

    def to_dict(self) -> dict[str, Any]:
        # Pairs, since the order of the keys is the order of the points.
        vary = [[key, list(values)] for key, values in self.vary.items()]
        return {**vars(self), "parameters": self.parameters.to_dict(), "vary": vary}

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> SweepPlan:
        parameters = Parameters.from_dict(stored["parameters"])
        return cls(**{**stored, "parameters": parameters, "vary": dict(stored["vary"])})


def compute_point(
    settings: Mapping[str, Any], index: int, values: Mapping[str, Any]
) -> dict[str, Any]:
    """One row of the table. Parameters that the model refuses give a row that says why.

    `settings` is the plan as plain values, which a scheduler without motorswitch can pass on.
    """
    plan = SweepPlan.from_dict(settings)
    try:
        parameters = plan.parameters.with_values(values)
        if plan.by == "predict":
            prediction = predict_quietly(parameters)
            result, warnings = prediction.to_dict(exact=True), list(prediction.warnings)
        else:
            result, warnings = _simulate_and_fit(plan, parameters, plan.point_seed(index))
    except InputError as error:
        return failed_row(index, values, str(error))
    if lab := lab_content(parameters).get("lab"):
        result |= lab["ordinary_parameters"] | {name: lab[name] for name in _LAB_COLUMNS}
    notes = {"message": " | ".join(warnings), "version": VERSION}
    return {"point": index, **values, "status": "done", **result, **notes}


def failed_row(index: int, values: Mapping[str, Any], message: str) -> dict[str, Any]:
    return {"point": index, **values, "status": "failed", "message": message, "version": VERSION}


def _simulate_and_fit(
    plan: SweepPlan, parameters: Parameters, seed: int
) -> tuple[dict[str, Any], list[str]]:
    record = simulate(parameters, switches=plan.switches, seed=seed, engine=plan.engine, workers=1)
    fitted = fit(record, shape=plan.shape, symmetric=states_are_alike(parameters), seed=seed)
    found = fitted.to_dict()
    row: dict[str, Any] = {}

    def add(column: str, source: Mapping[str, Any], key: str) -> None:
        row[column] = source[key]
        row[f"{column}_low"], row[f"{column}_high"] = source.get(f"{key}_ci") or (None, None)

    for state in STATES:
        add(f"mean_{state}_s", found[state], "mean_s")
    for state in STATES:
        distribution = getattr(fitted.model, state)
        row[f"cv_{state}"] = float(np.sqrt(distribution.var()) / distribution.mean())
    for key in ("cw_bias", "peak_hz", "peak_ratio"):
        add(key, found, key)
    row |= {"shape": found["shape"], "converged": found["converged"], "seed": seed}
    row |= {"n_switches": record.n_switches, "engine": record.metadata["engine"]}
    return row, [*record.metadata["warnings"], *fitted.warnings]
