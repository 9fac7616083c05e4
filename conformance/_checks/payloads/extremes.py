"""The far ends of what a schema allows, in the fields that receivers really use."""

import re
from collections.abc import Callable, Iterator
from typing import Any

from hookdrill.conformance._calibration import MOST_IN_32_BITS
from hookdrill.conformance._checks.payloads.varying import (
    Change,
    plain_offers,
    vary,
    wanted_fields,
)
from hookdrill.conformance._events import Field, fields
from hookdrill.conformance._results import Level, Stage, Symptom, Tries, built_in
from hookdrill.conformance._run import Drill, Offer
from hookdrill.schemas import Contract, generate
from hookdrill.schemas._contract import common_types, per_contract
from hookdrill.schemas._generation import generator_of

# A schema rarely says which of its strings people type, so that is told from the field's name.
_PROSE = {"message", "note", "notes", "description", "body", "text", "comment", "summary"}
_PROSE |= {"question", "details", "memo", "html", "error"}
_NAMES = {"name", "title", "label", "subject", "holder"}
_AMOUNTS = {"amount", "total", "balance", "subtotal"}
_LONG_TEXT = 5000  # Past a column of 255, an index entry of PostgreSQL, and Oracle's 4,000.
_LONG_LIST = 200  # Past a page of 100, and with five fields each, past SQLite's old 999 variables.
_LINE = "A line of text, as people type it. "


def _last_word(field: Field) -> str:
    return ["", *re.findall(r"[A-Za-z][a-z]*", field.path.rpartition(".")[2])][-1].lower()


def _is_typed(field: Field) -> bool:
    limited = field.schema.keys() & {"const", "enum", "format", "pattern"}
    kinds = str(field.schema.get("type", ""))
    textual = isinstance(field.value, str) or (field.value is None and "string" in kinds)
    # A bare `name` without a space is mostly an identifier, such as a repository's.
    identifier = field.path.endswith((".name", ".full_name")) and " " not in str(field.value)
    return textual and not limited and not identifier and _last_word(field) in _PROSE | _NAMES


def _longest(field: Field) -> int:
    """How long a text is sent in this field; 0 for none."""
    limit = field.schema.get("maxLength", field.schema.get("x-longest"))
    if not _is_typed(field) or not (limit or _last_word(field) in _PROSE):
        return 0
    return min(int(limit or _LONG_TEXT), _LONG_TEXT)


def _least(field: Field) -> float:
    return float(field.schema.get("x-least", field.schema.get("minimum", 0)))


def _is_id_or_amount(field: Field) -> bool:
    free = type(field.value) is int and not field.schema.keys() & {"const", "enum"}
    return free and (_last_word(field) in {"id", *_AMOUNTS} or _least(field) < 0)


def _is_list(field: Field) -> bool:
    return isinstance(field.value, list) and bool(field.value)


def _with_a_field(wanted: Callable[[Field], object]) -> Callable[[Contract], bool]:
    return lambda contract: any(map(wanted, _usual_fields(contract)))


@per_contract
def _usual_fields(contract: Contract) -> list[Field]:
    events = ((name, generate(contract, name, seed=0)) for name in common_types(contract))
    return [field for name, payload in events for field in fields(contract.schema(name), payload)]


@built_in(
    "payload/long-text",
    "MUST",
    "text that people type can be long",
    cause="the field is stored in a column, or checked against a limit, that is too short",
    fix="store free text in a column without a limit, or cut it to fit",
    applies=_with_a_field(_longest),
    stage=Stage.BULK,
    tries=Tries.ODD_BODY,
)
def long_text(r: Drill) -> None:
    """Each field of free text gets 5,000 characters, or as many as the provider allows. The event
    gets a 2xx and takes effect. A name is made long only where its limit is documented."""
    changes = []
    for plain, field in wanted_fields(r, _longest):
        length = _longest(field)
        text = (_LINE * length)[: length - 1] + "."
        changes.append(Change(plain, field.path, text, f"{length:,} characters in {field.path}"))
    vary(r, changes, "free text", must_take_effect=True)


@built_in(
    "payload/control-characters",
    "MUST",
    "text that people paste can hold any character",
    cause="the text goes unchanged into a column that refuses it, as PostgreSQL refuses NUL",
    fix="replace NUL before storing text or JSON, and keep the raw body as bytes",
    applies=_with_a_field(_is_typed),
    stage=Stage.BULK,
    tries=Tries.ODD_BODY | Tries.WIDE_TEXT,
)
def control_characters(r: Drill) -> None:
    """Each field of free text gets a NUL, and line breaks and other control characters. The event
    gets a 2xx and takes effect. It is a SHOULD for names and titles."""
    changes = []
    for plain, field in wanted_fields(r, _is_typed):
        level: Level = "MUST" if _last_word(field) in _PROSE else "SHOULD"
        for what, text in (("a NUL", "a\0b"), ("control characters", "a\r\n\tb\x1b\x7f\u202ec")):
            changes.append(Change(plain, field.path, text, f"{what} in {field.path}", level))
    vary(r, changes, "free text", must_take_effect=True)


