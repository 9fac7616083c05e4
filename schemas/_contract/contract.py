"""A provider's contract: its rules, each with a basis, and its event types."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

from hookdrill.schemas._contract.coherence import check_coherence
from hookdrill.schemas._core import ContractError, HookdrillError, lookup, near_miss
from hookdrill.schemas._derived import Derived, derived_at, lenient_schema
from hookdrill.schemas._jsonschema import DIALECT, Library, combine
from hookdrill.schemas._rules import PATH_RULES, RULES, check_rule, dotted, is_index

Basis = Literal["documented", "observed", "assumed"]

# An unlisted type must fit in a header, and must not be mistaken for a pattern.
_POSSIBLE_TYPE = re.compile(r"[A-Za-z0-9][A-Za-z0-9_./:-]{0,199}")
# An error names this many types at most: all of a health provider's, but not hundreds.
_MOST_NAMED = 25


@dataclass(frozen=True)
class Rule:
    """One thing that a provider does, and how we know."""

    value: Any
    basis: Basis
    note: str = ""


@dataclass(frozen=True)
class EventType:
    """An entry of a provider's catalogue. `basis` is that of the event's data fields."""

    name: str
    description: str = ""
    basis: Basis = "documented"
    broadcast: bool = False
    tags: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Contract:
    """What one provider promises. `contract["retry.waits"]` is a rule's value."""

    name: str
    title: str
    secret_variable: str
    path: Path
    notes: tuple[str, ...] = field(repr=False)
    sources: tuple[str, ...] = field(repr=False)
    rules: Mapping[str, Rule] = field(repr=False)
    events: Mapping[str, EventType] = field(repr=False)
    _document: Mapping[str, Any] = field(repr=False)
    _library: Library = field(repr=False)

    def __getitem__(self, key: str) -> Any:
        return self.rules[key].value

    def event_type(self, name: str) -> EventType:
        """The catalogue's entry, or an error that suggests the near miss.

        An open catalogue has an entry for any name that could be a type.
        """
        if name in self.events:
            return self.events[name]
        if is_open(self) and _POSSIBLE_TYPE.fullmatch(name):
            return EventType(name, "A type that the contract does not list.", "assumed")
        hint = near_miss(name, self.events) or f" It has: {name_types(self)}."
        raise HookdrillError(f"the {self.title} contract has no event type {name!r}.{hint}")

    def schema(self, event_type: str) -> dict[str, Any]:
        """The event's JSON Schema (2020-12), self-contained. Treat it as read-only."""
        if event_type not in self._schemas:
            self._schemas[event_type] = self._bundle(self.event_type(event_type).name)
        return self._schemas[event_type]

    def with_rules(self, overrides: Mapping[str, Any]) -> "Contract":
        """A copy with other values: `{"delivery.timeout": 1}` or `{"delivery": {"timeout": 1}}`.

        Whoever overrides a rule vouches for it, so its basis becomes "observed".
        """
        if not overrides:
            return self
        rules = dict(self.rules)
        for key, given in flatten_rules(overrides):
            value = list(given) if isinstance(given, tuple) else given
            check_rule(key, value)
            rules[key] = Rule(value, "observed", "overridden for this run")
        changed = with_plain_paths(replace(self, rules=rules))
        check_coherence({key: changed[key] for key in RULES}, self._document)
        return changed

    @cached_property
    def _schemas(self) -> dict[str, dict[str, Any]]:
        return {}

    def _bundle(self, event_type: str) -> dict[str, Any]:
        source = self._document["events"].get(event_type, {}).get("schema")
        if source is not None:
            return self._read(event_type, source, f"events.{event_type}.schema")
        if is_whole(self, event_type):
            return with_derived(self, event_type, envelope_schema(self))
        if event_type in self.events:
            return _envelope_only(self, event_type)
        return envelope_schema(self)

    def _read(self, name: str, source: str | dict[str, Any], key: str) -> dict[str, Any]:
        try:
            return self._library.bundle(name, source)
        except HookdrillError as error:
            raise ContractError(f"{key}: {error}") from None


def with_plain_paths(contract: Contract) -> Contract:
    """The contract with each of its paths in the dotted form. A malformed one is refused."""
    document, rules = contract._document, dict(contract.rules)

    def plain(key: str, path: str) -> str:
        if re.fullmatch(r"([\w-]+(\.[\w-]+)*)?", path):
            return path
        schemas = [contract.schema(name) for name, e in document["events"].items() if "schema" in e]
        samples = [entry.get("sample") for entry in document["events"].values()]
        try:
            result = dotted(path, set(_names_in([schemas, samples, document.get("envelope")])))
        except HookdrillError as error:
            raise ContractError(f"{key}: {error}") from None
        if key != "event.data_field" and not result:
            raise ContractError(f"{key}: {path!r} is the whole body: name a field in it")
        if path.startswith("$[") and result.partition(".")[0].isdecimal():
            raise ContractError(f"{key}: {path!r} is in a list, but a body must be an object")
        return result

    for key in PATH_RULES:
        if (path := plain(key, contract[key])) != contract[key]:
            rules[key] = replace(rules[key], value=path)
    if (shake := contract["delivery.handshake"]) and lookup(shake["body"], shake["echo"]) is None:
        shake = {**shake, "echo": plain("delivery.handshake.echo", shake["echo"])}
        rules["delivery.handshake"] = replace(rules["delivery.handshake"], value=shake)
    events = dict(document["events"])
    for name, entry in document["events"].items():
        if variants := entry.get("variants"):
            path = plain(f"events.{name}.variants.field", variants["field"])
            events[name] = {**entry, "variants": {**variants, "field": path}}
    return replace(contract, rules=rules, _document={**document, "events": events})


