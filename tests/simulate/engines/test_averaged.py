import numpy as np
import pytest
from scipy import stats

from simulate import (
    Filament,
    Load,
    Motor,
    Parameters,
    load_parameters,
    sample_path,
    simulate,
    steady_state,
)
from tests.simulate.support import constant, z_score


def peak(record):
    """Frequency and height over S(0), by the renewal formula on the dwell times as they came."""
    cw, ccw = record.intervals("cw"), record.intervals("ccw")
    frequency = np.arange(0.1, 2, 0.01)
    a, b = (
        np.exp(-2j * np.pi * np.outer(frequency, (edges[1:] + edges[:-1]) / 2)) @ n / n.sum()
        for n, edges in (np.histogram(dwells, 4000) for dwells in (cw, ccw))
    )
    cycle = cw.mean() + ccw.mean()
    spectrum = 2 * np.real((1 - a) * (1 - b) / (1 - a * b)) / (2 * np.pi * frequency) ** 2 / cycle
    at_zero = (ccw.mean() ** 2 * cw.var() + cw.mean() ** 2 * ccw.var()) / cycle**3
    return frequency[spectrum.argmax()], spectrum.max() / at_zero


# Independent Fokker-Planck solutions. Between seeds the means scatter by at most 0.3%, the CV by
# 0.6%, the frequency of the peak by 0.9% and its height by 2%.
@pytest.mark.parametrize(
    ("settings", "switches", "mean_ccw", "mean_cw", "cv_ccw", "peak_hz", "peak_ratio"),
    [
        ([], 100_000, 0.566, 0.566, 0.594, 0.90, 1.68),
        (["motor.cw_preference=1"], 110_000, 0.434, 0.780, 0.480, 0.91, 1.59),
        (["filament.wells=1"], 120_000, 0.392, 0.392, 0.848, None, None),
        (["filament.wells=20"], 40_000, 0.751, 0.751, 0.463, 0.69, 4.58),
        (["load.friction=2"], 50_000, 0.535, 0.535, 0.565, 0.98, 2.02),
        (["motor.mirror_offset=0.1"], 50_000, 0.434, 0.434, 0.477, 1.21, 3.97),
    ],
)
@pytest.mark.slow
def test_the_reference_values(settings, switches, mean_ccw, mean_cw, cv_ccw, peak_hz, peak_ratio):
    record = simulate(load_parameters(overrides=settings), switches=switches, seed=1)
    assert record.metadata["engine"] == "averaged"
    ccw, cw = record.intervals("ccw"), record.intervals("cw")
    if mean_cw == mean_ccw:
        ccw = cw = np.append(ccw, cw)
    assert (ccw.mean(), cw.mean()) == pytest.approx((mean_ccw, mean_cw), rel=0.01)
    assert stats.variation(ccw) == pytest.approx(cv_ccw, rel=0.02)
    frequency, ratio = peak(record)
    if peak_hz:
        assert frequency == pytest.approx(peak_hz, rel=0.03)
        assert ratio == pytest.approx(peak_ratio, rel=0.07)
    else:
        assert ratio < 1.01


def test_a_constant_load_gives_exponential_dwell_times():
    record = simulate(constant(40), seed=1)
    assert record.n_switches == 20_000
    assert stats.kstest(record.dwells.duration, "expon", (0, 1 / 1.669)).pvalue > 1e-3
    assert stats.kstest(record.dwells.duration, "expon", (0, 1 / 1.8)).pvalue < 1e-3
    assert record.metadata["mean_speed_hz"] == pytest.approx(76.4, rel=0.003)


@pytest.mark.parametrize("friction", [0.005, 0.02, 0.51])
@pytest.mark.parametrize("stators", [1, 2])
def test_viscous_and_constant_loads_give_one_curve(friction, stators):
    parameters = Parameters(Motor(switch_rate=0, stators=stators), load=Load(friction=friction))
    speed = simulate(parameters, duration=300, seed=1).metadata["mean_speed_hz"]
    # Compared as loads where the curve is steep, and as speeds where it is flat.
    slower, faster = (
        steady_state(parameters.motor, share * friction * 2 * np.pi * speed).speed_hz
        for share in (1.005, 0.995)
    )
    assert 0.995 * slower < speed < 1.005 * faster


@pytest.mark.slow
def test_without_fuel_the_filament_is_in_equilibrium():
    stiffnesses, depths = np.array([0.5, 1, 2]), np.array([0, 1, 0.5])
    filament = Filament(wells=3, spacing=8, stiffness=stiffnesses, depth=depths, jump_rate=20)
    path = sample_path(Parameters(Motor(delta_g=0), filament), duration=2e4, interval=0.5, seed=1)
    assert path.metadata["engine"] == "averaged"
    well, torque = (values[1:].reshape(40, -1) for values in (path.well, path.torque))
    occupancy = [np.mean(well == m, axis=1) for m in range(3)]
    weights = np.exp(depths) / np.sqrt(stiffnesses)
    assert z_score(occupancy, weights / weights.sum(), 0.01) < 4
    assert z_score(occupancy, np.exp(depths) / np.exp(depths).sum(), 0.01) > 4
    assert z_score(np.mean(torque**2 / stiffnesses[well], axis=1), 1, 0.01) < 3.5


@pytest.mark.parametrize("friction", [1e-4, 1.2e-4, 1.4e-4])
def test_a_light_bead_on_a_very_soft_filament_keeps_up_with_the_rotor(friction):
    parameters = Parameters(
        Motor(switch_rate=0), Filament(wells=1, stiffness=1e-4), Load(friction=friction)
    )
    speed = simulate(parameters, duration=2000, seed=1).metadata["mean_speed_hz"]
    expected = steady_state(parameters.motor, friction * 2 * np.pi * speed).speed_hz
    # The rotor's diffusion alone leaves an error of 0.02%.
    assert speed == pytest.approx(expected, rel=0.002)
