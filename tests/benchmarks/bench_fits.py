"""Speed and memory of fits and spectra: python -m tests.benchmarks.bench_fits"""

import subprocess
import sys
import time
import timeit
from functools import partial

import numpy as np
from lifelines import PiecewiseExponentialFitter
from scipy import signal

from renewal import Record
from validation import estimate_spectrum, fit, impose_dead_time, sample_frames
from validation.studies.calibration.cases import motor, windows

RATE = 1000
KNOTS = {"shape": "linear:3", "resamples": 0}
# The high-water mark of a fresh process, imports included. Unlike ru_maxrss it is not inherited.
MEMORY = """
import numpy, pathlib
from validation import estimate_spectrum
from validation.studies.calibration.cases import motor
record = motor().sample(1_000_000, 0)
estimate_spectrum(record)
estimate_spectrum(record, numpy.linspace(0.0005, 50, 100_000))
print(pathlib.Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])
"""


def seconds(function, repeat=5):
    return min(timeit.repeat(function, timer=time.process_time, number=1, repeat=repeat))


def against_lifelines():
    record = motor().sample(60_000, 0)
    durations = record.dwells.duration[1:]
    ours = seconds(lambda: fit(record, symmetric=True, **KNOTS))
    theirs = seconds(lambda: PiecewiseExponentialFitter([0.22, 0.27, 0.6]).fit(durations), 1)
    yield "three free knots, 60,000 dwell times, s", "", f"{ours:.3f}"
    yield "  times faster than lifelines with fixed breakpoints", "≥ 20", f"{theirs / ours:.0f}"


def by_welch(record, length):
    (segment,) = record.segments
    frames = np.diff(np.rint(np.cumsum(segment.durations) * RATE), prepend=0).astype(int)
    return signal.welch(np.repeat(segment.is_cw, frames).astype(float), RATE, nperseg=length)


def against_welch():
    record, n = motor().sample(100_000, 1), 100_000
    frequency = RATE / 2 / n * np.arange(1, n + 1)
    ours = seconds(lambda: estimate_spectrum(record, frequency))
    theirs = seconds(lambda: by_welch(record, 2 * n), 2)
    yield "spectrum of 100,000 switches at 100,000 frequencies, s", "", f"{ours:.3f}"
    yield "  times faster than sampling at 1 kHz for welch", "≥ 100", f"{theirs / ours:.0f}"
    yield (
        "  the same record in logarithmic bins with bands, s",
        "",
        f"{seconds(lambda: estimate_spectrum(record), 2):.2f}",
    )


def memory():
    if sys.platform == "linux":
        done = subprocess.run([sys.executable, "-c", MEMORY], capture_output=True, check=True)
        yield "spectra of a million switches, MB", "≤ 500", f"{int(done.stdout) / 1024:.0f}"


def growth():
    small, large = (motor().sample(n, 2) for n in (100_000, 1_000_000))
    for name, job in {
        "fit to the dwell times": partial(fit, symmetric=True, **KNOTS),
        "fit to the spectrum": partial(fit, method="spectrum", symmetric=True, **KNOTS),
        "spectrum at 100,000 frequencies": partial(
            estimate_spectrum, frequencies=np.linspace(0.005, 500, 100_000)
        ),
        "spectrum in logarithmic bins": estimate_spectrum,
    }.items():
        ratio = seconds(partial(job, large), 2) / seconds(partial(job, small), 3)
        yield f"a million switches over 100,000: {name}", "≤ 13", f"{ratio:.1f}"


def filmed(cells, distinct):
    """Cells of 60 s at 50 frames/s, whose dead times take `distinct` values."""
    film = sample_frames(windows(motor(), cells, 60, np.random.default_rng(3)), 0.02)
    limits = {name: ((1.5 + i % distinct) * 0.02, 0.02) for i, name in enumerate(film.traces)}
    seen = [impose_dead_time(film.select([name]), limits[name][0]) for name in limits]
    return Record([s for one in seen for s in one.segments]).with_resolutions(limits)


def resolutions():
    one, eight, many = (
        seconds(partial(fit, filmed(*size), shape="gamma"), 2)
        for size in ((16, 1), (16, 8), (160, 8))
    )
    yield "gamma with CIs and missed events, 16 cells, s", "", f"{one:.2f}"
    yield "  eight resolutions over one", "≤ 8", f"{eight / one:.1f}"
    yield "  ten times the cells at those resolutions", "≤ 2", f"{many / eight:.1f}"


def main():
    print(f"{'':66}{'target':>8}{'measured':>10}")
    for part in against_lifelines, against_welch, memory, growth, resolutions:
        for name, target, measured in part():
            print(f"{name:66}{target:>8}{measured:>10}", flush=True)


if __name__ == "__main__":
    main()
