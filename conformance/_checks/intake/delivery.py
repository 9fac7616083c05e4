"""Reaching the handler."""

from dataclasses import replace
from functools import partial

from hookdrill.conformance._calibration import (
    SLOW_CAUSE,
    SLOW_CONSEQUENCE,
    SLOW_FIX,
    first_contact,
    other_content_type,
)
from hookdrill.conformance._experiments import AtOnce, Deliver, Experiment, Like, Retries
from hookdrill.conformance._judges import Outcome, adds_up_to, flaw_of, judge_totals, told
from hookdrill.conformance._options import flag
from hookdrill.conformance._results import (
    Advice,
    Finding,
    Stage,
    Steps,
    Symptom,
    Tries,
    built_in,
    fate,
    lost_after_2xx,
)
from hookdrill.conformance._run import Drill, answered
from hookdrill.conformance._wire import Exchange
from hookdrill.schemas._core import write_span

# Just past the usual limits: a read of 16 KB, a column of 64 KB, Express's 100 KB; then the
# largest event that a built-in health provider documents.
_SIZES_KB = (20, 65, 110, 256)
_LARGER_KB = (1000, 1300)  # On either side of nginx's default limit.
_MOST_KB_REQUIRED, _MOST_KB = 1000, 5 * 1024
_BURST = 20  # More than the threads of common servers, fewer than their backlog.
_OVERWRITTEN = Advice(
    "a value is read, changed and written back, so one update overwrites another",
    "let the database do the adding, as in SET n = n + 1, or lock the row",
    "Events that arrive together are acknowledged, and not all counted.",
)


@built_in(
    "delivery/valid-event",
    "MUST",
    "a 2xx on the first hop counts as delivered",
    fix="accept a correctly signed event",
)
def valid_event(r: Drill) -> None:
    """A valid event gets a 2xx, with no redirect and not from a login page. If it does not, the
    usual mistakes are tried to find the cause, and no other check runs."""
    first_contact(r)
    valid = r.run.baseline.valid
    r.note(f"A valid {valid.request.event.type} got {valid.status}.")


@built_in(
    "delivery/reaches-handler",
    "MUST",
    "only a signed delivery is genuine",
    cause="nothing is verified, or a layer in front answers and the handler never runs",
    fix="let the request reach the handler, and answer a bad signature with 400 or 401",
    consequence="Either forgeries get in, or genuine events are acknowledged and lost.",
    finds=Symptom.NOT_REACHED,
    shows=(Symptom.NOT_REACHED,),
)
def reaches_handler(r: Drill) -> None:
    """A valid and a forged delivery get different answers, or the probe shows that the valid
    one reached the handler."""
    valid, forged = r.run.baseline.valid, r.run.baseline.forgery
    if (valid.status, valid.body) != (forged.status, forged.body):
        r.note(f"A valid delivery got {valid.status}, and a forged one another answer.")
    elif r.run.sees_effects:
        r.note("A valid delivery took effect.")
    else:
        message = f"A valid and a forged delivery got the same answer, {valid.status}."
        tell = f" {flag('db')} or {flag('effects')} would tell the two apart."
        unseen = not r.run.observers.can("effects")
        r.report(
            message,
            consequence=r.ledger.check.consequence + tell * unseen,
            exchanges=(valid, forged),
        )


