"""Write this release's folder of stored files: python -m tests.released.write"""

import contextlib
import shutil
import tempfile
from pathlib import Path

import numpy as np

import validation
from renewal import Gamma, Record, Segment, TwoState
from renewal.support.files import VERSION
from simulate import Interrupted, Parameters, simulate
from tests.released.surface import surface
from validation.studies.calibration import cases

RECORD = Record(
    [
        Segment([0.5, 1.25, 0.75], True, ends_at_switch=True, trace="a"),
        Segment([2.0], False, start=7.0, trace="b"),
    ],
    labels=("open", "shut"),
    metadata={"strain": "RP437"},
).with_resolutions({"a": (0.375, 0.25), "b": (0.75, 0.5)})
TALLIES = Record.from_intervals(
    [0.5, 1.25], starts_cw=True, dead_time=0.25, short_dwells="deleted", ordered=False
)
CONFIG = "version = 1\n\n[lab]\nbead_diameter_um = 1\norbit_radius_um = 0.2\nstators = 10\n"
FAST = {"load.kind": "constant", "load.torque": 40, "motor.switch_rate": 300}
RUNS = {"averaged": ({}, 300), "metropolis": (FAST, 2000)}
SWEEP = {"lab.stators": [5, 10]}


def interrupt(fraction):
    raise KeyboardInterrupt


def write(folder, scratch):
    folder.mkdir()
    (folder / "surface.txt").write_text("\n".join(surface()) + "\n")
    (folder / "motor.toml").write_text(CONFIG)
    for suffix in "npz", "csv":
        validation.save_record(RECORD, folder / f"record.{suffix}")
        validation.save_record(TALLIES, folder / f"tallies.{suffix}")

    rng, model = np.random.default_rng(0), TwoState(Gamma(4, 8), Gamma(4, 4))
    cells = cases.cells(model, cases.cell_scales(6, 0.5, rng), 60, rng)
    options = {"shape": "gamma", "resamples": 40}
    fitted = validation.fit(cells, **options)
    within_cell = validation.fit_within_cell(cells, **options)
    checks = validation.check(cells, fitted)
    validation.write_report(scratch, cells, fitted, checks, within_cell=within_cell)
    shutil.copy(scratch / "fit.json", folder)

    for engine, (values, switches) in RUNS.items():
        with contextlib.suppress(Interrupted):
            simulate(
                Parameters().with_values(values),
                switches=switches,
                seed=7,
                engine=engine,
                checkpoint=folder / f"{engine}.checkpoint",
                progress=interrupt,
            )

    validation.sweep(Parameters(), SWEEP, folder / "sweep", seed=7, workers=1)
    for name in "sweep.csv", "sweep.png", "points/00001.json":
        (folder / "sweep" / name).unlink()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        write(Path(__file__).with_name(VERSION), Path(scratch))
