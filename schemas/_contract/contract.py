"""A provider's contract: its rules, each with a basis, and its event types."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

from hookdrill.schemas._contract.bundle import bundle
from hookdrill.schemas._core import ContractError, HookdrillError, near_miss
from hookdrill.schemas._rules import RULES, check_rule

Basis = Literal["documented", "observed", "assumed"]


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

    def __getitem__(self, key: str) -> Any:
        return self.rules[key].value

    def event_type(self, name: str) -> EventType:
        """The catalogue's entry, or an error that suggests the near miss."""
        if name not in self.events:
            hint = near_miss(name, self.events) or f" It has: {', '.join(self.events)}."
            raise HookdrillError(f"the {self.title} contract has no event type {name!r}.{hint}")
        return self.events[name]

    def schema(self, event_type: str) -> dict[str, Any]:
        """The event's JSON Schema (2020-12), self-contained. Treat it as read-only."""
        if event_type not in self._schemas:
            self._schemas[event_type] = bundle(self, self.event_type(event_type).name)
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
        changed = replace(self, rules=rules)
        check_coherence(changed)
        return changed

    @cached_property
    def _schemas(self) -> dict[str, dict[str, Any]]:
        return {}

    @cached_property
    def _compiled(self) -> dict[str, Any]:
        """Where other modules keep what they derive from this contract."""
        return {}


def is_final(contract: Contract, status: int | None) -> bool:
    """Whether this failing answer makes the provider give up at once. None is no answer."""
    final = contract["retry.final_statuses"]
    return status is not None and (str(status) in final or f"{status // 100}xx" in final)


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


def check_coherence(contract: Contract) -> None:
    """Refuse rules that are well-formed one by one but cannot work together."""
    from hookdrill.schemas._generation import check_templates

    for key, problem in _contradictions(contract):
        raise ContractError(f"{key}: {problem}")
    check_templates(contract)


def _contradictions(contract: Contract) -> Iterator[tuple[str, str]]:
    from hookdrill.schemas._signing import HEADER_FIELDS, PLACEHOLDER

    for key, needed, allowed in (
        ("signature.layout", "signatures", {"timestamp"}),
        ("signature.entry", "digest", set()),
        ("signature.signed", "body", {"timestamp", "id"}),
    ):
        used = PLACEHOLDER.findall(contract[key])
        if used.count(needed) != 1:
            yield key, f"must hold {{{needed}}} once"
        if key == "signature.layout" and used.count("timestamp") > 1:
            yield key, "may hold {timestamp} only once"
        for name in set(used) - allowed - {needed}:
            yield key, f"{{{name}}} is not known here.{near_miss(name, [needed, *allowed])}"
    for name in set(PLACEHOLDER.findall(contract["signature.extra_entry"])) - {"digest"}:
        yield "signature.extra_entry", f"{{{name}}} is not known here; only {{digest}} is"
    for key in ("delivery.headers", "delivery.retry_headers"):
        for name in set(PLACEHOLDER.findall(" ".join(contract[key].values()))) - HEADER_FIELDS:
            yield key, f"{{{name}}} is not known here.{near_miss(name, HEADER_FIELDS)}"
    sent = "{timestamp}" in contract["signature.layout"] or bool(contract["timestamp.header"])
    if contract["timestamp.unit"] == "none":
        if sent or "{timestamp}" in contract["signature.signed"]:
            yield "timestamp.unit", "the scheme has a timestamp: say seconds or milliseconds"
    elif not sent:
        yield "timestamp.header", "name it, or put {timestamp} in signature.layout"
    for part in ("id", "type"):
        if not contract[f"event.{part}_field"] and not contract[f"event.{part}_header"]:
            yield f"event.{part}_field", f"state this or event.{part}_header"
    if contract["signature.overlap"] and not contract["signature.multiple"]:
        yield "signature.overlap", "needs signature.multiple = true"
    if contract["event.ping"] and contract["event.ping"] not in contract.events:
        yield "event.ping", f"{contract['event.ping']!r} is not among the events"
    for name, story in contract._document.get("stories", {}).items():
        for step in story["steps"]:
            if step["type"] not in contract.events:
                yield f"stories.{name}.steps", f"{step['type']!r} is not among the events"
