"""An event takes effect once, however often and however it arrives."""

from dataclasses import replace
from functools import partial

from hookdrill.conformance._calibration import other_handlers
from hookdrill.conformance._events import Sample
from hookdrill.conformance._failures import Chain, Retries, expect_clean_end, failing, moving_clock
from hookdrill.conformance._footprints import expiry_of, named
from hookdrill.conformance._observers import Write
from hookdrill.conformance._results import (
    Advice,
    Level,
    Stage,
    Steps,
    Symptom,
    built_in,
    counted_as_failed,
    worded,
)
from hookdrill.conformance._run import HALF_DONE, SWALLOWED, Drill, answered
from hookdrill.conformance._wire import Exchange
from hookdrill.schemas import Contract
from hookdrill.schemas._core import write_span

_RULE = "{retries} reuse {id}"
_UNIQUE = "insert {id} under a unique constraint, in the same transaction as the work"
_TWICE = "The work is done twice: a second alert, a second charge."
# A gap of 2 ms between lookup and insert loses this race in 20 runs of 20.
_COPIES, _ROUNDS = 10, 8
_NOT_RECORDED = Advice("seen ids are not recorded, or not looked at", "")
_KEYED_ON_SIGNATURE = Advice("duplicates are keyed on the signature or its timestamp", "")
_MARKED_EARLY = Advice(
    "the id is marked as seen before the work succeeds",
    "record the id in the same transaction as the work",
)
_LATE_COPIES = 4  # So that one reaches another worker process than the first delivery did.


def _chain_headers(contract: Contract) -> list[str]:
    return [name for name, text in contract["delivery.headers"].items() if "{delivery_id}" in text]


@built_in(
    "duplicates/acknowledged",
    "MUST",
    _RULE,
    cause="a known id is treated as an error, or breaks a unique constraint",
    fix="answer 2xx to an event that you already have",
)
def acknowledged(r: Drill) -> None:
    """A redelivery gets a 2xx, signed afresh and also as the very same bytes. Refusing the same
    bytes is a SHOULD finding where the provider always signs afresh."""
    first = r.first_delivery(r.event())
    failed = counted_as_failed(r.contract)
    if not (exchange := r.retry("a redelivery", first)).accepted:
        r._turned_away(exchange, None, consequence=failed, symptom=Symptom.TURNED_AWAY)
    if not (exchange := r.send("the same request again", first)).accepted:
        level: Level = "SHOULD" if r.scheme.timed else "MUST"
        r._turned_away(exchange, level, consequence=failed, symptom=Symptom.TURNED_AWAY)


@built_in(
    "duplicates/acts-once",
    "MUST",
    _RULE,
    cause=_NOT_RECORDED.cause,
    fix=_UNIQUE,
    consequence=_TWICE,
    finds=Symptom.DOUBLED,
    needs=("effects",),
)
def acts_once(r: Drill) -> Steps:
    """An event that is delivered again, as the same bytes or signed afresh, takes effect once.
    Each type that shows an effect is tried."""
    same = r.first_delivery(r.event())
    r.send("the same request again", same)
    r.expect_effect(same.event, "The same request was sent twice.")
    afresh = " with a new signature" * r.scheme.timed
    first = r.first_delivery(r.event())
    r.retry(f"a redelivery{afresh}", first)
    story = f"An event was delivered, and redelivered{afresh}."
    r._expect_effect(first.event, story, _KEYED_ON_SIGNATURE if afresh else _NOT_RECORDED)

    def redeliver(sample: Sample) -> None:
        first = r.first_delivery(r.samples.make(sample))
        r.retry(f"a redelivery of {sample.type}", first)
        story = f"An event of the type {sample.type} was redelivered."
        cause = f"the handler of {sample.type} is not guarded by the id, although others are"
        r._expect_effect(first.event, story, Advice(cause, ""))

    r.for_each((yield from other_handlers(r)), redeliver)


@built_in(
    "duplicates/much-later",
    "MUST",
    _RULE,
    cause="only recent or pending ids are remembered, or each worker process has its own memory",
    fix="keep seen ids in a store that all workers share and that outlives the job",
    consequence=_TWICE,
    finds=Symptom.DOUBLED,
    needs=("effects",),
)
def much_later(r: Drill) -> Steps:
    """An event that is redelivered after its work is done, and after many other events, takes
    effect once."""
    early = r.run.learnt.early_delivery
    assert early, "a run that sees effects has one"
    first, before = early.request, early.accepted_until_then
    while r.run.accepted - before < _COPIES:
        r.run.control()
    yield None
    story = f"An event was redelivered after {r.run.accepted - before} other deliveries."
    for _ in range(_LATE_COPIES):
        r.retry("a late redelivery", first)
    r.expect_effect(first.event, story)
    r.note(f"{story} It took effect once.")


