"""Waiting for effects, once for all checks, and learning how long they take.

An effect that should come is awaited for as long as the receiver makes progress. One that should
not come can only be waited out: for twice the longest lag seen, or all of `--receiver-settle`.
"""

import time
from collections.abc import Callable, Iterable, Sequence

from hookdrill.conformance._observers.observer import Comparison, Observers
from hookdrill.emulator._core import monotonic

DEFAULT_PATIENCE = 10.0  # Common job queues poll every 1 to 5 s, so this covers two polls.
# Once a full wait has brought nothing, and no effect was ever late, further waits are this short.
_PATIENCE_WHEN_PROMPT = 2.0
LEAST_QUIET = 0.5  # Long enough for a thread or a task that starts once the answer is out.
# Polling starts briskly, so that a short lag is measured well, and slows to spare the receiver.
_FIRST_PAUSE, _LONGEST_PAUSE = 0.005, 0.25


class Watcher:
    def __init__(self, observers: Observers, settle: float | None) -> None:
        self._observers = observers
        self._settle = settle
        self.patience = DEFAULT_PATIENCE if settle is None else settle
        self._lag = 0.0
        self.queues = False  # The receiver says that it does its work later.
        self.backlog = False  # The queue had not caught up when the patience ran out.
        self.quiet = 0.0  # How long the last reading came after the last watched delivery.
        self._expected: set[str] = set()
        self._watched: set[str] = set()
        self._marks: list[str] = []
        self._last_sent = 0.0
        self._quiet_since = 0.0  # The last delivery after which an unwanted effect may come.
        self._waited_in_vain = False
        self._counts: dict[str, int] = {}

    @property
    def lag(self) -> float:
        """The longest that an effect was seen to take; 0 for a prompt receiver."""
        return max(self._lag, self._observers.lag())

    def watch(self, event_id: str, *, expected: bool) -> None:
        self._watched.add(event_id)
        self._observers.attend(event_id)
        if expected:
            self._expected.add(event_id)
        self.restart_quiet()

    def await_effect(self, event_id: str) -> None:
        """Only a missing effect will count, so a prompt receiver need not be waited out."""
        since = self._quiet_since
        self.watch(event_id, expected=True)
        if not self.lag:
            self._quiet_since = since

    def also_read(self, event_id: str) -> None:
        """An event that was sent earlier, and is only compared with."""
        self._watched.add(event_id)

    def restart_quiet(self) -> None:
        self._last_sent = self._quiet_since = monotonic()

    def mark(self, event_id: str) -> None:
        """An event on its way: if it shows, a long queue is still moving."""
        self._marks.append(event_id)

    def wait_until(self, condition: Callable[[], object]) -> bool:
        """Poll until the condition holds, and learn from how long that took.

        After a fifth of the patience, the marked events that have not shown yet are noted. If
        some of them have shown by the deadline, the queue still moves, and the patience starts
        anew. Noting them no sooner spares a prompt receiver those hundreds of questions.
        """
        started, pause = monotonic(), _FIRST_PAUSE
        if condition():
            return True
        deadline, marks = started + self.patience, None
        while True:
            time.sleep(max(min(pause, deadline - monotonic()), 0))
            pause = min(pause * 1.5, _LONGEST_PAUSE)
            if condition():
                self._lag = max(self._lag, monotonic() - started)
                return True
            if marks is None and monotonic() > started + self.patience / 5:
                marks = self._marks = self._unseen(self._marks)
                deadline = max(deadline, monotonic() + self.patience / 2)
            elif marks is not None and monotonic() >= deadline:
                self._marks = self._unseen(marks)
                if self._marks == marks:
                    return bool(condition())
                marks, deadline = self._marks, monotonic() + self.patience

    def drain(self, sentinel: str | None) -> None:
        """Wait until what was sent before the `sentinel` event has been worked off."""
        if sentinel is None:
            time.sleep(min(2 * self.lag, self.patience))
        elif self.wait_until(lambda: self._observers.count(sentinel)):
            self._marks.clear()
            # With several workers, an earlier event may finish later.
            time.sleep(min(self.lag / 2, self.patience))

    def settle(self, ordinary: Iterable[str], send_sentinel: Callable[[], str]) -> None:
        """Wait out late effects, then take the readings that `count` returns.

        Where work lags, an event counts as lost only once a later one has overtaken it.
        """
        if self._waited_in_vain and not self.lag and self._settle is None:
            self.patience = _PATIENCE_WHEN_PROMPT
        self._expected.update(ordinary)
        self._watched.update(self._expected)
        self._wait_out()
        self._observers.look_closely()
        counts = self._read()
        if late := [event for event in self._expected if not counts[event]]:
            self._await_all(late)
            if late and (self.lag or self.queues):
                sentinel = send_sentinel()
                overtaken = self.wait_until(lambda: self._observers.count(sentinel))
                self.backlog = not overtaken or self._unseen(late) != late
                if overtaken and self.backlog:
                    self._await_all(late)
                    self.backlog = False
            self._waited_in_vain = bool(late)
            self._wait_out()
            counts = self._read()
        deadline = monotonic() + self.patience
        while self.lag and counts != self._counts and monotonic() < deadline:
            self._counts = counts
            time.sleep(min(self.lag, 1.0))
            counts = self._read()
        self._counts = counts
        self.quiet = monotonic() - self._quiet_since if self._quiet_since else 0.0
        self._watched.clear()
        self._expected.clear()

    def count(self, event_id: str) -> int:
        return self._counts[event_id]

    def was_read(self, event_id: str) -> bool:
        return event_id in self._counts

    def recount(self, event_id: str) -> None:
        self._counts[event_id] = self._observers.count(event_id)

    def compare(self, event_id: str, references: Sequence[str]) -> Comparison:
        """The event against like ones that came once, as of the last `settle`."""
        return self._observers.of("effects").compare(event_id, references, self._counts)

    def _await_all(self, events: list[str]) -> None:
        """Each event that shows renews the patience for the rest."""

        def progressed() -> bool:
            waiting = self._unseen(events)
            moved = len(waiting) < len(events)
            events[:] = waiting
            return moved

        while events and self.wait_until(progressed):
            self._lag = max(self._lag, monotonic() - self._last_sent)

    def _wait_out(self) -> None:
        learnt = min(max(LEAST_QUIET, 2 * self.lag), DEFAULT_PATIENCE)
        quiet = learnt if self._settle is None else self._settle
        time.sleep(max(self._quiet_since + quiet - monotonic(), 0))

    def _read(self) -> dict[str, int]:
        return self._observers.of("effects").effects(self._watched) if self._watched else {}

    def _unseen(self, events: Iterable[str]) -> list[str]:
        if not self._observers.can("effects"):
            return []
        counts = self._observers.of("effects").effects(events)
        return [event for event, count in counts.items() if not count]
