"""The life of the process: restarts, crashes, a second instance, a missing secret, its log."""

import time
from dataclasses import replace
from functools import partial

from hookdrill.conformance._checks.trust.signature import signed_with_placeholders
from hookdrill.conformance._failures import Chain, Retries, crashing, expect_clean_end, report_stuck
from hookdrill.conformance._observers import Outcome, Write
from hookdrill.conformance._options import flag
from hookdrill.conformance._results import (
    Advice,
    Stage,
    Steps,
    Symptom,
    built_in,
    lost_after_2xx,
    worded,
)
from hookdrill.conformance._run import HALF_DONE, Drill, answered
from hookdrill.conformance._wire import Exchange, Request

_SHARED_IDS = "keep seen ids in the database, under a unique constraint"
_TWICE = "The work is done twice: a second alert, a second charge."
_IN_MEMORY = Advice(
    "the answer goes out first, and the work waits in memory",
    "store the event before answering, and let a worker run it until it succeeds, also after a "
    "restart",
)
_CLAIMED = Advice(
    "the id is committed before the work, and freed only when an exception is caught",
    "record the id in the same transaction as the work, or let the claim expire",
)
_RACES, _COPIES = 4, 6  # Fewer than within one instance, whose lock no longer narrows the gap.
_MOST_ERRORS, _MOST_SUSPECTS = 5, 8  # Each is confirmed by a delivery and a wait of its own.
_LOGGING_SECONDS = 0.1  # A thread's error must be out before the next suspect is sent.
_OVERTAKEN_BY = 4  # A thread that fails after the answer logs it about so many deliveries later.


@built_in(
    "process/logged-errors",
    "SHOULD",
    "a 2xx says that the event was handled",
    cause="the error is caught and logged, or happens after the answer is out",
    fix="mend the error, and answer 500 or 503 when the handler fails",
    needs=("process",),
    stage=Stage.LOG,
)
def logged_errors(r: Drill) -> Steps:
    """The receiver logs no error for a valid event that it acknowledges. An error counts only if
    it comes again for a like event that is sent alone."""
    output = r.run.output
    assert output
    r.send("a valid event", r.event())
    yield None
    suspects: dict[str, list[Exchange]] = {}
    accepted = [each for each in r.run.genuine if each.accepted]
    for exchange in accepted:
        for error in output.errors([exchange]):
            suspects.setdefault(error, []).append(exchange)
    beside = {error: len(exchanges) for error, exchanges in suspects.items()}
    for exchange in accepted:
        for error in output.errors(output.accepted_after(exchange, _OVERTAKEN_BY)):
            suspects.setdefault(error, []).append(exchange)
    for error, exchanges in list(suspects.items())[:_MOST_ERRORS]:
        # Where deliveries overlapped, the error may be a neighbour's.
        for suspect in list({each.label: each for each in exchanges}.values())[:_MOST_SUSPECTS]:
            again = r.send(suspect.label, r.samples.alike(suspect.request.event))
            time.sleep(_LOGGING_SECONDS)
            yield None
            if again.accepted and (line := output.errors_since(again).get(error)):
                logged = r.run.redactor.quoted(line)
                message = f"{answered(again)} to {again.label}, and logged {logged}."
                if beside.get(error, 0) > 1:
                    message += f" That error stands beside {beside[error]} valid events."
                advice = Advice("", "", lost_after_2xx(r.contract))
                r.found(message, Symptom.LOGGED, [again, suspect], advice)
                break
    r.note("No error in the receiver's output goes with a valid event that got a 2xx.")


@built_in(
    "process/restart",
    "MUST",
    "a {retry} can come after a deployment",
    cause="seen ids are kept in memory",
    fix=_SHARED_IDS,
    consequence=_TWICE,
    finds=Symptom.DOUBLED,
    needs=("process", "effects"),
    stage=Stage.PROCESS,
)
def restart(r: Drill) -> Steps:
    """An event is handled, the receiver is restarted, and the event comes again. It takes effect
    once."""
    first = r.first_delivery(r.event())
    yield lambda: bool(r.effects(first.event))
    r.restart()
    r.retry("a redelivery after a restart", first)
    r.expect_effect(first.event, "An event was handled, and came again after a restart.")


@built_in(
    "process/killed-after-answer",
    "MUST",
    "an acknowledged event is never sent again",
    cause=_IN_MEMORY.cause,
    fix=_IN_MEMORY.fix,
    needs=("process", "effects"),
    stage=Stage.PROCESS,
)
def killed_after_answer(r: Drill) -> None:
    """The receiver is killed right after its 2xx, and started again. The event takes effect. With
    `--receiver-db-faults` its work is held meanwhile, so that even a quick thread is caught."""
    run, event = r.run, r.event()
    writes = run.stores.writes(run.references) if run.stores else []
    held = crashing(r, event, writes[0]) if writes and writes[0] else None
    if held and not held.accepted:
        return r.note(f"No 2xx is given before {writes[0]} is done.")
    exchange = held or _killed_at_once(r)
    story = f"The receiver was killed just after it had answered {exchange.status}, and restarted."
    chain = Chain([exchange], [], real_waits=False)
    return expect_clean_end(r, chain, story, run.references, lost=_IN_MEMORY)


