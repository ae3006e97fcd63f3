"""The resolved engines' algorithm as a Markov chain, solved without sampling.

Strides, hops and switches are as in the engines, and every stator is explicit. It shares no code
with `simulate`. The load is constant, the stators evenly spaced, and CW the mirror image of CCW.
"""

import itertools

import numpy as np
from scipy import sparse
from scipy.linalg import lu_factor, lu_solve
from scipy.sparse.linalg import LinearOperator, gmres

from tests.simulate.brute_force import energy, hop_rate

IDLE = 100.0  # the rate of events that change nothing, so that no surface holds the rotor for ever


def heun(energies, slopes, mobility):
    """The shifts of a step, in nodes, and their chances, from the slope at each node."""
    n, normal = len(slopes), np.linspace(-6, 6, 241)
    weight = np.exp(-(normal**2) / 2) / np.exp(-(normal**2) / 2).sum()
    noise = normal * np.sqrt(2 * mobility * n**2 - 1 / 6)  # sharing a landing adds the 1/6
    drift = -mobility * n * slopes
    start = np.arange(n)[:, None] + np.arange(241) * 0.618034 % 1
    trial = np.floor(start + drift[:, None] + noise).astype(int) % n
    below, share = np.divmod((drift[:, None] + drift[trial]) / 2 + noise, 1)
    return np.hstack((below, below + 1)).astype(int), np.hstack(
        (weight * (1 - share), weight * share)
    )


def metropolis(energies, slopes, mobility):
    n = len(slopes)
    kick, drift = n * np.sqrt(2 * mobility), -mobility * n * slopes
    reach = int(7 * kick + np.abs(drift).max())
    shifts = np.tile(np.arange(-reach, reach + 1), (n, 1))
    target = (np.arange(n)[:, None] + shifts) % n
    rise = energies[target] - energies[:, None] + slopes.mean() * shifts / n
    there = -(((shifts - drift[:, None]) / kick) ** 2) / 2
    back = -(((shifts + drift[target]) / kick) ** 2) / 2 - rise
    chances = np.exp(np.minimum(there, back)) / (kick * np.sqrt(2 * np.pi))
    chances[:, reach] += 1 - chances.sum(axis=1)
    return shifts, chances


def solve(motor, torque, method, dt, stride, nodes=1200):
    """The speed in Hz and the rate of switches. `nodes` should put every kink between two."""
    phase, node = (np.arange(nodes) + 0.5) / nodes, np.arange(nodes)
    offsets = -np.arange(motor.stators) * motor.teeth / motor.stators
    states = list(itertools.product((0, 1), repeat=motor.stators))
    mirrored = -np.arange(motor.stators)
    strides, travels, events, factors = [], [], [], []
    for flips in states:
        u = phase + (offsets + np.divide(flips, 2))[:, None]
        slopes = (energy(motor, u + 1e-7) - energy(motor, u - 1e-7)).sum(axis=0) / 2e-7
        shifts, chances = {"heun": heun, "metropolis": metropolis}[method](
            energy(motor, u).sum(axis=0),
            slopes + torque * motor.period,
            dt / (motor.friction * motor.period**2),
        )
        places = np.repeat(node, shifts.shape[1]), (node[:, None] + shifts).ravel() % nodes
        step = sparse.csr_array((chances.ravel(), places), shape=(nodes, nodes))
        ahead, travel = (chances * shifts).sum(axis=1), 0
        for _ in range(stride):
            ahead, travel = step @ ahead, travel + ahead
        switch = motor.switch_rate * np.exp((energy(motor, u) - energy(motor, -u)).sum(axis=0) / 2)
        rates = np.vstack((hop_rate(motor, u), switch, np.full(nodes, IDLE)))
        quiet = np.exp(-rates.sum(axis=0) * stride * dt)
        strides.append(np.linalg.matrix_power(step.toarray() + 1e-40, stride))
        travels.append(travel / nodes / motor.teeth)
        events.append(rates / rates.sum(axis=0) * (1 - quiet))
        factors.append(lu_factor((np.eye(nodes) - strides[-1] * quiet).T))

    def until_events(landings):
        starts = [
            lu_solve(f, row, check_finite=False)
            for f, row in zip(factors, landings.reshape(-1, nodes), strict=True)
        ]
        return starts, np.array(
            [p @ moves * fired for p, moves, fired in zip(starts, strides, events, strict=True)]
        )

    def next_landings(landings):
        fired = until_events(landings)[1]
        new = fired[:, -1].copy()
        for flips, flows in zip(states, fired, strict=True):
            for j, flip in enumerate(flips):
                new[states.index((*flips[:j], 1 - flip, *flips[j + 1 :]))] += flows[j]
            new[states.index(tuple(np.take(flips, mirrored)))] += flows[-2, ::-1]
        return new.ravel()

    guess = next_landings(np.full(len(states) * nodes, 1 / (len(states) * nodes)))
    balance = LinearOperator((guess.size,) * 2, lambda y: y - next_landings(y) + guess * y.sum())
    starts, fired = until_events(gmres(balance, guess, rtol=1e-11, restart=150, maxiter=2)[0])
    time = np.sum(starts) * stride * dt
    return np.vdot(starts, travels) / time, fired[:, -2].sum() / time
