"""One contract's schemas, gathered from its files into bundles.

Each place that a reference names becomes one definition, which is read and checked once however
many events and definitions use it. A bundle is an event's schema with the definitions that it
reaches; bundles share them, so the cost is linear in the size of the files.
"""

import re
import threading
from collections.abc import Iterable, Mapping
from graphlib import CycleError, TopologicalSorter
from pathlib import Path
from typing import Any, NamedTuple

from hookdrill.schemas._core import HookdrillError
from hookdrill.schemas._jsonschema.documents import Document, Files
from hookdrill.schemas._jsonschema.walking import (
    DEFINITION,
    IN_PLACE,
    follow,
    names_in,
    narrows,
    rewrite,
)

DIALECT = "https://json-schema.org/draft/2020-12/schema"

_REFERENCES = ("$ref", "$dynamicRef")
# These serve only to find a schema, which its name in `$defs` now does.
_DROPPED = frozenset(
    {"$anchor", "$defs", "$dynamicAnchor", "$id", "$schema", "definitions", *_REFERENCES}
)

# For each `$dynamicAnchor` on the way to a schema, the first document that declared it.
_Scope = Mapping[str, Document]


class _Place(NamedTuple):
    """Where a definition comes from. `label` says so in errors; empty for the contract itself."""

    document: Document
    schema: dict[str, Any]
    scope: _Scope
    label: str


class Library:
    """The definitions behind the contract at `path`. If `trusted`, they are taken to be valid."""

    def __init__(self, path: Path, *, trusted: bool) -> None:
        self.definitions: dict[str, dict[str, Any]] = {}
        self._path, self._trusted = path, trusted
        self._files = Files()
        self._names: dict[tuple[int, frozenset[tuple[str, Document]]], str] = {}
        self._places: dict[str, _Place] = {}
        self._uses: dict[str, list[str]] = {}
        self._lock = threading.Lock()

    def bundle(self, event_type: str, source: str | dict[str, Any]) -> dict[str, Any]:
        """`source` is a schema, or a reference to one from the contract's folder."""
        reference, contents = (source, None) if isinstance(source, str) else ("#", source)
        with self._lock:
            name = self._name(reference, Document(self._path, event_type, contents), {})
            self._define(name)
            root = self._root(self.definitions[name])
            used = self._reached(names_in(root))
        return {"$schema": DIALECT, **root, **({"$defs": used} if used else {})}

    def _root(self, schema: dict[str, Any]) -> dict[str, Any]:
        """An event's own schema, merged with the definitions that it narrows.

        So the envelope's fields stand at the top, and a message names the narrower of two rules.
        """
        shared = {"$defs": self.definitions}
        merged = rewrite(schema, lambda node: follow(node, shared) if narrows(node) else node)
        root: dict[str, Any] = follow(merged, shared)
        return root

    def _name(self, reference: str, holder: Document, scope: _Scope, dynamic: bool = False) -> str:
        """The name of the definition that a reference stands for."""
        document = self._files.named_by(reference, holder)
        schema, fragment = document.find(reference), reference.partition("#")[2]
        if dynamic and schema.get("$dynamicAnchor") == fragment:
            document = scope.get(fragment, document)
            schema = document.find(reference)
        scope = {**dict.fromkeys(document.dynamic_anchors, document), **scope}
        key = id(schema), frozenset(scope.items())
        if key not in self._names:
            name = self._names[key] = self._free_name(document, fragment)
            file = "" if document.path == self._path else document.path.name
            label = f"{file}#{fragment}".removesuffix("#")
            self._places[name] = _Place(document, schema, scope, label)
        return self._names[key]

    def _free_name(self, document: Document, fragment: str) -> str:
        """`envelope.invoice` for envelope.json#/$defs/invoice, with nothing that needs escaping."""
        steps = [step for step in fragment.split("/") if step not in ("", "$defs", "definitions")]
        name = stem = re.sub(r"[^A-Za-z0-9_.-]+", "-", ".".join([document.name, *steps]))
        number = 1
        while name in self._places:
            number += 1
            name = f"{stem}-{number}"
        return name

    def _define(self, first: str) -> None:
        """Add a definition with all that it reaches, or nothing if one of them is wrong."""
        new: dict[str, dict[str, Any]] = {}
        pending = [first]
        while pending:
            name = pending.pop()
            if name not in self.definitions and name not in new:
                new[name] = self._read(self._places[name])
                self._uses[name] = names_in(new[name])
                pending += self._uses[name]
        self._refuse_circles(new)
        self.definitions.update(new)

    def _read(self, place: _Place) -> dict[str, Any]:
        def with_local_references(node: dict[str, Any]) -> dict[str, Any]:
            own = {keyword: value for keyword, value in node.items() if keyword not in _DROPPED}
            for keyword in _REFERENCES:
                if keyword in node:
                    dynamic = keyword == "$dynamicRef"
                    name = self._name(str(node[keyword]), place.document, place.scope, dynamic)
                    own = {
                        "$ref": DEFINITION + name,
                        **({"allOf": [own]} if "$ref" in own else own),
                    }
            return own

        schema: dict[str, Any] = rewrite(place.schema, with_local_references)
        if not self._trusted:
            _check(schema, place.label)
        return schema

    def _refuse_circles(self, new: Mapping[str, Any]) -> None:
        """Recursion must step into a field or an item; if not, validation would never end."""
        graph = {name: names_in(schema, IN_PLACE) for name, schema in new.items()}
        try:
            TopologicalSorter(graph).prepare()
        except CycleError as error:
            circle = " -> ".join(self._places[name].label or "#" for name in error.args[1][::-1])
            raise HookdrillError(
                f"$ref goes round in a circle ({circle}); "
                "a schema can refer to itself only from one of its fields or items"
            ) from None

    def _reached(self, names: Iterable[str]) -> dict[str, Any]:
        reached: dict[str, Any] = {}
        pending = list(names)
        while pending:
            if (name := pending.pop()) not in reached:
                reached[name] = self.definitions[name]
                pending += self._uses[name]
        return reached


def _check(schema: dict[str, Any], label: str) -> None:
    from jsonschema import Draft202012Validator, SchemaError

    try:
        Draft202012Validator.check_schema(schema)
    except SchemaError as error:
        at = "/".join(map(str, error.absolute_path))
        where = f"at /{at} of {label}" if label else f"at /{at}"
        raise HookdrillError(f"{where}: {error.message}") from None
