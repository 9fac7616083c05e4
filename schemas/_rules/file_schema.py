"""The JSON Schema of a contract file, and the check of a contract against it."""

import math
from collections.abc import Mapping
from typing import Any

from hookdrill.schemas._core import ContractError, leaves, near_miss
from hookdrill.schemas._rules.table import BASES, FORMAT, RULES, matching

NAME_PATTERN = "[a-z][a-z0-9_-]{0,63}"
NAME_SHAPE = "a name of up to 64 lower-case letters, digits, - and _ that starts with a letter"

_TEXT = {"type": "string"}
_FILE = {"type": "string", "minLength": 1}
_TEXTS = {"type": "array", "items": _TEXT}
_TABLE = {"type": "object"}
_BASIS = {"enum": list(BASES)}


def _table(properties: Mapping[str, Any], *required: str) -> dict[str, Any]:
    table = {"type": "object", "properties": dict(properties), "additionalProperties": False}
    return {**table, "required": list(required)} if required else table


def contract_schema() -> dict[str, Any]:
    """The schema that `contract.schema.json` publishes."""
    sections: dict[str, dict[str, Any]] = {}
    for key, spec in RULES.items():
        section, name = key.split(".")
        sections.setdefault(section, {})[name] = {
            "description": spec.meaning,
            "if": {"type": "object", "properties": {"value": True}, "required": ["value"]},
            "then": _table({"value": spec.schema, "basis": _BASIS, "note": _TEXT}),
            "else": spec.schema,
        }
    event = _table(
        {
            "description": _TEXT,
            "basis": _BASIS,
            "schema": {"anyOf": [_TEXT, _TABLE]},
            "sample": _TABLE,
            "whole": {"type": "boolean"},
            "variants": _table(
                {"field": _FILE, "samples": {"type": "object", "additionalProperties": _TABLE}},
                "field",
                "samples",
            ),
            "rules_out": _table({"words": _TEXTS, "note": _TEXT}, "words", "note"),
            "broadcast": {"type": "boolean"},
            "tags": {"type": "object", "additionalProperties": _TEXT},
        }
    )
    step = _table(
        {"type": _TEXT, "data": _TABLE, "about": {"type": "integer", "minimum": 1}}, "type"
    )
    steps = {"type": "array", "items": step, "minItems": 2}
    story = _table(
        {
            "description": _TEXT,
            "object": _TEXT,
            "own_values": _TEXTS,
            "adds_up": {"type": "boolean"},
            "deletes": {"type": "boolean"},
            "steps": steps,
        },
        "object",
        "steps",
    )
    properties = {
        "format": {"const": FORMAT},
        "name": matching(NAME_PATTERN, NAME_SHAPE),
        "extends": _TEXT,
        "title": _TEXT,
        "api": _FILE,
        "secret_variable": matching("[A-Za-z_][A-Za-z0-9_]*", "a variable's name"),
        "notes": {"type": "array", "items": _TEXT},
        "sources": {"type": "array", "items": _TEXT},
        **{section: _table(rules) for section, rules in sections.items()},
        "catalogue": _table({"schema": _FILE, "derived": _FILE, "others": _TEXTS}),
        "values": _TABLE,
        "envelope": _TABLE,
        "events": {
            "type": "object",
            "minProperties": 1,
            "propertyNames": matching("[!-~]+", "an event type: ASCII without spaces"),
            "additionalProperties": event,
        },
        "stories": {"type": "object", "additionalProperties": story},
    }
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "hookdrill provider contract",
        **_table(properties, "format", "name"),
        "if": {"required": ["extends"]},
        "else": {
            "required": ["signature", "events"],
            "properties": {"signature": {"type": "object", "required": ["header"]}},
        },
    }


def check_document(document: Mapping[str, Any]) -> None:
    """Raise a ContractError that names each wrong key of a parsed contract file."""
    found = document.get("format")
    if isinstance(found, int) and found > FORMAT:
        raise ContractError(f"format: {found} needs a newer hookdrill; this one reads {FORMAT}")
    _check(contract_schema(), document, ())


def check_rule(key: str, value: Any) -> None:
    """Raise a ContractError unless `value` may override the rule `key`."""
    if key not in RULES:
        raise ContractError(f"{key}: no such rule.{near_miss(key, RULES)}")
    _check(RULES[key].schema, value, (key,))


def _check(schema: dict[str, Any], value: Any, root: tuple[str, ...]) -> None:
    from jsonschema import Draft202012Validator

    def key(*path: object) -> str:
        return ".".join(str(part) for part in (*root, *path) if part != "")

    problems = [
        f"{key(path)}: {leaf} is not a finite number"
        for path, leaf in leaves(value)
        if isinstance(leaf, float) and not math.isfinite(leaf)
    ]
    for error in Draft202012Validator(schema).iter_errors(value):
        at, rule, given = error.absolute_path, error.schema, error.instance
        if error.validator == "additionalProperties" and isinstance(rule, dict):
            known = rule["properties"]
            problems += [
                f"{key(*at, name)}: unknown key.{near_miss(name, known)}"
                for name in given
                if name not in known
            ]
        elif error.validator == "required" and isinstance(rule, dict):
            absent = (name for name in rule["required"] if name not in given)
            problems += [f"{key(*at, name)}: missing" for name in absent]
        elif error.validator == "pattern" and isinstance(rule, dict):
            problems.append(f"{key(*at)}: {given!r} is not {rule['title']}")
        else:
            problems.append(f"{key(*at)}: {error.message}")
    if problems:
        raise ContractError("; ".join(dict.fromkeys(problems)))
