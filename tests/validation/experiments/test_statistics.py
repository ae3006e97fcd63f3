"""The parts of `compare`, each against an independent route."""

import numpy as np
import pytest
from scipy import stats

from renewal import Exponential, Gamma, Record, Segment, TwoState
from validation import impose_dead_time, sample_frames
from validation.experiments.averages import Average, Contrast
from validation.experiments.correction import Correction
from validation.experiments.differences import differences
from validation.experiments.sample import Sample
from validation.experiments.tally import tally
from validation.experiments.time_course import course_of_record, time_bins


def test_a_tally_is_what_a_fine_grid_counts():
    first = Segment([1.0, 2.0, 0.5, 3.0], True, start=1.0)
    second = Segment([2.0, 1.0], False, start=9.0, ends_at_switch=True)
    edges, grid = np.array([0, 2.5, 5, 10, 12]), np.arange(0.0005, 12, 0.001)
    in_cw = ((grid > 1) & (grid < 2)) | ((grid > 4) & (grid < 4.5)) | (grid > 11)
    watched = ((grid > 1) & (grid < 7.5)) | (grid > 9)
    found = tally(Record([first, second]), edges)[0]
    assert found.cw == pytest.approx(np.histogram(grid[in_cw], edges)[0] / 1000)
    assert found.watched == pytest.approx(np.histogram(grid[watched], edges)[0] / 1000)
    assert found.switches.tolist() == [1, 2, 0, 2]


def test_equally_long_cells_give_the_t_tests_of_scipy():
    a, b, c = np.random.default_rng(0).gamma(3, 1, (3, 9)) * [[1], [1.5], [2]]
    first, second, third = (
        Average.ratio(x, np.ones(x.size), np.arange(x.size)) for x in (a, b, c[:5])
    )
    for found, expected in [
        (Contrast.independent(first, third), stats.ttest_ind(c[:5], a, equal_var=False)),
        (Contrast.paired(second - first), stats.ttest_rel(b, a)),
    ]:
        assert found.p == pytest.approx(expected.pvalue)
        assert found.ci == pytest.approx(tuple(expected.confidence_interval()))


def test_the_error_over_films_is_that_of_leaving_each_out():
    rng, films = np.random.default_rng(1), np.repeat([0, 1, 2, 3], [2, 7, 3, 5])
    seconds = rng.uniform(10, 100, films.size)
    amounts = seconds * rng.random(films.size)
    average = Average.ratio(amounts, seconds, films)
    without = np.array([amounts[films != n].sum() / seconds[films != n].sum() for n in range(4)])
    assert average.variance == pytest.approx(0.75 * np.sum((without - average.value) ** 2))


@pytest.mark.parametrize(
    "model", [TwoState(Exponential(5), Exponential(1)), TwoState(Gamma(2, 3), Gamma(3, 9))]
)
@pytest.mark.parametrize("frame", [None, 0.05])
def test_the_correction_undoes_a_dead_time(model, frame):
    (segment,) = model.sample(60_000, 2).segments
    true = Record(
        [Segment(segment.durations * np.where(segment.is_cw, 0.8, 1.5), segment.starts_cw)]
    )
    seen = impose_dead_time(sample_frames(true, frame) if frame else true, 0.175)
    found = Correction.of(seen, model, np.array([[0.8, 1.5]]))(tally(seen))
    error = 3.5 / np.sqrt(seen.n_switches)
    assert seen.n_switches < (1 - 5 * error) * true.n_switches
    assert found.switches.sum() == pytest.approx(true.n_switches, rel=error)
    assert found.cw.sum() / found.watched.sum() == pytest.approx(true.cw_bias, rel=error / 2)


def test_flickers_far_below_the_dead_time_are_not_believed():
    cells = [Segment([5.0, 6.0, 4.0, 9.0], True, trace=name) for name in "ab"]
    record, model = Record(cells, dead_time=0.15), TwoState(Exponential(1), Exponential(1))
    correction = Correction.of(record, model, np.array([[0.005, 0.009], [5, 6]]))
    assert correction.limited.tolist() == [True, False]
    assert correction.switches == pytest.approx([4, 1.056 * 24 / (24 - 2 * 0.15)], abs=0.001)
    assert correction(tally(record)).cw[:, 0] == pytest.approx([9, 9], abs=0.1)


@pytest.mark.slow
def test_unlike_films_fake_no_difference_unless_they_are_ignored():
    rng, films, trials = np.random.default_rng(3), np.repeat(np.arange(4), 4), 200

    def record():
        scales = np.exp(0.2 * rng.normal(size=(16, 2)) + 0.4 * rng.normal(size=(4, 2))[films])
        times = (rng.exponential(size=(16, 30, 2)) * scales[:, None]).reshape(16, -1)
        return Record([Segment(own, True, trace=str(n)) for n, own in enumerate(times)])

    def differ(records, films):
        samples = {str(n): Sample(own, films, 0 * films) for n, own in enumerate(records)}
        return [each.p <= 0.05 for each in differences(samples)]

    pairs = [(record(), record()) for _ in range(trials)]
    limit = 0.05 + 3 * np.sqrt(0.05 * 0.95 / trials)
    allowed, ignored = (np.mean([differ(p, f) for p in pairs], axis=0) for f in (films, 0 * films))
    assert np.all((allowed > 0.005) & (allowed < limit))
    assert np.all(ignored > 2 * limit)


def test_the_bands_of_one_trace_cover_a_steady_bias_and_not_a_step():
    model = TwoState(Gamma(2, 4), Gamma(2, 2))
    courses = [course_of_record(model.sample(3000, seed)) for seed in range(12)]
    for name, truth in ("cw_bias", 1 / 3), ("switch_rate", 2 / 1.5):
        curves = [getattr(course, name) for course in courses]
        covered = np.concatenate([(c.low <= truth) & (truth <= c.high) for c in curves])
        assert covered.mean() == pytest.approx(0.95, abs=3.5 * np.sqrt(0.0475 / covered.size))
        assert np.mean(curves[0].high < 1.5 * truth) > 0.8


def test_the_stimulus_is_an_edge_and_no_bin_is_a_sliver():
    edges = time_bins(-4, 111, 400)
    assert (edges[:3].tolist(), edges[-2:].tolist()) == ([-4, 0, 10], [100, 111])
