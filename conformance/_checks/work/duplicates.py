"""An event takes effect once, however often and however it arrives."""

from hookdrill.conformance._calibration import acting
from hookdrill.conformance._checks.work.failures import (
    HALF_DONE,
    MARKED_EARLY,
    SWALLOWED,
    Failures,
    clean_end,
    failed_once,
    failing,
)
from hookdrill.conformance._checks.work.once import FIRST, TWICE, expect_once
from hookdrill.conformance._experiments import (
    AtOnce,
    Deliver,
    Experiment,
    How,
    Like,
    Move,
    MoveClock,
    Others,
    Retries,
    Wait,
)
from hookdrill.conformance._judges import expiry_of, named
from hookdrill.conformance._results import (
    Level,
    Stage,
    Steps,
    Symptom,
    Tries,
    built_in,
    counted_as_failed,
    worded,
)
from hookdrill.conformance._run import Drill, Trial, Verdict
from hookdrill.schemas import Contract
from hookdrill.schemas._core import write_span

_RULE = "{retries} reuse {id}"
_UNIQUE = "insert {id} under a unique constraint, in the same transaction as the work"
# A gap of 2 ms between lookup and insert loses this race in 20 runs of 20.
_COPIES, _ROUNDS = 10, 8
_KEYED_ON_SIGNATURE = "duplicates are keyed on the signature or its timestamp"
_LATE_COPIES = 4  # So that one reaches another worker process than the first delivery did.
_OTHERS = 60  # More than a list of recent ids is likely to hold. A whole run puts hundreds between.
_DOUBLED = (Symptom.DOUBLED,)


def _ordinary(r: Drill, *script: Move) -> Experiment:
    return Experiment(Like(r.samples.base), script)


def _chain_headers(contract: Contract) -> list[str]:
    return [name for name, text in contract["delivery.headers"].items() if "{delivery_id}" in text]


@built_in(
    "duplicates/acknowledged",
    "MUST",
    _RULE,
    cause="a known id is treated as an error, or breaks a unique constraint",
    fix="answer 2xx to an event that you already have",
    tries=Tries.REPEAT,
    shows=(Symptom.TURNED_AWAY,),
)
def acknowledged(r: Drill) -> None:
    """A redelivery gets a 2xx, signed afresh and also as the very same bytes. Refusing the same
    bytes is a SHOULD finding where the provider always signs afresh."""
    first = r.first_delivery(r.event())
    failed = counted_as_failed(r.contract)
    if not (exchange := r.send("a redelivery", r.run.sender.retry_of(first))).accepted:
        r._turned_away(exchange, None, consequence=failed, symptom=Symptom.TURNED_AWAY)
    if not (exchange := r.send("the same request again", first)).accepted:
        level: Level = "SHOULD" if r.scheme.timed else "MUST"
        r._turned_away(exchange, level, consequence=failed, symptom=Symptom.TURNED_AWAY)


@built_in(
    "duplicates/acts-once",
    "MUST",
    _RULE,
    cause="seen ids are not recorded, or not looked at",
    fix=_UNIQUE,
    consequence=TWICE,
    finds=Symptom.DOUBLED,
    needs=("effects",),
    tries=Tries.REPEAT,
    shows=_DOUBLED,
    each_type=True,
)
def acts_once(r: Drill) -> Steps:
    """An event that is delivered again, as the same bytes or signed afresh, takes effect once.
    Each type that shows an effect is tried."""
    afresh = " with a new signature" * r.scheme.timed
    again = Deliver(f"a redelivery{afresh}", How.RETRY)
    same, signed = (
        _ordinary(r, FIRST, Deliver("the same request again", How.SAME_BYTES)),
        _ordinary(r, FIRST, again),
    )
    cases = {
        same: "The same request was sent twice.",
        signed: f"An event was delivered, and redelivered{afresh}.",
    }
    causes = {signed: _KEYED_ON_SIGNATURE} if afresh else {}
    for sample in acting(r)[1:]:
        other = Experiment(Like(sample), (Deliver(), again))
        cases[other] = f"An event of the type {sample.type} was redelivered."
        causes[other] = (
            f"the handler of {sample.type} is not guarded by the id, although others are"
        )
    yield from expect_once(r, cases, causes=causes)


