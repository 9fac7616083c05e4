"""Reading a bundle: the parts of a schema, and what stands behind its `$ref`."""

from collections.abc import Callable, Container, Iterator, Mapping
from typing import Any

DEFINITION = "#/$defs/"

# Keywords whose values are schemas, or lists of them; and those that map names to schemas.
_NESTED = frozenset(
    {"additionalProperties", "allOf", "anyOf", "contains", "else", "if", "items", "not", "oneOf"}
    | {"prefixItems", "propertyNames", "then", "unevaluatedItems", "unevaluatedProperties"}
)
_NAMED = frozenset({"dependentSchemas", "patternProperties", "properties"})
_APPLICATORS = _NESTED | _NAMED
# Keywords whose schemas apply to the value itself, and not to something inside it.
IN_PLACE = frozenset({"allOf", "anyOf", "dependentSchemas", "else", "if", "not", "oneOf", "then"})

_OWN = frozenset({"x-least", "x-longest"})
_ANNOTATIONS = frozenset({"$comment", "default", "description", "examples", "title"}) | _OWN
# These depend on the keywords beside them, so a merge would change what they mean.
_CLOSING = frozenset({"additionalProperties", "if", "items", "unevaluatedProperties"})
# With one of these, whether a field's value is allowed can depend on the other fields.
_CONDITIONS = frozenset(
    {"allOf", "anyOf", "oneOf", "not", "if", "dependentRequired", "dependentSchemas"}
    | {"additionalProperties", "patternProperties", "unevaluatedProperties"}
    | {"minProperties", "maxProperties"}
)
# Merging two schemas of one field opens their references too, which need not end if both recur.
# An event narrows a handful of fields; past this many, the two stand side by side unmerged.
_MOST_OPENED = 20


def walk(schema: Any, keywords: Container[str] = _APPLICATORS) -> Iterator[dict[str, Any]]:
    """The schema and those written inside it under `keywords`. No `$ref` is followed."""
    pending = [schema]
    while pending:
        node = pending.pop()
        if isinstance(node, list):
            pending += node
        elif isinstance(node, dict):
            yield node
            for keyword, value in node.items():
                if keyword in keywords:
                    named = keyword in _NAMED and isinstance(value, dict)
                    pending.append(list(value.values()) if named else value)


def rewrite(schema: Any, change: Callable[[dict[str, Any]], dict[str, Any]]) -> Any:
    """A copy in which `change` has replaced each schema, the innermost first."""
    if isinstance(schema, list):
        return [rewrite(item, change) for item in schema]
    if not isinstance(schema, dict):
        return schema
    copy = dict(schema)
    for keyword, value in schema.items():
        if keyword in _NAMED and isinstance(value, dict):
            copy[keyword] = {name: rewrite(inner, change) for name, inner in value.items()}
        elif keyword in _NESTED:
            copy[keyword] = rewrite(value, change)
    return change(copy)


def portable(bundle: dict[str, Any]) -> dict[str, Any]:
    """A copy without hookdrill's own keywords, which a strict validator would refuse."""

    def plain(schema: dict[str, Any]) -> dict[str, Any]:
        return {keyword: rule for keyword, rule in schema.items() if keyword not in _OWN}

    copy: dict[str, Any] = rewrite(bundle, plain)
    if "$defs" in bundle:
        copy["$defs"] = {name: rewrite(inner, plain) for name, inner in bundle["$defs"].items()}
    return copy


def names_in(schema: Any, keywords: Container[str] = _APPLICATORS) -> list[str]:
    """The definitions that a schema refers to directly."""
    references = (node["$ref"] for node in walk(schema, keywords) if "$ref" in node)
    return [reference.removeprefix(DEFINITION) for reference in dict.fromkeys(references)]


def target_of(schema: Mapping[str, Any], bundle: Mapping[str, Any]) -> Any:
    """The definition that the schema's `$ref` names; None if it has no `$ref`."""
    return bundle["$defs"][schema["$ref"].removeprefix(DEFINITION)] if "$ref" in schema else None


def narrows(schema: Mapping[str, Any]) -> bool:
    """Whether the schema has a `$ref`, and demands of its own beside it."""
    return "$ref" in schema and bool(schema.keys() - _ANNOTATIONS - {"$ref"})


def has_conditions(bundle: Mapping[str, Any]) -> bool:
    """Whether a value that its own field's schema allows may still make the payload invalid."""
    everything = walk([bundle, *bundle.get("$defs", {}).values()])
    return any(node.keys() & _CONDITIONS or narrows(node) for node in everything)


def follow(schema: Any, bundle: Mapping[str, Any]) -> Any:
    """The same demands without a `$ref` at the top. There may still be some further in."""
    return _Merger(bundle).follow(schema)


def combine(first: Any, second: Any) -> dict[str, Any]:
    """One schema that demands what both do. Neither may hold a `$ref`."""
    return _Merger({}).combine(first, second)


class _Merger:
    """Joins schemas: flat where that means the same, else with `allOf`."""

    def __init__(self, bundle: Mapping[str, Any]) -> None:
        self._bundle = bundle
        self._opened = 0

    def follow(self, schema: Any) -> Any:
        while isinstance(schema, dict) and "$ref" in schema:
            target = target_of(schema, self._bundle)
            own = {keyword: value for keyword, value in schema.items() if keyword != "$ref"}
            schema = self._flat(target, own)
            if schema is None:
                # `own` stays outermost, where an `unevaluatedProperties` in it sees the target.
                schema = {**own, "allOf": [target, *own.get("allOf", ())]}
        return schema

    def combine(self, first: Any, second: Any) -> dict[str, Any]:
        flat = self._flat(self._open(first), self._open(second))
        return {"allOf": [first, second]} if flat is None else flat

    def _open(self, schema: Any) -> Any:
        if isinstance(schema, dict) and "$ref" in schema and self._opened < _MOST_OPENED:
            self._opened += 1
            return self.follow(schema)
        return schema

    def _flat(self, first: Any, second: Any) -> dict[str, Any] | None:
        if not isinstance(first, dict) or not isinstance(second, dict):
            return None
        for one, other in ((first, second), (second, first)):
            if one.keys() & _CLOSING and other.keys() - _ANNOTATIONS:
                return None
        flat = dict(first)
        for keyword, value in second.items():
            if keyword not in flat or keyword in _ANNOTATIONS or flat[keyword] == value:
                flat[keyword] = value
            elif keyword == "required":
                flat[keyword] = list(dict.fromkeys([*flat[keyword], *value]))
            elif keyword == "properties":
                known = flat[keyword] = dict(flat[keyword])
                for name, schema in value.items():
                    known[name] = self.combine(known[name], schema) if name in known else schema
            else:
                return None
        return flat
