"""The receiver's stores as an observer: effects and state by their changes, faults by triggers."""

import contextlib
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence

from hookdrill.conformance._databases import Store, StoreError, Table, Trap
from hookdrill.conformance._footprints import comparison, writes
from hookdrill.conformance._footprints.calls import CallStore
from hookdrill.conformance._footprints.footprint import Footprint, footprint_of
from hookdrill.conformance._footprints.journal import Journal
from hookdrill.conformance._footprints.pacing import LEAST_LAG, Pacing
from hookdrill.conformance._footprints.roles import Roles
from hookdrill.conformance._footprints.state import state_of
from hookdrill.conformance._footprints.tallies import tally_of
from hookdrill.conformance._observers import (
    DEFAULT_PATIENCE,
    Comparison,
    Observer,
    Outcome,
    Write,
)
from hookdrill.conformance._options import flag
from hookdrill.conformance._settings import Ability, Redactor, Settings
from hookdrill.conformance._wire import BrokenProbe, Exchange, Request, Unverified
from hookdrill.emulator._core import monotonic

# A reading this fresh is not taken again. Most deliveries follow the last within it.
_FRESH = 0.004
# An app that has just started may still be seeding tables, or working off old jobs.
_FIRST_QUIET, _FIRST_QUIET_TRIES = 0.3, 5
# How many windows an ordinary event's work may be overdue before the next delivery goes out.
_OVERDUE_WINDOWS = 4


