"""Making a delivery fail, playing the provider's retries, and judging how it all ends."""

import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import ExitStack
from dataclasses import dataclass, replace
from typing import Self

from hookdrill.conformance._failures.clocks import clock_can_move, moving_clock
from hookdrill.conformance._hosting import Clock
from hookdrill.conformance._observers import Comparison, Outcome, Write
from hookdrill.conformance._results import Advice, Level, Symptom, fate, lost_after_2xx
from hookdrill.conformance._run import CALLED_TWICE, NO_ROLLBACK, SWALLOWED, SYMPTOMS, Drill
from hookdrill.conformance._wire import Exchange
from hookdrill.emulator._core import monotonic
from hookdrill.schemas import Event
from hookdrill.schemas._contract import is_final
from hookdrill.schemas._core import write_span

_SHORT = Outcome.NOTHING, Outcome.LESS
# Steps by which a job queue's backoff and a stale job's timeout run out: up to a day.
_TIME_STEPS = (60, 3600, 86400)
# An answer that does not depend on a held write is out within this.
_ANSWER_SECONDS = 0.3


@dataclass(frozen=True)
class Chain:
    """The attempts of one delivery, from the one that was made to fail."""

    attempts: list[Exchange]
    timeline: list[str]
    real_waits: bool  # The receiver's clock was moved by each of the provider's waits.

    @property
    def first(self) -> Exchange:
        return self.attempts[0]

    @property
    def last(self) -> Exchange:
        return self.attempts[-1]

    @property
    def event(self) -> Event:
        return self.first.request.event


class Retries:
    """Plays the provider's retry rule. Leave its `with` only once the effects have been judged.

    The waits are cut short. If the retries then meet a claim that may just be waiting to expire,
    and the receiver's clock can be moved, all starts again with the clock moved by each wait.
    """

    def __init__(self, r: Drill) -> None:
        self._r = r
        self._stack = ExitStack()
        self._clock: Clock | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self._stack.__exit__(*error)  # type: ignore[arg-type]

    def play(self, fail: Callable[[], Exchange | None], *, redeliver: bool = False) -> Chain | None:
        """`fail` makes a new event's first attempt, or gives None if its fault did not show.

        With `redeliver`, one more attempt is made where the provider gives up at once.
        """
        r = self._r
        untried = self._clock is None and not r.run.host.clock_problem
        chain = self._chain(fail(), redeliver, paced=not untried)
        if chain and untried and len(chain.attempts) > 1 and not chain.last.accepted:
            r.run.learnt.needs_real_waits = True
            if clock_can_move(r):
                self._clock = self._stack.enter_context(moving_clock(r))
            chain = self._chain(fail(), redeliver, paced=True)
        return chain

    def _chain(self, first: Exchange | None, redeliver: bool, *, paced: bool) -> Chain | None:
        if first is None:
            return None
        r, attempts, offsets = self._r, [first], [0.0]
        waits = r.contract["retry.waits"]
        for number, pause in enumerate(waits or [0] * redeliver, 2):
            final = is_final(r.contract, attempts[-1].status, attempts[-1].headers)
            gives_up = final and not (redeliver and number == 2)
            if attempts[-1].accepted or gives_up:
                break
            if self._clock:
                self._clock.advance(pause)
            if paced and number > 2:  # A short claim on a database's own clock runs out meanwhile.
                time.sleep(min(pause, r.run.watcher.patience / len(waits)))
            offsets.append(offsets[-1] + pause)
            attempts.append(r.retry(f"attempt {number}", first.request, attempt=number))
        timeline = [
            f"attempt {number} at +{write_span(offset)}: {each.status or 'no answer'}, "
            f"{self._outcome(each, each is attempts[-1])}"
            for number, (offset, each) in enumerate(zip(offsets, attempts, strict=True), 1)
        ]
        return Chain(attempts, timeline if waits else [], self._clock is not None)

    def _outcome(self, attempt: Exchange, last: bool) -> str:
        if attempt.accepted:
            return "delivered"
        if is_final(self._r.contract, attempt.status, attempt.headers):
            return "rejected"
        return "exhausted" if last else "retryable"


def failing(r: Drill, event: Event, write: Write | None) -> Exchange | None:
    """The first attempt at an event whose write fails. None if no such write was made."""
    fault = r.run.observers.of("fault")
    fault.fail_once(event.id, write)
    exchange = r.send("a delivery that is made to fail", r.sign(event, age=1))
    fault.check_working("fault")
    return None if exchange.accepted and fault.fault_showed(event.id) is False else exchange


