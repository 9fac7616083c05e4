"""Checking a value against a shape.

The check knows only the keywords that our shapes use: jsonschema would double the time of
starting and of firing an event.
"""

import re
from collections.abc import Mapping
from typing import Any

from hookdrill.emulator._shapes.shapes import Shape
from hookdrill.schemas import HookdrillError
from hookdrill.schemas._core import near_miss

_TYPES: dict[str, tuple[Any, str]] = {
    "object": (Mapping, "an object"),
    "array": (list | tuple, "a list"),
    "string": (str, "text"),
    "integer": (int, "a whole number"),
    "number": (int | float, "a number"),
    "boolean": (bool, "true or false"),
    "null": (type(None), "null"),
}


def check(shape: Shape, value: Any, key: str = "") -> None:
    """Raise a HookdrillError that names the first wrong key. Values, maybe secret, stay unsaid."""
    if problem := _problem(shape, value):
        raise HookdrillError(f"{key or 'the body'}: {problem}")
    prefix = f"{key}." if key else ""
    if "items" in shape:
        for index, item in enumerate(value):
            check(shape["items"], item, f"{prefix}{index}")
    elif isinstance(value, Mapping):
        known, others = shape.get("properties", {}), shape.get("additionalProperties")
        for name, item in value.items():
            if "propertyNames" in shape:
                check(shape["propertyNames"], name, f"{prefix}{name!r}")
            if inner := known.get(name, others):
                check(inner, item, f"{prefix}{name}")
            elif others is False:
                hint = near_miss(name, known) or f" Known here: {', '.join(known) or 'none'}."
                raise HookdrillError(f"{prefix}{name}: unknown key.{hint}")
        for name in shape.get("required", ()):
            if name not in value:
                raise HookdrillError(f"{prefix}{name}: missing")


def _is(kind: str, value: Any) -> bool:
    return isinstance(value, _TYPES[kind][0]) and (kind == "boolean") == isinstance(value, bool)


def _problem(shape: Shape, value: Any) -> str | None:
    kinds = [shape["type"]] if isinstance(shape["type"], str) else shape["type"]
    if not any(_is(kind, value) for kind in kinds):
        found = next((word for kind, (_, word) in _TYPES.items() if _is(kind, value)), "that")
        found = (
            "one with a decimal point" if isinstance(value, float) and "integer" in kinds else found
        )
        return f"must be {' or '.join(_TYPES[kind][1] for kind in kinds)}, not {found}"
    if "enum" in shape and value not in shape["enum"]:
        return f"must be one of {', '.join(shape['enum'])}"
    if "minimum" in shape and not shape["minimum"] <= value <= shape["maximum"]:
        return f"must be from {shape['minimum']} to {shape['maximum']}"
    for unit, counted in (("Length", "characters"), ("Items", "items"), ("Properties", "entries")):
        if f"max{unit}" in shape:
            if len(value) > shape[f"max{unit}"]:
                return f"must have at most {shape[f'max{unit}']} {counted}"
            if len(value) < shape.get(f"min{unit}", 0):
                return "must not be empty"
    if "pattern" in shape and not re.fullmatch(shape["pattern"], value):
        return f"must be {shape['title']}"
    return None
