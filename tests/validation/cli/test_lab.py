"""The `[lab]` section through the commands."""

import json
import math

import pytest

from simulate import Lab, Load, Parameters, predict, simulate
from validation import fit_mechanics, save_record
from validation.cli import main

LAB = ["--set", "lab.stators=10", "--set", "filament.wells=2"]


def test_predict_shows_what_the_lab_makes(capsys):
    assert main(["predict", *LAB, "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    lab, friction = found["lab"], found["parameters"]["load"]["friction"]
    assert lab["ordinary_parameters"]["load.friction"] == friction == pytest.approx(0.0826, 1e-3)
    assert lab["torque_pn_nm"] == pytest.approx(3.378 * math.tau * lab["speed_hz"], rel=1e-3)
    assert lab["stall_torque_pn_nm"] == pytest.approx(10 * 48.82 * 4.089, rel=1e-3)
    ordinary = Parameters(load=Load(friction=friction)).with_values({"filament.wells": 2})
    assert found["prediction"]["mean_cw_s"] == pytest.approx(predict(ordinary).model.cw.mean())


def test_torque_speed_gives_the_loads_in_pn_nm(capsys):
    assert main(["torque-speed", *LAB, "--torques", "40"]) == 0
    text = capsys.readouterr().out
    assert "load.friction = 0.0826" in text and text.splitlines()[-1].split()[:2] == ["1636", "40"]


@pytest.mark.slow
def test_a_quantity_of_the_lab_can_be_fitted():
    start = Parameters(lab=Lab(stators=10)).with_values({"filament.wells": 1})
    record = simulate(start.with_values({"lab.viscosity_mpa_s": 1.5}), switches=4000, seed=1)
    low, high = (
        fit_mechanics(record, ["lab.viscosity_mpa_s"], start).estimates["lab.viscosity_mpa_s"].ci
    )
    assert 0.96 < low < 1.5 < high


@pytest.mark.parametrize(
    ("free", "message"),
    [("load.friction", "free lab.bead_diameter_um"), ("lab.pmf_mv", "no starting value")],
)
def test_fit_mechanics_says_what_to_free(free, message, tmp_path, capsys):
    save_record(simulate(switches=100, seed=1), tmp_path / "run.npz")
    assert main(["fit-mechanics", str(tmp_path / "run.npz"), *LAB, "--free", free]) != 0
    assert message in " ".join(capsys.readouterr().err.split())
