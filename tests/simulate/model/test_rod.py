import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize_scalar

from renewal import InputError
from simulate import Parameters, Rod, filament_from_rods
from simulate.model.physics import Wells


def test_curvature_and_torsion_are_those_of_a_helix():
    rod, angle, height = Rod(length=8, rest_curvature=1.3, rest_torsion=-2.1), 19.0, -6.5
    # The Frenet formulas for (R cos t, R sin t, c t).
    radius, climb = np.sqrt(8**2 - height**2) / angle, height / angle
    assert rod.curvature(angle, height) == pytest.approx(radius / (radius**2 + climb**2))
    assert rod.torsion(angle, height) == pytest.approx(climb / (radius**2 + climb**2))


def test_equal_stiffnesses_give_a_harmonic_well():
    rod, angles = Rod(length=8, rest_curvature=1.5, rest_torsion=-2.0), np.linspace(0, 60, 13)
    assert rod.rest_angle == pytest.approx(20)
    assert rod.stiffness == pytest.approx(3.5 / 8 / 4.11e-3)
    assert_allclose(rod.energy(angles), rod.harmonic_energy(angles), atol=1e-9)


@pytest.mark.parametrize("twisting", [0.2, 1.5, 9.0, 60.0])
@pytest.mark.parametrize(("curvature", "torsion"), [(1.3, -2.1), (2.4, 0.3), (2, 0), (0, 2)])
def test_the_relaxed_height_minimises_the_energy(twisting, curvature, torsion):
    rod = Rod(length=8, rest_curvature=curvature, rest_torsion=torsion, twisting=twisting)
    heights = np.linspace(-8, 8, 4001)
    for angle in (2.0, 15.0, 25.0, 90.0):
        best = heights[rod.energy(angle, heights).argmin()]
        found = minimize_scalar(
            lambda z, angle=angle: rod.energy(angle, z),
            bounds=np.clip([best - 0.01, best + 0.01], -8, 8),
            options={"xatol": 1e-10},
        )
        assert rod.energy(angle) == pytest.approx(found.fun, rel=1e-3)
        assert rod.energy(angle) <= found.fun * (1 + 1e-9)


def test_unequal_stiffnesses_are_harmonic_only_near_rest():
    rod = Rod(length=8, rest_curvature=1.3, rest_torsion=-2.1, twisting=1.0)
    near, far = rod.rest_angle + 1e-3, rod.rest_angle + 10
    assert rod.energy(near) == pytest.approx(rod.harmonic_energy(near), rel=1e-3)
    assert rod.energy(far) != pytest.approx(rod.harmonic_energy(far), rel=0.02)


def test_wells_follow_from_rods():
    forms = [
        Rod(length=8, rest_curvature=k, rest_torsion=t, twisting=2)
        for k, t in [(1.3, -2.1), (2.4, 2.0), (1.9, 5.0)]
    ]
    wells = Wells.of(Parameters(filament=filament_from_rods(forms)))
    assert_allclose(np.diff(wells.centres), np.diff([form.rest_angle for form in forms]))
    assert_allclose(wells.stiffnesses, [form.stiffness for form in forms])
    assert filament_from_rods(forms[:1]).wells == 1
    with pytest.raises(InputError, match="rising order"):
        filament_from_rods(forms[::-1])


def test_an_impossible_rod_is_refused():
    with pytest.raises(InputError, match="length is -1"):
        Rod(length=-1, rest_curvature=1, rest_torsion=1)
    with pytest.raises(InputError, match="exceeds"):
        Rod(length=8, rest_curvature=1, rest_torsion=1).energy(10, 9)
