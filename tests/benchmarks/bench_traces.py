"""Fits of raw traces against hmmlearn: `python -m tests.benchmarks.bench_traces`."""

import resource
import subprocess
import sys
import time

import numpy as np

from renewal import Gamma, TwoState
from validation import fit, read_recording
from validation.studies.calibration.parts.traces import film

FPS, FRAMES_PER_DWELL, NOISE = 50, 25, 0.5


def level(frames):
    """Levels of -1 and +1, made in pieces so that the making does not set the peak of memory."""
    rng, values = np.random.default_rng(1), np.empty(frames)
    for first in range(0, frames, 100_000):
        piece = values[first : first + 100_000]
        model = TwoState(Gamma(3, 6), Gamma(3, 6))
        piece[:] = film(model, piece.size // FRAMES_PER_DWELL + 400, FPS, rng)[: piece.size]
        piece += NOISE * rng.standard_normal(piece.size)
    return values


def timed(work, repeats=3):
    """The least CPU time, and the result."""
    best = np.inf
    for _ in range(repeats):
        start = time.process_time()
        result = work()
        best = min(best, time.process_time() - start)
    return best, result


def costs(values, repeats=3):
    """Of reading, which finds the levels and idealises, and of each fit with its CIs and tests."""
    reading, recording = timed(lambda: read_recording(values, signal="level", fps=FPS), repeats)
    return reading, {
        shape: timed(lambda s=shape: fit(recording, method="trace", shape=s), repeats)
        for shape in ("exponential", "gamma")
    }


def against_hmmlearn():
    from hmmlearn.hmm import GaussianHMM

    values = level(1_000_000)
    theirs, model = timed(
        lambda: GaussianHMM(2, implementation="scaling", random_state=0).fit(values[:, None])
    )
    print("A million frames; the true mean dwell time is 0.5 s")
    print(f"  hmmlearn     {theirs:5.2f} s, mean {1 / model.transmat_[0, 1] / FPS:.3f} s")
    reading, fits = costs(values)
    print(f"  reading      {reading:5.2f} s")
    for (shape, (ours, found)), target in zip(fits.items(), (5, 1), strict=True):
        print(
            f"  {shape:12} {ours:5.2f} s, mean {found.mean_cw.value:.3f} s: {theirs / ours:.1f} "
            f"times as fast (target {target}), {theirs / (ours + reading):.1f} with the reading"
        )


def one_size(frames):
    reading, fits = costs(level(frames), repeats=1)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    times = "".join(f"{each:13.2f}" for each in (reading, *(each[0] for each in fits.values())))
    print(f"{frames:12,}{times}{peak:13.0f}")


if __name__ == "__main__":
    costs(level(20_000), repeats=1)  # compiles
    if len(sys.argv) > 1:
        one_size(int(sys.argv[1]))
    else:
        print("Growth, each size in its own process (target: linear, and under 1000 MB)")
        print(f"{'frames':>12}{'reading, s':>13}{'exponential':>13}{'gamma':>13}{'peak MB':>13}")
        for size in 1_000_000, 3_000_000, 10_000_000:
            sys.stdout.flush()
            subprocess.run([sys.executable, "-m", __spec__.name, str(size)], check=True)
        against_hmmlearn()  # last, since a child process inherits the peak of memory
