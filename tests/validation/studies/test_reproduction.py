import csv

import numpy as np
import pytest

from validation import reproduce
from validation.studies.reproduction import beyond, rotor
from validation.studies.reproduction.claims import CALIBRATION, NOT_REPRODUCED, REPRODUCED


@pytest.mark.slow
def test_a_shortened_reproduction_gives_its_page_and_verdicts(tmp_path, monkeypatch):
    monkeypatch.setattr(rotor, "HEUN_SECONDS", 0.1)
    few = {"filament.wells": ("wells", [1, 10]), "filament.stiffness": ("stiffness", [100])}
    monkeypatch.setattr(beyond, "_VARIED", few)
    claims = reproduce(tmp_path)
    verdicts = {claim.claim: claim.verdict for claim in claims}
    assert verdicts["The top speed is about 300 Hz"] == CALIBRATION
    missed = [claim for claim, verdict in verdicts.items() if verdict == NOT_REPRODUCED]
    assert missed == ["The equilibrium approximation is good"]
    assert list(verdicts.values()).count(REPRODUCED) == 9
    assert claims[-2].computed.startswith("1: no peak; 10: 0.90 Hz")
    assert claims[-1].computed == "100: not computed"
    assert (tmp_path / "report.html").read_text("utf-8").count("<img") == 8
    with open(tmp_path / "claims.csv", encoding="utf-8-sig") as file:
        assert [row["verdict"] for row in csv.DictReader(file)] == [c.verdict for c in claims]


@pytest.mark.slow
def test_a_motor_of_twice_the_speed_does_not_reproduce(monkeypatch):
    loads, speeds, equilibrium = rotor.solved_curve()
    monkeypatch.setattr(rotor, "solved_curve", lambda: (loads, 2 * speeds, 2 * equilibrium))
    monkeypatch.setattr(rotor, "HEUN_SECONDS", 0.05)
    assert {claim.verdict for claim in rotor.torque_speed_curve(0).claims} == {NOT_REPRODUCED}


def test_the_knee_of_a_broken_line_is_its_corner():
    loads = np.linspace(0, 50, 101)
    speeds = np.interp(loads, [0, 35, 50], [300, 260, 0])
    assert rotor._knee(loads, speeds) == pytest.approx((35, 260))
