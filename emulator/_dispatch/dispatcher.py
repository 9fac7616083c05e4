"""Deciding which subscription sends when, and on which thread.

Each subscription is a lane that sends one attempt at a time. Lanes that are due wait in `_ready`
for one of a few places, and a lane with a place runs on a worker thread. The places keep the
threads few while receivers are quick. They must not let slow receivers hold up the rest, so a lane
that has waited for an answer longer than `_PATIENCE` loses its place and keeps its thread, and one
whose last attempt timed out runs without taking a place. A hanging receiver thus costs a thread,
and nobody else's time.

One timer thread does all that real time brings: it takes places back, wakes the lanes of running
clocks, and closes idle connections. It starts on first need and sleeps until `_alarm_at`. A manual
clock's lanes are woken by whoever advances it.

A lane whose turn fails, as when the disk is full, is paused. It stays among the working lanes, and
the timer gives it a turn every second until one succeeds. Meanwhile `trouble` says what is wrong.

Every method expects the engine's lock to be held, unless it says otherwise.
"""

import heapq
import itertools
import logging
import sqlite3
import threading
from collections import deque
from math import inf
from queue import Empty, SimpleQueue

from hookdrill.emulator._core import EmulatorError, limits, monotonic
from hookdrill.emulator._dispatch.lanes import Lane, Parked, Timeline
from hookdrill.emulator._net import LINGER, Pool

# Enough to work while a few answers are on their way. More threads only compete for the GIL.
_PLACES = 4
# Seconds for which a lane may keep others waiting: several times a local receiver's answer, yet
# fifty receivers that begin to hang cost the rest little more than a tenth of a second.
_PATIENCE = 0.01
# Workers outlast the pauses within a test, but those started for hanging receivers do not stay.
_IDLE_THREAD_SECONDS = 10
# Running clocks follow the wall clock, which can jump, so the timer trusts no longer forecast.
_LONGEST_SLEEP = 1.0
# An interrupted attempt ends at once, unless it is in a name lookup, which nothing can break off.
_INTERRUPTED_SECONDS = 2
# Between turns of a paused lane: soon for whoever has freed the disk, and no load meanwhile.
_PAUSE_SECONDS = 1.0

log = logging.getLogger("hookdrill.emulator")


