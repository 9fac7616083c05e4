"""Reading the observers, and putting each change down to the experiment that made it.

A row that gets an id which only one experiment has sent is that experiment's, however late it is
written. Any other change goes to the experiment that is running alone. If none is, the change is
nobody's, and its table is known to change by itself.
"""

import hashlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from hookdrill.conformance._databases import Change, Table, Value
from hookdrill.conformance._judges import Model, Role, is_a_change
from hookdrill.conformance._observers import Observers
from hookdrill.conformance._player.sender import Sender
from hookdrill.conformance._player.take import Take
from hookdrill.conformance._records import COUNTS, STATES, Record, Seen, Sent, long_words
from hookdrill.conformance._wire import Exchange, Request
from hookdrill.emulator._core import monotonic
from hookdrill.schemas import Event

# A reading this fresh is not taken again. Most deliveries follow the last within it.
_FRESH = 0.004
_HEADER_WORD_LENGTH = 20  # Shorter words in headers are timestamps and versions.
# Work that a thread starts after the answer shows within this, even on a busy machine.
_REACH = 0.25
_Owners = dict[Take, int | None]


class Recorder:
    def __init__(self, observers: Observers, sender: Sender, model: Model) -> None:
        self.model = model
        self.takes: dict[str, Take] = {}  # By the id of each of their events.
        self.lagging = False
        self.rewinding = False
        self.active_at = 0.0  # When the receiver last answered, or was last seen at work.
        self.late_by = 0.0  # The longest that a lone event's work was seen to follow its answer.
        self.dirty = True  # Something has changed since the last rewind.
        self._observers, self._sender = observers, sender
        self._marks: dict[str, tuple[Take, int | None]] = {}
        self._last: Take | None = None
        self._in_flight: set[Take] = set()
        self._since_thorough: set[Take] = set()
        self._read_at = 0.0
        self._new_is_stateless = False

    def begin(self, take: Take, events: Mapping[int, Event], subjects: Mapping[int, str]) -> Take:
        for step, event in events.items():
            take.events[step], self.takes[event.id] = event, take
            take.sent[step] = Sent(
                event.id, event.type, event.at, event.body, subjects.get(step, "")
            )
            if self._observers.watch_stores:
                digests = (
                    hashlib.new(name, data, usedforsecurity=False).hexdigest()
                    for name in ("md5", "sha1", "sha256")
                    for data in (event.id.encode(errors="replace"), event.body)
                )
                self._label(take, step, {*digests, *long_words(event.id)})
                self._mark(take, step, self._sender.samples.new_words(event))
                take.words |= long_words(event.body)
        if self.model.stated:
            take.states = {each: self._state_at_first(each) for each in subjects.values() if each}
        return take

    def _state_at_first(self, subject: str) -> str:
        """Twins are about new objects, so one that has no state speaks for all."""
        if self._new_is_stateless and not self.rewinding:
            return ""
        state = self._observers.probes.state(subject)
        self._new_is_stateless = not state
        return state

    def sending(self, take: Take, requests: Sequence[Request]) -> None:
        self.catch_up()
        if take.rested:
            self.ask(take, in_passing=True)
        steps = {take.step_of(request.event) for request in requests}
        take.step = steps.pop() if len(steps) == 1 else None
        take.begun += len(requests)
        take.in_flight, take.over, self._last = True, False, take
        self._in_flight.add(take)
        self._since_thorough.add(take)
        for request in requests if self._observers.watch_stores else ():
            words = long_words(" ".join(request.headers.values())) - take.words
            own = {w for w in words if len(w) >= _HEADER_WORD_LENGTH and not w.isalpha()}
            self._label(
                take, take.step_of(request.event), own.union(*map(long_words, take.aliases))
            )
        for observer in self._observers.turns:
            observer.before_delivery(requests)

    def answered(self, take: Take, exchanges: Sequence[Exchange]) -> None:
        take.answered_at = self.active_at = monotonic()
        for observer in self._observers.turns:
            observer.after_delivery(exchanges)
        self.read()
        take.in_flight = False
        self._in_flight.discard(take)

    def catch_up(self) -> None:
        if monotonic() - self._read_at > _FRESH:
            self.read()

    def read(self, *, thorough: bool = False) -> list[Change]:
        changes = self._observers.changes(thorough=thorough)
        self._read_at, self.dirty = monotonic(), self.dirty or bool(changes)
        for change in changes:
            self._enter(change)
        if thorough:
            self._since_thorough.clear()
        return changes

    def look_away(self, but_for: Take | None) -> None:
        """What has just changed was no event's work, unless it is surely an earlier one's."""
        for change in self._observers.changes():
            self.dirty = True
            if self._owners((change.after or {}).values()).keys() - {but_for}:
                self._enter(change)

    def ask(self, take: Take, *, in_passing: bool = False) -> None:
        """Put the probes' answers on record. `in_passing`, only the last event's count is news."""
        probes, delivered = self._observers.probes, {each.step for each in take.deliveries}
        take.rested = False
        delivered &= {take.step} if in_passing and take.step is not None else delivered
        for step in sorted(delivered) if self.model.counted else ():
            ids = [take.events[step].id, *(take.aliases if step == 0 else ())]
            # Where a row names only its last event, the count of an earlier one falls again.
            if (count := sum(map(probes.count, ids))) > (known := take.counts.get(step, 0)):
                take.counts[step] = count
                before = {"count": known} if known else None
                self._note(take, Change(COUNTS, step, before, {"count": count}), step)
        for subject, known_state in take.states.items():
            if (state := probes.state(subject)) != known_state:
                take.states[subject] = state
                then, now = (
                    {"object": subject, "state": s} if s else None for s in (known_state, state)
                )
                self._note(take, Change(STATES, subject, then, now), take.step)

    def record(self, take: Take) -> Record:
        """With what the receiver logged and asked for, which takes longer to put together."""
        output, calls = self._observers.output, self._observers.calls
        return replace(
            take.so_far(),
            errors=tuple(output.errors(take.exchanges).values()) if output else (),
            unrouted=tuple(calls.unanswered(take.exchanges)) if calls else (),
            one_clock=self._observers.on_receivers_clock,
        )

    def changes_by_itself(self, tables: Iterable[Table]) -> None:
        if new := set(tables) - self.model.background:
            self.model = replace(self.model, background=self.model.background | new)

    @property
    def running_alone(self) -> Take | None:
        """The take to which a change belongs if nothing in it says whose it is."""
        take = self._last
        if take is None or self._in_flight - {take} or self._sender.lanes.width > 1:
            return None
        prompt = take.in_flight or monotonic() - take.answered_at < _REACH
        if take.exclusive:
            return take if prompt or not take.over else None
        return take if prompt and not self.lagging else None

    def _enter(self, change: Change) -> None:
        before, after, alone = change.before or {}, change.after or {}, self.running_alone
        if change.overlooked and len(self._since_thorough) > 1:
            alone = None
        fresh = self._owners(v for column, v in after.items() if v != before.get(column))
        lasting = self._owners(v for column, v in before.items() if after.get(column, v) == v)
        owners = fresh
        if not (fresh or alone) or (not fresh and self.lagging and not after):
            owners = lasting
        elif not fresh and self.lagging:
            owners = self._owners(before.get(column) for column in change.table.unique)
        take = alone if alone and (alone in owners or not owners) else next(reversed(owners), None)
        counts = is_a_change(change, self._sender.now(), self.model)
        if take is None:
            self.changes_by_itself([change.table] * counts)
            return
        place = change.table, change.row_id
        if change.before is None:
            take.made.add(place)
        own, marked = take in lasting or place in take.made, take in fresh or take in lasting
        step = take.step if take.step is not None else (lasting | fresh).get(take)
        self._note(take, change, step, marked=marked, shared=not (own or self.rewinding))
        stray = not marked and self.model.changes_by_itself(change.table)
        if not stray and (counts or self.model.role(change.table) is Role.INBOX):
            self.active_at = monotonic()
            late = counts and change.after and not (take.in_flight or change.overlooked)
            if late and take.is_plain and (take.exclusive if self.lagging else marked):
                self.late_by = max(self.late_by, self.active_at - take.answered_at)

    def _note(self, take: Take, change: Change, step: int | None, **more: bool) -> None:
        late = not take.in_flight and not change.overlooked
        take.changes.append(Seen(change, step, take.begun, self._sender.now(), late, **more))

    def _owners(self, values: Iterable[Value]) -> _Owners:
        """The takes whose ids stand in these cells, the latest last, each with the event's step."""
        found: _Owners = {}
        for word in {word for value in values for word in long_words(value)} & self._marks.keys():
            take, step = self._marks[word]
            if self._last and self._last is not take and word in self._last.words:
                take, step = self._last, None
            found[take] = step if found.get(take) is None else found[take]
        return dict(sorted(found.items(), key=lambda each: each[0].started))

    def _label(self, take: Take, step: int, words: set[str]) -> None:
        take.labels |= words
        self._mark(take, step, words)

    def _mark(self, take: Take, step: int, words: Iterable[str]) -> None:
        for word in words:
            if (known := self._marks.setdefault(word, (take, step)))[0] is take and known[
                1
            ] != step:
                self._marks[word] = take, None
