"""What the dispatcher schedules: lanes, each on the timeline of its sandbox.

A lane is idle (`due` is infinite), parked until `due`, or working, which covers both waiting for
a thread and sending. Parked lanes stand in a heap by their time. When that time changes, the lane
is pushed again and its old entry stays, since a heap cannot give one up cheaply: `next_due`
discards an entry that no longer matches its lane. `parked_for` prevents a second equal entry.
"""

import heapq
from abc import ABC, abstractmethod
from math import inf
from typing import NamedTuple

from hookdrill.emulator._dispatch.clock import Clock


class Parked(NamedTuple):
    due: float
    ticket: int  # Lanes that are due at the same time go in the order in which they were parked.
    lane: "Lane"


class Timeline:
    """A clock and the lanes that follow it."""

    def __init__(self, clock: Clock) -> None:
        self.clock = clock
        self.closed = False
        self.working: set[Lane] = set()
        self.parked: list[Parked] = []

    def next_due(self) -> float:
        """When the first lane that is not at work has something to send."""
        while self.parked:
            due, _, lane = self.parked[0]
            if lane.due == due and lane not in self.working:
                return due
            heapq.heappop(self.parked)
            if lane.parked_for == due:
                lane.parked_for = None
        return inf


class Lane(ABC):
    def __init__(self, timeline: Timeline) -> None:
        self.timeline = timeline
        self.due = inf
        self.parked_for: float | None = None
        self.waiting_since = inf  # On the monotonic clock, while a request is out.
        self.hangs = False  # Whether its last attempt timed out.

    @abstractmethod
    def take_turn(self) -> None:
        """Send some of what is due. Called without the lock."""

    @abstractmethod
    def next_due(self) -> float:
        """The virtual time of the earliest pending attempt."""
