"""A group of replicas that share an engine's lanes, and the book of their switches.

A request for switches is a quota of dwell times. After its burn-in, a lane claims one at each
switch while any is left, and finishes every one that it has claimed. Whether a dwell time counts
is so settled before its length is known, and plain means of the dwell times are unbiased.
"""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from renewal import InputError, Segment
from simulate.engines.lanes import SWITCH, TIME, State, as_events
from simulate.model.physics import Array
from simulate.runner.plan import Plan, start_lanes

# The rows of the book, by lane. MARKS are the two ends of a trace and the switches between them.
_SEEN, _SKIP, _OPEN, _MARKS, _FIRST_SIGN, _SIGN, _ROTOR, _TRAVEL, _LAST_SEEN = range(9)
_MAX_EVENTS = 16384
_QUOTA = "tickets"  # the dwell times not yet claimed, by their name in checkpoints


@dataclass
class Group:
    """Asked for `switches` in all its lanes together, or else for the time `span` in each."""

    plan: Plan
    seed: np.random.SeedSequence
    switches: int
    span: float
    state: State = field(default_factory=dict)
    times: list[list[Array]] = field(default_factory=list)

    @property
    def done(self) -> bool:
        if not self.state or self.state["book"][_OPEN].any():
            return False
        return not self.state[_QUOTA] if self.switches else bool(self.times[0])

    @property
    def now(self) -> float:
        return float(self.state["slow"][TIME, 0])

    def advance(self) -> None:
        """One slice of work. The slices of a group are the same in every run."""
        if not self.state:
            self._begin()
        elif self.switches:
            wanted = int(self.state[_QUOTA] + self.state["book"][_SKIP].sum()) + 1
            stop = self.state["book"][_LAST_SEEN].max() + self._patience()
            events, stopped = self.plan.engine.advance(
                self.state, np.array([stop]), min(wanted, _MAX_EVENTS), SWITCH
            )
            self._claim_dwells(events)
            if len(stopped) and not len(events):
                raise InputError(
                    f"the motor has not switched in {self._patience():.3g} s of simulated time. "
                    "Raise motor.switch_rate, or ask for a duration"
                )
        else:
            is_open = bool(self.times[0])
            stop = self.times[0][0][0] + self.span if is_open else self.plan.burn_time
            events, stopped = self.plan.engine.advance(
                self.state, np.array([stop]), _MAX_EVENTS, SWITCH
            )
            if is_open:
                self._mark(events[events["time"] < stop])
            if len(stopped):
                ends = as_events(stopped[0])
                ends["time"] = stop if is_open else self.now
                self._mark(ends)
                self.state["book"][_OPEN] = not is_open

    def fraction(self) -> float:
        """The share of the group's simulated time that has passed, as far as can be foreseen."""
        if not self.state or self.done:
            return float(self.done)
        plan, lanes = self.plan, self.plan.engine.lanes
        if not self.switches:
            return min(self.now / (plan.burn_time + self.span), 0.99)
        seen = self.state["book"][_SEEN].sum()
        trust = min(seen / (4 * lanes + 20), 1) ** 2
        dwell = (1 - trust) * sum(plan.mean_dwells) / 2 + trust * self.now * lanes / max(seen, 1)
        # The slowest of many lanes needs about two dwell times more than the rest.
        dwells = self.switches / lanes + plan.burn_switches + 2 * (lanes > 1)
        burn_time = 0 if plan.pilot else plan.burn_time + dwell
        return min(self.now / (burn_time + dwells * dwell), 0.99)

    def traces(self) -> list[tuple[Segment, float]]:
        """Each trace so far, with the rotor's travel in the driven direction."""
        traces = []
        for lane, chunks in enumerate(self.times):
            book, now = self.state["book"][:, lane], as_events(self.state["slow"])[lane]
            times, travel = np.concatenate([[], *chunks]), book[_TRAVEL]
            cut_short = bool(book[_OPEN] and now["time"] > times[-1])
            if cut_short:
                times = np.append(times, now["time"])
                travel += book[_SIGN] * (now["rotor"] - book[_ROTOR])
            if len(times) > 1:
                segment = Segment(
                    np.maximum(np.diff(times), np.spacing(times[1:])),
                    starts_cw=bool(book[_FIRST_SIGN] < 0),
                    starts_at_switch=bool(self.switches),
                    ends_at_switch=bool(self.switches) and not cut_short,
                )
                traces.append((segment, float(travel)))
        return traces

    def snapshot(self) -> State:
        """All that `restore` needs, as plain arrays."""
        times = [chunk for chunks in self.times for chunk in chunks]
        return self.state | {"times": np.concatenate([[], *times])} if self.state else {}

    def restore(self, arrays: State) -> None:
        if arrays:
            self.state = {name: array for name, array in arrays.items() if name != "times"}
            ends = np.cumsum(self.state["book"][_MARKS]).astype(int)
            self.times = [[t] if t.size else [] for t in np.split(arrays["times"], ends[:-1])]

    def _begin(self) -> None:
        plan = self.plan
        state = start_lanes(plan, self.seed, at_switch=bool(self.switches))
        book = np.zeros((_LAST_SEEN + 1, plan.engine.lanes))
        book[_SKIP] = plan.burn_switches
        self.times = [[] for _ in range(plan.engine.lanes)]
        self.state = state | {"book": book, _QUOTA: np.array(self.switches)}
        if self.switches and plan.pilot:
            self._claim_dwells(as_events(state["slow"]))

    def _patience(self) -> float:
        """The silence of all lanes after which no switch is to be expected any more."""
        floor = 10 if self.plan.is_resolved else 1e5
        return max(100 * max(self.plan.mean_dwells), 2 * self.plan.burn_time, floor)

    def _claim_dwells(self, events: NDArray[np.void]) -> None:
        book, lanes = self.state["book"], events["lane"].astype(int)
        burn_time = 0 if self.plan.pilot else self.plan.burn_time
        burnt_in = np.zeros(len(events), dtype=bool)
        for lane in np.unique(lanes):
            own = np.flatnonzero(lanes == lane)
            early = np.searchsorted(events["time"][own], burn_time)
            # The first switch after a fixed time ends a long dwell time, and is not typical. So a
            # lane that has already switched lets as many switches pass again, up to 20.
            book[_SKIP, lane] += min(early, max(20 - book[_SEEN, lane], 0))
            skipped = int(min(book[_SKIP, lane], len(own) - early))
            burnt_in[own[early + skipped :]] = True
            book[_SKIP, lane] -= skipped
            book[_SEEN, lane] += len(own)
            book[_LAST_SEEN, lane] = events["time"][own[-1]]
        events, lanes = events[burnt_in], lanes[burnt_in]
        taken = min(int(self.state[_QUOTA]), len(events))
        self.state[_QUOTA] = self.state[_QUOTA] - taken
        book[_OPEN, lanes[:taken]] = True
        self._mark(events[:taken])
        late, first = np.unique(lanes[taken:], return_index=True)
        self._mark(events[taken:][first[book[_OPEN, late] > 0]])
        book[_OPEN, late] = False

    def _mark(self, events: NDArray[np.void]) -> None:
        for lane in np.unique(events["lane"]).astype(int):
            own, book = events[events["lane"] == lane], self.state["book"][:, lane]
            if not book[_MARKS]:
                book[_FIRST_SIGN] = own["sign"][0]
            signs = np.append(book[_SIGN], own["sign"][:-1])
            book[_TRAVEL] += np.sum(signs * np.diff(own["rotor"], prepend=book[_ROTOR]))
            book[_SIGN], book[_ROTOR] = own["sign"][-1], own["rotor"][-1]
            book[_MARKS] += len(own)
            self.times[lane].append(own["time"].copy())


def make_groups(plan: Plan, seed: int, switches: int | None, duration: float | None) -> list[Group]:
    """Split a request by its size alone, so that the number of workers cannot change a result."""
    lanes = plan.engine.lanes
    dwell = sum(plan.mean_dwells) / 2
    size = switches or (duration or 0) / dwell
    if plan.is_resolved:  # two groups for two cores, even if that shortens the traces
        per_lane = max(32, 8 * plan.burn_time / dwell)
        wanted = max(size / (per_lane * lanes), 2 if duration or size > lanes else 1)
    else:
        wanted = max(size / 2500, 1)
    n = 2 ** min(int(np.log2(wanted)), 6)
    return [
        Group(
            plan,
            np.random.SeedSequence(seed, spawn_key=(index,)),
            len(range(index, switches or 0, n)),
            (duration or 0) / (n * lanes),
        )
        for index in range(n)
    ]
