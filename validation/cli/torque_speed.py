"""The command `torque-speed`."""

from typing import Annotated, Any

import simulate
from renewal import InputError
from validation.cli.shared.console import progress_bar, show_result
from validation.cli.shared.options import Config, Json, Settings, flag
from validation.formatting import text_table

_TORQUES = "-40,-20,0,10,20,30,40,46,55"


def torque_speed(
    config: Config = None,
    settings: Settings = None,
    torques: Annotated[str, flag("Constant loads in kT/rad; negative assists.", "LIST")] = _TORQUES,
    as_json: Json = False,
) -> None:
    """Solve for the speed, diffusion and switching rate under constant loads.

    The steady state comes from the Fokker-Planck equation, without sampling.
    """
    from validation.report.lab import describe_lab, lab_content

    parameters = simulate.load_parameters(config, settings or ())
    try:
        loads = [float(item) for item in torques.replace("−", "-").split(",")]
    except ValueError:
        raise InputError(f"--torques is {torques!r}; give numbers such as 0,10,20") from None
    states = []
    with progress_bar("solving") as update:
        for done, load in enumerate(loads):
            update(done / len(loads))
            states.append(
                [simulate.steady_state(parameters.motor, load, cw=cw) for cw in (False, True)]
            )
    points: list[dict[str, Any]] = [
        {
            "torque": forward.torque,
            "speed_hz": forward.speed_hz,
            "equilibrium_speed_hz": forward.equilibrium_speed_hz,
            "diffusion": forward.diffusion,
            "switch_rate_per_s": forward.switch_rate,
            "cw_switch_rate_per_s": backward.switch_rate,
        }
        for forward, backward in states
    ]
    header = ["load, kT/rad", "speed, Hz", "equilibrium, Hz", "D, rad²/s"]
    header += ["leaves CCW, 1/s", "leaves CW, 1/s"]
    if parameters.lab:
        header.insert(0, "load, pN nm")
        unit = parameters.lab.torque_unit_pn_nm
        points = [{"torque_pn_nm": point["torque"] * unit, **point} for point in points]
    table = text_table(header, [list(point.values()) for point in points])
    content = {"points": points, "parameters": parameters.to_dict(), **lab_content(parameters)}
    show_result(as_json, content, "\n".join([*describe_lab(parameters), table]))
