import json
import math

import numpy as np
import pytest
from scipy import constants

from renewal import InputError
from simulate import Filament, Lab, Load, Motor, Parameters, load_parameters

WILD_TYPE = Lab(stators=10, pmf_mv=-150, filament_stiffness_pn_nm=100)


def test_the_drag_is_the_dissipation_of_stokes_flow():
    """In SI units, from the traction on the surface of a sphere that turns about an outer axis."""
    lab = Lab(bead_diameter_um=0.8, orbit_radius_um=0.3, viscosity_mpa_s=1.2, temperature_c=30)
    radius, orbit, viscosity = 0.4e-6, 0.3e-6, 1.2e-3
    cosine, weight = np.polynomial.legendre.leggauss(8)
    turn = np.linspace(0, math.tau, 8, endpoint=False)[:, None]
    # In the plane of rotation, as complex numbers, at 1 rad/s.
    place = radius * np.sqrt(1 - cosine**2) * np.exp(1j * turn)
    traction = viscosity / radius * 1j * (1.5 * orbit + 3 * place)
    moment = np.imag(np.conj(orbit + place) * traction)
    torque = np.sum(moment * weight) * radius**2 * math.tau / 8
    assert lab.drag_pn_nm_s == pytest.approx(torque / 1e-21)
    assert Parameters(lab=lab).load.friction == pytest.approx(torque / (constants.k * 303.15))


def test_the_stators_share_drag_and_stiffness_but_not_the_protons():
    parameters, kt = Parameters(lab=WILD_TYPE), constants.k * 296.15
    assert parameters.motor.stators == 1
    assert parameters.load.friction == pytest.approx(0.0826, abs=5e-5)
    assert parameters.filament.stiffness == pytest.approx(100e-21 / kt / 10)
    assert parameters.motor.delta_g == pytest.approx(2 * constants.e * 0.150 / kt)


def test_what_the_lab_leaves_open_stays_ordinary():
    parameters = Parameters(Motor(delta_g=9), Filament(wells=2, stiffness=[1, 2]), lab=Lab())
    assert (parameters.motor.delta_g, parameters.filament.stiffness) == (9, (1, 2))


def test_the_section_and_its_twin_agree_and_survive_json(tmp_path):
    path = tmp_path / "motor.toml"
    path.write_text("[lab]\nstators = 4\npmf_mV = 150\nfilament_stiffness_pN_nm = 100\n")
    parameters = load_parameters(path, ["lab.stators=10"])
    assert parameters == Parameters(lab=WILD_TYPE)
    assert Parameters.from_dict(json.loads(json.dumps(parameters.to_dict()))) == parameters
    assert "lab" not in Parameters().to_dict()


def test_a_change_in_the_lab_is_passed_on():
    before = Parameters(lab=WILD_TYPE)
    after = before.with_values({"lab.stators": 5, "motor.switch_rate": 1})
    assert after.load.friction == pytest.approx(2 * before.load.friction)
    assert after.filament.stiffness == pytest.approx(2 * before.filament.stiffness)
    assert before.with_values({"lab.pmf_mv": None}).lab.pmf_mv is None


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (["lab.stators=8", "load.friction=0.51"], "leave load.friction out"),
        (["lab.stators=8", "motor.stators=8"], "use lab.stators"),
        (["lab.pmf_mv=150", "motor.delta_g=9"], "use lab.pmf_mv"),
        (["lab.bead_diameter=1"], "did you mean lab.bead_diameter_um"),
        (["lab.bead_diameter_um=1000"], "between"),
        (["lab.viscosity_mpa_s=0.00096"], "between"),
        (["lab.temperature_c=296"], "between"),
        (["lab.pmf_mv=0.15"], "between"),
    ],
)
def test_a_contradiction_or_a_wrong_unit_is_refused(settings, message):
    with pytest.raises(InputError, match=message):
        load_parameters(overrides=settings)


def test_a_lab_overwrites_nothing_in_silence():
    with pytest.raises(InputError, match="makes it"):
        Parameters(load=Load(friction=2), lab=Lab())
    with pytest.raises(InputError, match="makes it"):
        Parameters(load=Load(friction=2)).with_values({"lab.stators": 8})
