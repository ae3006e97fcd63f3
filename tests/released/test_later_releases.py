"""What each release since 0.2.0 offered and stored, by `write.py`, keeps working."""

import json
import shutil
from pathlib import Path

import pytest

from simulate import Parameters, load_parameters, simulate
from tests.released.surface import surface
from tests.released.write import RECORD, RUNS, SWEEP, TALLIES
from validation import Checks, WithinCellFit, load_fit, read, sweep

FOLDERS = [path for path in Path(__file__).parent.glob("*.*.*/") if path.name != "0.1.0"]


@pytest.fixture(params=FOLDERS, ids=lambda folder: folder.name)
def release(request):
    return request.param


def changed(stored, again):
    return [key for key in stored if key != "format" and again[key] != stored[key]]


def test_no_name_argument_or_flag_is_gone(release):
    assert sorted(set((release / "surface.txt").read_text().splitlines()) - set(surface())) == []


@pytest.mark.parametrize("suffix", ["npz", "csv"])
def test_records_open(release, suffix):
    assert read(release / f"record.{suffix}") == RECORD
    assert read(release / f"record.{suffix}").resolutions["a"] == (0.375, 0.25)
    assert read(release / f"tallies.{suffix}") == TALLIES


def test_a_fit_opens(release):
    stored = json.loads((release / "fit.json").read_text("utf-8"))
    assert changed(stored["fit"], load_fit(release / "fit.json").to_dict()) == []
    for key, kind in ("checks", Checks), ("within_cell", WithinCellFit):
        assert changed(stored[key], kind.from_dict(stored[key]).to_dict()) == []


def test_a_config_opens(release):
    lab = load_parameters(release / "motor.toml").lab
    assert (lab.bead_diameter_um, lab.orbit_radius_um, lab.stators) == (1, 0.2, 10)


@pytest.mark.slow
@pytest.mark.parametrize("engine", RUNS)
def test_a_checkpoint_resumes(release, engine, tmp_path):
    values, switches = RUNS[engine]
    checkpoint = shutil.copy(release / f"{engine}.checkpoint", tmp_path)
    parameters = Parameters().with_values(values)
    record = simulate(parameters, switches=switches, engine=engine, checkpoint=checkpoint)
    assert (record.metadata["seed"], record.n_switches) == (7, switches)


@pytest.mark.slow
def test_a_sweep_resumes(release, tmp_path):
    folder = shutil.copytree(release / "sweep", tmp_path / "sweep")
    stored = json.loads((folder / "points" / "00000.json").read_text())
    rows = sweep(Parameters(), SWEEP, folder, workers=1)
    assert rows[0]["mean_cw_s"] == stored["mean_cw_s"] and rows[1]["status"] == "done"
