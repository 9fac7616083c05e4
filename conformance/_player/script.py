"""Carrying out the moves of one script."""

import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice

from hookdrill.conformance._experiments import (
    AtOnce,
    Deliver,
    How,
    Move,
    MoveClock,
    Others,
    Restart,
    Retries,
    Wait,
)
from hookdrill.conformance._hosting import Clock
from hookdrill.conformance._player.faults import Faults
from hookdrill.conformance._player.schedule import Schedule
from hookdrill.conformance._player.take import Take
from hookdrill.conformance._records import Write
from hookdrill.conformance._wire import Exchange, Request, Unverified
from hookdrill.schemas._contract import is_final

_IDLE_ROUNDS = 2  # A story's retries that all fail so often in a row will not get through later.
_STALE_BY = 3600
Pause = Wait | Restart | Others


@dataclass
class Performer:
    schedule: Schedule
    faults: Faults
    note: Callable[[Exchange], None]
    clock: Clock | None = None
    second_url: str = ""
    paced: bool = True  # Whether retries that keep failing are spread over the patience.
    most_others: int = 0  # A finding that needed so many is looked for again with as many.

    def perform(self, take: Take) -> Iterator[Pause]:
        """Yields wherever the receiver must come to rest first."""
        assert take.experiment
        if take.experiment.history or len(take.events) > 1:
            # All steps lie in the past, so the provider's API must already tell of the last.
            self.schedule.sender.happen(take.events.values())
        take.real_waits = self.clock is not None
        for move in take.experiment.script:
            yield from self._move(take, move)

    def _move(self, take: Take, move: Move) -> Iterator[Pause]:
        match move:
            case Deliver():
                self._deliver(take, move)
            case AtOnce():
                requests = [self._request(take, each) for each in move.deliveries]
                self._send(take, move.label, requests, move.fault)
            case Retries():
                yield from self._retry(take, move)
            case MoveClock():
                assert self.clock
                self.clock.advance(move.seconds)
            case Others():
                yield move
                self._others(take, move.count)
            case Wait() | Restart():
                yield move

    def _deliver(self, take: Take, move: Deliver) -> None:
        sent, request = take.sent[move.step], self._request(take, move)
        label = move.label.replace("{type}", sent.type).replace("{subject}", sent.subject)
        if move.then_kill:
            self.note(*self.faults.killing_after(take, label, request))
        elif move.fault and move.fault.action == "hold":
            self.note(*self.faults.crashing(take, label, request, move.fault))
        else:
            self._send(take, label, [request], move.fault)
        if move.manner.hang_up_after is not None:
            take.watched = True
        if move.must_get_in and not (last := take.exchanges[-1]).accepted:
            self.schedule.ordinary()  # The receiver may have gone down.
            raise Unverified(f"{label} was not accepted ({last.status or 'no answer'})")

    def _send(
        self, take: Take, label: str, requests: Sequence[Request], fault: Write | None = None
    ) -> None:
        if fault:
            exchanges = self.faults.failing(take, label, requests, fault)
        else:
            exchanges = self.schedule.deliver(take, label, requests)
        for exchange in exchanges:
            self.note(exchange)

    def _request(self, take: Take, move: Deliver) -> Request:
        sender, event = self.schedule.sender, take.events[move.step]
        window, first = sender.contract["timestamp.tolerance"], take.first_requests.get(move.step)
        if move.how is How.FORGED:
            request = sender.sign(event, secret=sender.samples.new_secret())
        elif move.how is How.STALE:
            request = sender.sign(event, age=window + _STALE_BY)
        elif first is None:
            # Signed a moment ago, so that a repeat has another signature.
            request = take.first_requests[move.step] = sender.sign(event, age=min(2, window / 2))
        elif move.how is How.OTHER_ID:
            take.aliases.append(alias := sender.samples.new_id())
            request = first.with_headers({sender.contract["event.id_header"]: alias})
        elif move.how is How.RETRY:
            request = sender.retry_of(first)
        else:
            request = first if move.how is How.SAME_BYTES else sender.sign(event)
        url = self.second_url if move.to_second_instance else ""
        return replace(request, _manner=move.manner, _url=url)

    def _retry(self, take: Take, move: Retries) -> Iterator[Pause]:
        contract, offset, idle = self.schedule.sender.contract, 0.0, 0
        waits = contract["retry.waits"] or [0] * move.redeliver
        for attempt, pause in enumerate(islice(waits, move.most), 2):
            due = self._to_retry(take, anyway=move.redeliver and attempt == 2)
            if not due or (idle == _IDLE_ROUNDS and len(take.events) > 1 and not self.clock):
                return
            offset += pause
            if self.clock:
                self.clock.advance(pause)
            if self.paced and attempt > 2 and len(take.events) == 1:
                # A short claim on a database's own clock runs out meanwhile.
                time.sleep(min(pause, self.schedule.pace.patience / len(waits)))
            for step in due:
                request = self.schedule.sender.retry_of(take.first_requests[step], attempt)
                several = f" at {take.events[step].type}" * (len(take.events) > 1)
                self._send(take, f"attempt {attempt}{several}", [request])
                take.deliveries[-1] = replace(take.deliveries[-1], attempt=attempt, offset=offset)
                if several:
                    yield Wait()
            idle = idle + 1 if self._to_retry(take, anyway=False) == due else 0

    def _to_retry(self, take: Take, *, anyway: bool) -> list[int]:
        last = {take.step_of(each.request.event): each for each in take.exchanges}
        contract = self.schedule.sender.contract
        return [
            step
            for step in take.so_far().unacknowledged
            if anyway or not is_final(contract, last[step].status, last[step].headers)
        ]

    def _others(self, take: Take, count: int) -> None:
        schedule, sender = self.schedule, self.schedule.sender
        count = max(count, self.most_others) if count > 1 else count
        missing = count - (sender.accepted - take.accepted_before)
        with schedule.keeping_changes(take):
            # They are other customers', so they leave this event's rows alone and may be refused.
            events = [sender.samples.of_a_stranger() for _ in range(missing)]
            crowd = schedule.take_for(events) if events else take
            crowd.exclusive = take.exclusive
            for event in events:
                schedule.deliver(crowd, "another event", [sender.sign(event)])
        self.most_others = max(self.most_others, sender.accepted - take.accepted_before)
