"""What a release offered and stored keeps working. The files beside this one are never edited.

A release that adds a format version adds a folder of files written by it.
"""

import json
import shutil
from pathlib import Path

import pytest

from renewal import PiecewiseLinear
from simulate import Parameters, load_parameters, simulate
from tests.released.surface import surface
from validation import load_fit, read, sweep

FIRST = Path(__file__).parent / "0.1.0"


def test_no_name_argument_or_flag_is_gone():
    released = set((FIRST / "surface.txt").read_text().splitlines())
    assert sorted(released - set(surface())) == []


@pytest.mark.parametrize("name", ["record.npz", "record.csv"])
def test_a_record_opens(name):
    record = read(FIRST / name)
    first, second = record.segments
    assert (first.durations.tolist(), first.starts_cw, first.trace) == (
        [0.5, 1.25, 0.75],
        True,
        "a",
    )
    assert (first.starts_at_switch, first.ends_at_switch) == (False, True)
    assert (second.durations.tolist(), second.starts_cw, second.start) == ([2.0], False, 7.0)
    assert (record.frame_interval, record.dead_time) == (0.25, 0.375)
    assert (record.labels, record.metadata) == (("open", "shut"), {"strain": "RP437"})


def test_a_fit_opens():
    stored = json.loads((FIRST / "fit.json").read_text("utf-8"))["fit"]
    fitted = load_fit(FIRST / "fit.json")
    assert fitted.model.cw == PiecewiseLinear(stored["cw"]["times_s"], stored["cw"]["rates_per_s"])
    assert fitted.model.ccw.mean() == pytest.approx(stored["ccw"]["mean_s"])
    again = fitted.to_dict()
    assert [key for key in stored if key != "format" and again[key] != stored[key]] == []


def test_a_config_opens():
    changed = {"motor.cw_preference": 1, "filament.wells": 2, "filament.stiffness": [1, 1.5]}
    assert load_parameters(FIRST / "motor.toml") == Parameters().with_values(changed)


def test_a_checkpoint_resumes(tmp_path, monkeypatch):
    monkeypatch.setattr("simulate.runner.simulation.VERSION", "a later release")
    checkpoint = shutil.copy(FIRST / "run.checkpoint", tmp_path)
    record = simulate(switches=300, checkpoint=checkpoint)
    assert (record.metadata["seed"], record.n_switches) == (7, 300)
    assert record.segments[0].durations[:3] == pytest.approx(
        [2.095814237, 0.350387626, 0.487645918]
    )


def test_a_sweep_resumes(tmp_path):
    folder = shutil.copytree(FIRST / "sweep", tmp_path / "sweep")
    stored = json.loads((folder / "points" / "00000.json").read_text())
    one_well = Parameters().with_values({"filament.wells": 1})
    rows = sweep(one_well, {"load.friction": [0.5, 1]}, folder, workers=1)
    assert rows[0]["mean_cw_s"] == stored["mean_cw_s"]
    assert rows[1]["status"] == "done"
