import csv
import json
import math
from pathlib import Path

import numpy as np
import pytest
from scipy import signal

from renewal import Gamma, TwoState, parse_shape
from validation import load_fit, read


def columns(path):
    with open(path, encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    return {name: [row[name] for row in rows] for name in rows[0]}


@pytest.mark.slow
def test_run_finds_the_mean_and_the_peak_of_the_motor(motorswitch):
    outcome = motorswitch("run --seed 1 --json")
    found = outcome.json
    assert "simulating" in outcome.err
    assert found["record"]["n_switches"] == 20_000
    assert (found["fit"]["method"], found["fit"]["converged"]) == ("spectrum", True)
    assert found["fit"]["cw"] == found["fit"]["ccw"]
    assert found["fit"]["cw"]["mean_s"] == pytest.approx(0.566, rel=0.02)
    assert found["fit"]["peak_hz"] == pytest.approx(0.90, rel=0.07)
    assert found["checks"]["poisson_p"] < 0.01
    assert (found["seed"], found["engine"], found["warnings"]) == (1, "averaged", [])

    assert load_fit("motorswitch-run").to_dict() == found["fit"]
    curves = {k: np.array(v, float) for k, v in columns("motorswitch-run/spectrum.csv").items()
              if k in ("psd_per_hz", "fit", "prediction")}  # fmt: skip
    assert curves["fit"] == pytest.approx(curves["prediction"], rel=0.1)
    assert np.median(curves["psd_per_hz"] / curves["fit"]) == pytest.approx(1, abs=0.02)


@pytest.mark.slow
def test_run_under_a_constant_load_is_poissonian_and_repeats_with_its_seed(motorswitch):
    line = "run --set load.kind=constant --set load.torque=40 --seed 2 --json"
    found, again = motorswitch(line).json, motorswitch(line).json
    assert (found["fit"]["shape"], found["fit"]["peak_hz"]) == ("exponential", None)
    assert 1 / found["fit"]["cw"]["mean_s"] == pytest.approx(1.669, rel=3.5 / math.sqrt(20_000))
    assert Path(found.pop("report")).parent.name == "motorswitch-run"
    assert Path(again.pop("report")).parent.name == "motorswitch-run-2"
    assert found == again


@pytest.mark.parametrize("name", ["x.npz", "x.csv"])
@pytest.mark.slow
def test_simulate_then_fit(motorswitch, name):
    made = motorswitch(f"simulate --switches 1000 --set filament.wells=1 --out {name} --json").json
    assert read(name).metadata["seed"] == made["seed"]
    found = motorswitch(f"fit {name} --shape gamma --resamples 0 --json").json
    assert (found["record"], found["parameters"]) == (made["record"], made["parameters"])
    assert [path.name for path in Path().iterdir() if "checkpoint" in path.name] == []


@pytest.mark.slow
def test_fit_of_a_list_with_constraints(motorswitch, dwells_csv):
    line = "fit dwells.csv --shape gamma --fix cw.shape=4 --bound ccw.shape=5: --out a"
    outcome = motorswitch(line)
    assert "Would constant propensities do? No" in outcome.out
    fitted = load_fit("a/fit.json")
    assert fitted.parameters["cw.shape"].status == "fixed"
    assert fitted.parameters["ccw.shape"].value == pytest.approx(5)
    assert fitted.mean_cw.value == pytest.approx(read(dwells_csv).intervals("cw").mean(), rel=5e-3)


@pytest.mark.slow
def test_fit_spectrum_of_a_welch_table(motorswitch):
    law = Gamma(6, 12)
    times = TwoState(law, law).sample(8000, 1).segments[0].switch_times
    chi = np.searchsorted(times, np.arange(0, times[-1], 0.01)) % 2
    table = np.c_[signal.welch(2.0 * chi - 1, fs=100, nperseg=4096)]
    np.savetxt("psd.csv", table, delimiter=",", header="f (Hz),power", comments="")
    line = "fit-spectrum psd.csv --fps 100 --shape gamma --symmetric --json --convention"
    found = motorswitch(line, "one-sided-hz", "--amplitude=2").json["fit"]
    assert found["cw"]["mean_s"] == pytest.approx(0.5, abs=np.ptp(found["cw"]["mean_s_ci"]))
    assert np.ptp(found["cw"]["mean_s_ci"]) < 0.03
    assert "check the convention" in motorswitch(line, "one-sided-hz").err
    assert motorswitch(line, "two-sided-rad").status == 2


@pytest.mark.slow
def test_derive_prints_a_function_that_gives_the_spectrum(motorswitch):
    shapes = "0:0.08,0.22:0.16,0.27:3", "gamma:4,5"
    namespace = {}
    exec(motorswitch("derive --format python --cw {} --ccw {}".format(*shapes)).out, namespace)
    model = TwoState(*map(parse_shape, shapes))
    assert namespace["spectrum"](3.0) == pytest.approx(model.spectrum(3.0), rel=1e-9)
    assert "erfc" in motorswitch(f"derive --cw {shapes[0]}").out
    assert r"\begin{align*}" in motorswitch("derive --cw exponential:k --format latex").out


def test_torque_speed_gives_the_reference_table(motorswitch):
    points = motorswitch("torque-speed --torques -20,0,40 --json").json["points"]
    keys = ("torque", "speed_hz", "diffusion", "switch_rate_per_s")
    reference = [(-20, 293.1, 103.2, 0.0547), (0, 291.6, 99.5, 0.0774), (40, 76.4, 57.7, 1.669)]
    for point, expected in zip(points, reference, strict=True):
        assert [point[key] for key in keys] == pytest.approx(expected, rel=0.01)


@pytest.mark.slow
def test_predict_writes_its_curves_and_a_shape_that_derive_takes(motorswitch):
    Path("motor.toml").write_text("[filament]\nwells = 1\n")
    outcome = motorswitch("predict motor.toml --out p")
    command = next(line for line in outcome.out.splitlines() if "motorswitch derive" in line)
    assert motorswitch(command.replace("motorswitch", "").replace('"', "")).status == 0
    table = columns("p/predicted-intervals.csv")
    ccw = np.array(table["state"]) == "CCW"
    age, survival = (np.array(table[name], float)[ccw] for name in ("age_s", "survival"))
    tail = survival[-1] / float(table["propensity_per_s"][-1])
    assert np.trapezoid(survival, age) + tail == pytest.approx(0.392, rel=0.02)
    found = motorswitch("predict --set load.kind=constant --set load.torque=40 --json").json
    assert found["prediction"]["cv_cw"] == pytest.approx(1)


@pytest.mark.slow
def test_fit_mechanics(motorswitch):
    load = "--set load.kind=constant --set load.torque=40"
    motorswitch(f"simulate {load} --set motor.switch_rate=0.6 --switches 900 --seed 1 --out x.npz")
    found = motorswitch(f"fit-mechanics x.npz {load} --free motor.switch_rate --json").json
    value = found["mechanics"]["estimates"]["motor.switch_rate"]["value"]
    assert value == pytest.approx(0.6, rel=3.5 / math.sqrt(900))
    assert found["parameters"]["motor"]["switch_rate"] == value


@pytest.mark.slow
def test_sweep_takes_words_and_lists(motorswitch):
    found = motorswitch(
        "sweep --set filament.wells=2 --vary filament.stiffness=[1,1],[1,1.1] "
        "--vary load.kind=viscous,constant --workers 1 --out s --json"
    ).json
    assert [(row["filament.stiffness"], row["load.kind"]) for row in found["sweep"]] == [
        (stiffness, kind) for stiffness in ([1, 1], [1, 1.1]) for kind in ("viscous", "constant")
    ]
    assert json.loads(Path("s/sweep.json").read_text())["seed"] == found["seed"]


@pytest.mark.slow
def test_cross_check_and_calibrate(motorswitch):
    found = motorswitch("cross-check --cw gamma:4,5 --switches 4000 --seed 1 --json").json
    assert found["cross_check"]["passed"]
    found = motorswitch("calibrate --parts auto --records 2 --methods dwells --json").json
    assert {row["part"] for row in found["calibration"]["rows"]} == {"auto"}
