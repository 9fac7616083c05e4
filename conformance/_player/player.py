"""Playing experiments and their controls."""

from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import partial

from hookdrill.conformance._events import Sample
from hookdrill.conformance._experiments import (
    Cast,
    Experiment,
    Like,
    MoveClock,
    Others,
    Restart,
    Retries,
    Twin,
    in_turn,
)
from hookdrill.conformance._hosting import ChildHost
from hookdrill.conformance._judges import Control, Model, kept_in, work_in
from hookdrill.conformance._player.clocks import Clocks
from hookdrill.conformance._player.faults import Faults
from hookdrill.conformance._player.pace import BRIEFLY
from hookdrill.conformance._player.schedule import Schedule
from hookdrill.conformance._player.script import Pause, Performer
from hookdrill.conformance._player.take import Due, Take
from hookdrill.conformance._records import HANDLER, Record, Rest, Write
from hookdrill.conformance._wire import Exchange, Request
from hookdrill.emulator._core import monotonic

# Steps by which a job queue's backoff and a stale job's timeout run out: up to a day.
_TIME_STEPS = (60, 3600, 86400)
_MOST_LONG_WAITS = 2  # After so many in vain, more experiments would only end the same way.
_NEVER_SENT = Record({}, (), (), 0, rest=Rest.ANSWER)
Note = Callable[[Exchange], None]
# A check yields while its experiments wait together with those of other checks.
Waiting = Generator[None, None, list[Take]]


@dataclass
class _Controls:
    takes: list[Take] = field(default_factory=list)
    summed_up: Control | None = None


