"""Every payload that the provider's schemas allow."""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

from hookdrill.conformance._events import Field, Sample, fields, has, legal
from hookdrill.conformance._results import Level, Stage, built_in
from hookdrill.conformance._run import EXTRA_FIELD, Drill, Offer
from hookdrill.schemas import Event
from hookdrill.schemas._core import encode, leaves, lookup, remove

_LENIENT = "require only the fields that you use, and only where the provider promises them"
_ISO_TIME = re.compile(r"(\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d)(?:\.\d+)?(Z|[+-]\d\d:\d\d)")


def _plain(r: Drill) -> list[Offer]:
    """One delivery of each type, or of each of the user's payloads; sent once per run."""
    learnt = r.run.learnt
    if learnt.every_type is None:
        names = r.run.settings.payloads or r.contract.events
        samples = [sample for name in names for sample in r.samples.of(name)]
        learnt.every_type = [
            Offer(s, r.send(f"a valid {s.type}", r.samples.make(s))) for s in samples
        ]
    return learnt.every_type


def _level(r: Drill, sample: Sample) -> Level:
    """SHOULD if the data is our guess, or if the user has said that the type is not theirs."""
    guessed = sample.payload is None and r.contract.events[sample.type].basis == "assumed"
    chosen = r.run.settings.events if r.contract["subscription.filter"] != "none" else ()
    return "SHOULD" if guessed or (chosen and sample.type not in chosen) else "MUST"


def _varied(r: Drill, wanted: Callable[[Field], object]) -> Iterator[tuple[Sample, Field]]:
    """The wanted fields of each accepted type. The envelope's come only once."""
    seen = set()
    data = r.data_path("")
    for sample, exchange in sorted(_plain(r), key=lambda pair: pair[0].type != r.samples.base.type):
        payload = exchange.request.event.payload
        for field in fields(r.contract.schema(sample.type), payload) if exchange.accepted else ():
            place = (sample.type if field.path.startswith(data) else "", field.path)
            if wanted(field) and place not in seen:
                seen.add(place)
                yield sample, field


def _vary(r: Drill, sample: Sample, what: str, event: Event) -> None:
    if legal(r.contract, sample.type, event.payload):
        r.accepts(f"{sample.type} with {what}", event, level=_level(r, sample))


def _setting(r: Drill, sample: Sample, path: str, value: Any) -> Event:
    return r.samples.make(replace(sample, overrides={path: value}))


@built_in(
    "payload/every-type",
    "MUST",
    "each type in the catalogue can arrive",
    cause="the handler expects a field that this type does not have, or an id that it knows",
    fix="answer 2xx to every valid event, also one that you ignore",
    stage=Stage.BULK,
)
def every_type(r: Drill) -> None:
    """A valid event of each type gets a 2xx. With `--receiver-payloads`, each of those does. It is
    a SHOULD for types whose data the provider does not describe."""
    for sample, exchange in _plain(r):
        if not exchange.accepted:
            r._turned_away(exchange, _level(r, sample))
    types = {sample.type for sample, _ in _plain(r)}
    r.note(f"Events of {len(types)} of the {len(r.contract.events)} types were accepted.")


@built_in(
    "payload/extra-fields",
    "MUST",
    "fields can be added at any time",
    cause="the model forbids unknown fields",
    fix="ignore fields that you do not know",
    stage=Stage.BULK,
)
def extra_fields(r: Drill) -> None:
    """Valid events get a 2xx with an unknown field in the envelope, and in every object inside."""
    extra = {"added": [1, None]}
    base = r.samples.base
    _vary(r, base, "an unknown field at the top", r.samples.edited(r.event(), {EXTRA_FIELD: extra}))
    for sample, exchange in _plain(r):
        schema, payload = r.contract.schema(sample.type), exchange.request.event.payload
        objects = [field.path for field in fields(schema, payload) if "properties" in field.schema]
        changes = {f"{p}.{EXTRA_FIELD}": extra for p in objects if lookup(payload, p) is not None}
        if exchange.accepted and changes:
            event = r.samples.make(replace(sample, overrides=changes))
            _vary(r, sample, "unknown fields inside", event)


@built_in(
    "payload/optional-absent",
    "MUST",
    "optional fields can be left out",
    cause="the handler reads an optional field as if it were always there",
    fix=_LENIENT,
    applies=lambda contract: has(contract, "optional"),
    stage=Stage.BULK,
)
def optional_absent(r: Drill) -> None:
    """Valid events get a 2xx without each field that the provider describes as optional."""
    for sample, field in _varied(r, lambda field: field.optional):
        in_data = field.path.startswith(r.data_path(""))
        # Where the data is our guess, nobody has said which of its fields are optional.
        if not in_data or r.contract.events[sample.type].basis != "assumed":
            event = r.samples.make(replace(sample))
            payload = event.payload
            remove(payload, field.path)
            _vary(r, sample, f"no {field.path}", replace(event, body=encode(payload)))


@built_in(
    "payload/nulls",
    "MUST",
    "some fields can be null",
    cause="the handler reads a nullable field as if it had a value",
    fix=_LENIENT,
    applies=lambda contract: has(contract, "nullable"),
    stage=Stage.BULK,
)
def nulls(r: Drill) -> None:
    """Valid events get a 2xx with each nullable field set to null."""
    for sample, field in _varied(r, lambda field: field.nullable):
        _vary(r, sample, f"{field.path} null", _setting(r, sample, field.path, None))


@built_in(
    "payload/enum-values",
    "MUST",
    "each listed value can occur",
    cause="the handler knows only the common values",
    fix="handle every value that the provider lists, and tolerate new ones",
    applies=lambda contract: has(contract, "other_values"),
    stage=Stage.BULK,
)
def enum_values(r: Drill) -> None:
    """Valid events get a 2xx with each value of each enum."""
    for sample, field in _varied(r, lambda field: field.other_values):
        for value in field.other_values:
            _vary(r, sample, f"{field.path} {value}", _setting(r, sample, field.path, value))


@built_in(
    "payload/time-precision",
    "MUST",
    "times are ISO 8601, with any number of decimals",
    cause="times are parsed with one fixed pattern",
    fix="use a real ISO 8601 parser, or cut the decimals to six first",
    applies=lambda contract: contract["event.time_format"].startswith("iso"),
    stage=Stage.BULK,
)
def time_precision(r: Drill) -> None:
    """Valid events get a 2xx with times of 0, 3 and 9 decimals. It is a MUST only for a provider
    that is known to vary them."""
    level: Level = "MUST" if r.contract["event.time_format"] == "iso-nanos" else "SHOULD"
    payload = r.event().payload
    schema = {f.path: f.schema for f in fields(r.contract.schema(r.samples.base.type), payload)}
    for decimals in ("", ".118", ".496341557"):
        changes = {
            path: text
            for path, value in leaves(payload)
            if (match := isinstance(value, str) and _ISO_TIME.fullmatch(value))
            and re.search(
                schema.get(path, {}).get("pattern", ""), text := decimals.join(match.groups())
            )
        }
        if changes:
            event = r.samples.edited(r.event(), changes)
            r.accepts(f"times with {len(decimals[1:])} decimals", event, level=level)
