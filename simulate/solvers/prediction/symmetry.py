"""Whether a motor's CW and CCW intervals must follow the same law."""

from __future__ import annotations

import numpy as np

from simulate.model.parameters import Parameters
from simulate.model.physics import Wells
from simulate.solvers.fokker_planck import is_mirror_symmetric


def states_are_alike(parameters: Parameters) -> bool:
    """True if nothing in the motor or its filament tells CW from CCW."""
    if parameters.motor.cw_preference or not is_mirror_symmetric(parameters.motor):
        return False
    wells = Wells.of(parameters)
    return parameters.load.kind == "constant" or all(
        np.allclose(values, values[::-1])
        for values in (np.diff(wells.centres), wells.stiffnesses, wells.depths)
    )
