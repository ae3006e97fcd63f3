"""Speed of the fit within cells: python -m tests.benchmarks.bench_cells"""

import time
import timeit
from functools import partial

import numpy as np

from renewal import Gamma, TwoState
from validation import check, fit, fit_within_cell, impose_dead_time, sample_frames
from validation.studies.calibration import cases


def seconds(function, repeat=3):
    return min(timeit.repeat(function, timer=time.process_time, number=1, repeat=repeat))


def experiment(n):
    """About 100 switches a cell."""
    rng = np.random.default_rng(0)
    return cases.cells(TwoState(Gamma(4, 4), Gamma(4, 4)), cases.cell_scales(n, 0.5, rng), 104, rng)


def against_the_pooled_fit():
    exact = experiment(100)
    filmed = impose_dead_time(sample_frames(exact, 0.032), 0.16)
    for name, record in ("exact times", exact), ("frames and a dead time", filmed):
        pooled = partial(fit, record, shape="gamma")
        within = partial(fit_within_cell, record, shape="gamma")
        alone, checks = seconds(pooled), seconds(partial(check, record, pooled()))
        ours, with_bins = seconds(partial(within, bias_bins=False)), seconds(within)
        yield f"100 cells, {record.n_switches:,} switches, {name}, s", "", f"{ours:.2f}"
        yield "  with CIs and tests, over the pooled fit with CIs", "≤ 3", f"{ours / alone:.1f}"
        yield "  the same with the bins of CW bias", "", f"{with_bins / alone:.1f}"
        yield "  and that over the pooled fit and check", "", f"{with_bins / (alone + checks):.1f}"


def growth():
    small, large = (partial(fit_within_cell, experiment(n), shape="gamma") for n in (100, 1000))
    yield "1,000 cells over 100", "≤ 12", f"{seconds(large, 1) / seconds(small):.1f}"


def main():
    print(f"{'':66}{'target':>8}{'measured':>10}")
    for part in against_the_pooled_fit, growth:
        for name, target, measured in part():
            print(f"{name:66}{target:>8}{measured:>10}", flush=True)


if __name__ == "__main__":
    main()
