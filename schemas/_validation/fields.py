"""Which fields a schema speaks of, and which fields of a payload it does not."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

from hookdrill.schemas._contract import Contract, is_whole, per_contract, samples_of, with_derived
from hookdrill.schemas._core import merge, nest
from hookdrill.schemas._jsonschema import target_of
from hookdrill.schemas._validation.formats import pattern
from hookdrill.schemas._validation.results import Problem, json_path, suggest


@dataclass
class Fields:
    """What the schemas that may apply at one place say of its keys. `at` gives the next place."""

    root: dict[str, Any]
    sample: Any = None
    required: set[str] = field(default_factory=set)
    named: dict[str, list[Any]] = field(default_factory=dict)
    patterned: list[tuple[re.Pattern[str], Any]] = field(default_factory=list)
    others: list[Any] = field(default_factory=list)
    items: list[Any] = field(default_factory=list)
    _children: dict[str | None, "Fields"] = field(default_factory=dict)
    _followed: set[tuple[str, bool]] = field(default_factory=set)

    def add(self, schema: Any, *, always: bool = True) -> None:
        """Take in a schema. Unless it `always` applies, what it requires is not required."""
        if not isinstance(schema, dict):
            return
        if "$ref" in schema and (schema["$ref"], always) not in self._followed:
            self._followed.add((schema["$ref"], always))
            self.add(target_of(schema, self.root), always=always)
        if always:
            self.required.update(schema.get("required", ()))
        for name in schema.get("required", ()):
            self.named.setdefault(name, [])
        for name, inner in schema.get("properties", {}).items():
            self.named.setdefault(name, []).append(inner)
        self.patterned += [(pattern(p), s) for p, s in schema.get("patternProperties", {}).items()]
        others = (schema.get(k, False) for k in ("additionalProperties", "unevaluatedProperties"))
        self.others += [inner for inner in others if inner is not False]
        self.items += [schema.get("items"), *schema.get("prefixItems", ())]
        for inner in schema.get("allOf", ()):
            self.add(inner, always=always)
        branches = [*schema.get("anyOf", ()), *schema.get("oneOf", ())]
        branches += [schema.get("then"), schema.get("else")]
        for inner in (*branches, *schema.get("dependentSchemas", {}).values()):
            self.add(inner, always=False)

    def at(self, key: str | None) -> "Fields":
        """The fields under `key`, or with None those of an array's items."""
        if key in self._children:
            return self._children[key]
        if key is None:
            sample = self.sample[0] if isinstance(self.sample, list) and self.sample else None
            schemas = self.items
        else:
            sample = self.sample.get(key) if isinstance(self.sample, dict) else None
            matching = [inner for regex, inner in self.patterned if regex.search(key)]
            schemas = [*self.named.get(key, ()), *matching] or self.others
        child = Fields(self.root, sample)
        for schema in schemas:
            child.add(schema)
        if key is None or key in self.named:
            self._children[key] = child
        return child

    def knows(self, key: str) -> bool:
        return (
            key in self.named
            or (isinstance(self.sample, dict) and key in self.sample)
            or any(regex.search(key) for regex, _ in self.patterned)
        )


def envelope_of(contract: Contract) -> dict[str, Any]:
    """The fields that a contract itself says every event has."""
    envelope = samples_of(contract).envelope
    for part in ("id", "type", "time", "data"):
        if path := contract[f"event.{part}_field"]:
            envelope = merge(nest(path, None), envelope)
    return dict(envelope)


@per_contract
def _fields_by_type(contract: Contract) -> dict[str, Fields]:
    return {}


def fields_of(contract: Contract, event_type: str) -> Fields:
    known = _fields_by_type(contract)
    if event_type not in known:
        written = samples_of(contract)
        sample = merge(envelope_of(contract), written.events.get(event_type, {}))
        for variant in written.variants.get(event_type, ("", {}))[1].values():
            sample = merge(sample, variant)
        fields = Fields(contract.schema(event_type), sample)
        fields.add(fields.root)
        if is_whole(contract, event_type):
            whole = with_derived(contract, event_type, {})
            fields.root = {"$defs": {**fields.root.get("$defs", {}), **whole["$defs"]}}
            fields.add(whole, always=False)
        known[event_type] = fields
    return known[event_type]


def unknown_fields(fields: Fields, value: Any, at: tuple[Any, ...] = ()) -> Iterator[Problem]:
    """An object is free-form if its schema names no field, or says what other fields hold."""
    if isinstance(value, list):
        for index, item in enumerate(value):
            yield from unknown_fields(fields.at(None), item, (*at, index))
    elif isinstance(value, dict):
        closed = (fields.named or fields.patterned) and not fields.others
        for key, child in value.items():
            if closed and not fields.knows(key):
                yield unknown_field((*at, key), fields.named)
            elif isinstance(child, dict | list):
                yield from unknown_fields(fields.at(key), child, (*at, key))


def unknown_field(at: tuple[Any, ...], known: Iterable[str]) -> Problem:
    hint = suggest(at[-1], known)
    return Problem(path=json_path(*at), message="unknown field", hint=hint)
