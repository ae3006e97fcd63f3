"""The master equation of rotor and stators under a constant load, written out in full.

Every stator and both rotor states are explicit, on a uniform grid of the rotor's angle in the
laboratory. It shares no code with `simulate`, uses no symmetry, and does not average.
"""

import itertools
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve


class Exact(NamedTuple):
    speed_hz: float  # the way that the state drives
    switch_rate: float
    cw_bias: float
    density: np.ndarray  # per rad, at the angles (i + 1/2) d / nodes


def phase(motor, angle, stator, conformation, cw):
    angles = motor.stator_angles or np.arange(motor.stators) * 2 * np.pi / motor.stators
    u = (angle - angles[stator]) * motor.teeth / (2 * np.pi) + conformation / 2
    return (motor.mirror_offset - u if cw else u) % 1


def energy(motor, u):
    knots = [0, motor.barrier_position, motor.stroke_start, 1]
    return np.interp(u % 1, knots, [0, motor.barrier_height, motor.stroke_height, 0])


def window(motor, u):
    away = np.abs((u - motor.window_centre + 0.5) % 1 - 0.5) / (motor.window_width / 2)
    shapes = {"triangle": 1 - away, "cosine": (1 + np.cos(np.pi * away)) / 2, "box": 1.0}
    return np.where(away < 1, shapes[motor.window_shape], 0)


def hop_rate(motor, u):
    forward = energy(motor, u - 0.5) - energy(motor, u) - motor.delta_g / 2
    backward = energy(motor, u) - energy(motor, u + 0.5) - motor.delta_g / 2
    return motor.hop_rate * (
        window(motor, u) * np.exp(-forward / 2) + window(motor, u + 0.5) * np.exp(backward / 2)
    )


def solve(motor, torque, *, held=None, nodes=2000):
    """With `held` (True for CW), the rotor never switches, and the rate is its mean propensity."""
    step = 2 * np.pi / motor.teeth / nodes
    angle, node = (np.arange(nodes) + 0.5) * step, np.arange(nodes)
    rotors = (False, True) if held is None else (held,)
    states = list(itertools.product(rotors, itertools.product((0, 1), repeat=motor.stators)))
    index = {state: n * nodes + node for n, state in enumerate(states)}

    def total_energy(cw, flips, at):
        each = [energy(motor, phase(motor, at, j, s, cw)) for j, s in enumerate(flips)]
        return sum(each) - cw * motor.cw_preference

    moves, drift, switching = [], [], []
    for (cw, flips), here in index.items():
        own, sign, rates = total_energy(cw, flips, angle), -1 if cw else 1, {}
        for way in (1, -1):
            rise = total_energy(cw, flips, angle + way * step) - own + way * sign * torque * step
            rates[way] = np.exp(-rise / 2) / (motor.friction * step**2)
            moves.append((here, np.roll(here, -way), rates[way]))
        drift.append(sign * (rates[1] - rates[-1]) * step)
        for j, s in enumerate(flips):
            there = index[cw, (*flips[:j], 1 - s, *flips[j + 1 :])]
            moves.append((here, there, hop_rate(motor, phase(motor, angle, j, s, cw))))
        switching.append(motor.switch_rate * np.exp((own - total_energy(not cw, flips, angle)) / 2))
        if held is None:
            moves.append((here, index[not cw, flips], switching[-1]))

    source, target, rate = map(np.concatenate, zip(*moves, strict=True))
    flow = sparse.csc_array((rate, (target, source)))
    flow = (flow - sparse.diags_array(flow.sum(axis=0))).tocsc()
    # The balance at one likely place gives way to fixing its probability.
    pin = np.concatenate([total_energy(*state, angle) for state in states]).argmin()
    free, p = np.arange(flow.shape[0]) != pin, np.ones(flow.shape[0])
    p[free] = spsolve(flow[free][:, free], -flow[:, [pin]].toarray()[free, 0])
    p = (p / p.sum()).reshape(len(states), nodes)
    return Exact(
        np.vdot(p, drift) / (2 * np.pi),
        np.vdot(p, switching),
        p[[cw for cw, _ in states]].sum(),
        p.sum(axis=0) / step,
    )
