"""Waiting on the stores: for quiet, for an event's work, and for a delivery's turn."""

import time
from collections import Counter
from collections.abc import Callable

from hookdrill.conformance._databases import Table
from hookdrill.conformance._footprints.journal import Entry, Journal
from hookdrill.conformance._footprints.roles import Roles
from hookdrill.emulator._core import monotonic

_POLL = 0.01
# Work that a thread starts after the answer shows within this, even on a busy machine.
_LEAST_REACH = 0.25
_LEAST_WINDOW = 0.1
LEAST_LAG = 0.01  # One poll.


class Pacing:
    """`lag` is the longest that a lone event's work was seen to follow its answer."""

    def __init__(self, journal: Journal, roles: Roles, patience: float) -> None:
        self._journal = journal
        self._roles = roles
        self.patience = patience
        self.lag = 0.0
        self.one_at_a_time = False  # Late work bears no marks, so only its time can place it.
        self.set_lag(0)

    @property
    def window(self) -> float:
        """How long the stores must be still for a delivery's work to be over."""
        return 1.5 * self.lag + _LEAST_WINDOW if self.lag else 0

    def set_lag(self, lag: float) -> None:
        self.lag = lag
        self._journal.reach = max(2 * self.window, _LEAST_REACH)

    def until(self, condition: Callable[[], object], seconds: float) -> bool:
        deadline = monotonic() + seconds
        while not condition():
            if monotonic() > deadline:
                return False
            time.sleep(_POLL)
            self._journal.read()
        return True

    def listen(self, seconds: float) -> set[Table]:
        """The tables that change by themselves within this time."""
        changed: set[Table] = set()
        deadline = monotonic() + seconds
        while monotonic() < deadline:
            time.sleep(_POLL)
            changed.update(each.change.table for each in self._journal.read() if not each.marked)
        return changed

    def until_quiet(
        self,
        quiet: float,
        *,
        most_unmarked: int,
        unless: Callable[[], object] = lambda: False,
    ) -> float:
        """Read until nothing has changed for `quiet` seconds since the last answer.

        Returns how long after that answer the last change came. A table that gets unmarked
        changes at more moments than the deliveries can explain is not waited for.
        """
        journal = self._journal
        moments: Counter[Table] = Counter()
        last = journal.answered_at
        # A job that fails and is tried again for ever would never let it get quiet.
        deadline = monotonic() + quiet + self.patience
        while True:
            entries = [each for each in journal.read() if self._matters(each)]
            moments.update({each.change.table for each in entries if not each.marked})
            if any(each.marked or moments[each.change.table] <= most_unmarked for each in entries):
                last = monotonic()
            if monotonic() > min(last + quiet, deadline) or unless():
                return last - journal.answered_at
            time.sleep(_POLL)

    def _matters(self, entry: Entry) -> bool:
        table = entry.change.table
        expired = entry.change.after is None and not entry.marked
        noise = not entry.marked and table in self._roles.noisy
        return not (expired or noise or table in self._roles.logs)