def crashing(r: Drill, event: Event, write: Write) -> Exchange | None:
    """The first attempt at an event whose receiver is killed at this write, and started again."""
    run, host, stores = r.run, r.child(), r.run.stores
    assert stores
    stores.fail_once(event.id, replace(write, action="hold"))
    request = r.sign(event, age=1)
    with run.delivering([request]) as exchanges, ThreadPoolExecutor(1) as pool, stores.reading():
        sending = pool.submit(run.wire.send, "a delivery that the crash interrupts", request)
        try:
            deadline = monotonic() + stores.pacing.patience
            while not (held := stores.holding()) and monotonic() < deadline:
                if wait([sending], 0.005).done:
                    deadline = min(deadline, monotonic() + 4 * stores.pacing.window)
                    time.sleep(0.005)
            if held:
                wait([sending], _ANSWER_SECONDS)
                host.kill()
        finally:
            stores.disarm()
        exchanges.append(exchange := sending.result())
    run.record(r.ledger, exchange)
    if held:
        r.restart()
    return exchange if held else None


def report_stuck(r: Drill, chain: Chain, story: str, advice: Advice) -> None:
    """No retry was accepted."""
    last, stores = chain.last, r.run.stores
    if stores and (expiry := stores.expiring_claim(chain.event.id)):
        table, seconds = expiry
        if seconds < sum(r.contract["retry.waits"]) and not is_final(
            r.contract, last.status, last.headers
        ):
            r.unverified(
                f"a claim in {table} blocks the retries for {write_span(seconds)}, and the store's "
                "clock cannot be moved. The provider's retries do outlast it"
            )
    certain = chain.real_waits and stores is not None and stores.on_receivers_clock
    sent = "with their waits on the receiver's clock" if chain.real_waits else "without their waits"
    certain |= is_final(r.contract, last.status, last.headers)
    doubt = "" if certain else " A claim that expires by a clock that was not moved looks the same."
    r.show_timeline(chain.timeline)
    r.found(
        f"{story} The retries, sent {sent}, ended with {last.status or 'no answer'}.{doubt}",
        Symptom.STUCK,
        [chain.first, last],
        advice._replace(consequence=fate(r.contract, last.status, last.headers)),
        level=None if certain else "SHOULD",
    )


def expect_clean_end(
    r: Drill,
    chain: Chain,
    story: str,
    references: Sequence[str],
    *,
    lost: Advice,
    half_done: Advice | None = None,
    doubled: Advice = NO_ROLLBACK,
) -> None:
    """After the shared wait, the event must have done just what one clean delivery does."""
    event, acknowledged = chain.event, chain.first.accepted

    def judge(count: int) -> None:
        compared = r._compared(event, references)
        level: Level | None = r._grade_loss() if acknowledged else None
        told = story
        undone = compared.outcome is Outcome.NOTHING or (
            compared.outcome in _SHORT and r.run.watcher.lag
        )
        if undone and (kept := r.run.observers.of("effects").keeps(event.id)):
            compared, proven = _after_a_day(r, event, references)
            told += f" The event is stored in {kept}"
            told += ", where it stayed while the clock moved on by a day." if proven else "."
            level = level if proven else "SHOULD"
        if compared.outcome is Outcome.UNCLEAR:
            r.ledger.unverified = compared.sentence
        elif compared.outcome is not Outcome.SAME:
            symptom = SYMPTOMS[compared.outcome]
            advice = half_done if half_done and symptom is Symptom.HALF_DONE else lost
            advice = advice._replace(consequence=advice.consequence or lost_after_2xx(r.contract))
            if symptom is Symptom.DOUBLED:
                advice, level = CALLED_TWICE if compared.in_calls else doubled, None
            elif lost is SWALLOWED:
                symptom = Symptom.SWALLOWED
            r.show_timeline(chain.timeline)
            r.found(f"{told} {r._in_words(compared)}", symptom, chain.attempts, advice, level=level)

    r._when_settled(event, judge, expected=True)


def _after_a_day(r: Drill, event: Event, references: Sequence[str]) -> tuple[Comparison, bool]:
    """A stored job may be waiting out its backoff. Returns also whether its time surely came."""
    stores, learnt = r.run.stores, r.run.learnt
    assert stores

    def recovered() -> bool:
        r.effects(event)
        return stores.compare(event.id, references, {}).outcome not in _SHORT

    # One day passes for all the events that have been sent so far.
    if event.id not in learnt.aged and clock_can_move(r):
        learnt.aged.update(stores.journal.events)
        with moving_clock(r) as clock:
            for step in _TIME_STEPS:
                clock.advance(step)
                if stores.pacing.until(recovered, max(2 * stores.pacing.window, 1)):
                    break
            stores.pacing.until_quiet(stores.pacing.window, most_unmarked=1)
    proven = event.id in learnt.aged and stores.on_receivers_clock
    return stores.compare(event.id, references, {}), proven