class Player:
    def __init__(self, schedule: Schedule) -> None:
        self.schedule = schedule
        self.clocks = Clocks(schedule)
        self.faults = Faults(schedule)
        self._controls: dict[Cast, _Controls] = {}
        self.acting: set[Sample] = set()  # Those that have been seen to do work.
        self._playing: set[Cast] = set()
        self._crashes: dict[Experiment, Take] = {}  # Each costs a restart, so checks share them.
        self._planned: dict[str, Write] = {}
        self._real_waits = False  # A failed attempt's claim has been seen to block retries.
        self._most_others = 0
        self._state_lag_known = False

    @property
    def model(self) -> Model:
        return self.schedule.recorder.model

    # Events that a check sends by itself

    def deliver(self, label: str, requests: Sequence[Request]) -> list[Exchange]:
        """Several go out at the same moment."""
        schedule, event_id = self.schedule, requests[0].event.id
        if (write := self._planned.pop(event_id, None)) is None:
            return schedule.deliver(schedule.take_for([r.event for r in requests]), label, requests)
        if write.table:
            schedule.rest()
        take = schedule.take_for([request.event for request in requests])
        return self.faults.failing(take, label, requests, write)

    def fail_once(self, event_id: str, write: Write) -> None:
        if write.table:
            self._planned[event_id] = write
        else:
            self.schedule.observers.probes.fail_once(event_id)

    def expect(self, event_id: str, due: Due | None) -> None:
        """Its record will be asked for. Without work that is `due`, unwanted work is waited out."""
        if take := self.schedule.recorder.takes.get(event_id):
            take.due, take.watched = due or take.due, True
            self.schedule.watched_at = self.schedule.watched_at if due else monotonic()

    def record_of(self, event_id: str) -> Record:
        take = self.schedule.recorder.takes.get(event_id)
        return self.schedule.seal(take) if take else _NEVER_SENT

    def glance(self, event_id: str) -> Record:
        """Its record so far, with no waiting."""
        recorder = self.schedule.recorder
        recorder.catch_up()
        if (take := recorder.takes.get(event_id)) is None:
            return _NEVER_SENT
        if not (take.over and self.schedule.rewinding):
            recorder.ask(take)
        return take.so_far()

    def glances(self, object_id: str) -> list[Record]:
        """The records so far of all events that name this object."""
        self.schedule.recorder.catch_up()
        takes, wanted = dict.fromkeys(self.schedule.recorder.takes.values()), object_id.encode()
        return [t.so_far() for t in takes if any(wanted in e.body for e in t.events.values())]

    def takes_effect(self, label: str, request: Request) -> tuple[Exchange, bool]:
        """Deliver and wait, for when no valid event can be sent to show that the queue moves."""
        schedule, pace = self.schedule, self.schedule.pace
        take = schedule.take_for([request.event])
        take.exclusive = True
        (exchange,) = schedule.deliver(take, label, [request])
        seconds = max(BRIEFLY, 2 * pace.window) * exchange.accepted
        return exchange, pace.until(lambda: pace.shows_work(take), seconds)

    # Experiments

    def play(
        self, experiments: Sequence[Experiment], due: Callable[[Experiment], Due | None], note: Note
    ) -> Waiting:
        """The takes, in order. They end early if waiting for lost work takes too long."""
        if any(HANDLER in each.faults for each in experiments):
            self.faults.try_the_probe()
        if (
            self.schedule.in_turns
            or self.schedule.confirming
            or any(map(self._is_exclusive, experiments))
        ):
            takes = self.play_alone(experiments, due, note)
        else:
            takes = yield from self._play_together(experiments, due, note)
        if not all(each.accepted for take in takes for each in take.exchanges):
            self.schedule.ordinary()  # A refusal proves nothing if the receiver has gone down.
        return takes

    def play_alone(
        self, experiments: Iterable[Experiment], due: Callable[[Experiment], Due | None], note: Note
    ) -> list[Take]:
        takes: list[Take] = []
        performer = Performer(self.schedule, self.faults, note, most_others=self._most_others)
        long_waits = 0
        with ExitStack() as stack:
            for experiment in experiments:
                if experiment in self._crashes and not self.schedule.confirming:
                    takes.append(self._crashes[experiment])
                    continue
                takes.append(take := self._play_one(experiment, due(experiment), performer, stack))
                if self._is_stuck(take) and not performer.paced:
                    self._real_waits = True
                    takes[-1] = take = self._play_one(experiment, take.due, performer, stack)
                if experiment.kills:
                    self._crashes[experiment] = take
                if (
                    len(takes) == 1
                    and len(take.deliveries) > len(take.events)
                    and self.schedule.in_turns
                ):
                    self.wait_out(take, self.schedule.pace.settle or 0)
                long_waits += take.waited > 1 or take.aged or 2 * self._is_stuck(take)
                if long_waits >= _MOST_LONG_WAITS:
                    break
        self._most_others = performer.most_others
        return takes

    def _play_one(
        self, experiment: Experiment, due: Due | None, performer: Performer, stack: ExitStack
    ) -> Take:
        schedule, host = self.schedule, self.schedule.sender.host
        goes_wrong = bool(experiment.faults) or experiment.kills
        if experiment.has(MoveClock):
            self.clocks.require()
        if goes_wrong and (self._real_waits or self._keeps_events(experiment)):
            self.clocks.can_move()
        moves = experiment.has(MoveClock) or (self._real_waits and experiment.has(Retries))
        if moves and not performer.clock and self.clocks.known_to_move:
            performer.clock = stack.enter_context(host.moving_clock())
        performer.paced = self._real_waits or bool(host.clock_problem)
        if (
            any(each.to_second_instance for each in experiment.deliveries)
            and not performer.second_url
        ):
            assert isinstance(host, ChildHost)
            schedule.rest()
            performer.second_url = stack.enter_context(host.second_instance())
        take = schedule.begin(experiment, exclusive=True)
        take.due = due
        for pause in performer.perform(take):
            schedule.pause(take, for_due_work=len(take.events) == 1)
            if isinstance(pause, Restart):
                schedule.restart([take])
        if not schedule.pause(take) and goes_wrong and kept_in(take.so_far(), self.model):
            self._age(take)
        take.over = True
        self._watch(take)
        return take

    def _play_together(
        self, experiments: Sequence[Experiment], due: Callable[[Experiment], Due | None], note: Note
    ) -> Waiting:
        schedule = self.schedule
        performer = Performer(schedule, self.faults, note, most_others=self._most_others)
        takes: dict[int, Take] = {}

        def perform(number: int) -> Iterator[Pause]:
            take = takes[number] = schedule.begin(experiments[number], exclusive=False)
            take.due = due(experiments[number])
            for pause in performer.perform(take):
                yield pause
                take.rested = True
            self._watch(take)

        running = {number: perform(number) for number in range(len(experiments))}
        pauses: dict[int, Pause | None] = {}

        def advance(number: int) -> None:
            pauses[number] = next(running[number], None)

        while running:
            pauses.clear()
            schedule.sender.lanes.run([partial(advance, number) for number in running])
            running = {number: moves for number, moves in running.items() if pauses[number]}
            kinds = {type(pause) for pause in pauses.values()}
            self._learn_state_lag([takes[number] for number in running])
            if Others in kinds or (running and schedule.pace.lag):
                yield
            if Restart in kinds:
                for number in running:
                    schedule.recorder.ask(takes[number])
                schedule.restart([takes[n] for n in running if isinstance(pauses[n], Restart)])
        self._most_others = max(self._most_others, performer.most_others)
        return [takes[number] for number in sorted(takes)]

    def _is_exclusive(self, experiment: Experiment) -> bool:
        """A trigger strikes whichever event comes next, and a kill or a clock strikes them all."""
        on_the_clock = experiment.faults and not self.schedule.sender.host.clock_problem
        triggers = any(fault.table for fault in experiment.faults)
        second = any(each.to_second_instance for each in experiment.deliveries)
        return bool(
            on_the_clock or triggers or second or experiment.kills or experiment.has(MoveClock)
        )

    def _is_stuck(self, take: Take) -> bool:
        retried = any(each.attempt > 1 for each in take.deliveries)
        return (
            retried
            and len(take.events) == 1
            and not take.accepted
            and any(d.fault for d in take.deliveries)
        )

    def _keeps_events(self, experiment: Experiment) -> bool:
        known = self._controls.get(experiment.cast.plain)
        return bool(known and known.takes and kept_in(known.takes[-1].so_far(), self.model))

    def _age(self, take: Take) -> None:
        """A stored job may be waiting out its backoff."""
        schedule = self.schedule
        if self.clocks.known_to_move:
            with schedule.sender.host.moving_clock() as clock:
                for step in _TIME_STEPS:
                    clock.advance(step)
                    if schedule.pace.until(
                        lambda: schedule.is_done(take), max(2 * schedule.pace.window, 1)
                    ):
                        break
                schedule.pause(take, for_due_work=False)
                take.aged = True

    def wait_out(self, take: Take, seconds: float | None = None) -> None:
        """Unwanted work with no id in it can be placed only while its take has the turn."""
        pace = self.schedule.pace
        take.over = False
        pace.until(
            bool, take.answered_at + (pace.quiet if seconds is None else seconds) - monotonic()
        )
        self.schedule.recorder.ask(take)
        take.over = True

    def _watch(self, take: Take) -> None:
        if len(take.deliveries) > len(take.events):
            self.schedule.watched_at = monotonic()

    def _learn_state_lag(self, takes: Sequence[Take]) -> None:
        """With no effects to watch, this is how the lag of a queue is learnt."""
        schedule = self.schedule
        if (
            takes
            and self.model.stated
            and not (self._state_lag_known or schedule.observers.can("effects"))
        ):
            self._state_lag_known = True

            def changed() -> bool:
                for take in takes:
                    schedule.recorder.ask(take)
                return any(take.changes for take in takes)

            schedule.pace.learn_from(changed)

    # Controls

    def prepare(self, casts: Iterable[Cast], note: Note, *, once: bool = False) -> Iterator[None]:
        """Play the controls that are not known yet. Another check may be playing one just now."""
        wanted = list(dict.fromkeys(cast.plain for cast in casts))
        times = 1 if once else self.records_needed
        have = {cast: self._controls.setdefault(cast, _Controls()) for cast in wanted}
        new = [c for c in wanted if len(have[c].takes) < times and c not in self._playing]
        self._playing.update(new)
        try:
            experiments = [_control(c) for c in new for _ in range(times - len(have[c].takes))]
            for take in (yield from self.play(experiments, self._due_of_control, note)):
                assert take.experiment
                have[take.experiment.cast].takes.append(take)
        finally:
            self._playing.difference_update(new)
        while not self._playing.isdisjoint(wanted):
            yield

    def control(self, cast: Cast) -> Control:
        """As far as it has been played, with any work that has come late."""
        known = self._controls[cast.plain]
        for take in known.takes:
            if not take.final or len(take.final.changes) != len(take.changes):
                take.final = self.schedule.seal(take)
        records = [take.final for take in known.takes if take.final]
        made = known.summed_up
        if (
            not made
            or made.model is not self.model
            or list(map(id, made.records)) != list(map(id, records))
        ):
            made = known.summed_up = Control(records, self.model)
        return made

    def has_control(self, cast: Cast) -> bool:
        return bool(self._controls.get(cast.plain, _Controls()).takes)

    def control_now(self, cast: Cast, note: Note) -> Control:
        """Played alone first, if it is not known yet."""
        if self.has_control(cast):
            return self.control(cast)
        return self.add_control(cast, note, times=self.records_needed)

    @property
    def records_needed(self) -> int:
        """One record alone could not show which of a store's changes are chance."""
        return 2 if self.schedule.observers.watch_stores else 1

    def last_take_of(self, cast: Cast) -> Take:
        return self._controls[cast.plain].takes[-1]

    def all_exchanges_of(self, cast: Cast) -> list[Exchange]:
        return [each for take in self._controls[cast.plain].takes for each in take.exchanges]

    def add_control(
        self, cast: Cast, note: Note, *, times: int = 1, afresh: bool = False
    ) -> Control:
        """Play it once more, alone. `afresh` drops the takes that there were."""
        known = self._controls.setdefault(cast.plain, _Controls())
        takes = self.play_alone([_control(cast.plain)] * times, self._due_of_control, note)
        known.takes = [*([] if afresh else known.takes), *takes]
        return self.control(cast)

    def known_controls(self) -> dict[Cast, Control]:
        return {cast: each.summed_up for cast, each in self._controls.items() if each.summed_up}

    def forget_controls(self) -> None:
        self._controls.clear()

    def _due_of_control(self, experiment: Experiment) -> Due | None:
        """Work is due only of an event that has been seen to do some."""
        cast = experiment.cast
        if isinstance(cast, Twin) or (isinstance(cast, Like) and cast.sample in self.acting):
            return lambda record: bool(work_in(record, self.model))
        return None


def _control(cast: Cast) -> Experiment:
    return Experiment(cast, in_turn(cast.steps))
