"""Building blocks for shapes, which are JSON Schemas, and the shapes that several routes share."""

from collections.abc import Mapping
from typing import Any

from hookdrill.emulator._core import limits
from hookdrill.schemas._core import NAME_CHARACTER

Shape = dict[str, Any]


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
SUBSCRIPTION = {
    "url": URL,
    "events": EVENTS,
    "secret": SECRET,
    "mode": NAME,
    "headers": HEADERS,
    "form": {**FLAG, "description": "Send each body as a form, where the provider can."},
}
