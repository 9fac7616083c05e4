"""Reading from an event's schema the ways in which its payload may legally vary."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from hookdrill.conformance._events.samples import Sample
from hookdrill.schemas import Contract

_CONDITIONS = re.compile(r"'(allOf|anyOf|oneOf|not|if|dependent\w+|\w+Properties)':")


@dataclass(frozen=True)
class Field:
    """A value of a payload, with what the schema says about it."""

    path: str
    value: Any
    schema: dict[str, Any]
    optional: bool

    @property
    def nullable(self) -> bool:
        options = (self.schema, *self.schema.get("anyOf", ()), *self.schema.get("oneOf", ()))
        return any(
            None in option["enum"] if "enum" in option else "null" in option.get("type", ())
            for option in options
            if isinstance(option, dict)
        )

    @property
    def other_values(self) -> list[Any]:
        return [v for v in self.schema.get("enum", ()) if v is not None and v != self.value]

    @property
    def free_text(self) -> bool:
        limits = {"const", "enum", "format", "maxLength", "pattern"}
        return isinstance(self.value, str) and not limits & self.schema.keys()


def fields(schema: Any, value: Any, path: str = "") -> Iterator[Field]:
    """Each field of `value` that `schema` describes; of a list, the first item."""
    if not isinstance(schema, dict):
        return
    for part in schema.get("allOf", ()):
        yield from fields(part, value, path)
    children: dict[str, tuple[Any, Any, bool]] = {}
    if isinstance(value, dict):
        for name, child in schema.get("properties", {}).items():
            if name in value and "." not in name:
                children[name] = child, value[name], name not in schema.get("required", ())
    elif isinstance(value, list) and value:
        children["0"] = schema.get("items"), value[0], False
    for name, (child, inner, optional) in children.items():
        if isinstance(child, dict):
            at = f"{path}.{name}" if path else name
            yield Field(at, inner, child, optional)
            yield from fields(child, inner, at)


def has(contract: Contract, quality: str) -> bool:
    """Whether an event that the provider describes has a field with this property of `Field`."""

    def anywhere(schema: Any) -> bool:
        if not isinstance(schema, dict):
            return False
        children = schema.get("properties", {})
        own = (
            Field(name, None, child, name not in schema.get("required", ()))
            for name, child in children.items()
            if isinstance(child, dict)
        )
        nested = (*children.values(), schema.get("items"), *schema.get("allOf", ()))
        return any(getattr(field, quality) for field in own) or any(map(anywhere, nested))

    described = (name for name, event in contract.events.items() if event.basis != "assumed")
    return any(anywhere(contract.schema(name)) for name in described)


def legal(contract: Contract, event_type: str, payload: Any) -> bool:
    """A change that its own field allows needs validating only where fields bind each other."""
    if not _CONDITIONS.search(repr(contract.schema(event_type))):
        return True
    from hookdrill.schemas._validation import is_valid

    return is_valid(contract, event_type, payload)


def with_each_enum_value(contract: Contract, sample: Sample, payload: Any) -> Iterator[Sample]:
    for field in fields(contract.schema(sample.type), payload):
        for value in field.other_values:
            yield replace(sample, overrides={field.path: value})
