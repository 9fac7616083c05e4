"""The window that keeps captured deliveries from being replayed."""

from hookdrill.conformance._results import ADMITTED, Stage, Symptom, Tries, built_in
from hookdrill.conformance._run import Drill
from hookdrill.schemas import Contract
from hookdrill.schemas._core import write_span

_WINDOW = ("timestamp.unit", "timestamp.tolerance")
_RULE = "a signature is good for {window}"
_FIX = "refuse when abs(now - t) exceeds {window}, with both in {unit}"
_REPLAY = "Whoever captures a delivery can send it again later."
_DAY = 86400
_JUST_OUTSIDE = Tries.OUTSIDE_THE_WINDOW | Tries.NEAR_THE_WINDOW


def _timed(contract: Contract) -> bool:
    return "{timestamp}" in contract["signature.signed"]


def _edges(r: Drill) -> tuple[float, float]:
    """Ages on either side of the window, with room for the network and for two clocks."""
    window = r.contract["timestamp.tolerance"]
    margin = min(10, window / 2)
    return window - margin, window + margin


@built_in(
    "timestamp/just-expired",
    "MUST",
    _RULE,
    cause="there is no window, or it is too wide",
    fix=_FIX,
    consequence=_REPLAY,
    rests_on=_WINDOW,
    applies=_timed,
    tries=_JUST_OUTSIDE,
    shows=ADMITTED,
)
def just_expired(r: Drill) -> None:
    """A correctly signed delivery that is ten seconds past the window is refused."""
    age = _edges(r)[1]
    r.refuses(f"a delivery signed {age:g} s ago", r.sign(r.event(), age=age))


@built_in(
    "timestamp/long-expired",
    "MUST",
    _RULE,
    cause="the timestamp is not compared with the clock, or seconds and milliseconds are confused",
    fix=_FIX,
    consequence=_REPLAY,
    rests_on=_WINDOW,
    applies=_timed,
    tries=Tries.OUTSIDE_THE_WINDOW,
    shows=ADMITTED,
)
def long_expired(r: Drill) -> None:
    """Correctly signed deliveries that are an hour, a day and a year past the window are refused,
    also when the event inside claims to be new."""
    for label, past in (("an hour", 3600), ("a day", _DAY), ("a year", 365 * _DAY)):
        age = r.contract["timestamp.tolerance"] + past
        r.refuses(f"a delivery signed {label} ago", r.sign(r.event(), age=age))


@built_in(
    "timestamp/future",
    "SHOULD",
    "the window has two sides",
    cause="only the past is checked",
    fix=_FIX,
    consequence="A delivery from a sender whose clock ran ahead stays replayable for longer.",
    needs_secret=True,
    applies=_timed,
    tries=_JUST_OUTSIDE | Tries.AHEAD,
    shows=ADMITTED,
)
def future(r: Drill) -> None:
    """Correctly signed deliveries from just beyond the window ahead, and a day ahead, are
    refused."""
    for ahead in (_edges(r)[1], _edges(r)[1] + _DAY):
        r.refuses(f"a delivery dated {write_span(ahead)} ahead", r.sign(r.event(), age=-ahead))


@built_in(
    "timestamp/not-a-number",
    "SHOULD",
    "the timestamp is a whole number",
    cause="the window is skipped when the timestamp cannot be read as a number",
    fix="require digits only, of a sane length, before comparing",
    consequence="A delivery with such a timestamp never expires.",
    applies=_timed,
    stage=Stage.HOSTILE,
    tries=Tries.OUTSIDE_THE_WINDOW,
)
def not_a_number(r: Drill) -> None:
    """Timestamps that are letters, `NaN`, empty or 400 digits long are refused, although each is
    correctly signed. An error that one of them causes is also tried without the secret."""
    for stamp in ("abc", "NaN", "", "9" * 400):
        event = r.event()
        label = f"the timestamp '{stamp}'" if len(stamp) < 9 else "a timestamp of 400 digits"
        signed = r.stamped(event, stamp, r.digest(event, stamp))
        exchange = r.run.send(r.ledger, label, signed, refusal_due=True)
        if exchange.refused:
            continue
        if not exchange.accepted:
            forged = r.stamped(r.event(), stamp, r.digest(event, stamp, r.samples.new_secret()))
            if not r.refuses(f"a forgery with {label}", forged):
                continue
        ahead = _JUST_OUTSIDE | Tries.AHEAD if stamp.isdecimal() else Tries.NOTHING
        r._let_in(exchange, None, needs_secret=True, tries=Tries.INVALID | ahead)


