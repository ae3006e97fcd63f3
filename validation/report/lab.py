"""What the `[lab]` section makes of a motor: ordinary parameters, and torques in pN nm."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

from renewal import InputError, Record
from validation.estimates.resampling_unit import are_replicas
from validation.formatting import plain

if TYPE_CHECKING:
    from simulate import Parameters

_UNITS = {"load.friction": " kT s/rad²", "motor.delta_g": " kT", "filament.stiffness": " kT/rad²"}


def lab_parameters(record: Record) -> Parameters | None:
    """The parameters of a record that was simulated with a `[lab]` section."""
    if not (are_replicas(record) and "lab" in record.metadata["parameters"]):
        return None
    from simulate import Parameters

    return Parameters.from_dict(record.metadata["parameters"])


def lab_content(parameters: Parameters | None) -> dict[str, Any]:
    """JSON values under the key "lab"; nothing without that section."""
    if parameters is None or (lab := parameters.lab) is None:
        return {}
    unit, viscous = lab.torque_unit_pn_nm, parameters.load.kind == "viscous"
    content: dict[str, Any] = {
        "ordinary_parameters": lab.ordinary_values,
        "kt_pn_nm": lab.kt_pn_nm,
        "torque_unit_pn_nm": unit,
        "drag_pn_nm_s": lab.drag_pn_nm_s if viscous else None,
    }
    try:
        stall, load, speed = _working_points(parameters)
        torques = {"stall_torque_pn_nm": stall * unit, "torque_pn_nm": load * unit}
        return {"lab": content | torques | {"speed_hz": speed}}
    except InputError:  # beyond the solver, though an engine may run it
        return {"lab": content | dict.fromkeys(("stall_torque_pn_nm", "torque_pn_nm", "speed_hz"))}


def describe_lab(parameters: Parameters | None) -> list[str]:
    """The same in lines of text."""
    if parameters is None or parameters.lab is None:
        return []
    found = lab_content(parameters)["lab"]
    shown = {key: plain(value) for key, value in found.items()}
    lines = [
        f"The lab's motor of {parameters.lab.stators} stator(s) is modelled as one, with 1 kT/rad "
        f"for {shown['torque_unit_pn_nm']} pN nm:",
        *(
            f"  {key} = {plain(value)}{_UNITS.get(key, '')}"
            for key, value in found["ordinary_parameters"].items()
        ),
    ]
    if found["drag_pn_nm_s"]:
        lines.append(f"  the bead's drag is {shown['drag_pn_nm_s']} pN nm s")
    if found["speed_hz"] is not None:
        lines.append(
            f"  it runs steadily at {shown['speed_hz']} Hz with a torque of "
            f"{shown['torque_pn_nm']} pN nm, and stalls at {shown['stall_torque_pn_nm']} pN nm"
        )
    return lines


def _working_points(parameters: Parameters) -> tuple[float, float, float]:
    """The stall torque and the load of steady rotation, in kT/rad, and that speed in Hz."""
    from scipy.optimize import brentq

    from simulate import steady_state
    from simulate.solvers.load_table import stall_bound

    motor, load = parameters.motor, parameters.load

    def balance(mobility: float) -> float:
        def surplus(torque: float) -> float:
            return math.tau * steady_state(motor, torque).speed_hz - mobility * torque

        return float(brentq(surplus, -1, stall_bound(motor) + 1, xtol=1e-4))

    torque = balance(1 / load.friction) if load.kind == "viscous" else load.torque
    return balance(0), torque, steady_state(motor, torque).speed_hz