@built_in(
    "duplicates/new-delivery-id",
    "MUST",
    "a manual redelivery keeps {id} but has a new delivery id",
    cause="duplicates are keyed on the delivery header",
    fix=_UNIQUE,
    consequence=_TWICE,
    finds=Symptom.DOUBLED,
    needs=("effects",),
    rests_on=("delivery.headers",),
    applies=_chain_headers,
)
def new_delivery_id(r: Drill) -> None:
    """An event that comes again under a new delivery id takes effect once."""
    event = r.first_delivery(r.event()).event
    r.send("a manual redelivery", event)
    names = " and ".join(_chain_headers(r.contract))
    r.expect_effect(event, f"An event was redelivered with a new {names}.")


@built_in(
    "duplicates/unsigned-id",
    "SHOULD",
    "the signature covers {id}, but not the header that repeats it",
    cause="duplicates are keyed on the header",
    fix="key them on {id} from the body",
    consequence="Whoever captures a delivery can repeat it within the window.",
    finds=Symptom.DOUBLED,
    needs=("effects",),
    applies=lambda contract: (
        contract["event.id_field"]
        and contract["event.id_header"]
        and "{id}" not in contract["signature.signed"]
    ),
)
def unsigned_id(r: Drill) -> None:
    """A captured request that is replayed with another id in its unsigned header takes no second
    effect."""
    header, alias = r.contract["event.id_header"], r.event()
    first = r.first_delivery(r.event())
    r.send(f"the same request with another {header}", first.with_headers({header: alias.id}))
    story = f"A request was replayed with another {header}."
    r.expect_effect(first.event, story)
    r.expect_no_effect(alias, story)


@built_in(
    "duplicates/replayed-body",
    "SHOULD",
    "the signature covers the body, but not {id}",
    cause="duplicates are keyed on the unsigned header alone",
    fix="also remember a hash of each body",
    consequence="Whoever captures a delivery can repeat it at will.",
    finds=Symptom.DOUBLED,
    needs=("effects",),
    applies=lambda contract: (
        not contract["event.id_field"] and "{id}" not in contract["signature.signed"]
    ),
)
def replayed_body(r: Drill) -> None:
    """A captured body that is replayed under another id takes no second effect."""
    header, event = r.contract["event.id_header"], r.event()
    first = r.first_delivery(event)
    copy = replace(event, id=r.samples.new_id())
    r.send(f"the same body with another {header}", r.sign(copy))
    observer = r.run.observers.of("effects")

    def judge(count: int) -> None:
        if count and observer.tally(copy.id):
            message = f"A body was replayed with another {header}. It took effect again."
            r.report(message, exchanges=[*r._about(first.event), *r._about(copy)])

    r._when_settled(copy, judge, expected=False)


@built_in(
    "duplicates/simultaneous",
    "MUST",
    "a {retry} can arrive while the first attempt is still running",
    cause="the id is looked up first and recorded later, so copies slip through in between",
    fix=_UNIQUE,
    consequence=_TWICE,
    finds=Symptom.DOUBLED,
    needs=("effects",),
)
def simultaneous(r: Drill) -> Steps:
    """Ten copies of an event arrive at once, in eight rounds, and in one for each other type that
    shows an effect. Each event takes effect once; the losing copies may get any answer."""

    def race(sample: Sample) -> None:
        event = r.samples.make(sample)
        copies = r.send_together("one of ten copies", [r.sign(event) for _ in range(_COPIES)])
        if not any(copy.accepted for copy in copies):
            r.retry("another copy, after no copy was accepted", copies[0].request)
        r.expect_effect(event, f"Ten copies of one {event.type} event arrived at once.")

    r.for_each([r.samples.base] * _ROUNDS, race)
    r.for_each((yield from other_handlers(r)), race)


@built_in(
    "duplicates/retry-after-failure",
    "MUST",
    _RULE,
    cause=_MARKED_EARLY.cause,
    fix=_MARKED_EARLY.fix,
    needs=("fault", "effects"),
)
def retry_after_failure(r: Drill) -> Steps:
    """The handler fails once, and the event is delivered again. It takes effect once. Each type
    that shows an effect is tried, and with `--receiver-db-faults` each of its writes."""
    fault, base = r.run.observers.of("fault"), r.samples.base

    def fail(sample: Sample, write: Write | None) -> Exchange | None:
        return failing(r, r.samples.make(sample), write)

    others = yield from other_handlers(r)
    references = {sample.type: r.run.references for sample in (base, *others)}

    def learn(sample: Sample) -> None:
        references[sample.type] = r._references_for(r.samples.make(sample))

    def drill(sample: Sample) -> None:
        like = references[sample.type]
        for reference in like:
            r.run.watcher.watch(reference, expected=True)
        for write in fault.writes(like):
            if chain := retries.play(partial(fail, sample, write), redeliver=True):
                _judge_retry(r, chain, like, write, ordinary=sample is base)

    r.for_each(others, learn)
    if fault.faults_hit_any_event:
        yield None  # Their writes must be known.
    with Retries(r) as retries:
        drill(base)
        r.for_each(others, drill)
        played = bool(r.ledger.deferred)
        yield None
    if not played:
        r.unverified("no write of an ordinary event could be made to fail")


