import csv
import json

import numpy as np
import pytest

from renewal import InputError, Record, Segment
from tests.validation.report.page import Page
from validation import compare, impose_dead_time, save_record, write_report

pytestmark = pytest.mark.filterwarnings("ignore::renewal.ResultWarning")


def film(path, seed, cells=4, slow=(0, 0), dead_time=0.0, seconds=100):
    """Cells whose mean dwell times are about 1 s; in CCW they are 4 s between the `slow` times."""
    rng, segments = np.random.default_rng(seed), []
    for cell in range(cells):
        scale, times = np.exp(0.15 * rng.normal()), [0.0]
        while times[-1] < seconds:
            mean = 4.0 if len(times) % 2 == 0 and slow[0] < times[-1] < slow[1] else 1.0
            times.append(times[-1] + scale * mean * rng.gamma(2) / 2)
        segments.append(
            Segment.from_times(times[1:-1], start=0, end=seconds, starts_cw=True, trace=f"c{cell}")
        )
    save_record(impose_dead_time(Record(segments), dead_time), path)


def manifest(folder, header, *rows):
    with open(folder / "films.csv", "w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows([header.split(","), *rows])
    return folder / "films.csv"


@pytest.mark.slow
def test_a_response_is_aligned_on_each_films_stimulus_and_names_stay_text(tmp_path):
    names, rows = ["007", '=1+<b id="x">$\\frac$'], []
    for n, stimulus in enumerate([20, 30, 40] * 2):
        treated = n >= 3
        film(tmp_path / f"{n}.npz", n, slow=(stimulus, stimulus + 25 * treated))
        rows.append([f"{n}.npz", names[treated], stimulus, 10 * treated])
    experiment = compare(
        manifest(tmp_path, "File,Condition,stimulus_s,dose", *rows), shape="gamma", resamples=40
    )
    control, treated = experiment.conditions
    assert [(c.name, c.n_cells, c.unit) for c in (control, treated)] == [
        (n, 12, "films") for n in names
    ]
    course = treated.time_course.cw_bias
    assert course.value[(course.x > -20) & (course.x < 0)] == pytest.approx(0.5, abs=0.1)
    assert course.value[(course.x > 0) & (course.x < 20)] == pytest.approx(0.2, abs=0.1)
    assert "At the stimulus, the CW bias falls from" in str(experiment)
    assert treated.drift["cw_bias"].later > 1.5 * treated.drift["cw_bias"].earlier
    assert control.drift["cw_bias"].contrast.ci[0] < 0 < control.drift["cw_bias"].contrast.ci[1]
    bias = experiment.differences[0]
    assert (bias.quantity, bias.ci[1] < 0, bias.p < 0.05) == ("cw_bias", True, True)
    assert bias.value == treated.cw_bias.value - control.cw_bias.value
    assert [(dose.column, dose.x) for dose in experiment.doses] == [("dose", 0), ("dose", 10)]

    page = Page(write_report(tmp_path / "out", experiment, figures="svg").read_text("utf-8"))
    assert names[1] in page.text
    assert (len(page.all("img")), [tag for tag in page.all("b") if tag]) == (3, [])
    stored = json.loads((tmp_path / "out" / "comparison.json").read_text("utf-8"))
    assert [condition["name"] for condition in stored["conditions"]] == names
    assert not [warning for warning in stored["warnings"] if "could not be made" in warning]
    for name in "cell-table", "condition-table", "differences", "time-course":
        with open(tmp_path / "out" / f"{name}.csv", encoding="utf-8-sig") as file:
            assert list(csv.DictReader(file))[-1]["condition"] == f"'{names[1]}"


@pytest.mark.slow
def test_a_coarser_resolution_is_no_effect_and_few_films_are_named(tmp_path):
    for name, dead_time in ("fine", 0), ("coarse", 0.4):
        film(tmp_path / f"{name}.npz", 0, cells=16, dead_time=dead_time, seconds=200)
    paths = [tmp_path / "fine.npz", tmp_path / "coarse.npz"]
    experiment = compare(
        {"file": list(map(str, paths)), "condition": ["fine", "coarse"]}, shape="gamma"
    )
    fine, coarse = experiment.to_dict()["conditions"]
    assert coarse["seen_switch_rate_per_s"] < 0.75 * fine["seen_switch_rate_per_s"]
    low, high = coarse["switch_rate_per_s_ci"]
    assert coarse["seen_switch_rate_per_s"] < low < fine["switch_rate_per_s"] < high
    assert np.ptp(coarse["switch_rate_per_s_ci"]) > np.ptp(fine["switch_rate_per_s_ci"])
    level = 0.05 / len(experiment.differences)  # Bonferroni
    assert [each.quantity for each in experiment.differences if each.p <= level] == []
    assert any("fewer than 3 films in 'fine', 'coarse'" in each for each in experiment.warnings)


@pytest.mark.slow
def test_cells_that_never_switch_are_a_result(tmp_path):
    film(tmp_path / "a.npz", 0, cells=6)
    still = Record([Segment([100.0], False, trace=str(n)) for n in range(5)])
    save_record(still, tmp_path / "time-course.csv")
    films = manifest(tmp_path, "file,condition", ["a.npz", "a"], ["time-course.csv", "b"])
    experiment = compare(films, shape="exponential", resamples=0)
    found = experiment.conditions[1]
    assert (found.cw_bias.value, found.within_cell) == (0, None)
    assert found.switch_rate.ci == pytest.approx((0, 3.689 / 500), rel=1e-3)
    assert [each.p < 0.001 for each in experiment.differences] == [True, True]
    with pytest.raises(InputError, match="is an input"):
        write_report(tmp_path, experiment, overwrite=True)
    assert len(Page(write_report(tmp_path / "out", experiment).read_text("utf-8")).all("img")) == 2


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("file,condition\na.npz,x\ngone.csv,y", "cannot be found: .*gone.csv"),
        ("file,condition\na.npz,x\nb.npz,", "condition of b.npz is empty"),
        ("file,condition\na.npz,x\n,y", "'y' has a row with no file"),
        ("file,condition\na.npz,x\nb.npz,y", "'y' has only one usable cell"),
        ("file,condition\na.npz,x\n./a.npz,y", "twice"),
        ("file,group\na.npz,x", "'condition'"),
        ("file,condition,stimulus_s\na.npz,x,soon", "stimulus_s holds 'soon'"),
        ("file,condition\n", "films.csv"),
    ],
)
def test_a_bad_manifest_is_refused_before_any_fit(tmp_path, monkeypatch, text, message):
    monkeypatch.setattr("validation.experiments.compare.fit_within_cell", pytest.fail)
    film(tmp_path / "a.npz", 0, seconds=10)
    film(tmp_path / "b.npz", 1, cells=1, seconds=10)
    (tmp_path / "films.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        compare(tmp_path / "films.csv")


@pytest.mark.slow
def test_aspartate_lowers_the_bias_of_real_cells_which_then_recovers(outside_data):
    folder = outside_data / "recordings" / "experiment"
    files = {"control3.csv": "control", "100n_asp5.csv": "aspartate"}
    experiment = compare(
        {"file": [str(folder / name) for name in files], "condition": list(files.values())},
        shape="exponential",
        resamples=0,
        signal="angle",
        fps=31.25,
        traces="rows",
        skip_columns=3,
    )
    assert experiment.differences[0].ci[1] < -0.1
    assert experiment.conditions[1].drift["cw_bias"].contrast.ci[0] > 0


@pytest.mark.slow
def test_dropped_frames_are_no_effect(tmp_path):
    rng, time = np.random.default_rng(0), np.arange(5000) / 50
    switches = np.cumsum(rng.exponential(1, (12, 200)), axis=1)
    states = np.array([np.searchsorted(each, time) % 2 for each in switches]).T
    header = ",".join(["time_s", *(f"state {n}" for n in range(12))])
    for name, share in ("whole", 0), ("holed", 0.1):
        rows = np.c_[time, states][rng.random(time.size) >= share]
        np.savetxt(tmp_path / f"{name}.csv", rows, "%g", ",", header=header, comments="")
    films = manifest(tmp_path, "file,condition", ["whole.csv", "whole"], ["holed.csv", "holed"])
    whole, holed = compare(films, shape="exponential", resolution=0.05).to_dict()["conditions"]
    low, high = holed["switch_rate_per_s_ci"]
    assert holed["seen_switch_rate_per_s"] < 0.7 * whole["seen_switch_rate_per_s"]
    assert low < whole["switch_rate_per_s"] < high < 1.3 * low
