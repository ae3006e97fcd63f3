"""Errors and speed of the idealisation of rotations.

    git worktree add ../motorswitch-0.1.0 8eade53
    python -m tests.benchmarks.bench_idealisation [../motorswitch-0.1.0]

Without the folder of the release, its times are left out. The real film is looked for in
MOTORSWITCH_TEST_DATA.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from tests.benchmarks.bench_commands import RECORDINGS, ROOT
from tests.validation.idealisation.synthetic import CELLS, FPS, Cell, film, score, true_record
from validation import impose_dead_time, read

_TIMED = """
import json, resource, sys, time, warnings, numpy, validation
warnings.simplefilter("ignore")
angles = numpy.load(sys.argv[1])
def seconds(angles):
    start = time.process_time()
    validation.read_recording(angles, signal="angle", fps=31.25, unit="rad", traces="rows")
    return time.process_time() - start
seconds(angles[:, :3600])
best = min(seconds(angles) for _ in range(3))
try:  # ru_maxrss may be the parent's on Linux
    peak = 1024 * int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
except OSError:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
print(json.dumps([best, peak / 1e6]))
"""


def compare_detectors():
    print("6,000 true switches; target: 98% found, under 1% false")
    print("kept: switches over those that a perfect instrument of the same resolution would keep")
    print(
        f"{'cell':16}{'detector':12}{'resolution, frames':>18}{'found':>9}{'false':>8}{'kept':>8}"
    )
    for name, cell in CELLS.items():
        rng, scale = np.random.default_rng(1), 1 if cell.fps < 100 else 0.15
        truth = true_record(rng, 6000, 1.5 * scale, 2.5 * scale)
        angle = film(truth, cell, rng)
        for detector in ("hmm", "hysteresis"):
            record = read(angle, signal="angle", fps=cell.fps, detector=detector)
            found, false = score(truth, record)
            kept = record.n_switches / impose_dead_time(truth, record.dead_time).n_switches
            frames = record.dead_time * cell.fps
            print(f"{name:16}{detector:12}{frames:18.1f}{found:9.2%}{false:8.2%}{kept:8.1%}")


def films():
    """Each case's name and angles, with a row for each cell."""
    if (real := RECORDINGS / "tethered-control5.csv").exists():
        yield real.name, np.loadtxt(real, delimiter=",")[:, 3:]
    rng = np.random.default_rng(1)
    angle = film(true_record(rng, int(0.55e7 / FPS)), Cell(), rng)
    yield "100 cells of 3,600 frames", angle[:360_000].reshape(100, -1)
    for frames in (10**6, 10**7):
        yield f"1 cell of {frames:,} frames", angle[None, :frames]


def timed(source, path):
    """CPU seconds, and megabytes at the peak."""
    environment = os.environ | {"PYTHONPATH": str(source)}
    command = [sys.executable, "-c", _TIMED, path]
    done = subprocess.run(
        command, cwd=path.parent, env=environment, capture_output=True, check=True
    )
    return json.loads(done.stdout)


def time_idealisation(release):
    print("Angles in memory to a Recording; CPU time")
    print("target: a film in at most twice the release's time; linear in frames; under 1000 MB")
    print(f"{'':30}{'s':>7}{'ns a frame':>12}{'peak, MB':>10}{'over 0.1.0':>12}")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "angles.npy")
        for name, angles in films():
            np.save(path, angles)
            seconds, peak = timed(ROOT, path)
            ratio = f"{seconds / timed(release, path)[0]:.2f}" if release else ""
            print(
                f"{name:30}{seconds:7.2f}{seconds / angles.size * 1e9:12.0f}{peak:10.0f}{ratio:>12}"
            )


if __name__ == "__main__":
    compare_detectors()
    print()
    time_idealisation(Path(sys.argv[1]).resolve() if sys.argv[1:] else None)
