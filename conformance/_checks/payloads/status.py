"""Answers to genuine deliveries that the receiver has no use for."""

from hookdrill.conformance._results import Level, Stage, Symptom, Tries, built_in
from hookdrill.conformance._run import Drill

_IGNORE = "answer 2xx to an event that you have no use for"


@built_in(
    "status/unknown-type",
    "MUST",
    "new event types can appear",
    cause="the dispatch has no default, or the type is parsed as a closed enum",
    fix=_IGNORE,
    stage=Stage.BULK,
)
def unknown_type(r: Drill) -> None:
    """A valid event of a type that does not exist yet gets a 2xx. It is a MUST only where every
    subscription gets every type."""
    chooses = r.contract["subscription.filter"]
    exchange = r.unknown_type()
    if not exchange.accepted:
        level: Level = "MUST" if chooses == "none" else "SHOULD"
        only_named = chooses == "exact" or (chooses != "none" and bool(r.run.settings.events))
        r._turned_away(exchange, level, needs_secret=only_named)
    r.note(f"An event of an unknown type got {exchange.status}.")


@built_in(
    "status/ping",
    "MUST",
    "the test event is a delivery like any other",
    cause="the handler expects every event to carry real data",
    fix=_IGNORE,
    rests_on=("event.ping",),
    applies=lambda contract: contract["event.ping"],
    stage=Stage.BULK,
)
def ping(r: Drill) -> None:
    """The provider's test event gets a 2xx."""
    name = r.contract["event.ping"]
    r.accepts(f"the test event ({name})", r.event(name))


@built_in(
    "status/unreadable-body",
    "SHOULD",
    "a 5xx asks for a {retry}, which cannot mend a body",
    cause="an error from parsing, or from a missing field, is not caught",
    fix="answer 400 to a body that is not a JSON object with the fields that you need",
    needs_secret=True,
    stage=Stage.HOSTILE,
    tries=Tries.UNREADABLE,
)
def unreadable_body(r: Drill) -> None:
    """Correctly signed bodies that are cut off, empty, `null`, `[]` or `{}` get a 4xx or a 2xx."""
    whole = r.event().body
    bodies = {"cut off": whole[: len(whole) // 2], "empty": b""}
    for what, body in (bodies | {text: text.encode() for text in ("null", "[]", "{}")}).items():
        exchange = r.send(f"a signed body that is {what}", r.signed_body(r.event(), body))
        if not exchange.accepted and not exchange.refused:
            outage = "A body that nothing can mend looks like an outage."
            r._turned_away(exchange, None, consequence=outage, symptom=Symptom.ERROR_FOR_FORGERY)