class Dispatcher:
    def __init__(self, lock: threading.RLock, pool: Pool) -> None:
        self.timelines: set[Timeline] = set()
        self._lock = lock
        self._pool = pool
        self._progress = threading.Condition(lock)
        self._alarm = threading.Condition(lock)
        self._alarm_at = inf
        self._ready: deque[Lane] = deque()
        self._placed: set[Lane] = set()
        self._failures: dict[Lane, str] = {}  # Why a lane's last turn failed.
        self._paused: dict[Lane, float] = {}  # When its next turn is, on the monotonic clock.
        self._handed: SimpleQueue[Lane | None] = SimpleQueue()
        self._workers: set[threading.Thread] = set()
        self._idle_workers = 0
        self._tickets = itertools.count()
        self._timer: threading.Thread | None = None
        self.stopped = False

    def offer(self, lane: Lane, due: float) -> None:
        """The lane has something to send at `due`."""
        lane.due = min(lane.due, due)
        if lane not in lane.timeline.working:
            self._queue_or_park(lane)
            self._launch()

    def should_yield(self, turn_began: float) -> bool:
        return self.stopped or (bool(self._ready) and monotonic() - turn_began > _PATIENCE)

    def wake(self, timeline: Timeline) -> None:
        """Start the lanes whose time has come."""
        now = timeline.clock.now()
        while (due := timeline.next_due()) <= now:
            lane = timeline.parked[0].lane
            timeline.working.add(lane)
            self._ready.append(lane)
        if timeline.clock.speed and due < inf:
            self._set_alarm((due - now) / timeline.clock.speed)
        self._launch()

    def settle(self, timeline: Timeline, moment: float) -> None:
        """Wait until every attempt that is due by `moment`, which is past, has run."""
        self._resume([lane for lane in self._paused if lane.timeline is timeline])
        self.wake(timeline)
        while not timeline.closed and any(
            (lane.due <= moment or lane in self._failures) and lane not in self._paused
            for lane in timeline.working
        ):
            self._progress.wait()
        if trouble := self.trouble(timeline):
            raise EmulatorError(trouble, 503)

    def trouble(self, timeline: Timeline | None = None) -> str | None:
        """Why deliveries are paused, on this timeline or on any. It needs no lock."""
        for lane, cause in self._failures.copy().items():
            if timeline in (None, lane.timeline) and not lane.timeline.closed:
                return (
                    f"deliveries are paused, since an attempt could not be recorded: {cause}. "
                    "They resume by themselves once it can be"
                )
        return None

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
        _join(threads, _INTERRUPTED_SECONDS)
        self._pool.close_idle()

    def _queue_or_park(self, lane: Lane) -> None:
        timeline = lane.timeline
        now = timeline.clock.now()
        if lane.due <= now:
            timeline.working.add(lane)
            self._ready.append(lane)
        elif lane.due < inf:
            if lane.parked_for != lane.due:
                lane.parked_for = lane.due
                heapq.heappush(timeline.parked, Parked(lane.due, next(self._tickets), lane))
            if timeline.clock.speed:
                self._set_alarm((lane.due - now) / timeline.clock.speed)

    def _finish(self, lane: Lane) -> None:
        lane.timeline.working.discard(lane)
        if not lane.timeline.closed:
            lane.due = lane.next_due()
            self._queue_or_park(lane)
        self._progress.notify_all()

    def _resume(self, lanes: list[Lane]) -> None:
        for lane in lanes:
            del self._paused[lane]
            self._ready.append(lane)

    def _place_next(self) -> Lane | None:
        if self.stopped or not self._ready or len(self._placed) >= _PLACES:
            return None
        lane = self._ready.popleft()
        if not lane.hangs:
            self._placed.add(lane)
        return lane

    def _launch(self) -> None:
        while (self._idle_workers or len(self._workers) < limits.ATTEMPTS_AT_ONCE) and (
            lane := self._place_next()
        ):
            if self._idle_workers:
                self._idle_workers -= 1
            else:
                worker = threading.Thread(target=self._work, name="hookdrill-delivery", daemon=True)
                self._workers.add(worker)
                worker.start()
            self._handed.put(lane)
        if self._ready:
            self._set_alarm(_PATIENCE / 2)

    def _work(self) -> None:
        while True:
            try:
                lane = self._handed.get(timeout=_IDLE_THREAD_SECONDS)
            except Empty:
                with self._lock:
                    if self._idle_workers:
                        self._idle_workers -= 1
                        self._workers.discard(threading.current_thread())
                        return
                continue
            if lane is None:
                return
            while lane:
                lane = self._run_turn(lane)

    def _run_turn(self, lane: Lane) -> Lane | None:
        """One turn, without the lock. Returns the lane that this thread serves next."""
        try:
            lane.take_turn()
            failure = None
        except Exception as error:
            failure = str(error) or type(error).__name__
            if not self._failures:
                unforeseen = not isinstance(error, sqlite3.OperationalError)
                log.error("Deliveries are paused: %s", failure, exc_info=unforeseen)
        with self._lock:
            self._placed.discard(lane)
            if failure:
                self._failures[lane] = failure
                self._paused[lane] = monotonic() + _PAUSE_SECONDS
                self._set_alarm(_PAUSE_SECONDS)
                self._progress.notify_all()
            else:
                self._failures.pop(lane, None)
                self._finish(lane)
            if (following := self._place_next()) is None:
                self._idle_workers += 1
            self._launch()
            self._set_alarm(LINGER)
        if self.stopped:
            self._pool.close_idle()
        return following

    def _set_alarm(self, seconds: float) -> None:
        """See that the timer looks round within so many real seconds."""
        moment = monotonic() + min(seconds, _LONGEST_SLEEP)
        if moment >= self._alarm_at or self.stopped:
            return
        self._alarm_at = moment
        self._alarm.notify()
        if not self._timer:
            self._timer = threading.Thread(
                target=self._run_timer, name="hookdrill-timer", daemon=True
            )
            self._timer.start()

    def _run_timer(self) -> None:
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
                self._resume([lane for lane, at in self._paused.items() if at <= monotonic()])
                if self._paused:
                    self._set_alarm(_PAUSE_SECONDS)
                self._launch()
                if self._pool.close_idle(older_than=LINGER):
                    self._set_alarm(LINGER / 2)


def _join(threads: list[threading.Thread], seconds: float) -> None:
    deadline = monotonic() + seconds
    for thread in threads:
        thread.join(max(deadline - monotonic(), 0))
