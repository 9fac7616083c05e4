"""Reading a derived folder. The shapes are large, and wait until something needs one."""

import json
from collections.abc import Mapping
from functools import cache, cached_property
from pathlib import Path
from typing import Any

from hookdrill.schemas._core import ContractError

Shape = Mapping[str, Any]


class Derived:
    """One vendor's types.

    Their shapes describe what stands `at` that path of the body. The value of `variant_field`
    picks one of a type's variants, and an object's `tag` field says which definition it has.
    """

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        index = self._read("types.json", "at", "types")
        self.at: str = index["at"]
        self.variant_field: str = index.get("variant_field", "")
        self.tag: str = index.get("tag", "")
        self.types: Mapping[str, Mapping[str, Any]] = index["types"]

    @cached_property
    def definitions(self) -> Mapping[str, Mapping[str, Any]]:
        return self._read("shapes.json")

    def variants(self, event_type: str) -> Mapping[str, list[str]]:
        """The definitions that each variant may have. The first of each is the usual one."""
        variants: Mapping[str, list[str]] = self.types[event_type]["variants"]
        return variants

    def required(self, definition: str) -> set[str]:
        """The fields that surely are there. One that may be null is often left out instead."""
        entry = self.definitions[definition]
        filled = {key for key, shape in entry["fields"].items() if not shape.get("null")}
        return filled - set(entry.get("optional", ()))

    def shapes_at(self, definition: str, path: str) -> list[Shape]:
        """What may stand at a dotted path. A list, with or without an index, is its items."""
        shapes: list[Shape] = [{"object": definition}]
        for key in path.split(".") if path else ():
            if not key.isdecimal():
                names = (n for s in shapes for n in s.get("expands", [s.get("object")]) if n)
                fields = (self.definitions[name]["fields"].get(key) for name in names)
                options = [option for field in fields if field for option in options_of(field)]
                shapes = [one for shape in options for one in options_of(shape.get("items", shape))]
        return shapes

    def _read(self, name: str, *keys: str) -> dict[str, Any]:
        path = self.folder / name
        try:
            contents = json.loads(path.read_bytes())
        except (OSError, ValueError) as error:
            raise ContractError(f"catalogue.derived: {path} cannot be read: {error}") from None
        if not isinstance(contents, dict) or not contents.keys() >= set(keys):
            raise ContractError(f"catalogue.derived: {path} is not a derived catalogue")
        return contents


def options_of(shape: Shape) -> list[Shape]:
    return list(shape.get("any", [shape]))


@cache
def derived_at(folder: Path) -> Derived:
    return Derived(folder)
