"""Errors of the idealisation: `python -m tests.benchmarks.bench_idealisation`."""

import numpy as np

from tests.validation.idealisation.synthetic import CELLS, film, score, true_record
from validation import impose_dead_time, read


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
        for detector in ("hysteresis", "hmm"):
            record = read(angle, signal="angle", fps=cell.fps, detector=detector)
            found, false = score(truth, record)
            kept = record.n_switches / impose_dead_time(truth, record.dead_time).n_switches
            frames = record.dead_time * cell.fps
            print(f"{name:16}{detector:12}{frames:18.1f}{found:9.2%}{false:8.2%}{kept:8.1%}")


if __name__ == "__main__":
    compare_detectors()
