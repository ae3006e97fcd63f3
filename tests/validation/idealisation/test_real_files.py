"""Other people's recordings, each read by the command that a user would give."""

import json
import shlex

import numpy as np
import pytest

from validation.cli import main
from validation.reading.read import read_recording

TETHERED = "--signal angle --fps 31.25 --traces rows --skip-columns 3"
OPTIONS = {"signal": "angle", "fps": 31.25, "traces": "rows", "skip_columns": 3}
CLEAN_ROWS = [0, 1, 6, 15, 16, 27, 34, 35, 38, 51, 55, 60, 68, 82]
QUICK = "--shape exponential --resamples 0"

pytestmark = pytest.mark.slow


@pytest.fixture
def fit(outside_data, tmp_path, capsys):
    """Run `motorswitch fit`; give its JSON, or its message if it is to be refused."""

    def fit(arguments, status=0):
        name, *flags = shlex.split(arguments)
        path, out = outside_data / "recordings" / name, tmp_path / "out"
        code = main(["fit", str(path), *flags, "--json", "--out", str(out)])
        printed = capsys.readouterr()
        assert code == status, printed.err
        assert (out / "fit.json").exists() == (status == 0)
        return " ".join(printed.err.split()) if status else json.loads(printed.out)

    return fit


def test_the_clean_tethered_cells(fit):
    select = ",".join(map(str, CLEAN_ROWS))
    result = fit(f"tethered-control5.csv {TETHERED} --select {select} --resamples 0")
    assert result["record"]["cw_bias"] == pytest.approx(0.357, abs=0.02)
    assert 320 <= result["record"]["n_switches"] <= 470
    assert result["fit"]["converged"]
    biases = [trace["cw_bias"] for trace in result["traces"][:3]]
    assert biases == pytest.approx([0.594, 0.649, 0.464], abs=0.01)


def test_all_tethered_cells_are_screened(fit):
    traces = fit(f"tethered-control5.csv {TETHERED} {QUICK}")["traces"]
    assert sum(traces[row]["used"] for row in CLEAN_ROWS) >= 12
    assert not traces[20]["used"]
    assert all(trace["reason"] for trace in traces if not trace["used"])
    assert max(trace["n_switches"] for trace in traces) < 100


def test_damaged_stretches_make_no_switches(fit, outside_data):
    result = fit(f"tethered-control1-damaged.csv {TETHERED} {QUICK}")
    path = outside_data / "recordings" / "tethered-control1-damaged.csv"
    record = read_recording(path, **OPTIONS).record
    assert result["record"]["n_switches"] == record.n_switches > 300
    frames = np.concatenate([segment.switch_times for segment in record.segments]) * 31.25
    assert not np.any(((frames > 90) & (frames < 775)) | ((frames > 905) & (frames < 1590)))


def test_misplaced_frames_are_no_reversals(outside_data):
    traces = read_recording(outside_data / "recordings" / "tethered-glitch.csv", **OPTIONS).traces
    assert [(traces[row].used, traces[row].n_switches) for row in (4, 7)] == [(True, 0)] * 2


def test_poor_cells_do_not_blur_the_good_ones(outside_data):
    path = outside_data / "recordings" / "tethered-poor-cells.csv"
    assert all(15 <= t.n_switches <= 40 for t in read_recording(path, **OPTIONS).traces[:2])


def test_cells_in_aspartate_do_not_switch(fit, outside_data):
    assert "no switches" in fit(f"tethered-aspartate.csv {TETHERED}", status=2)
    record = read_recording(
        outside_data / "recordings" / "tethered-aspartate.csv", **OPTIONS
    ).record
    assert len(record.traces) > 20
    assert record.cw_bias < 0.01


def test_centroids_without_a_reversal(fit):
    message = fit("centroids-no-switching.csv --fps 200", status=2)
    assert "there are no switches to fit in 10 trace(s)" in message
    assert "x_10 y_10: no reversal" in message


def test_an_ion_channel_keeps_its_labels(fit, outside_data, tmp_path):
    result = fit(f"glycine-receptor.csv {QUICK}")
    path = outside_data / "recordings" / "glycine-receptor.csv"
    milliseconds = np.loadtxt(path, delimiter=",", skiprows=1, usecols=1)
    assert result["record"]["n_switches"] == 15_563
    assert result["record"]["cw"]["mean_s"] == pytest.approx(milliseconds[::2].mean() / 1000)
    assert "shut" in (tmp_path / "out" / "report.html").read_text("utf-8")


def test_an_event_table_of_acquisition_software(fit):
    assert "--unit" in fit("channel-events.csv", status=2)
    record = fit(f"channel-events.csv --unit ms --labels open,shut {QUICK}")["record"]
    # It lists 1,131 openings, two of them twice, and 1,110 shuttings.
    assert (record["cw"]["n"], record["ccw"]["n"]) == (1129, 1110)


def test_the_geyser_is_no_renewal_process(fit):
    result = fit(f"geyser.csv --signal dwells --unit min {QUICK}")
    assert result["record"]["ccw"]["mean_s"] == pytest.approx(72.31 * 60, rel=1e-3)
    assert result["checks"]["renewal_p"] < 0.01
