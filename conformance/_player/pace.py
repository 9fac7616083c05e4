"""Waiting for the receiver, and learning how long that takes.

Work that should come is awaited for as long as the receiver makes progress. Work that should not
come can only be waited out: for twice the longest lag seen, or all of `--receiver-settle`.
"""

import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from hookdrill.conformance._databases import Table
from hookdrill.conformance._judges import is_a_change, work_in
from hookdrill.conformance._player.recorder import Recorder
from hookdrill.conformance._player.take import Take
from hookdrill.emulator._core import monotonic, wall

DEFAULT_PATIENCE = 10.0  # Common job queues poll every 1 to 5 s, so this covers two polls.
# Once a full wait has brought nothing, further ones are this short, or a few windows long.
_SECOND_PATIENCE, _SECOND_WINDOWS = 2.0, 4
LEAST_QUIET = 0.5  # Long enough for a thread or a task that starts once the answer is out.
BRIEFLY = 0.3  # For a thread that is mostly done by the time of its answer.
_LEAST_WINDOW = 0.1
# Polling starts briskly, so that a short lag is measured well, and slows to spare the receiver.
POLL, _LONGEST_POLL = 0.005, 0.05


class Pace:
    def __init__(self, recorder: Recorder, settle: float | None) -> None:
        self._recorder = recorder
        self.settle = settle
        self.full_patience = DEFAULT_PATIENCE if settle is None else settle
        self.in_vain = False  # A full wait has brought nothing.
        self.longest = 0.0  # The longest wait that ended well, a backlog or a retry included.
        self.unseen: list[Take] = []  # Accepted, and not yet known to show work.
        self._lag = 0.0

    @property
    def lag(self) -> float:
        """The longest that a lone event's work was seen to follow its answer; 0 if it never did."""
        if self._recorder.late_by:
            self.saw_lag(self._recorder.late_by)
        return self._lag

    def saw_lag(self, seconds: float) -> None:
        self._lag, self._recorder.lagging = max(self._lag, seconds, POLL), True

    def forget_lag(self) -> None:
        """What was measured among other events holds their time in the queue too."""
        self._lag, self._recorder.late_by = min(self.lag, POLL), 0

    @contextmanager
    def expecting_lag(self, *, wanted: bool) -> Iterator[None]:
        """Wait as for a quick worker, whose lag shows only to one who waits for it."""
        trial = wanted and not self.lag
        if trial:
            self.saw_lag(POLL)
        yield
        if trial and not self._recorder.late_by:
            self._lag, self._recorder.lagging = 0, False

    @property
    def window(self) -> float:
        """How long the stores must be still for a delivery's work to be over."""
        return 1.5 * self.lag + _LEAST_WINDOW if self.lag else 0

    @property
    def patience(self) -> float:
        if self.in_vain and self.settle is None:
            return min(max(_SECOND_PATIENCE, _SECOND_WINDOWS * self.window), DEFAULT_PATIENCE)
        return max(self.full_patience, 2 * self.window)

    @property
    def quiet(self) -> float:
        """How long unwanted work is waited out."""
        learnt = min(max(LEAST_QUIET, 2 * self.lag, 2 * self.longest), DEFAULT_PATIENCE)
        return learnt if self.settle is None else self.settle

    def until(
        self, condition: Callable[[], object], seconds: float, *, brisk: bool = False
    ) -> bool:
        deadline = monotonic() + seconds
        for _ in self._polls(brisk):
            if condition():
                return True
            if monotonic() > deadline:
                break
        return False

    def learn_from(self, condition: Callable[[], object]) -> bool:
        """Wait for the first sign of work, and take the time that it needs for the lag."""
        started = monotonic()
        if not (met := bool(condition())) and (met := self.until(condition, self.full_patience)):
            self.saw_lag(monotonic() - started)
        return met

    def until_quiet(self, quiet: float, unless: Callable[[], object] = bool) -> bool:
        """False if it never gets quiet, as when a job fails and is tried again for ever."""
        recorder = self._recorder
        return self.until(
            lambda: monotonic() > recorder.active_at + quiet or unless(), quiet + DEFAULT_PATIENCE
        )

    def while_it_moves(self, condition: Callable[[], object]) -> bool:
        """Wait with a patience that starts anew whenever an earlier event has taken effect.

        Those events are first looked at after a fifth of the patience, which spares a prompt
        receiver hundreds of questions.
        """
        started = monotonic()
        if not (met := self.until(condition, self.full_patience / 5)):
            self._moved()
        while not met:
            met = self.until(condition, self.full_patience)
            if not (met or self._moved()):
                return False
        self.longest = max(self.longest, monotonic() - started)
        return True

    def listen(self, seconds: float, *, as_long_as: int = 0) -> Counter[Table]:
        """In how many readings each table changed within this time.

        With `as_long_as`, the time starts anew at each change, until its table has changed in more
        readings than that: so many deliveries cannot explain it.
        """
        moments: Counter[Table] = Counter()
        deadline = monotonic() + seconds
        while monotonic() < deadline:
            time.sleep(2 * POLL)
            model = self._recorder.model
            changed = {c.table for c in self._recorder.read() if is_a_change(c, wall(), model)}
            moments.update(changed)
            if any(moments[table] <= as_long_as for table in changed - model.background):
                deadline = monotonic() + seconds
        return moments

    def shows_work(self, take: Take) -> bool:
        self._recorder.ask(take)
        return bool(work_in(take.so_far(), self._recorder.model))

    def _moved(self) -> bool:
        waiting, self.unseen = self.unseen, [t for t in self.unseen if not self.shows_work(t)]
        return len(self.unseen) < len(waiting)

    def _polls(self, brisk: bool) -> Iterator[None]:
        self._recorder.catch_up()
        pause = POLL
        while True:
            yield
            time.sleep(pause)
            pause = pause if brisk else min(pause * 1.2, _LONGEST_POLL)
            self._recorder.read()