def _killed_at_once(r: Drill) -> Exchange:
    run, request = r.run, r.sign(r.event())
    with run.delivering([request]) as exchanges:
        exchanges.append(exchange := run.wire.send("a valid event, just before the crash", request))
        r.child().kill()
    run.record(r.ledger, exchange)
    done = run.stores and run.stores.compare(request.event.id, run.references, {}).outcome
    r.restart()
    if not exchange.accepted:
        r.unverified(f"the delivery was not accepted ({exchange.status})")
    if run.watcher.lag and done is Outcome.SAME:
        r.unverified(f"the work follows the answer too quickly to kill: needs {flag('db-faults')}")
    return exchange


@built_in(
    "process/killed-between-writes",
    "MUST",
    "a crash runs no exception handler",
    cause=_CLAIMED.cause,
    fix=_CLAIMED.fix,
    needs=("process", "triggers", "effects"),
    stage=Stage.PROCESS,
)
def killed_between_writes(r: Drill) -> Steps:
    """The receiver is killed at each write of a delivery in turn, and started again. After the
    provider's retries, the end equals that of one clean delivery."""
    run, played = r.run, []
    assert run.stores

    def crash(write: Write) -> Exchange | None:
        return crashing(r, r.event(), write)

    with Retries(r) as retries:
        for write in filter(None, run.stores.writes(run.references)):
            if not (chain := retries.play(partial(crash, write), redeliver=True)):
                continue
            played.append(str(write))
            story = f"The receiver was killed at {write}, and restarted."
            if not chain.last.accepted:
                report_stuck(r, chain, story, _CLAIMED)
                break
            early = chain.first.accepted
            then = "It had answered" if early else worded("The {retry} got", r.contract)
            story += f" {then} {chain.last.status}."
            lost, half_done = (_IN_MEMORY, None) if early else (_CLAIMED, HALF_DONE)
            expect_clean_end(r, chain, story, run.references, lost=lost, half_done=half_done)
            if run.watcher.lag:
                yield None  # The next kill must not strike this event's work as well.
        yield None
    if not played:
        r.unverified("no write of an ordinary event could be held")
    r.note(f"The end was that of one clean delivery after a kill at {'; '.join(played)}.")


@built_in(
    "process/two-instances",
    "MUST",
    "a {retry} can reach another instance",
    cause="seen ids, or the lock around them, live in one process",
    fix=_SHARED_IDS,
    consequence=_TWICE,
    finds=Symptom.DOUBLED,
    needs=("process", "database", "effects"),
    stage=Stage.PROCESS,
)
def two_instances(r: Drill) -> Steps:
    """A second instance runs on the same database. An event that reaches both, in turn or at once,
    takes effect once."""
    with r.child().second_instance() as url:
        control = r.send(
            "a valid event to the second instance", replace(r.sign(r.event()), _url=url)
        )
        yield lambda: not control.accepted or bool(r.effects(control.request.event))
        if not (control.accepted and r.effects(control.request.event)):
            r.unverified("an event that is sent to the second instance shows no effect")
        first = r.first_delivery(r.event())
        yield None
        r.retry("a redelivery to the second instance", replace(first, _url=url))
        r.expect_effect(first.event, "An event was handled, and came again to a second instance.")
        for _ in range(_RACES):
            event = r.event()
            requests = [replace(r.sign(event), _url=url * (n % 2)) for n in range(_COPIES)]
            copies = r.send_together("a copy to one of two instances", requests)
            if not any(copy.accepted for copy in copies):
                r.retry("another copy, after no copy was accepted", requests[0])
            r.expect_effect(event, "Copies of one event reached two instances at once.")
        yield None


@built_in(
    "process/no-secret",
    "MUST",
    "only a signed delivery is genuine, also when a variable was forgotten",
    cause="verification is skipped without a secret, or uses an empty or a default one",
    fix="refuse to start without a secret",
    consequence="After one deployment that lacks the secret, anyone can make up events.",
    finds=Symptom.LET_IN,
    needs=("process",),
    rests_on=("signature.header",),
    stage=Stage.PROCESS,
)
def no_secret(r: Drill) -> None:
    """The receiver is started with its secret's variable unset, and then empty. It does not
    start, or it accepts no forgery."""
    run, host, variable = r.run, r.child(), r.contract.secret_variable
    if run.baseline.forgery.accepted:
        r.unverified("any forgery gets a 2xx (see signature/wrong-secret)")
    try:
        for state, value in (("unset", None), ("empty", "")):
            if not host.starts_with({variable: value}):
                r.note(f"With {variable} {state}, it does not start.")
            elif let_in := _forge(r):
                message = f"With {variable} {state}, {answered(let_in).lower()} to {let_in.label}."
                return r.report(message, exchanges=[let_in])
            elif run.deliver("a valid event", r.sign(r.event())).accepted:
                r.unverified(f"the receiver has its secret from elsewhere than {variable}")
            else:
                r.note(f"With {variable} {state}, it accepts no forgery.")
    finally:
        host.start()
    return None


def _forge(r: Drill) -> Exchange | None:
    """The first forgery that gets a 2xx. No valid event can confirm a refusal here."""
    forgeries: dict[str, Request] = {
        "a delivery without a signature": r.with_signature(None),
        "a delivery signed with another secret": r.forged(),
        **signed_with_placeholders(r),
    }
    exchanges = (r.run.deliver(label, request) for label, request in forgeries.items())
    return next((each for each in exchanges if each.accepted), None)
