"""Rotation with known switches, and the score of a detector on it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from renewal import Record

FPS = 31.25


@dataclass(frozen=True)
class Cell:
    """By default as noisy as a typical tethered cell on video. Speeds in Hz, angles in rad."""

    ccw_speed: float = 3.3
    cw_speed: float = 3.3
    position_noise: float = 0.15
    speed_noise: float = 0.15  # relative, from frame to frame
    wobble: float = 0.25  # relative, once per turn
    drift: float = 0.0  # relative, from the start to the end
    pauses: float = 0.0  # per second, each of 0.1 to 0.6 s
    glitches: float = 0.0  # share of frames with a random angle
    fps: float = FPS


CELLS = {
    "typical": Cell(),
    "slow": Cell(ccw_speed=1.6, cw_speed=1.6),
    "fast": Cell(ccw_speed=7, cw_speed=7),
    "unequal speeds": Cell(ccw_speed=5, cw_speed=2),
    "strong wobble": Cell(wobble=0.6),
    "drift": Cell(drift=0.7),
    "pauses": Cell(pauses=0.1),
    "glitches": Cell(glitches=0.005),
    "fast camera": Cell(ccw_speed=8, cw_speed=8, fps=500),
}


def true_record(rng, n_switches, mean_cw=1.5, mean_ccw=2.5, shape=1.0):
    means = np.resize([mean_ccw, mean_cw], n_switches + 1)
    return Record.from_intervals(rng.gamma(shape, means / shape), starts_cw=False)


def film(record, cell, rng):
    """The wrapped angle in each frame."""
    (segment,) = record.segments
    times = np.arange(int(segment.duration * cell.fps)) / cell.fps
    speeds = np.where(segment.is_cw, -cell.cw_speed, cell.ccw_speed)
    knots = np.append(0, np.cumsum(segment.durations))
    steps = np.diff(np.interp(times, knots, np.append(0, np.cumsum(speeds * segment.durations))))
    steps *= 1 + cell.speed_noise * rng.standard_normal(steps.size)
    steps *= 1 + cell.drift * np.linspace(0.5, -0.5, steps.size)
    for start in rng.uniform(0, times[-1], rng.poisson(cell.pauses * times[-1])):
        first = int(start * cell.fps)
        frames = slice(first, first + int(rng.uniform(0.1, 0.6) * cell.fps))
        # No instrument could date a switch within a pause.
        if not np.any((knots > start - 0.3) & (knots < start + 0.9)):
            steps[frames] = 0
    angles = 2 * np.pi * np.append(0, np.cumsum(steps))
    angles += cell.wobble * np.sin(angles) + cell.position_noise * rng.standard_normal(times.size)
    is_glitch = rng.random(times.size) < cell.glitches
    angles[is_glitch] = rng.uniform(-np.pi, np.pi, is_glitch.sum())
    return (angles + np.pi) % (2 * np.pi) - np.pi


class Score(NamedTuple):
    found: float  # share of the true intervals longer than twice the resolution
    false: float  # share of the detected switches


def score(truth, record):
    """An interval is found if it is seen in its own state, with nothing false within it.

    A switch is false unless it has a true one of its own, in its direction, within the resolution.
    """
    (true,) = truth.segments
    resolution = record.dead_time
    starts = np.concatenate(
        [s.start + np.cumsum(s.durations) - s.durations for s in record.segments]
    )
    dwells = record.dwells
    ends = np.cumsum(true.durations)
    is_long = true.durations > 2 * resolution
    first, last = (ends - true.durations + resolution)[is_long], (ends - resolution)[is_long]
    place = np.searchsorted(starts, first, side="right") - 1
    is_found = (
        (place >= 0)
        & (dwells.is_cw[place] == true.is_cw[is_long])
        & (starts[place] + dwells.duration[place] >= last)
    )
    matched = 0
    for to_cw in (True, False):
        real = ends[:-1][true.is_cw[1:] == to_cw]
        seen = starts[dwells.start_seen & (dwells.is_cw == to_cw)]
        after = np.clip(np.searchsorted(real, seen), 1, real.size - 1)
        nearest = after - (seen - real[after - 1] < real[after] - seen)
        matched += np.unique(nearest[np.abs(real[nearest] - seen) <= resolution]).size
    return Score(float(is_found.mean()), 1 - matched / max(record.n_switches, 1))
