"""What `fit` puts first, and what it names."""

from pathlib import Path

import numpy as np
import pytest

from renewal import Gamma, Record, Segment, TwoState
from tests.validation.report.page import Page
from validation import save_record

pytestmark = pytest.mark.slow
MODEL = TwoState(Gamma(4, 4), Gamma(4, 4))


def fit_cells(motorswitch, log_scales):
    """Each cell is in a file of its own."""
    names = [f"cell{n}.npz" for n in range(len(log_scales))]
    for n, (name, scale) in enumerate(zip(names, np.exp(log_scales), strict=True)):
        (own,) = MODEL.sample(100, n).segments
        save_record(Record([Segment(scale * own.durations, own.starts_cw)]), name)
    found = motorswitch("fit --shape gamma --resamples 40 --figures svg --json", *names).json
    assert not [warning for warning in found["warnings"] if "could not be made" in warning]
    return found, Page(Path(found["report"]).read_text("utf-8")).text


def test_unlike_cells_lead_with_the_peak_that_pooling_hides(motorswitch):
    found, text = fit_cells(motorswitch, [-1.5, 1.5, 1.0, -1.0, -0.5, 0.0, 0.5])
    assert found["within_cell"]["cw"]["cv"] == pytest.approx(0.5, abs=3.5 * 0.4 / np.sqrt(350))
    assert (bool(found["within_cell"]["peak_hz"]), found["fit"]["peak_hz"]) == (True, None)
    order = [
        "cell6.npz",
        "on the typical cell",
        "The table of all",
        "as if the cells",
        "Closed form",
    ]
    places = [text.index(words) for words in order]
    assert places == sorted(places)
    assert Path("motorswitch-fit/against-bias.svg").exists()


def test_like_cells_lead_with_the_pooled_fit(motorswitch):
    found, text = fit_cells(motorswitch, [0.0] * 5)
    assert not found["within_cell"]["cells_differ"]
    assert "The pooled fit" not in text


def test_a_level_is_drawn_with_its_levels_and_every_column_is_named(motorswitch):
    rng, time = np.random.default_rng(0), np.arange(4000) / 50
    (own,) = MODEL.sample(120, rng).segments
    level = 672 - 6 * own.is_cw[np.searchsorted(own.switch_times, time)] + rng.normal(0, 1, 4000)
    table = np.c_[time, level, rng.normal(12, 1, 4000)]
    np.savetxt("x.csv", table, "%.2f", ",", header="time_s,extension,force", comments="")
    line = "fit x.csv --signal level --columns extension --shape gamma --resamples 0 --figures svg"
    outcome = motorswitch(line, "--out=r")
    assert "unused" in next(line for line in outcome.out.splitlines() if "force" in line)
    assert "force" in Page(Path("r/report.html").read_text("utf-8")).text
    figure = Page(Path("r/trace.svg").read_text("utf-8")).text
    assert ("low 666.0" in figure, "high 672.0" in figure) == (True, True)
