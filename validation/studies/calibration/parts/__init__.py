"""The parts of the calibration. Each is a module with a `TITLE` and `trials(settings)`."""

from importlib import import_module
from typing import cast

from validation.studies.calibration.trial import Part

# The name that `calibrate` takes, and the module.
_MODULES = {
    "coverage": "coverage",
    "tests": "error_rates",
    "bias": "bias",
    "auto": "shape_choice",
    "resolutions": "resolutions",
    "tails": "heavy_tails",
    "peaks": "local_peaks",
    "tables": "spectrum_tables",
    "cells": "cells",
    "conditions": "conditions",
    "traces": "traces",
}
PARTS = {name: cast(Part, import_module(f"{__name__}.{file}")) for name, file in _MODULES.items()}