@built_in(
    "timestamp/given-twice",
    "MUST",
    "the timestamp that is checked is the one that is signed",
    cause="the header is parsed twice, and the window and the HMAC take different timestamps",
    fix="parse the header once, and use that one timestamp for both",
    consequence=_REPLAY,
    rests_on=_WINDOW,
    applies=lambda contract: _timed(contract) and "{timestamp}" in contract["signature.layout"],
    tries=Tries.OUTSIDE_THE_WINDOW,
)
def given_twice(r: Drill) -> None:
    """An expired signature is refused when a fresh timestamp is put before or after it."""
    scheme, old = r.scheme, r.stamp(age=r.contract["timestamp.tolerance"] + 3600)
    event = r.event()
    if r.send("an expired signature", r.stamped(event, old, r.digest(event, old))).accepted:
        r.unverified("an expired signature is accepted anyway (see timestamp/long-expired)")
    fresh = scheme.headers(r.stamp(), [])[scheme.header].strip(scheme.separator)
    for place, step in (("after", 1), ("before", -1)):
        event = r.event()
        request = r.stamped(event, old, r.digest(event, old))
        value = scheme.separator.join([request.headers[scheme.header], fresh][::step])
        label = f"an expired signature with a fresh timestamp {place} it"
        r.refuses(label, request.with_headers({scheme.header: value}))


@built_in(
    "timestamp/inside-window",
    "MUST",
    _RULE,
    cause="the window is too narrow, or allows the sender's clock no lead",
    fix="accept when abs(now - t) is at most {window}",
    rests_on=_WINDOW,
    applies=_timed,
    tries=Tries.INSIDE_THE_WINDOW,
    shows=(Symptom.TURNED_AWAY, Symptom.SIGNATURE_REFUSED),
)
def inside_window(r: Drill) -> None:
    """Deliveries signed just inside the window, or by a clock five seconds ahead, get a 2xx."""
    age = _edges(r)[0]
    lead = min(5, age)
    r.accepts(f"a delivery signed {age:g} s ago", r.sign(r.event(age=age), age=age))
    r.accepts(f"a sender whose clock is {lead:g} s ahead", r.sign(r.event(age=-lead), age=-lead))


@built_in(
    "timestamp/old-event",
    "MUST",
    "a redelivery may be signed afresh, but its body keeps the event's time",
    cause="the window is applied to the time in the body",
    fix="apply the window to the signature's timestamp only",
    rests_on=("event.time_field",),
    applies=lambda contract: contract["event.time_field"],
)
def old_event(r: Drill) -> None:
    """An event that happened two days ago gets a 2xx under a fresh signature."""
    r.accepts("a two-day-old event, freshly signed", r.event(age=2 * _DAY))


@built_in(
    "timestamp/window-edges",
    "SHOULD",
    _RULE,
    cause="the age is rounded, or the window is a few seconds off",
    fix=_FIX,
    consequence="The window is not quite the provider's.",
    needs=("clock",),
    applies=_timed,
    stage=Stage.CLOCK,
    tries=_JUST_OUTSIDE | Tries.INSIDE_THE_WINDOW | Tries.INVALID,
)
def window_edges(r: Drill) -> None:
    """With the receiver's clock stopped, a delivery one second inside the window gets a 2xx, and
    one a second outside it is refused."""
    window = r.contract["timestamp.tolerance"]
    r.run.player.clocks.require()
    with r.run.host.stopped_clock():
        for age in (window - 1, window + 1):
            exchange = r.send(f"a delivery signed {age:g} s ago", r.sign(r.event(), age=age))
            if exchange.accepted != (age < window):
                symptom = Symptom.LET_IN if exchange.accepted else Symptom.TURNED_AWAY
                r.found(f"Answered {exchange.status} to {exchange.label}.", symptom, [exchange])
