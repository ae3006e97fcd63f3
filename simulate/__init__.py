"""The mechanical model of the flagellar motor."""

from simulate.config import load_parameters
from simulate.parameters import Filament, Load, Motor, Parameters
from simulate.paths import SampledPath, sample_path
from simulate.physics import energy_surface, hopping_window
from simulate.prediction.predicting import Prediction, predict
from simulate.rod import Rod, filament_from_rods
from simulate.run import Interrupted, simulate
from simulate.steady import SteadyState, steady_state, torque_speed

__all__ = [
    "Filament",
    "Interrupted",
    "Load",
    "Motor",
    "Parameters",
    "Prediction",
    "Rod",
    "SampledPath",
    "SteadyState",
    "energy_surface",
    "filament_from_rods",
    "hopping_window",
    "load_parameters",
    "predict",
    "sample_path",
    "simulate",
    "steady_state",
    "torque_speed",
]
