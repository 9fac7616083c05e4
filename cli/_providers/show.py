"""Contracts as text for people and as data for tools."""

import json
import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from random import Random
from typing import Any

import click

from hookdrill.schemas import Contract, generate
from hookdrill.schemas._contract import common_types
from hookdrill.schemas._core import leaves, write_span
from hookdrill.schemas._generation import generator_of
from hookdrill.schemas._rules import RULES
from hookdrill.schemas._templates import trial_draw

# Fixed, so that the text is the same in a pipe, a log and any terminal.
_WIDTH = 100


def as_data(contract: Contract) -> dict[str, Any]:
    return {
        "name": contract.name,
        "title": contract.title,
        "secret_variable": contract.secret_variable,
        "path": str(contract.path),
        "notes": contract.notes,
        "sources": contract.sources,
        "rules": {
            key: {**asdict(rule), "meaning": RULES[key].meaning}
            for key, rule in contract.rules.items()
        },
        "events": {name: asdict(event) for name, event in contract.events.items()},
        "stories": {
            name: {
                "description": story.get("description", ""),
                "steps": [step["type"] for step in story["steps"]],
                "object": _object_path(contract, name),
            }
            for name, story in generator_of(contract).stories.items()
        },
    }


def _object_path(contract: Contract, name: str) -> str:
    """Where the story's first event holds the id that a state probe is asked about."""
    story = generator_of(contract).story(name, trial_draw(Random(0)))
    places = leaves(story.events[0].payload)
    return next((path for path, value in places if str(value) == story.object_id), "")


def further_types(contract: Contract) -> list[str]:
    common = set(common_types(contract))
    return [name for name in contract.events if name not in common]


def summary(contract: Contract) -> tuple[str, str, str, str]:
    """The signature header, number of event types, timeout and retries."""
    waits = contract["retry.waits"]
    retries = f"{len(waits)} in {write_span(sum(waits))}" if waits else "none"

    def marked(text: str, key: str) -> str:
        return f"{text} (assumed)" if contract.rules[key].basis == "assumed" else text

    return (
        contract["signature.header"],
        str(len(contract.events)),
        marked(write_span(contract["delivery.timeout"]), "delivery.timeout"),
        marked(retries, "retry.waits"),
    )


def overview(contracts: Sequence[Contract]) -> str:
    rows = [(contract.name, *summary(contract)) for contract in contracts]
    head, *body = _columns(
        [("Provider", "Signature header", "Events", "Timeout", "Retries"), *rows]
    )
    hint = "`hookdrill providers NAME` shows each rule with its basis."
    return "\n".join([click.style(head, bold=True), *body, "", hint])


def details(contract: Contract) -> str:
    rules = [
        (key, rule.basis, json.dumps(rule.value) + (f"  # {rule.note}" if rule.note else ""))
        for key, rule in contract.rules.items()
    ]
    common = [contract.events[name] for name in common_types(contract)]
    events = [(event.name, event.basis, event.description) for event in common]
    others = ", ".join(further_types(contract))
    stories = [
        (name, story["object"], ", then ".join(story["steps"]))
        for name, story in as_data(contract)["stories"].items()
    ]
    lines = [click.style(f"{contract.title} ({contract.name})", bold=True)]
    lines.append(f"The secret is read from {contract.secret_variable}.")
    for note in contract.notes:
        lines += ["", textwrap.fill(note, _WIDTH)]
    sections: dict[str, Sequence[Sequence[str]]] = {
        "Rules (no MUST check rests on an assumed one)": rules,
        "Events, with the basis of their data fields": events,
        "Further events, which the suite sends only if they are named": [(others,)]
        if others
        else [],
        "Stories, with the id that each is about": stories,
        "Sources": [(source,) for source in contract.sources],
    }
    for title, rows in sections.items():
        if rows:
            lines += ["", click.style(title, bold=True), *_columns(rows, indent="  ")]
    return "\n".join(lines)


def unfit_samples(contract: Contract) -> Iterator[str]:
    """Events whose generated payload breaks their own schema, and would wrong a receiver."""
    from jsonschema import Draft202012Validator
    from jsonschema.exceptions import best_match
    from referencing import Registry

    for name in common_types(contract):
        validator = Draft202012Validator(contract.schema(name), registry=Registry())
        if error := best_match(validator.iter_errors(generate(contract, name, seed=0))):
            yield f"events.{name}.sample breaks its schema at {error.json_path}: {error.message}"


def _columns(rows: Sequence[Sequence[str]], indent: str = "") -> Iterator[str]:
    """Aligned rows. The last column wraps under itself."""
    widths = [max(map(len, column)) + 2 for column in zip(*rows, strict=True)]
    for *cells, last in rows:
        start = indent + "".join(map(str.ljust, cells, widths))
        room = max(_WIDTH - len(start), 40)
        wrapped = textwrap.wrap(last, room, break_long_words=False, break_on_hyphens=False)
        yield (start + f"\n{' ' * len(start)}".join(wrapped)).rstrip()
