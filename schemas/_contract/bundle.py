"""Turning an event's schema and the files that it refers to into one self-contained schema."""

from pathlib import Path
from typing import TYPE_CHECKING, Any
from urllib.parse import unquote

from hookdrill.schemas._core import ContractError, HookdrillError, merge
from hookdrill.schemas._reading import read_json

if TYPE_CHECKING:
    from hookdrill.schemas._contract.contract import Contract

DIALECT = "https://json-schema.org/draft/2020-12/schema"

# Keywords whose values are schemas, or lists of them; and those that map names to schemas.
_NESTED = frozenset(
    {"additionalProperties", "allOf", "anyOf", "contains", "else", "if", "items", "not", "oneOf"}
    | {"prefixItems", "propertyNames", "then", "unevaluatedItems", "unevaluatedProperties"}
)
_NAMED = frozenset({"dependentSchemas", "patternProperties", "properties"})
_DROPPED = frozenset({"$defs", "$id", "$ref", "$schema", "definitions"})
_ANNOTATIONS = frozenset({"$comment", "default", "description", "examples", "title"})


def bundle(contract: "Contract", event_type: str) -> dict[str, Any]:
    source = contract._document["events"][event_type].get("schema")
    if source is None:
        source = _envelope_only(contract, event_type)
    bundler = _Bundler()
    try:
        if isinstance(source, str):
            schema = bundler.inline({"$ref": source}, contract.path, ())
        else:
            bundler.documents[contract.path] = source
            schema = bundler.inline(source, contract.path, ())
    except HookdrillError as error:
        raise ContractError(f"events.{event_type}.schema: {error}") from None
    definitions = {"$defs": bundler.recursive} if bundler.recursive else {}
    return {"$schema": DIALECT, **schema, **definitions}


def _envelope_only(contract: "Contract", event_type: str) -> dict[str, Any]:
    schema: dict[str, Any] = {"type": "object"}
    leaf: dict[str, Any]
    for path, leaf in (
        (contract["event.id_field"], {"type": ["string", "integer"]}),
        (contract["event.type_field"], {"const": event_type}),
    ):
        if path:
            for key in reversed(path.split(".")):
                leaf = {"type": "object", "required": [key], "properties": {key: leaf}}
            schema = _combine(schema, leaf)
    return schema


class _Bundler:
    """Replaces each `$ref` by its target. Only a recursive one stays, pointing into `$defs`."""

    def __init__(self) -> None:
        self.documents: dict[Path, Any] = {}
        self.recursive: dict[str, Any] = {}
        self._names: dict[tuple[Path, str], str] = {}

    def inline(self, node: Any, file: Path, trail: tuple[tuple[Path, str], ...]) -> Any:
        if isinstance(node, list):
            return [self.inline(item, file, trail) for item in node]
        if not isinstance(node, dict):
            return node
        own: dict[str, Any] = {}
        for keyword, value in node.items():
            if keyword in _NAMED and isinstance(value, dict):
                own[keyword] = {name: self.inline(v, file, trail) for name, v in value.items()}
            elif keyword not in _DROPPED:
                own[keyword] = self.inline(value, file, trail) if keyword in _NESTED else value
        if "$ref" not in node:
            return own
        place, target = self._follow(str(node["$ref"]), file)
        if place in trail:
            name = self._names.setdefault(place, f"recursive{len(self._names)}")
            return {"$ref": f"#/$defs/{name}", **own}
        inlined = self.inline(target, place[0], (*trail, place))
        if place in self._names:
            self.recursive[self._names[place]] = inlined
        return _combine(inlined, own)

    def _follow(self, reference: str, file: Path) -> tuple[tuple[Path, str], Any]:
        name, _, pointer = unquote(reference).partition("#")
        if "://" in name:
            raise HookdrillError(f"{reference} is not fetched; save it beside the contract")
        if name:
            file = (file.parent / name).resolve()
        if file not in self.documents:
            self.documents[file] = read_json(file)
        target = self.documents[file]
        try:
            if pointer and not pointer.startswith("/"):
                raise LookupError
            for part in pointer.split("/")[1:]:
                key = part.replace("~1", "/").replace("~0", "~")
                target = target[int(key) if isinstance(target, list) else key]
        except (LookupError, TypeError, ValueError):
            raise HookdrillError(f"{reference} points at nothing in {file.name}") from None
        if not isinstance(target, dict):
            raise HookdrillError(f"{reference} is not a schema object")
        return (file, pointer), target


def _combine(first: Any, second: Any) -> dict[str, Any]:
    """One schema that demands what both do: flat where that means the same, else `allOf`."""
    both = {"allOf": [first, second]}
    if not isinstance(first, dict) or not isinstance(second, dict):
        return both
    for one, other in ((first, second), (second, first)):
        closed = one.keys() & {"additionalProperties", "unevaluatedProperties", "if", "items"}
        if closed and other.keys() - _ANNOTATIONS:
            return both
    combined: dict[str, Any] = merge(None, first)
    for keyword, value in second.items():
        if keyword not in combined or keyword in _ANNOTATIONS or combined[keyword] == value:
            combined[keyword] = value
        elif keyword == "required":
            combined[keyword] = list(dict.fromkeys([*combined[keyword], *value]))
        elif keyword == "properties":
            known = combined[keyword]
            for name, schema in value.items():
                known[name] = _combine(known[name], schema) if name in known else schema
        else:
            return both
    return combined