@built_in(
    "duplicates/much-later",
    "MUST",
    _RULE,
    cause="only recent or pending ids are remembered, or each worker process has its own memory",
    fix="keep seen ids in a store that all workers share and that outlives the job",
    consequence=TWICE,
    finds=Symptom.DOUBLED,
    needs=("effects",),
    stage=Stage.EARLY,
    tries=Tries.REPEAT | Tries.LATER,
    shows=_DOUBLED,
)
def much_later(r: Drill) -> Steps:
    """An event that is redelivered after its work is done, and after at least 60 other events,
    takes effect once."""
    copies = [Deliver("a late redelivery", How.RETRY)] * _LATE_COPIES
    late = _ordinary(r, FIRST, Wait(), Others(_OTHERS), *copies)
    yield from expect_once(r, {late: "An event was redelivered after many other deliveries."})


@built_in(
    "duplicates/new-delivery-id",
    "MUST",
    "a manual redelivery keeps {id} but has a new delivery id",
    cause="duplicates are keyed on the delivery header",
    fix=_UNIQUE,
    consequence=TWICE,
    finds=Symptom.DOUBLED,
    needs=("effects",),
    rests_on=("delivery.headers",),
    applies=_chain_headers,
    tries=Tries.REPEAT | Tries.NEW_DELIVERY,
    shows=_DOUBLED,
)
def new_delivery_id(r: Drill) -> Steps:
    """An event that comes again under a new delivery id takes effect once."""
    story = f"An event was redelivered with a new {' and '.join(_chain_headers(r.contract))}."
    yield from expect_once(r, {_ordinary(r, FIRST, Deliver("a manual redelivery")): story})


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
def unsigned_id(r: Drill) -> Steps:
    """A captured request that is replayed with another id in its unsigned header takes no second
    effect."""
    yield from _under_another_id(r, "request")


@built_in(
    "duplicates/replayed-body",
    "SHOULD",
    "the signature covers the body, but not {id}",
    cause="duplicates are keyed on the unsigned header alone",
    fix="where work adds up, as a mail or a charge does, put a unique key on what the body says "
    "happened. Let a repeated body still set the state",
    consequence="Whoever captures a delivery can repeat it at will.",
    finds=Symptom.DOUBLED,
    needs=("effects",),
    applies=lambda contract: (
        not contract["event.id_field"] and "{id}" not in contract["signature.signed"]
    ),
)
def replayed_body(r: Drill) -> Steps:
    """A captured body that is replayed under another id takes no second effect."""
    yield from _under_another_id(r, "body")


def _under_another_id(r: Drill, what: str) -> Steps:
    header = r.contract["event.id_header"]
    replay = _ordinary(r, FIRST, Deliver(f"the same {what} with another {header}", How.OTHER_ID))
    yield from expect_once(r, {replay: f"A {what} was replayed with another {header}."})


@built_in(
    "duplicates/simultaneous",
    "MUST",
    "a {retry} can arrive while the first attempt is still running",
    cause="the id is looked up first and recorded later, so copies slip through in between",
    fix=_UNIQUE,
    consequence=TWICE,
    finds=Symptom.DOUBLED,
    needs=("effects",),
    tries=Tries.AT_ONCE | Tries.REPEAT | Tries.NEW_DELIVERY,
    shows=_DOUBLED,
)
def simultaneous(r: Drill) -> Steps:
    """Ten copies of an event arrive at once, in eight rounds, and in one for each other type that
    shows an effect. Each event takes effect once; the losing copies may get any answer."""
    script = AtOnce("one of ten copies", (Deliver(),) * _COPIES), Retries(redeliver=True, most=1)
    cases = {
        Experiment(Like(sample), script): f"Ten copies of one {sample.type} event arrived at once."
        for sample in acting(r)
    }
    yield from expect_once(r, cases, more=[_ordinary(r, *script)] * (_ROUNDS - 1))