class StoreObserver(Observer):
    references_needed = 2  # One alone could not show which of its changes are chance.
    faults_hit_any_event = True

    def __init__(self, stores: Sequence[Store], settings: Settings, redactor: Redactor) -> None:
        faults: list[Ability] = ["fault"] if any(s.can_fail_writes for s in stores) else []
        seen: list[Ability] = ["effects"] if settings.databases or settings.stubs else []
        state: list[Ability] = ["state"] if settings.databases else []
        super().__init__([*seen, *state, *faults])
        self.roles = Roles()
        self.journal = Journal(stores, settings.db_ignore, self.roles)
        patience = DEFAULT_PATIENCE if settings.settle is None else max(settings.settle, 1)
        self.pacing = Pacing(self.journal, self.roles, patience)
        self.references: list[str] = []
        self.is_ordinary: Callable[[str], bool] = lambda event_id: False
        self.clock_ahead: Callable[[], float] = lambda: 0
        self._redactor = redactor
        self._footprints: dict[str, tuple[int, Footprint]] = {}
        self._planned: dict[str, Write] = {}
        self._trap: Trap | None = None
        self._sprung: dict[str, bool] = {}
        self._repeated = False  # The last delivery was not the event's first.
        self._awaited = False  # Its work may still come.
        self._retries_come = True

    def listen_first(self) -> None:
        """Before the first delivery: tables that never come to rest are no event's doing."""
        for _ in range(_FIRST_QUIET_TRIES):
            if not (changing := self.pacing.listen(_FIRST_QUIET)):
                break
        self.roles.noisy |= changing

    @contextlib.contextmanager
    def looking_away(self, object_ids: Collection[str]) -> Iterator[None]:
        """The app is being prepared for these objects, which is no event's work."""
        with self._surviving():
            self._await_turn(everything=False)
        yield
        with self._surviving():
            self.journal.skip_over(object_ids)

    def allows_overlap(self) -> bool:
        return not any(
            not trace.marked and self.roles.counts(trace)
            for event_id in self.journal.events
            for trace in self.footprint(event_id).amounts
        )

    # Deliveries

    def before_delivery(self, requests: Sequence[Request]) -> None:
        journal, first = self.journal, requests[0].event.id
        with self._surviving():
            write = self._planned.pop(first, None)
            self._await_turn(everything=write is not None)
            self._repeated = first in journal.events
            journal.sending(requests)
            if write and journal.stores:
                store = writes.store_of(journal, write)
                ahead = self.clock_ahead()
                self._trap = store.arm(write.table, write.operation, write.action, ahead=ahead)

    def after_delivery(self, exchanges: Sequence[Exchange]) -> None:
        with self._surviving():
            self._awaited = any(exchange.accepted for exchange in exchanges)
            self.journal.answered(each.request.event.id for each in exchanges)
            if trap := self._trap:
                event_id = exchanges[0].request.event.id
                if self._awaited and self.keeps(event_id) and not self._is_done(event_id):
                    self._presume_lag()
                if self._awaited and self.pacing.lag:
                    self._await_work(event_id, trap.sprung, self.pacing.patience)
                self._trap = None
                trap.disarm()
                self._sprung[event_id] = trap.sprung()

    def attend(self, event_id: str) -> None:
        self._awaited |= event_id in self.journal.under_way

    def _await_turn(self, *, everything: bool) -> None:
        """Before a fault, all earlier work must be over, or some other event would meet it."""
        journal, pacing = self.journal, self.pacing
        if journal.saw_late_work and self.references and not pacing.one_at_a_time:
            self._presume_lag()
        if pacing.lag and journal.under_way and (everything or pacing.one_at_a_time):
            last, alone = journal.under_way[0], len(journal.under_way) == 1
            if self._awaited and self._sprung.get(last) and self._retries_come:
                journal.reach += pacing.patience
                self._retries_come = pacing.until(lambda: self._is_done(last), pacing.patience)
                pacing.set_lag(pacing.lag)
            elif self._awaited and alone and not self._repeated and not everything:
                self._await_work(last, lambda: False, _OVERDUE_WINDOWS * pacing.window)
            elif self._awaited or everything:
                pacing.until_quiet(pacing.window, most_unmarked=len(journal.under_way))
            self._awaited = False
        self._catch_up()

    def _presume_lag(self) -> None:
        """A quick worker can pass for prompt in the first deliveries, and fall behind later."""
        self.pacing.set_lag(max(self.pacing.lag, LEAST_LAG))
        usual = (self.roles.work(self.footprint(each)) for each in self.references)
        self.pacing.one_at_a_time |= all(any(not t.marked for t in work) for work in usual)

    def _await_work(self, event_id: str, unless: Callable[[], bool], seconds: float) -> None:
        pacing = self.pacing
        if self.references and self.is_ordinary(event_id):
            pacing.until(lambda: unless() or self._is_done(event_id), seconds)
        else:
            pacing.until_quiet(pacing.window, most_unmarked=1, unless=unless)

    def _is_done(self, event_id: str) -> bool:
        if not self.is_ordinary(event_id):
            return self.shows_work(event_id)
        return self._compared(event_id, self.references).outcome not in (
            Outcome.NOTHING,
            Outcome.LESS,
        )

    # Effects and state

    def footprint(self, event_id: str) -> Footprint:
        entries = self.journal.entries[event_id]
        length, known = self._footprints.get(event_id, (-1, Footprint()))
        if length != len(entries):
            known = footprint_of(event_id, entries, self.journal.marks)
            self._footprints[event_id] = len(entries), known
        return known

    def forget(self, event_id: str) -> None:
        self.journal.entries.pop(event_id, None)
        self._footprints.pop(event_id, None)

    def shows_work(self, event_id: str) -> bool:
        return bool(self.roles.work(self.footprint(event_id)))

    def any_late(self, event_ids: Iterable[str], *, unmarked: bool = False) -> bool:
        """Whether any of these events added or changed something after its answer."""
        return any(
            entry.late
            and entry.change.after is not None
            and not (entry.change.overlooked or (unmarked and entry.marked))
            and entry.change.table not in self.roles.logs
            and (entry.marked or entry.change.table not in self.roles.noisy)
            for event_id in event_ids
            for entry in self.journal.entries[event_id]
        )

    def unplaced(self) -> set[Table]:
        """The tables with changes that may belong to another delivery than they were put to."""
        late = self.any_late(self.journal.events)
        entries = (entry for each in self.journal.entries.values() for entry in each)
        doubtful = {e.change.table for e in entries if not e.marked and (late or e.late)}
        return (self.journal.restless | doubtful) - self.roles.logs

    def since_answer(self) -> float:
        return monotonic() - self.journal.answered_at

    def before_start(self) -> None:
        for store in self.journal.stores:
            store.let_go()

    def after_start(self) -> None:
        """What a receiver catches up on as it starts is the work of the last delivery."""
        self.journal.answered_at = monotonic()

    def lags(self) -> float:
        return self.pacing.lag

    def effects(self, event_ids: Iterable[str]) -> dict[str, int]:
        with self.reading():
            self._catch_up()
        usual = self.expected_tables()
        counts = {}
        for event_id in event_ids:
            tables = {trace.table for trace in self.roles.work(self.footprint(event_id))}
            # Whatever else falls into an ordinary event's time is a neighbour's write.
            counts[event_id] = len(
                tables & usual if usual and self.is_ordinary(event_id) else tables
            )
        return counts

    def expected_tables(self) -> set[Table]:
        if not self.references:
            return set()
        footprints = [self.footprint(each) for each in self.references]
        return {trace.table for trace in comparison.expected_of(footprints, self.roles)}

    def look_closely(self) -> None:
        with self.reading():
            self.journal.read(thorough=True)

    def compare(
        self, event_id: str, references: Sequence[str], counts: Mapping[str, int]
    ) -> Comparison:
        return self._compared(event_id, references)

    def compare_together(self, event_ids: Sequence[str], references: Sequence[str]) -> Comparison:
        footprints = [self.footprint(each) for each in references]
        together = [self.footprint(each) for each in event_ids]
        return comparison.compare_sums(together, footprints, self.roles, self.journal.restless)

    def _compared(self, event_id: str, references: Sequence[str]) -> Comparison:
        footprints = [self.footprint(each) for each in references]
        got, unsure = self.footprint(event_id), self.journal.restless
        if not self.journal.shared.isdisjoint([event_id, *references]):
            unsure = unsure | got.tables | footprints[0].tables
        return comparison.compare(got, footprints, self.roles, unsure, self._redactor)

    def tally(self, event_id: str) -> Counter[str]:
        with self.reading():
            self._catch_up()
        return tally_of(event_id, self.footprint(event_id), self.journal, self.roles)

    def missed(self, event_id: str, alone_id: str) -> bool:
        """An event that sets the values that its object has already shows nothing, and rightly."""
        if not super().missed(event_id, alone_id):
            return False
        recorded, due = (
            {table for table, shape in self.footprint(each).shapes.items() if shape.once_per_event}
            for each in (event_id, alone_id)
        )
        return bool(self.tally(alone_id)) and not (due and recorded >= due)

    def describe(self, event_id: str, count: int) -> str:
        footprint = self.footprint(event_id)
        work = {trace.table for trace in self.roles.work(footprint)} & self.expected_tables()
        text = f"shows in {comparison.named(work)}."
        if all(footprint.shapes[table].holds_the_event for table in work):
            text += " That only stores the event: any work done with it elsewhere was not seen."
        if self.roles.logs:
            text += f" {comparison.named(self.roles.logs)} was taken for a log of requests."
        return text

    def keeps(self, event_id: str) -> str:
        shapes = self.footprint(event_id).shapes
        kept = {t for t in self.footprint(event_id).tables - self.roles.logs if t.kind == "rows"}
        return comparison.named(table for table in kept if shapes[table].holds_the_event)

    def state(self, object_id: str, model_id: str | None = None) -> str:
        with self.reading():
            self._catch_up()
        return state_of(self.journal, self.roles, object_id, model_id)

    # Faults

    def writes(self, like: Sequence[str], *, unseen_too: bool = False) -> list[Write | None]:
        return list(writes.made_by(self.journal, self.roles, like, unseen_too=unseen_too))

    def fail_once(self, event_id: str, write: Write | None = None) -> None:
        self.check_working("fault")
        write = write or next(iter(self.writes(self.references)), None)
        if write is None:
            raise Unverified("no write of an ordinary event was seen that could be made to fail")
        self._planned[event_id] = write

    def fault_showed(self, event_id: str) -> bool | None:
        return self._sprung.get(event_id, False)

    def holding(self) -> bool:
        return self._trap is not None and self._trap.sprung()

    def disarm(self) -> None:
        if self._trap:
            self._trap.disarm()

    @property
    def on_receivers_clock(self) -> bool:
        stores = [each for each in self.journal.stores if not isinstance(each, CallStore)]
        return bool(stores) and all(store.on_receivers_clock for store in stores)

    def expiring_claim(self, event_id: str) -> tuple[str, float] | None:
        """A row of the event's that its store will drop, and after how long."""
        for entry in reversed(self.journal.entries[event_id]):
            change = entry.change
            if (
                change.expires_in
                and entry.marked
                and self.journal.rows[change.table, change.row_id]
            ):
                return comparison.named([change.table]), change.expires_in
        return None

    # Trouble with a store

    def _catch_up(self) -> None:
        if monotonic() - self.journal.read_at > _FRESH:
            self.journal.read()

    @contextlib.contextmanager
    def reading(self) -> Iterator[None]:
        try:
            yield
        except StoreError as error:
            raise self.give_up_all(f"{flag('db')}: {self._redactor.hide(str(error))}") from None

    def give_up_all(self, problem: str) -> BrokenProbe:
        self.journal.stores = ()
        for ability in self.abilities:
            self.give_up(ability, problem)
        return BrokenProbe(problem)

    @contextlib.contextmanager
    def _surviving(self) -> Iterator[None]:
        """A delivery goes out even if a store is lost. The checks that ask for it are told."""
        with contextlib.suppress(BrokenProbe), self.reading():
            yield