@built_in(
    "delivery/large-body",
    "MUST",
    "an event can be large",
    cause="the body limit of the framework or of a proxy",
    fix="raise the limit on this route",
    rests_on=("delivery.large_body",),
    causes={Symptom.LOST: ""},
    tries=Tries.LARGE,
    shows=(Symptom.TURNED_AWAY,),
)
def large_body(r: Drill) -> None:
    """Valid events of 20, 65, 110 and 256 KB get a 2xx, and larger ones up to what the provider is
    known to send, at most 5 MB. If not, the ceiling is reported. It is a MUST for a size of up to
    1 MB that the provider is known to send."""
    most = min(r.contract["delivery.large_body"] // 1024, _MOST_KB)
    sizes = [
        *_SIZES_KB,
        *sorted({size for size in (*_LARGER_KB, most) if _SIZES_KB[-1] < size <= most}),
    ]
    overhead = len(r.carrying("").body)

    def send(size: int) -> Exchange:
        return r.send(f"a valid event of {size} KB", r.carrying("x" * (size * 1024 - overhead)))

    def known(size: int) -> bool:
        return bool(size <= min(most, _MOST_KB_REQUIRED))

    if claimed := r.run.settings.max_body:  # A size that nobody sends may rightly be refused.
        sizes = [size for size in sizes if size * 1024 <= claimed or known(size)]
    low = 0
    for high in sizes:
        if not (last := send(high)).accepted:
            break
        r._expect_work(last, None if known(high) else "SHOULD")
        low = high
    else:
        return r.note(f"Events of up to {low} KB were accepted.")
    while high - low > max(1, low // 50) and last._answer.failure != "timeout":
        middle = (low + high) // 2
        exchange = send(middle)
        low, high, last = (middle, high, last) if exchange.accepted else (low, middle, exchange)
    ceiling = f"The ceiling is about {low or high} KB."
    if most > low:
        ceiling += f" {r.contract.title} can send {most} KB."
    return r._turned_away(last, None if known(high) else "SHOULD", evidence=ceiling)


@built_in(
    "delivery/content-type",
    "SHOULD",
    "a charset parameter does not change the media type",
    cause="Content-Type is compared as a whole string",
    fix="compare the media type only",
)
def content_type(r: Drill) -> None:
    """A valid event gets a 2xx with and without `; charset=utf-8`."""
    other = other_content_type(r)
    r.accepts(f"Content-Type: {other}", r.sign(r.event()).with_headers({"Content-Type": other}))


@built_in(
    "delivery/chunked",
    "SHOULD",
    "a proxy may pass the body on in chunks",
    cause="the body is read by Content-Length, so a chunked one looks empty",
    fix="read the body to its end, or serve the app behind a server that buffers it",
)
def chunked(r: Drill) -> None:
    """A valid event with a chunked body gets a 2xx."""
    r.accepts("a valid event with a chunked body", replace(r.sign(r.event()), _chunked=True))


@built_in(
    "delivery/header-case",
    "SHOULD",
    "header names have no case, and HTTP/2 lowers them",
    cause="headers are looked up in a plain dictionary",
    fix="look header names up without regard to case",
)
def header_case(r: Drill) -> None:
    """A valid event gets a 2xx with its header names in lower case, and in upper case."""
    for case, spell in (("lower", str.lower), ("upper", str.upper)):
        request = r.sign(r.event())
        headers = {spell(name): value for name, value in request.headers.items()}
        r.accepts(f"header names in {case} case", replace(request, headers=headers))


@built_in(
    "delivery/burst",
    "MUST",
    "different events can arrive at the same moment",
    cause="requests share state or a lock, or the key for duplicates is the time or the content",
    fix="keep each request's data apart, key on {id}, and answer a retryable status when busy",
    tries=Tries.AT_ONCE,
    shows=(Symptom.TURNED_AWAY,),
)
def burst(r: Drill) -> Steps:
    """Twenty different events with the same time arrive at once. Each gets a 2xx, at the latest
    when the provider retries it, and takes effect."""
    cast, player = Like(r.samples.base, _BURST, same_time=True), r.run.player
    at_once = AtOnce(
        f"one of {_BURST} simultaneous events", tuple(Deliver(step=n) for n in cast.steps)
    )
    experiment = Experiment(cast, (at_once, Retries(most=1)))
    (take,) = yield from player.play([experiment], lambda _: None, partial(r.run.record, r.ledger))
    last = {exchange.request.event.id: exchange for exchange in take.exchanges}
    for exchange in (each for each in last.values() if not each.accepted):
        r._turned_away(exchange, None, proven=True)

    def judge() -> None:
        if r.ledger.findings or not r.run.sees_effects:
            return
        record, usual = r.run.schedule.seal(take), player.control(Like(r.samples.base))
        if adds_up_to(record, usual, _BURST):
            return
        # Only the same events in turn show how much they add to rows that they share.
        control = player.add_control(cast, r._note_control)
        take.due = lambda record: judge_totals(record, control).outcome is Outcome.SAME
        judgement = judge_totals(r.run.schedule.seal(take), control)
        if judgement.outcome is Outcome.LESS and not flaw_of(control, r.run.redactor):
            missing = told(judgement.differences, r.run.redactor, "sending them in turn")
            overwritten = any(each.column for each in judgement.differences)
            advice = _OVERWRITTEN if overwritten else Advice("", "", lost_after_2xx(r.contract))
            message, shown = (
                f"{_BURST} different events arrived at once. {missing}",
                tuple(take.exchanges),
            )
            proven = all(each.is_surely_ours for each in judgement.differences)
            r._find(
                Finding(
                    message,
                    r._grade_loss(),
                    "",
                    *advice,
                    shown,
                    symptom=Symptom.LOST,
                    proven=proven,
                )
            )

    if r.run.sees_effects:
        r.ledger.deferred.append(judge)


@built_in(
    "delivery/answers-in-time",
    "MUST",
    "the answer is due within {timeout}",
    cause=SLOW_CAUSE,
    fix=SLOW_FIX,
    rests_on=("delivery.timeout",),
    stage=Stage.HOSTILE,
)
def answers_in_time(r: Drill) -> None:
    """No valid event of the run times out (MUST) or takes over half the timeout (SHOULD)."""
    r.send("a valid event", r.event())
    slowest = max(r.run.timed, key=lambda exchange: exchange.seconds)
    timeout = r.contract["delivery.timeout"]
    if slowest._answer.failure == "timeout":
        message = f"{answered(slowest)} to {slowest.label}."
        r.report(message, consequence=fate(r.contract, None), exchanges=[slowest])
    elif slowest.seconds > timeout / 2:
        taken = f"{write_span(slowest.seconds)} of the {write_span(timeout)}"
        message = f"Took {taken} to answer {slowest.label}."
        r.report(message, level="SHOULD", consequence=SLOW_CONSEQUENCE, exchanges=[slowest])
    r.note(f"The slowest answer to a valid event took {slowest.seconds * 1000:.0f} ms.")
