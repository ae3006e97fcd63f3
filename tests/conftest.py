import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, Phase, settings

# The tests run in one process a core, so more threads only get in each other's way.
for _library in ("OMP", "OPENBLAS"):
    os.environ.setdefault(f"{_library}_NUM_THREADS", "1")

_COMMON = {"deadline": None, "database": None, "suppress_health_check": [HealthCheck.too_slow]}
settings.register_profile("quick", max_examples=20, derandomize=True, **_COMMON)
settings.register_profile("deep", max_examples=400, print_blob=True, **_COMMON)
settings.register_profile(
    "first-failure", settings.get_profile("quick"), phases=[Phase.explicit, Phase.generate]
)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "quick"))


@pytest.fixture(scope="session")
def outside_data():
    """The folder of other people's data, which is not ours to distribute."""
    default = Path(__file__).resolve().parents[2] / "shared"
    folder = Path(os.environ.get("MOTORSWITCH_TEST_DATA", default))
    if not (folder / "recordings").is_dir():
        pytest.skip("outside data not found; set MOTORSWITCH_TEST_DATA to its folder")
    return folder
