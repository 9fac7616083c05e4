"""Making a delivery fail, or killing the receiver in the middle of it."""

import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import replace

from hookdrill.conformance._databases import Trap
from hookdrill.conformance._hosting import ChildHost
from hookdrill.conformance._judges import work_in
from hookdrill.conformance._player.pace import BRIEFLY, POLL
from hookdrill.conformance._player.schedule import Schedule
from hookdrill.conformance._player.take import Take
from hookdrill.conformance._records import Write
from hookdrill.conformance._wire import Exchange, Request
from hookdrill.emulator._core import monotonic, wall


class Faults:
    def __init__(self, schedule: Schedule) -> None:
        self._schedule = schedule
        self._probe_works: bool | None = None

    def failing(
        self, take: Take, label: str, requests: Sequence[Request], write: Write
    ) -> list[Exchange]:
        schedule = self._schedule
        if write.table is None:
            schedule.observers.probes.fail_once(requests[0].event.id)
            exchanges = schedule.deliver(take, label, requests)
            fired = not all(each.accepted for each in exchanges) or bool(self._probe_works)
        else:
            ahead, lasting = schedule.sender.host.now() - wall(), len(requests) == 1
            with schedule.observers.armed(write, ahead=ahead, lasting=lasting) as trap:
                exchanges = schedule.deliver(take, label, requests)
                if any(each.accepted for each in exchanges):
                    self._await(take, trap)
                trap.disarm()
                # Some journals hide a trap's firing, but not the answer that follows from it.
                fired = trap.sprung() or not any(each.accepted for each in exchanges)
        take.deliveries[-1] = replace(take.deliveries[-1], fault=write, fired=fired)
        return exchanges

    def crashing(self, take: Take, label: str, request: Request, write: Write) -> list[Exchange]:
        """Kill the receiver while this write is held, and start it again."""
        schedule, wire = self._schedule, self._schedule.sender.wire
        ahead = schedule.sender.host.now() - wall()
        with (
            schedule.delivering(take, [request]) as exchanges,
            ThreadPoolExecutor(1) as pool,
            schedule.observers.armed(write, ahead=ahead, lasting=False) as trap,
        ):
            sending = pool.submit(wire.send, label, request)
            # No reading is taken meanwhile: a held write may keep the store locked.
            deadline = monotonic() + wire.timeout
            while not (held := trap.sprung()) and monotonic() < deadline:
                if wait([sending], POLL).done:
                    late = schedule.pace.patience if schedule.pace.lag else BRIEFLY
                    deadline = min(deadline, monotonic() + late)
                    time.sleep(POLL)
            if held:
                wait(
                    [sending], BRIEFLY
                )  # An answer that does not depend on the write is out by then.
                self._host.kill()
            trap.disarm()
            exchanges.append(sending.result())
        take.deliveries[-1] = replace(take.deliveries[-1], fault=write, fired=held, killed=held)
        if held:
            schedule.restart([take])
        return exchanges

    def killing_after(self, take: Take, label: str, request: Request) -> list[Exchange]:
        schedule = self._schedule
        with schedule.delivering(take, [request]) as exchanges:
            exchanges.append(schedule.sender.wire.send(label, request))
            self._host.kill()
        take.deliveries[-1] = replace(take.deliveries[-1], killed=True)
        schedule.restart([take])
        return exchanges

    def try_the_probe(self) -> None:
        """Behind a queue, one failure looks like none, but a lasting one holds the work up."""
        schedule, pace = self._schedule, self._schedule.pace
        if self._probe_works is not None or not pace.lag:
            return
        request = schedule.sender.sign(schedule.sender.samples.make())
        take, probes = schedule.take_for([request.event]), schedule.observers.probes
        probes.fail_once(request.event.id)
        schedule.deliver(take, "a delivery that is made to fail again and again", [request])
        with schedule.keeping_changes(take):
            later = schedule.ordinary()

            def got_through() -> bool:
                probes.fail_once(request.event.id)
                return pace.shows_work(take)

            pace.until(
                lambda: got_through() or not later or schedule.is_done(later),
                pace.patience,
                brisk=True,
            )
            self._probe_works = not pace.until(got_through, pace.window, brisk=True)
        schedule.rest()

    def _await(self, take: Take, trap: Trap) -> None:
        """After a 2xx the write may be yet to come, unless the work is all there."""
        schedule, pace = self._schedule, self._schedule.pace

        def is_done() -> bool:
            if len(take.events) == 1 and take.due:
                return schedule.is_done(take)
            return bool(work_in(take.so_far(), schedule.recorder.model, take.step))

        patience = pace.patience if pace.lag else BRIEFLY
        pace.until(lambda: trap.sprung() or is_done(), patience, brisk=True)
        if pace.lag:
            pace.until_quiet(pace.window, unless=trap.sprung)

    @property
    def _host(self) -> ChildHost:
        host = self._schedule.sender.host
        assert isinstance(host, ChildHost)
        return host
