import csv
from pathlib import Path

import numpy as np
import pytest

from tests.validation.report.page import Page
from validation import read

pytestmark = pytest.mark.slow


def write_speeds(*cells):
    noise = np.random.default_rng(0).normal(0, 0.3, (len(cells), 3000))
    header = ",".join(["time_s", *(f"cell {n} speed (Hz)" for n in range(len(cells)))])
    table = np.c_[np.arange(3000) / 50, (np.array(cells) + noise).T]
    np.savetxt("film.csv", table, "%.2f", ",", header=header, comments="")


def cells(folder):
    with open(Path(folder, "cell-table.csv"), encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def test_detect_writes_the_table_the_record_and_each_whole_trace(motorswitch):
    write_speeds(np.repeat([5, -5, 5], 1000), np.full(3000, 5), np.zeros(3000))
    found = motorswitch("detect film.csv --out d --json").json
    assert [cell["fate"] for cell in cells("d")] == ["switches", "never switches", "left out"]
    assert [trace["n_switches"] for trace in found["traces"]] == [2, 0, 0]
    assert read("d/analysed-record.csv").n_switches == 2
    page = Page(Path(found["report"]).read_text("utf-8"))
    assert (len(page.all("svg")), page.text.count("55 s")) == (3, 3)

    cropped = motorswitch("detect film.csv --from 10 --to 30 --select 0 --json").json["record"]
    assert (cropped["n_switches"], cropped["duration_s"]) == (1, pytest.approx(20, abs=0.1))


@pytest.mark.parametrize(("speed", "fate"), [(5, "never switches"), (0, "left out")])
def test_no_switch_is_a_result_of_detect_and_a_stop_of_fit(motorswitch, speed, fate):
    write_speeds(np.full(3000, speed), np.full(3000, speed))
    assert motorswitch("detect film.csv --out d").status == 0
    stopped = motorswitch("fit film.csv --out f")
    assert (stopped.status, "cell-table.csv" in stopped.err) == (2, True)
    assert [cell["fate"] for cell in cells("f")] == [fate, fate]
    assert cells("d") == cells("f")
    assert not Path("f/fit.json").exists()
