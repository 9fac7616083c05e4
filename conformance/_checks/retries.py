"""4xx against 5xx: a passing failure, played out under the provider's own retry rule."""

import time

from hookdrill.conformance._results import built_in, fate, lost_after_2xx
from hookdrill.conformance._run import NO_ROLLBACK, Drill, answered
from hookdrill.conformance._wire import Exchange, Request
from hookdrill.schemas import Event
from hookdrill.schemas._contract import is_final
from hookdrill.schemas._core import write_span

_COPIES = 4  # One to fail, and enough others that one arrives while it runs.


@built_in(
    "retries/passing-failure",
    "MUST",
    "the status decides whether a failed event comes again",
    cause="the retry is taken for a duplicate of the failed attempt",
    fix="answer 500 or 503 when the handler fails, and roll its work back",
    needs=("fault", "effects"),
    rests_on=("retry.final_statuses",),
)
def passing_failure(r: Drill) -> None:
    """The handler fails once, and the emulator plays the provider's retry rule. In the end the
    event has taken effect once."""
    contract, event = r.contract, r.event()
    r.fail_once(event)
    first, *later = _play(r, event)
    story = f"The handler failed once and {answered(first).lower()}."
    if first.accepted:
        _acknowledged(r, event, story)
    elif not contract["retry.waits"]:
        r.note(f"{story} That shows in {contract.title}'s log, from where it can be redelivered.")
    elif is_final(contract, first.status):
        cause = "every error is answered as the sender's fault"
        r.report(story, cause=cause, consequence=fate(contract, first.status), exchanges=[first])
    elif later[-1].accepted:
        story += f" Attempt {len(later) + 1} got {later[-1].status}."
        r._expect_effect(event, story, NO_ROLLBACK)
    else:
        # The waits are cut short here, so a claim that runs out by itself looks like a stuck one.
        r.report(
            f"{story} The retries, sent without their waits, ended with {later[-1].status}.",
            level=None if is_final(contract, later[-1].status) else "SHOULD",
            cause="the failed attempt keeps its claim on the id",
            fix="release the claim when the handler fails, or make sure that it expires",
            consequence=fate(contract, later[-1].status),
        )


def _play(r: Drill, event: Event) -> list[Exchange]:
    from hookdrill.emulator._engine import play

    run, waits = r.run, r.contract["retry.waits"]

    def pace(number: int, offset: float) -> None:
        if number > 2:
            time.sleep(min(waits[number - 2], run.watcher.patience / len(waits)))

    secret, wire = run.settings.secret, run.wire
    attempts = play(
        r.contract,
        run.url,
        secret,
        event,
        headers=wire.extra_headers,
        tls=wire.tls,
        before_attempt=pace,
    )
    exchanges = []
    for attempt in attempts:
        ours = {k: v for k, v in attempt.request_headers.items() if k not in wire.extra_headers}
        exchange = Exchange(
            f"attempt {attempt.number}", Request(event, ours, event.body), attempt.answer
        )
        run.record(r.ledger, exchange)
        exchanges.append(exchange)
        outcome = attempt.outcome.replace("_", " ")
        r.ledger.timeline.append(
            f"attempt {attempt.number} at +{write_span(attempt.offset)}: "
            f"{exchange.status or 'no answer'}, {outcome}"
        )
    run.control()
    return exchanges


def _acknowledged(r: Drill, event: Event, story: str) -> None:
    """A 2xx is right if the receiver has queued the event and tries again by itself."""

    def judge(count: int) -> None:
        if not count:
            r.report(
                f"{story} {r._never()}",
                level=r._grade_loss(),
                cause="the error is caught and answered with a 2xx, or a queued job is not retried",
                fix="answer 500 or 503 when the handler fails, or store the event and retry it",
                consequence=lost_after_2xx(r.contract),
            )

    r._when_settled(event, judge, expected=True)
    r.expect_own_retry(event)


@built_in(
    "retries/failure-in-flight",
    "SHOULD",
    "a 2xx to any copy ends the retries",
    cause="a copy is acknowledged as a duplicate while the first is still running, and may fail",
    fix="make a copy wait for the first, or answer it with 503 until the first has succeeded",
    consequence="When a slow attempt is retried and then fails, the event is lost.",
    needs=("fault", "effects"),
    applies=lambda contract: contract["retry.waits"],
)
def failure_in_flight(r: Drill) -> None:
    """Copies of an event arrive at once and the one that is handled fails. If another copy got a
    2xx, the provider is done, so the event must have taken effect."""
    event = r.event()
    r.fail_once(event)
    copies = r.send_together("one of several copies", [r.sign(event) for _ in range(_COPIES)])
    statuses = ", ".join(sorted(str(copy.status) for copy in copies))
    if all(copy.accepted for copy in copies) and r.effects(event):
        r.expect_own_retry(event)
    elif any(copy.accepted for copy in copies):
        story = f"The handler failed once while {_COPIES} copies got {statuses}."
        r._expect_effect(event, story, NO_ROLLBACK)
    else:
        r.note(f"No copy was acknowledged ({statuses}).")