def _judge_retry(
    r: Drill, chain: Chain, like: list[str], write: Write | None, *, ordinary: bool
) -> None:
    again = worded("{retry}", r.contract)
    if not chain.last.accepted:
        r.unverified(f"the {again} got {chain.last.status} as well (see retries/passing-failure)")
    who = "The handler" if ordinary else f"The handler of {chain.event.type}"
    story = f"{who} failed once{f', at {write},' if write else ''} and "
    story += f"{answered(chain.first).lower()}."
    chain = replace(chain, timeline=[])
    if not chain.first.accepted:
        story += f" The {again} got {chain.last.status}."
        expect_clean_end(r, chain, story, like, lost=_MARKED_EARLY, half_done=HALF_DONE)
    else:
        expect_clean_end(r, chain, story, like, lost=SWALLOWED)
        if ordinary:
            r.doubt_the_fault(chain.event)


@built_in(
    "duplicates/forgery-uses-up-id",
    "MUST",
    "only a verified delivery counts as seen",
    cause="the id is recorded before the signature is checked",
    fix="verify first, then record the id",
    consequence="A stranger, or one bad clock, can keep a genuine event from ever being handled.",
    finds=Symptom.LOST,
    needs=("effects",),
)
def forgery_uses_up_id(r: Drill) -> None:
    """An event takes effect once after a forged, or a stale, delivery has used its id."""
    refused = {"forged": r.forged()}
    if r.scheme.timed:
        refused["stale"] = r.sign(r.event(), age=r.contract["timestamp.tolerance"] + 3600)
    for what, request in refused.items():
        r.send(f"a {what} delivery", request)
        status = r.send("the genuine event with that id", request.event).status
        r.expect_effect(request.event, f"After a {what} delivery, the genuine one got {status}.")


@built_in(
    "duplicates/after-last-retry",
    "MUST",
    "retries go on for {schedule}",
    cause="seen ids expire before the provider's last retry",
    fix="keep ids for well over {schedule}, or for ever",
    consequence=_TWICE,
    finds=Symptom.DOUBLED,
    needs=("effects", "clock"),
    rests_on=("retry.waits",),
    applies=lambda contract: contract["retry.waits"],
    stage=Stage.CLOCK,
)
def after_last_retry(r: Drill) -> Steps:
    """An event is handled, the receiver's clock is moved to the provider's last retry, and the
    event comes again. It takes effect once. A database server's clock does not move; for Redis,
    the expiry of the event's keys is read instead, which needs no clock."""
    schedule = sum(r.contract["retry.waits"])
    later = write_span(schedule)
    if _judged_by_expiry(r, schedule):
        return
    with moving_clock(r) as clock:
        first = r.first_delivery(r.event())
        yield None
        if not r.effects(first.event):
            r.unverified("the receiver does no work while its clock is being moved")
        clock.advance(schedule)
        # Some stores drop old ids only when a new one is written.
        if not r.run.deliver("a new event", r.sign(r.event())).accepted:
            r.unverified("the receiver refuses events once the clock is moved: it reads another")
        r.retry(f"the last retry, {later} later", first)
        r.expect_effect(first.event, f"An event came again {later} after it was handled.")
        r.note(f"One effect after {later} on the receiver's clock; a server's own did not move.")
        yield None


def _judged_by_expiry(r: Drill, schedule: float) -> bool:
    """Where a store expires the event's id by itself, its expiry is the answer."""
    run = r.run
    if not run.stores or not (expiry := expiry_of(run.stores, run.control().request.event.id)):
        return False
    kept = f"{named([expiry.table])} keeps the event for {write_span(round(expiry.seconds))}"
    if expiry.seconds > schedule:
        r.note(f"{kept}, which outlasts the retries.")
        return expiry.names_event
    if expiry.lasting_record:
        r.note(f"{kept}, but {named([expiry.lasting_record])} has its id for good.")
    elif not expiry.repeatable:
        r.note(f"{kept}, but its work only overwrites, so a repeat does no harm.")
    else:
        r.report(
            f"{kept}, and {r.contract.title}'s last retry comes after {write_span(schedule)}.",
            level=None if expiry.names_event and not expiry.lasting_mention else "SHOULD",
        )
    return True
