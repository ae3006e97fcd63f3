"""Signals, and installs unlike the developer's, in real processes."""

import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

import simulate as package
from simulate import simulate
from simulate.runner.checkpoint import load_checkpoint
from tests.simulate import brute_force
from tests.simulate.support import constant

PARAMETERS = constant(40, switch_rate=300)
SCRIPT = f"""
import sys
from simulate import *
from simulate.runner import simulation as run

run._CHECKPOINT_SECONDS = 0.05
parameters = {PARAMETERS!r}
"""
SWITCHES = 16_000


@pytest.fixture(scope="module")
def unbroken():
    return simulate(PARAMETERS, switches=SWITCHES, seed=1)


def has_switches(checkpoint):
    groups = load_checkpoint(checkpoint).groups if checkpoint.exists() else []
    return any(len(group.get("times", ())) > 64 for group in groups)


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
@pytest.mark.parametrize("name", ["SIGINT", "SIGKILL"])
@pytest.mark.slow
def test_a_run_resumes_after_a_signal(name, unbroken, tmp_path):
    checkpoint = tmp_path / "run.checkpoint"
    script = f"""{SCRIPT}
import signal
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job starts without it
try:
    simulate(parameters, switches={SWITCHES}, seed=1, workers=1, checkpoint=sys.argv[1])
except Interrupted as stop:
    print(stop.record.n_switches)
"""
    command = [sys.executable, "-c", script, checkpoint]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        while process.poll() is None and not has_switches(checkpoint):
            time.sleep(0.02)
        process.send_signal(getattr(signal, name))
        try:
            kept = process.communicate(timeout=120)[0]
        finally:
            process.kill()
    assert 0 < int(kept) < SWITCHES if name == "SIGINT" else process.returncode < 0
    assert has_switches(checkpoint)
    assert simulate(PARAMETERS, switches=SWITCHES, checkpoint=checkpoint) == unbroken


@pytest.mark.slow
def test_a_cpu_without_vector_extensions_and_nowhere_to_cache(tmp_path):
    install, blocked = tmp_path / "simulate", tmp_path / "simulate" / "__pycache__"
    shutil.copytree(
        Path(package.__file__).parent, install, ignore=shutil.ignore_patterns("__pycache__")
    )
    for folder in (install, install / "engines"):
        (folder / "__pycache__").touch()  # a file in a folder's place, which stops even root
    environment = os.environ | {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""}
    environment |= dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(blocked))
    script = f"""{SCRIPT}
print(run.__file__)
print(simulate(parameters, switches=1000, seed=1).dwells.duration.mean())
print(simulate(switches=2000, seed=1).dwells.duration.mean())
"""
    done = subprocess.run(
        [sys.executable, "-c", script],
        cwd=tmp_path,
        env=environment,
        capture_output=True,
        text=True,
    )
    assert not done.stderr
    source, resolved, averaged = done.stdout.splitlines()
    assert Path(source).parents[1].samefile(install) and not list(tmp_path.rglob("*.nb[ic]"))
    exact = brute_force.solve(PARAMETERS.motor, 40).switch_rate
    assert float(resolved) == pytest.approx(1 / exact, rel=4 * 1.1 / np.sqrt(1000))
    assert float(averaged) == pytest.approx(0.566, rel=4 * 0.6 / np.sqrt(2000))
