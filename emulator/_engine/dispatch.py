"""Deciding which subscription sends when, and on which thread.

Each subscription is a lane that sends one attempt at a time. A few lanes run at once. One whose
receiver keeps it waiting gives up its place to the next, so a hanging receiver costs a thread and
holds up nobody else. Every method expects the engine's lock to be held, unless it says otherwise.
"""

import heapq
import itertools
import logging
import threading
from abc import ABC, abstractmethod
from collections import deque
from math import inf
from queue import Empty, SimpleQueue

from hookdrill.emulator._core import limits, monotonic
from hookdrill.emulator._engine.clock import Clock
from hookdrill.emulator._net import LINGER, Pool

_PLACES = 4
_PATIENCE = 0.01
_IDLE_THREAD_SECONDS = 10
_LONGEST_SLEEP = 1.0

log = logging.getLogger("hookdrill.emulator")


class Timeline:
    """A clock and the lanes that follow it."""

    def __init__(self, clock: Clock) -> None:
        self.clock = clock
        self.closed = False
        self.working: set[Lane] = set()
        self.parked: list[tuple[float, int, Lane]] = []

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
        self.hangs = False

    @abstractmethod
    def take_turn(self) -> None:
        """Send some of what is due. Called without the lock."""

    @abstractmethod
    def next_due(self) -> float:
        """The virtual time of the earliest pending attempt."""


