"""Every payload that the provider's schemas allow."""

import re
from dataclasses import replace

from hookdrill.conformance._calibration import too_large_a_number
from hookdrill.conformance._checks.payloads.varying import (
    ABSENT,
    Change,
    level_of_field,
    level_of_type,
    plain_offers,
    vary,
    wanted_fields,
)
from hookdrill.conformance._events import fields, has, legal
from hookdrill.conformance._options import flag
from hookdrill.conformance._results import Level, Stage, Symptom, Tries, built_in, listed
from hookdrill.conformance._run import EXTRA_FIELD, Drill, Offer
from hookdrill.schemas._core import leaves, lookup
from hookdrill.schemas._generation import generator_of

_LENIENT = "require only the fields that you use, and only where the provider promises them"
_ISO_TIME = re.compile(r"(\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d)(?:\.\d+)?(Z|[+-]\d\d:\d\d)")


@built_in(
    "payload/every-type",
    "MUST",
    "each type in the catalogue can arrive",
    cause="the handler expects a field that this type does not have, or an id that it knows",
    fix="mend the handler of that type. Answer 2xx without acting only if you have no use for it",
    stage=Stage.BULK,
    shows=(Symptom.TURNED_AWAY,),
    each_type=True,
)
def every_type(r: Drill) -> None:
    """A valid event of each type gets a 2xx. With `--receiver-payloads`, each of those does. It is
    a SHOULD for types whose data the provider does not describe. A type without a handler is
    taken for one that is not subscribed to, unless `--receiver-events` names it."""
    offers, unsubscribed = plain_offers(r), []
    for sample, exchange in (each for each in offers if not each.exchange.accepted):
        if sample.type == r.contract["event.ping"]:
            continue  # It has a check of its own.
        if r.may_be_unsubscribed(exchange):
            unsubscribed.append(sample.type)
            if not exchange.refused:
                r._turned_away(exchange, "SHOULD", needs_secret=True)
        elif advice := too_large_a_number(r, exchange.request.event):
            r._turned_away(exchange, level_of_type(r, sample), cause=advice.cause, fix=advice.fix)
        else:
            r._turned_away(exchange, level_of_type(r, sample))
    accepted = {each.sample.type for each in offers if each.exchange.accepted}
    sent = {each.sample.type for each in offers}
    r.note(f"Events of {len(accepted)} of {len(sent)} types got a 2xx.")
    if unsubscribed and not r.run.settings.events:
        r.ledger.remark = (
            f"The receiver has no handler for {listed(unsubscribed)}, and is taken not to "
            f"subscribe to them. If it does, name them with {flag('events')}."
        )


@built_in(
    "payload/extra-fields",
    "MUST",
    "fields can be added at any time",
    cause="the model forbids unknown fields",
    fix="ignore fields that you do not know",
    stage=Stage.BULK,
    tries=Tries.ODD_BODY,
)
def extra_fields(r: Drill) -> None:
    """Valid events get a 2xx with an unknown field in the envelope, and in every object inside."""
    extra = {"added": [1, None]}
    top = r.samples.edited(r.event(), {EXTRA_FIELD: extra})
    r.accepts(
        f"{top.type} with an unknown field at the top", top, level=level_of_type(r, r.samples.base)
    )

    def inside(plain: Offer) -> None:
        schema, payload = r.contract.schema(plain.sample.type), plain.event.payload
        objects = [field.path for field in fields(schema, payload) if "properties" in field.schema]
        changes = {f"{p}.{EXTRA_FIELD}": extra for p in objects if lookup(payload, p) is not None}
        event = r.samples.edited(r.samples.make(replace(plain.sample)), changes)
        if changes and legal(r.contract, event.type, event.payload):
            label = f"{event.type} with unknown fields inside"
            r.accepts(label, event, level=level_of_type(r, plain.sample))

    accepted = (each for each in plain_offers(r) if each.exchange.accepted)
    r.for_each((each for each in accepted if not r.is_unwanted(each.sample.type)), inside)


@built_in(
    "payload/optional-absent",
    "MUST",
    "optional fields can be left out",
    cause="the handler reads an optional field as if it were always there",
    fix=_LENIENT,
    applies=lambda contract: has(contract, "optional"),
    stage=Stage.BULK,
    tries=Tries.ODD_BODY,
)
def optional_absent(r: Drill) -> None:
    """Valid events get a 2xx without each field that the provider describes as optional."""
    changes = [
        Change(plain, field.path, ABSENT, f"no {field.path}", level_of_field(r, plain))
        for plain, field in wanted_fields(r, lambda field: field.optional)
        # Where the data is our guess, nobody has said which of its fields are optional.
        if not field.path.startswith(r.data_path(""))
        or r.contract.event_type(plain.sample.type).basis != "assumed"
    ]
    vary(r, changes, "an optional field")


@built_in(
    "payload/nulls",
    "MUST",
    "some fields can be null",
    cause="the handler reads a nullable field as if it had a value",
    fix=_LENIENT,
    applies=lambda contract: has(contract, "nullable"),
    stage=Stage.BULK,
    tries=Tries.ODD_BODY,
)
def nulls(r: Drill) -> None:
    """Valid events get a 2xx with each nullable field set to null."""
    found = wanted_fields(r, lambda field: field.nullable)
    vary(
        r,
        [
            Change(plain, field.path, None, f"{field.path} null", level_of_field(r, plain))
            for plain, field in found
        ],
        "a field that can be null",
    )


@built_in(
    "payload/enum-values",
    "MUST",
    "each listed value can occur",
    cause="the handler knows only the common values",
    fix="handle every value that the provider lists, and tolerate new ones",
    applies=lambda contract: has(contract, "other_values"),
    stage=Stage.BULK,
    tries=Tries.ODD_BODY,
)
def enum_values(r: Drill) -> None:
    """Valid events get a 2xx with each value of each enum."""
    changes = [
        Change(plain, field.path, value, f"{field.path} {value}", level_of_field(r, plain))
        for plain, field in wanted_fields(r, lambda field: field.other_values)
        if field.path != generator_of(r.contract).variants(plain.sample.type)[0]
        for value in field.other_values
    ]
    vary(r, changes, "a field with listed values")


@built_in(
    "payload/time-precision",
    "MUST",
    "times are ISO 8601, with any number of decimals",
    cause="times are parsed with one fixed pattern",
    fix="use a real ISO 8601 parser, or cut the decimals to six first",
    applies=lambda contract: contract["event.time_format"].startswith("iso"),
    stage=Stage.BULK,
    tries=Tries.FINE_TIMES,
    shows=(Symptom.TURNED_AWAY,),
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