@built_in(
    "duplicates/retry-after-failure",
    "MUST",
    _RULE,
    cause=MARKED_EARLY.cause,
    fix=MARKED_EARLY.fix,
    needs=("fault", "effects"),
    tries=Tries.FAILURE,
    shows=(Symptom.LOST, Symptom.HALF_DONE, Symptom.DOUBLED),
    each_type=True,
)
def retry_after_failure(r: Drill) -> Steps:
    """The handler fails once, and the event is delivered again. It takes effect once. Each type
    that shows an effect is tried, and with `--receiver-db-faults` each of its writes."""

    def explain(trial: Trial) -> Verdict:
        first, last = trial.record.deliveries[0], trial.record.deliveries[-1]
        again, ordinary = worded("{retry}", r.contract), trial.type == r.samples.base.type
        if not last.accepted:
            return f"the {again} got {last.status} as well (see retries/passing-failure)"
        story = failed_once(trial, "The handler" if ordinary else f"The handler of {trial.type}")
        if first.accepted:
            return clean_end(r, trial, story, lost=SWALLOWED)
        story += f" The {again} got {last.status}."
        return clean_end(r, trial, story, lost=MARKED_EARLY, half_done=HALF_DONE)

    failures, samples = Failures(r, explain), acting(r)
    yield from failures.prepare(map(Like, samples))
    yield from failures.run(
        [
            failing(each, write, redeliver=True)
            for each in samples
            for write in r._writes(Like(each))
        ]
    )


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
def forgery_uses_up_id(r: Drill) -> Steps:
    """An event takes effect once after a forged, or a stale, delivery has used its id."""
    if r.run.baseline.forgery.accepted and r.run.took_effect(r.run.baseline.forgery.request.event):
        r.unverified("a forgery takes effect anyway (see signature/wrong-secret)")
    ways = {"forged": How.FORGED} | ({"stale": How.STALE} if r.scheme.timed else {})
    genuine = Deliver("the genuine event with that id")
    cases = {
        _ordinary(r, Deliver(f"a {what} delivery", how), genuine): (
            f"After a {what} delivery, the genuine one came."
        )
        for what, how in ways.items()
    }
    yield from expect_once(r, cases)


@built_in(
    "duplicates/after-last-retry",
    "MUST",
    "retries go on for {schedule}",
    cause="seen ids expire before the provider's last retry",
    fix="keep ids for well over {schedule}, or for ever",
    consequence=TWICE,
    finds=Symptom.DOUBLED,
    needs=("effects", "clock"),
    rests_on=("retry.waits",),
    applies=lambda contract: contract["retry.waits"],
    stage=Stage.CLOCK,
    tries=Tries.REPEAT | Tries.LATER,
)
def after_last_retry(r: Drill) -> Steps:
    """An event is handled, the receiver's clock is moved to the provider's last retry, and the
    event comes again. It takes effect once. A database server's clock does not move; for Redis,
    the expiry of the event's keys is read instead, which needs no clock."""
    schedule = sum(r.contract["retry.waits"])
    later = write_span(schedule)
    if not _judged_by_expiry(r, schedule):
        last = Deliver(
            f"the last retry, {later} later on the receiver's clock,", How.RETRY, must_get_in=True
        )
        # Some stores drop old ids only when a new one is written.
        late = _ordinary(r, FIRST, Wait(), MoveClock(schedule), Others(1), last)
        yield from expect_once(r, {late: f"An event came again {later} after it was handled."})


def _judged_by_expiry(r: Drill, schedule: float) -> bool:
    """Where a store expires the event's id by itself, its expiry is the answer."""
    if r._usual_flaw() or not (expiry := expiry_of(r.run.player.control(Like(r.samples.base)))):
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
