"""Reading from an event's schema the ways in which its payload may legally vary."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from hookdrill.conformance._events.samples import Sample
from hookdrill.schemas import Contract
from hookdrill.schemas._contract import common_types, per_contract, samples_of
from hookdrill.schemas._core import leaves, lookup
from hookdrill.schemas._derived import LENIENT
from hookdrill.schemas._jsonschema import follow, has_conditions, target_of
from hookdrill.schemas._templates import ABSENT

# Two more `$comment`s that speak to the suite. A keyword of our own would stop strict validators.
_USUAL = "usual"  # Validation does not require the field, but a receiver may count on it.
_VARIANT = "variant"  # Each of the field's `examples` can occur, and brings other fields with it.


@dataclass(frozen=True)
class Field:
    """A value of a payload, with what the schema says about it, its `$ref` followed."""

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
        listed = self.schema.get("examples" if _says(self.schema, _VARIANT) else "enum", ())
        return [v for v in listed if v is not None and v != self.value]

    @property
    def free_text(self) -> bool:
        limits = {"const", "enum", "format", "maxLength", "pattern"}
        return isinstance(self.value, str) and not limits & self.schema.keys()


def fields(schema: dict[str, Any], value: Any) -> Iterator[Field]:
    """Each field of `value` that an event's `schema` describes; of a list, the first item."""
    return _fields_under(schema, value, "", schema)


def _fields_under(schema: Any, value: Any, path: str, bundle: dict[str, Any]) -> Iterator[Field]:
    if not isinstance(schema, dict):
        return
    schema = follow(schema, bundle)
    if _says(schema, LENIENT):
        return
    for part in schema.get("allOf", ()):
        yield from _fields_under(part, value, path, bundle)
    children: dict[str, tuple[Any, Any, bool]] = {}
    if isinstance(value, dict):
        for name, child in schema.get("properties", {}).items():
            if name in value and "." not in name:
                children[name] = child, value[name], name not in schema.get("required", ())
            elif _says(child, _VARIANT):
                children[name] = child, None, False
    elif isinstance(value, list) and value:
        children["0"] = schema.get("items"), value[0], False
    for name, (child, inner, optional) in children.items():
        if isinstance(child, dict):
            at = f"{path}.{name}" if path else name
            yield Field(at, inner, _spelt_out(child, bundle), optional and not _says(child, _USUAL))
            yield from _fields_under(child, inner, at, bundle)


def _says(schema: Any, comment: str) -> bool:
    return isinstance(schema, dict) and schema.get("$comment") == comment


def _spelt_out(schema: dict[str, Any], bundle: dict[str, Any]) -> dict[str, Any]:
    """A field's schema with no `$ref` where `Field` looks: at the top, and in its options."""
    spelt = dict(follow(schema, bundle))
    for keyword in spelt.keys() & {"anyOf", "oneOf"}:
        spelt[keyword] = [follow(option, bundle) for option in spelt[keyword]]
    return spelt


def has(contract: Contract, quality: str) -> bool:
    """Whether an event that the provider describes has a field with this property of `Field`."""
    return any(getattr(field, quality) for field in _described_fields(contract))


def _described_fields(contract: Contract) -> Iterator[Field]:
    """Each field once, however many events share its definition or how often it recurs."""
    seen: set[int] = set()
    for name in common_types(contract):
        if contract.events[name].basis == "assumed":
            continue
        bundle = contract.schema(name)
        pending: list[Any] = [bundle]
        while pending:
            schema = pending.pop()
            if not isinstance(schema, dict) or id(schema) in seen or _says(schema, LENIENT):
                continue
            seen.add(id(schema))
            children = schema.get("properties", {})
            pending += [*children.values(), *schema.get("allOf", ())]
            pending += [schema.get("items"), target_of(schema, bundle)]
            required = follow(schema, bundle).get("required", ()) if children else ()
            for key, child in children.items():
                if isinstance(child, dict):
                    optional = key not in required and not _says(child, _USUAL)
                    yield Field(key, None, _spelt_out(child, bundle), optional)


@per_contract
def _conditional_by_type(contract: Contract) -> dict[str, bool]:
    return {}


def legal(contract: Contract, event_type: str, payload: Any) -> bool:
    """A change that its own field allows needs validating only where fields bind each other."""
    if not _has_its_variants_fields(contract, event_type, payload):
        return False
    conditional = _conditional_by_type(contract)
    if event_type not in conditional:
        conditional[event_type] = has_conditions(contract.schema(event_type))
    if not conditional[event_type]:
        return True
    from hookdrill.schemas._validation import is_valid

    return is_valid(contract, event_type, payload)


def _has_its_variants_fields(contract: Contract, event_type: str, payload: Any) -> bool:
    """Naming another variant in a user's own payload does not give it that variant's fields."""
    field, samples = samples_of(contract).variants.get(event_type, ("", {}))
    variant = lookup(payload, field) if field else None
    sample = samples.get(variant, {}) if isinstance(variant, str) else {}
    needed = (path for path, leaf in leaves(sample) if leaf not in (ABSENT, "{null}"))
    return all(lookup(payload, path) is not None for path in needed)


def with_each_enum_value(contract: Contract, sample: Sample, payload: Any) -> Iterator[Sample]:
    for field in fields(contract.schema(sample.type), payload):
        for value in field.other_values:
            yield replace(sample, overrides={field.path: value})
