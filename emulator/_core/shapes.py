"""The shapes of requests and of the config, written as JSON Schema, and a check against them.

One shape both checks a request and describes it in OpenAPI. The check knows only the keywords
that are used here: jsonschema would double the time of starting and of firing an event.
"""

import math
import re
from collections.abc import Mapping
from typing import Any

from hookdrill.emulator._core import limits
from hookdrill.schemas import HookdrillError
from hookdrill.schemas._core import NAME_CHARACTER, near_miss, read_time

Shape = dict[str, Any]

_TYPES: dict[str, tuple[Any, str]] = {
    "object": (Mapping, "an object"),
    "array": (list | tuple, "a list"),
    "string": (str, "text"),
    "integer": (int, "a whole number"),
    "number": (int | float, "a number"),
    "boolean": (bool, "true or false"),
    "null": (type(None), "null"),
}


def table(properties: Mapping[str, Shape], *required: str, closed: bool = True) -> Shape:
    shape: Shape = {"type": "object", "properties": dict(properties)}
    if required:
        shape["required"] = list(required)
    return {**shape, "additionalProperties": False} if closed else shape


def text(longest: int = 1000, shortest: int = 1) -> Shape:
    return {"type": "string", "minLength": shortest, "maxLength": longest}


def spelt(pattern: str, rule: str, longest: int = 1000) -> Shape:
    """Text that fits `pattern`, which `rule` puts into words."""
    return {"type": "string", "maxLength": longest, "pattern": f"^{pattern}$", "title": rule}


def whole(least: int, most: int) -> Shape:
    return {"type": "integer", "minimum": least, "maximum": most}


def choice(*values: str) -> Shape:
    return {"type": "string", "enum": list(values)}


def list_of(item: Shape, most: int = 1000, least: int = 0) -> Shape:
    return {"type": "array", "items": item, "minItems": least, "maxItems": most}


def map_of(value: Shape) -> Shape:
    return {"type": "object", "additionalProperties": value}


OBJECT: Shape = {"type": "object"}
FLAG: Shape = {"type": "boolean"}
SECONDS: Shape = {"type": "number", "minimum": 0, "maximum": limits.SECONDS}
NAME = text(255)
ID = spelt("[!-.0-~]+", "printable ASCII without spaces or slashes", 255)
URL = text(2048)
SECRET = text(1000)
EVENTS = list_of(NAME, least=1)
HEADERS: Shape = {
    **map_of(spelt("[\t -~]*", "printable ASCII without line breaks", 8192)),
    "propertyNames": spelt(f"{NAME_CHARACTER}+", "a header's name", 255),
    "maxProperties": 50,
}
SUBSCRIPTION = {"url": URL, "events": EVENTS, "secret": SECRET, "mode": NAME, "headers": HEADERS}
TIMEKEEPING: dict[str, Shape] = {
    "clock": choice("real", "manual"),
    "speed": {"type": "number", "minimum": 0.001, "maximum": limits.SPEED},
    "start": {"type": ["number", "string"], "description": "ISO 8601, or Unix seconds."},
    "seed": whole(-(2**63), 2**64),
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


def moment(value: Any, key: str) -> float:
    """Unix seconds from ISO 8601 or from a number."""
    if isinstance(value, str):
        # In a query, the plus of an offset arrives as a space unless it was escaped.
        value = re.sub(r"(T\S+) (\d\d:?\d\d)$", r"\1+\2", value)
        value = float(value) if re.fullmatch(r"[0-9]{9,14}(\.[0-9]+)?", value) else value
    seconds = read_time(value)
    if seconds is None or not math.isfinite(seconds):
        raise HookdrillError(f"{key}: must be a time such as 2026-06-01T10:00:00Z")
    return seconds


def timekeeping(given: Mapping[str, Any]) -> dict[str, Any]:
    """Checked choices of clock, speed, start and seed, as the engine takes them."""
    chosen = {name: given[name] for name in TIMEKEEPING if name in given}
    if "speed" in chosen and chosen.setdefault("clock", "real") == "manual":
        raise HookdrillError("speed: a manual clock has none; leave out one of the two")
    if "start" in chosen:
        chosen["start"] = moment(chosen["start"], "start")
        if not 0 <= chosen["start"] < limits.LAST_MOMENT / 2:
            raise HookdrillError("start: must be between the years 1970 and 3000")
    return chosen
