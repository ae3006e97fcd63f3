"""The paper's algorithm as a plain scalar loop, for one stator and the paper's parameters.

It shares no code with `simulate`. It is the baseline of the benchmark, and an independent
check in the tests.
"""

import math

import numba
import numpy as np

D = 2 * math.pi / 26
HOP_RATE, DELTA_G, SWITCH_RATE, JUMP_RATE = 3.5e4, 11.8, 0.3, 1e-6
ROTOR_FRICTION, BEAD_FRICTION, STIFFNESS, SPACING, WELLS = 1.7e-3, 0.51, 1.0, 150 * D, 10
jit = numba.njit(fastmath=True, error_model="numpy")


@jit
def wrap(u):
    return u - np.floor(u)


@jit
def energy(u):
    if u < 0.05:
        return 500 * u
    if u < 0.1:
        return 25 - 300 * (u - 0.05)
    return 10 * (1 - u) / 0.9


@jit
def window(u):
    return max(0.0, 1 - abs(u - 0.9) / 0.1)


@jit
def velocities(rotor, bead, stator, sign, centre):
    u = wrap(sign * (rotor / D + stator / 2))
    slope = 500.0 if u < 0.05 else -300.0 if u < 0.1 else -10 / 0.9
    pull = STIFFNESS * (bead - rotor - centre)
    return (pull - sign * slope / D) / ROTOR_FRICTION, -pull / BEAD_FRICTION


@jit
def run(rng, steps, dt, twist):
    """Start CCW in the last well with the load `twist`. Return the angles and the switches."""
    stator, sign, well, switches = 0, 1, 0, 0
    centre = -(WELLS - 1) / 2 * SPACING
    rotor, bead = 0.9 * D, 0.9 * D + centre - twist
    rotor_kick, bead_kick = math.sqrt(2 * dt / ROTOR_FRICTION), math.sqrt(2 * dt / BEAD_FRICTION)
    hazard, first_bead = rng.exponential(), bead
    for _ in range(steps):
        rotor_noise, bead_noise = rotor_kick * rng.normal(), bead_kick * rng.normal()
        a, b = velocities(rotor, bead, stator, sign, centre)
        c, d = velocities(
            rotor + a * dt + rotor_noise, bead + b * dt + bead_noise, stator, sign, centre
        )
        rotor += (a + c) * dt / 2 + rotor_noise
        bead += (b + d) * dt / 2 + bead_noise

        u = wrap(sign * (rotor / D + stator / 2))
        here, other = energy(u), wrap(u + 0.5)
        gate = window(u) * math.exp(DELTA_G / 4) + window(other) * math.exp(-DELTA_G / 4)
        hop = HOP_RATE * gate * math.exp((here - energy(other)) / 2) if gate else 0.0
        switch = SWITCH_RATE * math.exp((here - energy(1 - u)) / 2)
        # Only the neighbour on the side of the twist can be reached.
        strain = bead - rotor - centre
        target = well + (1 if strain > 0 else -1)
        gain = STIFFNESS * SPACING * (abs(strain) - SPACING / 2)
        jump = JUMP_RATE * math.exp(gain / 2) if 0 <= target < WELLS and gain > -80 else 0.0

        hazard -= (hop + switch + jump) * dt
        if hazard < 0:
            pick, hazard = rng.random() * (hop + switch + jump), rng.exponential()
            if pick < hop:
                stator = 1 - stator
            elif pick < hop + switch:
                sign, switches = -sign, switches + 1
            else:
                well, centre = target, (target - (WELLS - 1) / 2) * SPACING
    return rotor, bead - first_bead, switches
