"""Refusing rules that are well-formed one by one but cannot work together."""

from collections.abc import Iterator, Mapping
from random import Random
from typing import Any

from hookdrill.schemas._core import ContractError, lookup, near_miss
from hookdrill.schemas._rules import HEADER_FIELDS, PLACEHOLDER
from hookdrill.schemas._templates import Compiler, trial_draw

# Even a template with only two outcomes is very unlikely to give the same one this often.
_TRIAL_IDS = 8


def check_coherence(rules: Mapping[str, Any], document: Mapping[str, Any]) -> None:
    """`rules` holds each rule's value; `document` is the contract file that they are used with."""
    for key, problem in _contradictions(rules, document):
        raise ContractError(f"{key}: {problem}")
    compiler, rng = Compiler(document.get("values", {}), rules["event.time_format"]), Random(0)
    for key in ("subscription.id_template", "subscription.secret_template"):
        compiler.compile(rules[key], key)(trial_draw(rng))
    event_id = compiler.compile(rules["event.id_template"], "event.id_template")
    if len({str(event_id(trial_draw(rng))) for _ in range(_TRIAL_IDS)}) == 1:
        raise ContractError("event.id_template: gives every event the same id; try {uuid4}")


def _contradictions(
    rules: Mapping[str, Any], document: Mapping[str, Any]
) -> Iterator[tuple[str, str]]:
    for key, needed, allowed in (
        ("signature.layout", "signatures", {"timestamp"}),
        ("signature.entry", "digest", set()),
        ("signature.signed", "body", {"timestamp", "id"}),
    ):
        used = PLACEHOLDER.findall(rules[key])
        if used.count(needed) != 1:
            yield key, f"must hold {{{needed}}} once"
        if key == "signature.layout" and used.count("timestamp") > 1:
            yield key, "may hold {timestamp} only once"
        for name in set(used) - allowed - {needed}:
            yield key, f"{{{name}}} is not known here.{near_miss(name, [needed, *allowed])}"
    for name in set(PLACEHOLDER.findall(rules["signature.extra_entry"])) - {"digest"}:
        yield "signature.extra_entry", f"{{{name}}} is not known here; only {{digest}} is"
    for key in ("delivery.headers", "delivery.retry_headers"):
        for name in set(PLACEHOLDER.findall(" ".join(rules[key].values()))) - HEADER_FIELDS:
            yield key, f"{{{name}}} is not known here.{near_miss(name, HEADER_FIELDS)}"
    sent = "{timestamp}" in rules["signature.layout"] or bool(rules["timestamp.header"])
    if rules["timestamp.unit"] == "none":
        if sent or "{timestamp}" in rules["signature.signed"]:
            yield "timestamp.unit", "the scheme has a timestamp: say seconds or milliseconds"
    elif not sent:
        yield "timestamp.header", "name it, or put {timestamp} in signature.layout"
    for part in ("id", "type"):
        if not rules[f"event.{part}_field"] and not rules[f"event.{part}_header"]:
            yield f"event.{part}_field", f"state this or event.{part}_header"
    if rules["signature.overlap"] and not rules["signature.multiple"]:
        yield "signature.overlap", "needs signature.multiple = true"
    if rules["event.ping"] and rules["event.ping"] not in document["events"]:
        yield "event.ping", f"{rules['event.ping']!r} is not among the events"
    if (shake := rules["delivery.handshake"]) and not isinstance(
        lookup(shake["body"], shake["echo"]), str
    ):
        yield "delivery.handshake.echo", f"the body has no text at {shake['echo']!r}"
    values = document.get("values", {})
    for name, story in document.get("stories", {}).items():
        for own in story.get("own_values", ()):
            if own not in values:
                yield f"stories.{name}.own_values", f"{own!r} is no value.{near_miss(own, values)}"
        if story["steps"][0].get("about", 1) != 1:
            yield f"stories.{name}.steps", "the first step is about object 1"
        for step in story["steps"]:
            if step["type"] not in document["events"]:
                yield f"stories.{name}.steps", f"{step['type']!r} is not among the events"
