import base64
import csv
import json
import os
import re
import shutil
import socket
import subprocess
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest

from renewal import Exponential, Gamma, InputError, Record, Segment, TwoState
from tests.validation.report.page import Page
from validation import check, fit, load_fit, read, read_recording, sample_frames, write_report

pytestmark = pytest.mark.slow

MODEL = TwoState(Gamma(4, 4), Gamma(3, 2))
LABELS = ("<script>alert(1)</script>", "=1+$\\frac$")


def table(path):
    with open(path, encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    names = set(rows[0]) - {"chosen"}
    return {name: np.array([float(row[name] or "nan") for row in rows]) for name in names}


@pytest.fixture(scope="module")
def many_traces(tmp_path_factory):
    """The report of a hundred speed traces whose names and labels are markup and formulas."""
    rng, frames = np.random.default_rng(0), np.arange(1000) / 50

    def speed():
        (segment,) = MODEL.sample(60, rng).segments
        return (
            5
            - 10 * segment.is_cw[np.searchsorted(segment.switch_times, frames)]
            + rng.normal(0, 1, frames.size)
        )

    columns = {f'@cell"><img src=x{n}>': speed() for n in range(100)}
    recording = read_recording(columns, signal="speed", unit="Hz", fps=50, labels=LABELS)
    fitted = fit(recording.record, shape="gamma", resamples=40)
    folder = tmp_path_factory.mktemp("report")
    write_report(folder, recording, fitted, check(recording.record, fitted), figures="pdf,svg")
    return folder


@pytest.mark.xdist_group("report")
def test_names_and_labels_stay_text(many_traces):
    page = Page((many_traces / "report.html").read_text("utf-8"))
    assert not page.all("script")
    assert LABELS[0] in page.text
    assert '@cell"><img src=x99>' in page.text
    assert len(page.all("svg")) == 100
    for image in page.all("img"):
        ElementTree.fromstring(base64.b64decode(image["src"].partition("base64,")[2]))
    assert LABELS[1] in "".join(ElementTree.parse(many_traces / "trace.svg").getroot().itertext())
    assert (many_traces / "spectrum.pdf").read_bytes().startswith(b"%PDF")
    for path in many_traces.glob("*.csv"):
        with open(path, encoding="utf-8-sig") as file:
            cells = {cell for row in csv.reader(file) for cell in row}
        assert not [cell for cell in cells if re.match(r"[=@]|[+-][^\d]", cell)], path.name


@pytest.mark.xdist_group("report")
def test_the_fitted_means_stay_level_where_the_plain_ones_grow(many_traces):
    scan = table(many_traces / "resolution.csv")
    assert scan["resolution_s"].size > 2
    error = MODEL.ccw.var() ** 0.5 / np.sqrt(scan["n_switches"].min() / 2)
    assert scan["fit_mean_ccw_s"] == pytest.approx(MODEL.ccw.mean(), abs=3.5 * error)
    assert scan["mean_ccw_s"][-1] > scan["mean_ccw_s"][0]


@pytest.mark.xdist_group("report")
def test_chromium_shows_the_page_and_fetches_nothing(many_traces, tmp_path):
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("Chromium is not installed")

    def fetched(html):
        """Whatever the page asked for, as a script added to it sees."""
        probe = """<script>onload = () => { document.title = JSON.stringify({
            asked: performance.getEntriesByType("resource").map(entry => entry.name),
            broken: [...document.images].filter(image => !image.naturalWidth).length,
            formulas: [...document.querySelectorAll("math")].filter(m => m.clientHeight).length,
        }) }</script>"""
        # Without its policy the page is free to fetch, and the probe is free to run.
        page = tmp_path / "page.html"
        page.write_text(re.sub("<meta http-equiv[^>]*>", "", html) + probe, "utf-8")
        flags = "headless disable-gpu disable-quic no-first-run disable-background-networking"
        flags += " disable-component-update disable-sync dump-dom"
        flags += " no-sandbox" * (hasattr(os, "geteuid") and os.geteuid() == 0)
        command = [chromium, *(f"--{flag}" for flag in flags.split())]
        command += [f"--user-data-dir={tmp_path / 'profile'}", page.as_uri()]
        dom = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=200).stdout
        return json.loads(re.search("<title>(.*?)</title>", dom)[1])

    html = (many_traces / "report.html").read_text("utf-8")
    seen = fetched(html)
    assert (seen["asked"], seen["broken"]) == ([], 0)
    assert seen["formulas"] > 5
    with socket.socket() as refusing:
        refusing.bind(("127.0.0.1", 0))
        image = f"http://127.0.0.1:{refusing.getsockname()[1]}/x.png"
        assert fetched(f'{html}<img src="{image}">')["asked"] == [image]


def test_the_curves_are_the_model_and_the_fit_reopens(tmp_path):
    record = MODEL.sample(4000, 1)
    fitted = fit(record, shape="gamma", resamples=40)
    write_report(tmp_path, record, fitted)
    assert load_fit(tmp_path) == fitted
    assert read(tmp_path / "analysed-record.csv") == record
    for name, x, expected in [
        ("spectrum", "frequency_hz", MODEL.psd),
        ("correlation", "lag_s", MODEL.correlation),
        ("density-cw", "duration_s", MODEL.cw.pdf),
        ("propensity-ccw", "age_s", MODEL.ccw.propensity),
    ]:
        curve = table(tmp_path / f"{name}.csv")
        for line in (expected(curve[x]), curve["fit"]):
            assert np.mean((curve["low"] <= line) & (line <= curve["high"])) > 0.8, name
    curve = table(tmp_path / "density-cw.csv")
    wrong = MODEL.ccw.pdf(curve["duration_s"])
    assert np.mean((curve["low"] <= wrong) & (wrong <= curve["high"])) < 0.4


def test_data_from_a_slow_camera_follow_the_fit_through_the_instrument(tmp_path):
    record = sample_frames(TwoState(Exponential(10), Exponential(10)).sample(8000, 2), 0.05)
    write_report(tmp_path, record, fit(record, shape="exponential", resamples=0))
    curve = table(tmp_path / "survival-cw.csv")
    error = (curve["high"] - curve["low"])[1:6] / 3.92
    assert np.all(np.abs(curve["survival"] - curve["fit_as_seen"])[1:6] < 3.5 * error)
    assert np.abs((curve["survival"] - curve["fit"])[1:6] / error).max() > 5


def test_unordered_intervals_and_a_failed_fit_still_give_a_page(tmp_path):
    durations = np.random.default_rng(3).exponential(1, 40)
    record = Record(
        [Segment([t], n < 20, 9.0 * n, True, True) for n, t in enumerate(durations)],
    )
    fitted = replace(fit(record, shape="exponential", resamples=0), converged=False)
    text = Page(write_report(tmp_path, record, fitted).read_text("utf-8")).text
    assert text.index("did not converge") < text.index("Fitted values")
    with pytest.raises(InputError, match="already exists"):
        write_report(tmp_path, record, fitted)
    with pytest.raises(InputError, match="in that order"):
        write_report(tmp_path, fitted, record)


def test_a_users_family_is_refitted_at_each_resolution(tmp_path):
    recording = read_recording(MODEL.sample(400, 0))
    means = []
    for name, shape in ("own", lambda rate=1.0: Exponential(rate)), ("named", "exponential"):
        write_report(tmp_path / name, recording, fit(recording.record, shape=shape, resamples=0))
        means.append(table(tmp_path / name / "resolution.csv")["fit_mean_cw_s"])
    assert means[0].size > 1
    np.testing.assert_allclose(*means, rtol=1e-3, equal_nan=False)
