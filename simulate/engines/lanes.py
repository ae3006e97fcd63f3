"""What the engines are to the rest: replicas in lanes, advanced a short slice at a time."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from simulate.model.physics import Array

# The rows of a state's "slow" array, which has a column for each lane. The rotor's angle is
# BEAD - WINDING; under a constant load BEAD stays 0. SIGN is `physics.direction`, and HAZARD is
# what is left of the Exp(1) draw that fires the next event.
TIME, WINDING, BEAD, SIGN, WELL, HAZARD = range(6)
N_SLOW = 6

# The kinds of event. An engine logs those up to its `detail`.
SWITCH, JUMP, HOP_FORWARD, HOP_BACKWARD = range(4)
EVENT_NAMES = ("switch", "jump", "hop forward", "hop backward")
EVENT_FIELDS = ("time", "lane", "kind", "rotor", "sign", "well")
EVENT = np.dtype([(name, float) for name in EVENT_FIELDS])

State = dict[str, NDArray[Any]]


class Engine(Protocol):
    """Immutable, so that threads share one. All that changes is in the state."""

    @property
    def lanes(self) -> int: ...

    def start(self, slow: Array, seeds: Sequence[np.random.SeedSequence]) -> State:
        """The state of new lanes, from their winding, sign and well."""

    def advance(
        self, state: State, stops: Array, max_events: int, detail: int
    ) -> tuple[NDArray[np.void], Array]:
        """Run for some milliseconds, or to the last of `stops`, or to about `max_events`.

        Return the events, and a copy of the slow array for each stop that was reached.
        """


def new_state(slow: Array, seeds: Sequence[np.random.SeedSequence]) -> State:
    """Lanes at time zero, each with its own generator and its first draw."""
    generators = [np.random.SFC64(seed) for seed in seeds]
    slow = slow.copy()
    slow[[TIME, BEAD]] = 0
    slow[HAZARD] = [np.random.Generator(bits).exponential() for bits in generators]
    rng = np.column_stack([bits.state["state"]["state"] for bits in generators])
    return {"slow": slow, "rng": rng}


def as_events(slow: Array) -> NDArray[np.void]:
    """The present of each lane, in the form of a switch into its state."""
    columns = [slow[TIME], np.arange(slow.shape[1]), np.full(slow.shape[1], SWITCH)]
    columns += [slow[BEAD] - slow[WINDING], slow[SIGN], slow[WELL]]
    return np.column_stack(columns).view(EVENT)[:, 0]
