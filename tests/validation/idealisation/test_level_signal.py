import pickle
import warnings

import numpy as np
import pytest
from scipy.signal import lfilter

from renewal import Exponential, Gamma, InputError, ResultWarning, TwoState
from validation import fit, read_recording
from validation.studies.calibration.parts.traces import film

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("error::renewal.ResultWarning")]

FPS, MODEL = 50, TwoState(Exponential(1), Exponential(2))


def signal(dwells=600, noise=0.25, seed=0):
    """The clean signal, between -1 and +1, and the noisy one."""
    rng = np.random.default_rng(seed)
    clean = film(MODEL, dwells, FPS, rng)
    return clean, clean + noise * rng.standard_normal(clean.size)


def read_level(values, **options):
    return read_recording(values, signal="level", fps=FPS, **options)


@pytest.mark.parametrize(("middle", "half"), [(0, 1), (669, 3), (-2e-12, 1e-12), (1e9, 0.5)])
def test_levels_are_found_in_any_unit_and_the_lower_is_cw(middle, half):
    clean, noisy = signal()
    recording = read_level(middle + half * noisy)
    found = recording.traces[0].signal
    assert (np.array(found.levels) - middle) / half == pytest.approx([-1, 1], abs=0.02)
    assert np.mean((found.p_cw > 0.5) != (clean < 0)) < 0.01
    assert recording.record.cw_bias == pytest.approx(np.mean(clean < 0), abs=0.01)


def test_the_probability_of_each_frame_is_calibrated():
    clean, noisy = signal(2000, noise=1.5)
    with pytest.warns(ResultWarning, match="the noise hides"):
        p_cw = read_level(noisy).traces[0].signal.p_cw
    for low, high in (0.1, 0.3), (0.4, 0.6), (0.7, 0.9):
        within = (low < p_cw) & (p_cw < high)
        assert np.mean(clean[within] < 0) == pytest.approx(p_cw[within].mean(), abs=0.05)


@pytest.mark.parametrize("method", ["dwells", "trace"])
def test_traces_too_short_for_levels_of_their_own_take_those_of_the_others(method):
    clean, noisy = signal(240)
    pieces = {f"molecule {i}": piece for i, piece in enumerate(noisy[:8000].reshape(-1, 80))}
    recording = read_level(pieces | {"molecule 100": 5 + signal(4)[1][:80] % 0.1}, traces="columns")
    assert [trace.used for trace in recording.traces] == [True] * 100 + [False]
    assert sum(trace.used and not trace.n_switches for trace in recording.traces) > 5
    found = fit(recording, method=method, shape="exponential", resamples=0)
    switches = np.count_nonzero(np.diff(clean[:8000] > 0))
    cycle = found.mean_cw.value + found.mean_ccw.value
    assert cycle == pytest.approx(2 * 8000 / FPS / switches, rel=0.08)


NOISES = {
    "white": lambda rng, n: rng.standard_normal(n),
    "heavy-tailed": lambda rng, n: rng.standard_t(3, n),
    "skewed": lambda rng, n: rng.exponential(size=n),
    "counts": lambda rng, n: rng.poisson(0.7, n).astype(float),
    "red": lambda rng, n: lfilter([1], [1, -0.95], rng.standard_normal(n)),
    "smoothed": lambda rng, n: lfilter(np.ones(20), 1, rng.standard_normal(n)),
    "walk": lambda rng, n: rng.standard_normal(n).cumsum(),
    "ramp": lambda rng, n: np.arange(n) / n + 0.1 * rng.standard_normal(n),
    "hum": lambda rng, n: np.sin(np.arange(n) / 7) + 0.5 * rng.standard_normal(n),
    "constant": lambda rng, n: np.ones(n),
    "three samples": lambda rng, n: rng.standard_normal(3),
}


@pytest.mark.parametrize("kind", NOISES)
def test_noise_has_no_switch_and_gets_no_fit(kind):
    recording = read_level(NOISES[kind](np.random.default_rng(0), 4000))
    assert not recording.traces[0].used
    with pytest.raises(InputError, match="no two levels"):
        fit(recording, method="trace")


@pytest.mark.parametrize(("third", "outcome"), [(0, "passes for"), (-5, "was cut out")])
def test_a_third_level_gets_a_warning(third, outcome):
    clean, noisy = signal(noise=0.2)
    visits = np.arange(clean.size) % 2000 < 100
    with pytest.warns(ResultWarning, match=f"third level near -?{abs(third)}.*{outcome}"):
        recording = read_level(np.where(visits, third + noisy - clean, noisy))
    assert bool(recording.traces[0].gaps) == (outcome == "was cut out")