@built_in(
    "payload/numbers",
    "MUST",
    "ids and amounts do not stop at 32 bits",
    cause="the number is stored in a 32-bit or an unsigned column",
    fix="use signed 64-bit columns for the provider's ids and amounts",
    applies=_with_a_field(_is_id_or_amount),
    stage=Stage.BULK,
    tries=Tries.ODD_BODY,
)
def numbers(r: Drill) -> None:
    """Each numeric id goes above 2^31 (MUST), and so does each amount (SHOULD). A number that the
    provider says can be negative is. The event gets a 2xx and takes effect."""
    found = wanted_fields(r, _is_id_or_amount)
    changes = [change for pair in found for change in _extreme_numbers(r, *pair)]
    vary(r, changes, "a number that can be made larger or negative", must_take_effect=True)


def _extreme_numbers(r: Drill, plain: Offer, field: Field) -> Iterator[Change]:
    word, path, schema = _last_word(field), field.path, field.schema
    large = MOST_IN_32_BITS + 1 + field.value
    if path == r.contract["event.id_field"]:
        return
    known = plain.sample.payload is not None or field.value in r.run.settings.values.values()
    fits = field.value <= MOST_IN_32_BITS and large <= schema.get("maximum", large)
    if fits and word == "id" and known:
        r.ledger.unverified = "the ids that you give must stay as they are, and some are small"
    elif fits:
        level: Level = "MUST" if word == "id" else "SHOULD"
        if word == "id" or word in _AMOUNTS:
            yield Change(plain, path, large, f"{path} above 2^31", level)
    if _least(field) < 0:
        yield Change(
            plain, path, int(max(_least(field), -abs(field.value) - 1)), f"{path} negative"
        )


@built_in(
    "payload/lists",
    "SHOULD",
    "a list can be empty, or long",
    cause="the handler takes the first item for granted, or cannot take many",
    fix="loop over the list, and write its items in batches",
    applies=_with_a_field(_is_list),
    stage=Stage.BULK,
    causes={Symptom.LOST: ""},
    tries=Tries.ODD_BODY | Tries.LARGE,
)
def lists(r: Drill) -> None:
    """Each list is emptied, and filled with 200 items, where its schema allows that. The event
    gets a 2xx."""
    changes = []
    for plain, field in wanted_fields(r, _is_list):
        if not field.schema.get("minItems"):
            changes.append(Change(plain, field.path, [], f"{field.path} empty"))
        length = min(field.schema.get("maxItems", _LONG_LIST), _LONG_LIST)
        first, item = field.value[0], field.schema.get("items", {})
        # An item with an id is an object that the provider's API would have to know as well.
        plain_item = isinstance(first, str) and not {"enum", "pattern", "format"} & item.keys()
        if plain_item or (
            isinstance(first, dict) and not (r.run.calls and r.run.calls.calls([plain.exchange]))
        ):
            items = [_numbered(first, number) for number in range(length)]
            changes.append(Change(plain, field.path, items, f"{length} items in {field.path}"))
    vary(r, changes, "a list")


def _numbered(item: Any, number: int) -> Any:
    """The item with another id, of the same length."""
    if isinstance(item, dict):
        return {**item, "id": _numbered(item["id"], number)} if "id" in item else item
    if isinstance(item, str):
        return f"{item[:-3] or item}{number:03}"
    return item + number if type(item) is int else item


@built_in(
    "payload/variants",
    "MUST",
    "a type has several documented forms",
    cause="the handler reads a field that this form of the event does not have",
    fix="look at the field that names the form first, and answer 2xx to forms that you ignore",
    applies=lambda c: any(generator_of(c).variants(name)[1] for name in common_types(c)),
    stage=Stage.BULK,
    tries=Tries.ODD_BODY,
)
def variants(r: Drill) -> None:
    """Each documented form of each accepted type gets a 2xx, such as each action of an issue."""
    changes = []
    for plain in plain_offers(r):
        name = plain.sample.type
        if plain.exchange.accepted and plain.sample.payload is None and not r.is_unwanted(name):
            path, values = generator_of(r.contract).variants(name)
            changes += [Change(plain, path, value, f"{path} {value}") for value in values]
    if not changes and r.run.settings.payloads:
        r.unverified("no accepted type with several forms is generated")
    vary(r, changes, "several forms", alone=True)
