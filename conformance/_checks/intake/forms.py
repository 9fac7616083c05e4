"""The other shapes that a delivery can take: a handshake, a form, a retry's labels, a size."""

from dataclasses import replace

from hookdrill.conformance._options import flag
from hookdrill.conformance._results import Advice, Stage, Symptom, Tries, built_in
from hookdrill.conformance._run import Drill, answered
from hookdrill.conformance._wire import Exchange
from hookdrill.schemas import Contract
from hookdrill.schemas._generation import as_form

_BEYOND = 4096  # Past the limit by more than a server's rounding to kilobytes.


@built_in(
    "delivery/handshake",
    "MUST",
    "a URL is accepted only if it answers the provider's challenge",
    cause="the challenge is answered like any other event",
    fix="verify the signature, then answer with the challenge",
    consequence="The provider refuses the URL when it is next saved or changed.",
    rests_on=("delivery.handshake",),
    applies=lambda contract: contract["delivery.handshake"],
)
def handshake(r: Drill) -> None:
    """The provider's signed challenge gets a 2xx that holds the challenge."""
    made = r.samples.handshake()
    exchange = r.send("the provider's challenge", r.sign(made.event))
    if not (exchange.accepted and made.accepts(exchange.body)):
        without = ", without the challenge" * exchange.accepted
        r.report(f"{answered(exchange)} to {exchange.label}{without}.", exchanges=[exchange])


@built_in(
    "delivery/form-body",
    "SHOULD",
    "a subscription can be set to send its events as a form",
    cause="the signature is checked, and the body is then read as JSON only",
    fix="read the form's field, or refuse the form with a 415",
    applies=lambda contract: contract["delivery.form_field"],
)
def form_body(r: Drill) -> None:
    """A valid event that is sent as a form takes effect, or gets a 4xx. It is a SHOULD, since the
    subscription's owner chooses the encoding."""
    formed = as_form(r.contract, r.event())
    assert formed, "the check applies only to providers with forms"
    event, media = formed
    exchange = r.send(
        "a valid event as a form", r.sign(event).with_headers({"Content-Type": media})
    )
    if exchange.accepted:
        r._need_effects()
        r._expect_work(exchange, None)
    elif not exchange.refused:
        r._turned_away(exchange, None)


def _labels_retries(contract: Contract) -> bool:
    counted = any("{attempt}" in text for text in contract["delivery.headers"].values())
    return counted or bool(contract["delivery.retry_headers"])


@built_in(
    "delivery/labelled-retry",
    "MUST",
    "a retry may be the first attempt that arrives",
    cause="whatever is labelled as a retry is dropped",
    fix="drop an event only if {id} has been handled",
    needs=("effects",),
    applies=_labels_retries,
    tries=Tries.RETRY,
    shows=(Symptom.LOST,),
)
def labelled_retry(r: Drill) -> None:
    """An event that is first seen with the headers of a retry takes effect."""
    r.accepts("an event that is first seen as a retry", r.run.sign(r.event(), attempt=2))


@built_in(
    "delivery/max-body",
    "SHOULD",
    "the receiver claims to limit the size of a body",
    cause="the limit is checked against Content-Length, which a chunked body does not have",
    fix="count the bytes as they are read, and stop at the limit",
    consequence="A stranger can make the receiver hold a body of any size in memory.",
    stage=Stage.HOSTILE,
    option="max_body",
)
def max_body(r: Drill) -> None:
    """A body past `--receiver-max-body` is refused, with its length announced and in chunks.
    Unsigned, it is refused for its size and not for its signature."""

    def send(how: str, *, signed: bool, chunked: bool) -> Exchange:
        event = r.carrying("x" * (r.run.settings.max_body + _BEYOND))
        request = r.sign(event) if signed else r.forged(event)
        return r.send(f"{how} past {flag('max-body')}", replace(request, _chunked=chunked))

    announced = send("a signed body", signed=True, chunked=False)
    if announced.accepted:
        advice = Advice("there is no limit of that size", "")
        return r.found(
            f"{answered(announced)} to {announced.label}.", Symptom.OTHER, [announced], advice
        )
    chunked = send("a signed, chunked body", signed=True, chunked=True)
    if chunked.accepted:
        return r.report(f"{answered(chunked)} to {chunked.label}.", exchanges=[announced, chunked])
    unsigned, forgery = (
        send("an unsigned, chunked body", signed=False, chunked=True),
        r.run.baseline.forgery,
    )
    if unsigned._is_like(forgery) and not chunked._is_like(forgery):
        r.report(
            f"{answered(unsigned)} to {unsigned.label}, just as to any forgery.",
            cause="the size is checked only after the whole body has been read and verified",
            exchanges=[chunked, unsigned],
        )
    return None
