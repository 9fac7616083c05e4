"""Keeping experiments apart, and knowing when the receiver is at rest.

Twins: each experiment has new objects, and all share their waiting. Where some work holds no id
from its event, they take turns instead. Rewinding: they take turns, and each finds the same rows.
"""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

from hookdrill.conformance._databases import Table
from hookdrill.conformance._experiments import Experiment
from hookdrill.conformance._hosting import ChildHost
from hookdrill.conformance._judges import Model, Role, is_a_change
from hookdrill.conformance._observers import Observers
from hookdrill.conformance._options import flag
from hookdrill.conformance._player.pace import BRIEFLY, LEAST_QUIET, POLL, Pace
from hookdrill.conformance._player.recorder import Recorder
from hookdrill.conformance._player.sender import Sender
from hookdrill.conformance._player.take import Take
from hookdrill.conformance._records import Delivery, Record, Rest
from hookdrill.conformance._settings import Settings
from hookdrill.conformance._wire import Exchange, Request, Unverified
from hookdrill.emulator._core import monotonic
from hookdrill.schemas import Event

# An app that has just started may still be seeding tables, or working off old jobs.
_FIRST_QUIET_TRIES = 5
_LISTENING = 2.5  # Two beats of a background job that runs every second, and a margin.


class Schedule:
    def __init__(self, settings: Settings, sender: Sender, observers: Observers) -> None:
        self.sender, self.observers = sender, observers
        model = Model(
            sender.contract["event.data_field"],
            "effects" in observers.probes,
            "state" in observers.probes,
            settings.db_ignore,
            settings.db_work,
        )
        self.recorder = Recorder(observers, sender, model)
        self.pace = Pace(self.recorder, settings.settle)
        self.in_turns = observers.watch_stores  # Until it is known that they need not.
        self.queues = False  # The receiver says that it does its work later.
        self.backlog = False  # Its queue had not caught up when the patience ran out.
        self.confirming = False  # A finding is being looked for a second time.
        self.blind = ""  # Why effects cannot be judged although something shows them.
        self.calibrated = False  # An event is known that does work.
        self.rewind_problem = ""
        # Delivers an event that is known to do work, if there is one, or halts the run.
        self.ordinary: Callable[[], Take | None] = lambda: None
        self.watched_at = 0.0  # The last delivery after which unwanted work may come.
        self._turn: Take | None = None
        self._drained = True
        self._holds = 0
        self._listened_to: set[Table] = set()
        if isinstance(host := sender.host, ChildHost):
            host.before_start, host.after_start = observers.before_start, self._after_start

    @property
    def rewinding(self) -> bool:
        return self.recorder.rewinding

    @property
    def sees_effects(self) -> bool:
        return self.calibrated and not self.blind

    @property
    def holding(self) -> bool:
        """Earlier events' changes are being kept, although experiments are rewound."""
        return self.rewinding and bool(self._holds)

    # Deliveries

    def begin(self, experiment: Experiment, *, exclusive: bool) -> Take:
        if exclusive and not self.in_turns:
            self.rest()
        self._clear(None)
        now = self.sender.now()
        drawn = experiment.cast.draw(self.sender.samples, self.sender.host.now())
        take = self._turn = Take(now, experiment, exclusive=exclusive or self.in_turns)
        subjects = {step: each.subject for step, each in drawn.items()}
        return self.recorder.begin(
            take, {step: each.event for step, each in drawn.items()}, subjects
        )

    def take_for(self, events: Sequence[Event]) -> Take:
        """Of events that a check sends by itself. Those that go out together share one."""
        take = self.recorder.takes.get(events[0].id)
        self._clear(take)
        take = self._turn = take or Take(self.sender.now())
        take.exclusive = self.in_turns
        known = {event.id for event in take.events.values()}
        new = {event.id: event for event in events if event.id not in known}.values()
        return self.recorder.begin(take, dict(enumerate(new, len(known))), {}) if new else take

    @contextmanager
    def delivering(self, take: Take, requests: Sequence[Request]) -> Iterator[list[Exchange]]:
        """Send within this block, in the observers' sight, and put the exchanges in the list."""
        sender, recorder = self.sender, self.recorder
        sender.introduce(requests)
        for prepare in sender.preparations(requests):
            recorder.read()
            prepare()
            recorder.look_away(take)
        recorder.sending(take, requests)
        sender.sent += len(requests)
        exchanges: list[Exchange] = []
        try:
            yield exchanges
        finally:
            recorder.answered(take, exchanges)
        for exchange in exchanges:
            step, together = take.step_of(exchange.request.event), len(exchanges) > 1
            delivery = Delivery(step, exchange.label, exchange.status, together=together)
            take.deliveries.append(replace(delivery, after_restart=take.restarted))
            take.exchanges.append(exchange)
            take.restarted = False
            sender.accepted += exchange.accepted
        take.accepted_before, self._drained = sender.accepted, False
        if self.pace.lag and any(exchange.accepted for exchange in exchanges):
            self.pace.unseen.append(take)

    def deliver(self, take: Take, label: str, requests: Sequence[Request]) -> list[Exchange]:
        with self.delivering(take, requests) as exchanges:
            exchanges += self.sender.send(label, requests)
        return exchanges

    @contextmanager
    def keeping_changes(self, resume: Take | None = None) -> Iterator[None]:
        """Nothing is rewound within this. It starts afresh, unless it is a pause in `resume`."""
        if resume is None:
            self._clear(None)
        self._turn, self._holds = None, self._holds + 1
        try:
            yield
            if resume and self._turn and resume.exclusive:
                self.finish(self._turn)
        finally:
            self._turn, self._holds = resume or self._turn, self._holds - 1

    # Keeping experiments apart

    def separate(self, *, in_turns: bool, rewinding: bool) -> None:
        self.in_turns, self.recorder.rewinding = in_turns or rewinding, rewinding

    def _clear(self, following: Take | None) -> None:
        if following is not None and following is self._turn:
            return
        if self._turn and self._turn.exclusive:
            self.finish(self._turn)
        if self.rewinding and not self._holds:
            self.recorder.catch_up()
            if self.recorder.dirty and (problem := self.observers.rewind()):
                self.recorder.rewinding, self.rewind_problem = False, problem
                self.blind = (
                    f"the database cannot be rewound exactly ({problem.rstrip('.')}): "
                    f"give it as {flag('db')}"
                )
            self.recorder.dirty = False
            self.sender.forget()

    def start_afresh(self) -> None:
        """Rewind, and make the receiver forget what it remembers of the rows that are gone."""
        self._clear(None)
        if self.rewinding and isinstance(self.sender.host, ChildHost):
            self.sender.host.start()

    def restart(self, takes: Sequence[Take]) -> None:
        """What was seen before must still be there to see."""
        host, model = self.sender.host, self.recorder.model
        assert isinstance(host, ChildHost)
        self.recorder.read()
        after_start, host.after_start = host.after_start, lambda: None
        try:
            host.start()
        finally:
            host.after_start = after_start
        wiped = any(
            change.after is None and model.role(change.table) is Role.WORK and not change.expires_in
            for change in self.recorder.read()
            if model.shows_effects(change.table) and not model.changes_by_itself(change.table)
        )
        for take in takes:
            take.restarted, take.answered_at = True, monotonic()
            counted = (take.events[step].id for step in take.counts)
            wiped |= bool(take.counts) and not any(map(self.observers.probes.count, counted))
        self.recorder.active_at = monotonic()
        if wiped:
            self.blind = "the effects of earlier events are gone after a restart"
            raise Unverified(self.blind)

    def _after_start(self) -> None:
        self.recorder.look_away(None)

    # Rest

    def listen_first(self) -> None:
        """Before the first delivery: tables that never come to rest are no event's doing."""
        background = self.recorder.model.background
        for _ in range(_FIRST_QUIET_TRIES if self.observers.watch_stores else 0):
            self.recorder.model = replace(self.recorder.model, background=background)
            if not self.pace.listen(BRIEFLY):
                break

    def listen_for_late_work(self, deliveries: int) -> None:
        """Tell work that follows its answer from the beat of a background job."""
        pace, take = self.pace, self._turn
        assert take
        known = len(take.changes)
        pace.listen(max(LEAST_QUIET, pace.settle or 0, pace.window), as_long_as=deliveries)
        self.recorder.read(thorough=True)
        model, last = self.recorder.model, self.recorder.active_at
        unplaced = {
            seen.change.table
            for seen in take.changes[known:]
            if seen.late and not seen.marked and is_a_change(seen.change, seen.clock, model)
        }
        if unplaced - model.background - self._listened_to:
            self._listened_to |= unplaced
            self.recorder.changes_by_itself(pace.listen(_LISTENING))
        if unplaced - self.recorder.model.background:
            pace.saw_lag(last - take.answered_at)

    def pause(self, take: Take, *, for_due_work: bool = True) -> bool:
        """Wait for a take that runs alone. False if work that is due has not come."""
        pace, complete = self.pace, True
        if take.due and take.accepted and for_due_work:
            complete = self._await(take, self._patience_for(take))
        calm = True
        if pace.lag and (take.accepted or take.watched):
            done = take.is_plain and take.due is not None and take.experiment is None
            calm = done or pace.until_quiet(pace.window)
        self.recorder.ask(take)
        take.rest = Rest.UNKNOWN if not calm else Rest.QUIET if pace.lag else Rest.ANSWER
        return complete

    def finish(self, take: Take) -> bool:
        """End its turn."""
        complete = take.over or self.pause(take)
        take.over = self._drained = True
        return complete

    def rest(self) -> None:
        """Wait until all that was sent has been worked off."""
        pace = self.pace
        if self._turn and self._turn.exclusive:
            self.finish(self._turn)
        if self._drained or self.in_turns:
            return
        if (sentinel := self.ordinary()) is None:
            time.sleep(min(2 * pace.lag, pace.full_patience))
        elif pace.lag or self.queues:
            self.backlog = not pace.while_it_moves(lambda: self.is_done(sentinel))
        else:
            self._await(sentinel, min(BRIEFLY, pace.patience))
        if not self.backlog:
            pace.unseen.clear()
            time.sleep(min(pace.lag / 2, pace.full_patience))  # Another worker may finish later.
        self._drained = True

    def settle(self) -> None:
        """Wait out unwanted work, once for all checks."""
        if self.pace.lag or self.queues or self.in_turns:
            self.rest()
        time.sleep(max(self.watched_at + self.pace.quiet - monotonic(), 0))
        self.recorder.read(thorough=True)

    def seal(self, take: Take) -> Record:
        """The take's record, once the work that is due has come or has been awaited in vain."""
        if take.exclusive:
            self.finish(take)
        if not take.over or not self.rewinding:
            self.recorder.ask(take)
        if not take.over:
            patience = 0 if self.backlog else take.answered_at + self.pace.patience - monotonic()
            if take.due and take.accepted and not take.due(take.so_far()):
                self._await(take, max(patience, 0))
            take.rest = Rest.OVERTAKEN if self.pace.lag else Rest.ANSWER
            take.rest = Rest.UNKNOWN if self.backlog else take.rest
        return self.recorder.record(take)

    def is_done(self, take: Take) -> bool:
        self.recorder.ask(take)
        return take.due is None or take.due(take.so_far())

    def _patience_for(self, take: Take) -> float:
        """A prompt receiver gets the benefit of a long wait once, and for each confirmation."""
        pace = self.pace
        brief = not (pace.lag or self.confirming) and (pace.in_vain or take.experiment is None)
        return min(BRIEFLY, pace.patience) if brief else pace.patience

    def _await(self, take: Take, seconds: float) -> bool:
        pace = self.pace
        if self.is_done(take):
            return True
        self.recorder.read(thorough=True)
        if not (done := self.is_done(take)) and (
            done := pace.until(lambda: self.is_done(take), seconds)
        ):
            lateness = monotonic() - take.answered_at
            if take.is_plain and (take.exclusive or not pace.lag):
                pace.saw_lag(lateness)
            elif not any(each.fault for each in take.deliveries):
                pace.saw_lag(POLL)
            pace.longest = max(pace.longest, min(lateness, seconds))
        take.waited = 0 if done else monotonic() - take.answered_at
        pace.in_vain |= take.waited >= pace.full_patience
        return done