class Dispatcher:
    """With `threaded` off, attempts run only within `settle`, on the caller's thread."""

    def __init__(self, lock: threading.RLock, pool: Pool, *, threaded: bool) -> None:
        self.timelines: set[Timeline] = set()
        self._lock = lock
        self._pool = pool
        self._threaded = threaded
        self._progress = threading.Condition(lock)
        self._alarm = threading.Condition(lock)
        self._alarm_at = inf
        self._ready: deque[Lane] = deque()
        self._placed: set[Lane] = set()
        self._handed: SimpleQueue[Lane | None] = SimpleQueue()
        self._workers: set[threading.Thread] = set()
        self._idle = 0
        self._tickets = itertools.count()
        self._timer: threading.Thread | None = None
        self.stopped = False

    def offer(self, lane: Lane, due: float) -> None:
        """The lane has something to send at `due`."""
        lane.due = min(lane.due, due)
        if lane not in lane.timeline.working:
            self._file(lane)
            self._launch()

    def should_yield(self, turn_began: float) -> bool:
        return self.stopped or (bool(self._ready) and monotonic() - turn_began > _PATIENCE)

    def wake(self, timeline: Timeline) -> None:
        """Start the lanes whose time has come."""
        now = timeline.clock.now()
        while (due := timeline.next_due()) <= now:
            lane = timeline.parked[0][2]
            timeline.working.add(lane)
            self._ready.append(lane)
        if timeline.clock.speed and due < inf:
            self._ring_in((due - now) / timeline.clock.speed)
        self._launch()

    def settle(self, timeline: Timeline, moment: float) -> None:
        """Wait until every attempt that is due by `moment`, which is past, has run."""
        self.wake(timeline)
        while not timeline.closed and any(lane.due <= moment for lane in timeline.working):
            if self._threaded:
                self._progress.wait()
            else:
                lane = self._ready.popleft()
                lane.take_turn()
                self._finish(lane)

    def drop(self, timeline: Timeline) -> None:
        """Send nothing more for this timeline, and break off what is under way."""
        timeline.closed = True
        self.timelines.discard(timeline)
        self._pool.interrupt(timeline)
        self._progress.notify_all()

    def stop(self, grace: float) -> None:
        """End all threads; attempts under way get `grace` seconds. Called without the lock."""
        with self._lock:
            self.stopped = True
            self._alarm.notify()
            threads = [*self._workers, *filter(None, [self._timer])]
            for _ in self._workers:
                self._handed.put(None)
        _join(threads, grace)
        with self._lock:
            for timeline in list(self.timelines):
                self.drop(timeline)
        _join(threads, 2)
        self._pool.close_idle()

    def _file(self, lane: Lane) -> None:
        timeline = lane.timeline
        now = timeline.clock.now()
        if lane.due <= now:
            timeline.working.add(lane)
            self._ready.append(lane)
        elif lane.due < inf:
            if lane.parked_for != lane.due:
                lane.parked_for = lane.due
                heapq.heappush(timeline.parked, (lane.due, next(self._tickets), lane))
            if timeline.clock.speed:
                self._ring_in((lane.due - now) / timeline.clock.speed)

    def _finish(self, lane: Lane) -> None:
        lane.timeline.working.discard(lane)
        if not lane.timeline.closed:
            lane.due = lane.next_due()
            self._file(lane)
        self._progress.notify_all()

    def _next(self) -> Lane | None:
        if self.stopped or not self._ready or len(self._placed) >= _PLACES:
            return None
        lane = self._ready.popleft()
        if not lane.hangs:
            self._placed.add(lane)
        return lane

    def _launch(self) -> None:
        if not self._threaded:
            return
        while (self._idle or len(self._workers) < limits.ATTEMPTS_AT_ONCE) and (
            lane := self._next()
        ):
            if self._idle:
                self._idle -= 1
            else:
                worker = threading.Thread(target=self._work, name="hookdrill-delivery", daemon=True)
                self._workers.add(worker)
                worker.start()
            self._handed.put(lane)
        if self._ready:
            self._ring_in(_PATIENCE / 2)

    def _work(self) -> None:
        while True:
            try:
                lane = self._handed.get(timeout=_IDLE_THREAD_SECONDS)
            except Empty:
                with self._lock:
                    if self._idle:
                        self._idle -= 1
                        self._workers.discard(threading.current_thread())
                        return
                continue
            if lane is None:
                return
            while lane:
                lane = self._run(lane)

    def _run(self, lane: Lane) -> Lane | None:
        """One turn, without the lock. Returns the lane that this thread serves next."""
        try:
            lane.take_turn()
            failed = False
        except Exception:
            # Most likely the disk is full. To go on would repeat an attempt that nobody recorded.
            log.exception("an attempt could not be recorded; its subscription is paused")
            failed = True
        with self._lock:
            self._placed.discard(lane)
            if failed:
                lane.due = inf
                lane.timeline.working.discard(lane)
                self._progress.notify_all()
            else:
                self._finish(lane)
            if (following := self._next()) is None:
                self._idle += 1
            self._launch()
            self._ring_in(LINGER)
        if self.stopped:
            self._pool.close_idle()
        return following

    def _ring_in(self, seconds: float) -> None:
        """See that the timer looks round within so many real seconds."""
        moment = monotonic() + min(seconds, _LONGEST_SLEEP)
        if moment >= self._alarm_at or self.stopped or not self._threaded:
            return
        self._alarm_at = moment
        self._alarm.notify()
        if not self._timer:
            self._timer = threading.Thread(target=self._watch, name="hookdrill-timer", daemon=True)
            self._timer.start()

    def _watch(self) -> None:
        with self._lock:
            while not self.stopped:
                left = self._alarm_at - monotonic()
                if left > 0:
                    self._alarm.wait(None if left == inf else left)
                    continue
                self._alarm_at = inf
                limit = monotonic() - _PATIENCE
                self._placed = {lane for lane in self._placed if lane.waiting_since > limit}
                for timeline in self.timelines:
                    if timeline.clock.speed:
                        self.wake(timeline)
                self._launch()
                if self._pool.close_idle(older_than=LINGER):
                    self._ring_in(LINGER / 2)


def _join(threads: list[threading.Thread], seconds: float) -> None:
    deadline = monotonic() + seconds
    for thread in threads:
        thread.join(max(deadline - monotonic(), 0))
