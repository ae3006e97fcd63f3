import csv
import json
import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest

from renewal import InputError, ResultWarning
from simulate import Parameters, predict
from validation import sweep
from validation.cli import main
from validation.studies.sweeps import cluster
from validation.studies.sweeps.local_pool import LocalPool

pytestmark = pytest.mark.slow

ONE_WELL = Parameters().with_values({"filament.wells": 1})
GRID = {"motor.switch_rate": [0.2, 0.3], "motor.cw_preference": [0, 0.5, 1]}
LONG = [
    "sweep",
    "--set=filament.wells=2",
    "--vary=motor.switch_rate=" + ",".join(f"0.{n}" for n in range(10, 22)),
    "--seed=1",
]


class Counting(ThreadPoolExecutor):
    def __init__(self, failing=()):
        super().__init__(1)
        self.points, self.failing = [], failing

    def submit(self, function, plan, index, values):
        self.points.append(index)
        if index in self.failing:
            return super().submit(lambda: 1 / 0)
        return super().submit(function, plan, index, values)


def table(folder):
    with open(folder / "sweep.csv", encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def saved(folder):
    return {path.name: path.stat().st_mtime_ns for path in folder.glob("points/*.json")}


def wait_until(condition):
    deadline = time.monotonic() + 200
    while not condition():
        assert time.monotonic() < deadline, "nothing happened"
        time.sleep(0.02)


@pytest.fixture
def start():
    """Start `python -m ...` in a process group that is killed after the test."""

    def kill(process):
        if process.poll() is None:
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()

    with ExitStack() as stack:

        def started(*arguments, **options):
            command = [sys.executable, "-m", *map(str, arguments)]
            process = subprocess.Popen(command, start_new_session=True, **options)
            stack.callback(kill, process)
            return process

        yield started


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    folder = tmp_path_factory.mktemp("unbroken")
    assert main([*LONG, f"--out={folder}", "--workers=2"]) == 0
    return table(folder)


def test_each_row_is_the_prediction_at_its_point(tmp_path):
    rows = sweep(ONE_WELL, GRID, tmp_path, executor=Counting())
    assert [(row["motor.switch_rate"], row["motor.cw_preference"]) for row in rows] == [
        (rate, preference) for rate in (0.2, 0.3) for preference in (0, 0.5, 1)
    ]
    direct = predict(ONE_WELL.with_values({"motor.cw_preference": 0.5})).to_dict()
    assert rows[4].items() >= direct.items()
    assert [float(row["cw_bias"]) for row in table(tmp_path)] == [row["cw_bias"] for row in rows]
    assert (tmp_path / "sweep.png").read_bytes().startswith(b"\x89PNG")


def test_a_refused_point_is_recorded_and_a_crashed_one_is_tried_again(tmp_path):
    grid = {"motor.switch_rate": [0.3, -1, 0.2]}
    with pytest.warns(ResultWarning, match="2 of 3 points failed"):
        rows = sweep(ONE_WELL, grid, tmp_path, executor=Counting(failing=[2]))
    assert [row["status"] for row in rows] == ["done", "failed", "failed"]
    assert "motor.switch_rate is -1" in rows[1]["message"]
    again = Counting()
    with pytest.warns(ResultWarning, match="1 of 3 points failed"):
        sweep(ONE_WELL, grid, tmp_path, executor=again)
    assert again.points == [2]


def test_simulated_points_have_their_own_seeds_and_cover_the_prediction(tmp_path):
    def run(name, seed):
        options = {"by": "simulate", "switches": 2000, "shape": "linear:2", "seed": seed}
        grid = {"motor.switch_rate": [0.3, 0.3]}
        return sweep(ONE_WELL, grid, tmp_path / name, executor=Counting(), **options)

    rows = run("first", 1)
    assert rows == run("again", 1)
    assert len({row["mean_cw_s"] for row in rows + run("other", 2)}) == 4
    for row in rows:
        width = row["mean_cw_s_high"] - row["mean_cw_s_low"]
        assert row["mean_cw_s"] == pytest.approx(predict(ONE_WELL).model.cw.mean(), abs=width)
        assert width < 0.15 * row["mean_cw_s"]


def test_a_labs_motor_shows_what_it_makes(tmp_path):
    rows = sweep(ONE_WELL, {"lab.stators": [5, 10]}, tmp_path, executor=Counting())
    assert rows[0]["load.friction"] == pytest.approx(2 * rows[1]["load.friction"])
    assert rows[1]["stall_torque_pn_nm"] == pytest.approx(2 * rows[0]["stall_torque_pn_nm"])


def test_a_folder_is_not_shared_between_sweeps(tmp_path):
    sweep(ONE_WELL, {"motor.switch_rate": [0.3]}, tmp_path, executor=Counting())
    before = table(tmp_path)
    with pytest.raises(InputError, match="another `vary`"):
        sweep(ONE_WELL, {"motor.switch_rate": [0.2]}, tmp_path)
    assert table(tmp_path) == before


def test_local_workers_use_one_thread_each():
    with LocalPool(1) as pool:
        assert pool.submit(os.getenv, "OPENBLAS_NUM_THREADS").result() == "1"
        assert pool.submit(os.getpid).result() != os.getpid()


@pytest.mark.xdist_group("sweeps")
def test_a_killed_sweep_resumes_with_nothing_lost_or_done_twice(tmp_path, start, unbroken):
    process = start("validation", *LONG, f"--out={tmp_path}", "--workers=1")
    wait_until(lambda: len(saved(tmp_path)) >= 3)
    os.killpg(process.pid, signal.SIGKILL)
    process.wait()
    before = saved(tmp_path)
    assert len(before) < len(unbroken)
    assert main([*LONG, f"--out={tmp_path}", "--workers=1"]) == 0
    assert saved(tmp_path).items() >= before.items()
    assert table(tmp_path) == unbroken


def test_a_pool_that_has_finished_kills_nothing(monkeypatch):
    # Killing a tree of processes needs psutil or pgrep, which a machine may lack.
    killed = []
    monkeypatch.setattr("loky.process_executor.kill_process_tree", killed.append)
    with LocalPool(1) as pool:
        pool.submit(int).result()
    assert killed == []


class Dask:
    """A scheduler on this machine that cannot import motorswitch, and its workers."""

    QUIET = ("--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0")

    def __init__(self, start, folder):
        self._start, self._folder = start, folder
        for package in "renewal", "simulate", "validation":
            (folder / f"{package}.py").write_text("raise ModuleNotFoundError('not installed')")
        contact = folder / "scheduler.json"
        options = "--port=0", f"--scheduler-file={contact}"
        self.scheduler = start("dask", "scheduler", *self.QUIET, *options, cwd=folder)
        wait_until(lambda: contact.exists() and contact.read_text().endswith("}"))
        self.address = json.loads(contact.read_text())["address"]

    def worker(self, has_motorswitch=True):
        options = *self.QUIET, "--nthreads=1", "--no-nanny", f"--local-directory={self._folder}"
        folder = None if has_motorswitch else self._folder
        return self._start("dask", "worker", self.address, *options, cwd=folder)


@pytest.fixture
def dask(start, tmp_path_factory):
    pytest.importorskip("distributed")
    return Dask(start, tmp_path_factory.mktemp("dask"))


@pytest.mark.xdist_group("sweeps")
def test_a_cluster_that_loses_a_worker_gives_the_local_table(tmp_path, start, dask, unbroken):
    workers = [dask.worker(), dask.worker()]
    process = start("validation", *LONG, f"--out={tmp_path}", f"--scheduler={dask.address}")
    wait_until(lambda: len(saved(tmp_path)) >= 2)
    workers[0].kill()
    assert len(saved(tmp_path)) < len(unbroken)
    assert process.wait(200) == 0
    assert table(tmp_path) == unbroken


def test_a_cluster_that_cannot_go_on_stops_the_sweep(tmp_path, start, dask, monkeypatch, capsys):
    command = [*LONG, f"--out={tmp_path}", f"--scheduler={dask.address}"]
    with monkeypatch.context() as patch:
        patch.setattr(cluster, "PATIENCE_S", 0)
        assert main(command) == 1
    said = capsys.readouterr().err
    assert "waiting for some" in said and "has had no worker" in said

    unfit = dask.worker(has_motorswitch=False)
    assert main(command) == 2
    assert "Install motorswitch" in capsys.readouterr().err and not saved(tmp_path)

    unfit.kill()
    dask.worker()
    process = start("validation", *command, stderr=subprocess.PIPE, text=True)
    wait_until(lambda: saved(tmp_path))
    dask.scheduler.kill()
    said = process.communicate(timeout=200)[1]
    assert process.returncode == 1 and "no longer answers" in said and "Traceback" not in said
    assert not (tmp_path / "sweep.csv").exists()