def test_missing_samples_are_gaps_and_outliers_are_no_switches():
    clean, noisy = signal()
    rng, reference = np.random.default_rng(1), read_level(noisy).record.n_switches
    wild = rng.random(clean.size) < 0.01
    noisy[wild] = rng.uniform(-30, 30, wild.sum())
    noisy[1000:1050] = np.nan
    (trace,) = pickle.loads(pickle.dumps(read_level(noisy))).traces
    assert [(gap.start, gap.end, gap.reason) for gap in trace.gaps] == [(20, 21, "missing samples")]
    assert trace.n_switches == pytest.approx(reference, rel=0.03)
    assert np.isnan(trace.signal.p_cw[1000:1050]).all()


@pytest.mark.parametrize("options", [{"threshold": (9.6, 10.4)}, {"detector": "hysteresis"}])
def test_thresholds_remain_an_alternative(options):
    clean, noisy = signal()
    recording = read_level(10 + noisy, **options)
    found = recording.traces[0].signal
    assert found.quantity == "level" and found.thresholds == pytest.approx((9.6, 10.4), abs=0.02)
    assert recording.record.cw_bias == pytest.approx(np.mean(clean < 0), abs=0.01)
    traced = fit(recording, method="trace", shape="exponential", resamples=0)
    assert traced.mean_cw.value == pytest.approx(1, rel=0.2)


def test_the_kinsoft_rates_by_both_methods(outside_data):
    files = sorted((outside_data / "recordings" / "kinsoft").glob("trace_*.txt"))
    recording = read_recording(files, signal="level", columns="FRET E")
    for method in "trace", "dwells":
        found = fit(recording, method=method, shape="exponential", resamples=0).parameters
        rates = found["cw.rate"].value, found["ccw.rate"].value
        assert rates == pytest.approx((1.0, 0.666), rel=0.04)


def test_the_riboswitch_hops_between_two_levels_and_rests_at_one(outside_data):
    folder = outside_data / "recordings"
    with pytest.warns(ResultWarning, match="third level near 65|the noise hides") as warned:
        hopping = read_recording(folder / "riboswitch-hopping.csv", signal="level", fps=1e4)
    assert len(warned) == 2
    assert hopping.traces[0].signal.levels == pytest.approx((666, 672), abs=0.6)
    quiet = read_recording(folder / "riboswitch-quiet.csv", signal="level", fps=1e4)
    assert not quiet.traces[0].used


@pytest.mark.parametrize("code", [-999, 0])
def test_a_code_for_missing_samples_is_no_level(code):
    clean, noisy = signal()
    values = np.where(np.arange(clean.size) % 1000 < 80, code, 20 + noisy)
    recording = read_level(values)
    assert recording.traces[0].signal.levels == pytest.approx([19, 21], abs=0.05)
    assert any("missing sample" in guess for guess in recording.guesses)


def test_a_level_without_noise_is_no_code():
    clean, noisy = signal()
    record = read_level(np.where(clean < 0, 0, 2 + noisy)).record
    assert record.cw_bias == pytest.approx(np.mean(clean < 0), abs=0.01)


@pytest.mark.parametrize(("fast", "noise", "method"), [(0.15, 0.3, "dwells"), (0.2, 1, "trace")])
def test_fast_cells_are_kept_beside_slow_ones(fast, noise, method):
    rng, means = np.random.default_rng(0), [fast, fast, 1, 1]
    cells = [film(TwoState(*[Gamma(3, 3 / m)] * 2), int(110 / m), FPS, rng)[:5000] for m in means]
    speeds = [cell + noise * rng.standard_normal(cell.size) for cell in cells]
    with warnings.catch_warnings(action="ignore", category=ResultWarning):
        recording = read_recording(speeds, signal="speed", fps=FPS)
    assert all(trace.used for trace in recording.traces)
    found = fit(recording, shape="exponential", symmetric=True, resamples=0)
    # The shape is wrong for unlike cells, but the slow cells alone would give 1 s.
    assert found.method == method and found.mean_cw.value < 0.5


def test_leaving_out_the_fastest_cells_gets_a_warning():
    rng = np.random.default_rng(0)
    flicker = film(TwoState(Exponential(14), Exponential(14)), 1500, FPS, rng)
    with pytest.warns(ResultWarning, match="they are the fastest"):
        read_recording(
            [signal(100)[1], flicker + rng.normal(0, 0.2, flicker.size)], signal="speed", fps=FPS
        )