def _names_in(value: Any) -> Iterator[str]:
    if isinstance(value, dict):
        yield from value
    for inner in value.values() if isinstance(value, dict) else value:
        if isinstance(inner, dict | list):
            yield from _names_in(inner)


def envelope_schema(contract: Contract) -> dict[str, Any]:
    """What an event must satisfy if the contract file has no entry for its type."""
    source = contract._document.get("catalogue", {}).get("schema")
    if source is None:
        return {"$schema": DIALECT, "type": "object"}
    return contract._read("envelope", source, "catalogue.schema")


def derived_of(contract: Contract) -> Derived | None:
    folder = contract._document.get("catalogue", {}).get("derived")
    return derived_at(contract.path.parent / folder) if folder else None


def is_whole(contract: Contract, event_type: str) -> bool:
    """Whether a derived shape describes this type's events."""
    entry = contract._document["events"].get(event_type, {"whole": True})
    derived = derived_of(contract) if entry.get("whole") else None
    return derived is not None and event_type in derived.types


def with_derived(contract: Contract, event_type: str, envelope: dict[str, Any]) -> dict[str, Any]:
    """A bundle that adds the lenient schema of a type's derived shapes to an envelope's."""
    derived = derived_of(contract)
    assert derived
    schema, definitions = lenient_schema(derived, event_type)
    contract._library.definitions.update(definitions)
    for key in reversed(derived.at.split(".") if derived.at else ()):
        schema = {"type": "object", "properties": {key: schema}}
    own = {keyword: rule for keyword, rule in envelope.items() if keyword != "$defs"}
    return {**combine(own, schema), "$defs": {**envelope.get("$defs", {}), **definitions}}


def is_final(
    contract: Contract, status: int | None, headers: Mapping[str, str] | None = None
) -> bool:
    """Whether this failing answer makes the provider give up at once. None is no answer."""
    if status is None:
        return False
    final = contract["retry.final_statuses"]
    if str(status) in final or f"{status // 100}xx" in final:
        return True
    given = {name.lower(): value.strip() for name, value in (headers or {}).items()}
    ending = contract["retry.final_headers"].items()
    return status >= 300 and any(given.get(name.lower()) == value for name, value in ending)


def modes_of(contract: Contract) -> list[str]:
    """The modes that an event can be in. The first is that of the samples."""
    return list(
        contract["subscription.modes"] or ["test", "live"] * bool(contract["event.live_field"])
    )


def is_open(contract: Contract) -> bool:
    """Whether a type that the contract does not list is taken all the same."""
    return bool(contract["event.open"])


def common_types(contract: Contract) -> list[str]:
    """The types that are sent unless others are named: those written in the contract file."""
    return list(contract._document["events"])


def name_types(contract: Contract) -> str:
    """The contract's types for a message: all of them, or the common ones and a count."""
    if len(contract.events) <= _MOST_NAMED:
        return ", ".join(contract.events)
    named = common_types(contract)[:_MOST_NAMED]
    rest = len(contract.events) - len(named)
    return f"{', '.join(named)} and {rest} more, which `hookdrill providers NAME` lists"


def api_file(contract: Contract) -> Path | None:
    """The file of routes that stand in for the provider's API, if the contract names one."""
    name = contract._document.get("api")
    return contract.path.parent / name if name else None


def has_stories(contract: Contract) -> bool:
    """Whether the contract tells of several events about one object."""
    return bool(contract._document.get("stories"))


def flatten_rules(overrides: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    """Each override under its dotted key, whether it was given so or in a nested table."""
    for key, value in overrides.items():
        if key not in RULES and isinstance(value, Mapping):
            yield from ((f"{key}.{name}", inner) for name, inner in value.items())
        else:
            yield key, value


def _envelope_only(contract: Contract, event_type: str) -> dict[str, Any]:
    """The schema of an event that has none: its id and type must be there."""
    schema: dict[str, Any] = {"type": "object"}
    leaf: dict[str, Any]
    for path, leaf in (
        (contract["event.id_field"], {"type": ["string", "integer"]}),
        (contract["event.type_field"], {"const": event_type}),
    ):
        if path:
            for key in reversed(path.split(".")):
                leaf = _holding(key, leaf)
            schema = combine(schema, leaf)
    return {"$schema": DIALECT, **schema}


def _holding(key: str, inner: dict[str, Any]) -> dict[str, Any]:
    """A number in a path is an index, or else a field's name."""
    named = {"type": "object", "required": [key], "properties": {key: inner}}
    if not is_index(key):
        return named
    items: list[dict[str, Any]] = [{}] * int(key) + [inner]
    return {"anyOf": [{"type": "array", "minItems": len(items), "prefixItems": items}, named]}
