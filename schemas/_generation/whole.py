"""Completing a sample into a whole object, with every field that its derived shape requires.

A provider's `objects.toml` says what the fields hold: `[objects.NAME]` for one definition, and
`[fields]` for a field of that name in any. A field that neither speaks of is left out if it is
optional, null if it can be, and else gets a plain value of its type. `[events]` has the samples of
types that the contract file does not list, and `[variants.TYPE]` what each variant changes.
"""

import re
from collections.abc import Mapping
from functools import cache
from random import Random
from typing import Any

from hookdrill.schemas._core import merge
from hookdrill.schemas._derived import Derived, Shape, options_of
from hookdrill.schemas._reading import read_toml
from hookdrill.schemas._templates import ABSENT, Compiler, literal, trial_draw

_KINDS: dict[str, tuple[type, ...]] = {
    "array": (list,),
    "boolean": (bool,),
    "integer": (int,),
    "number": (int, float),
    "object": (dict,),
    "string": (str,),
}
_FORMATS = {
    "date": "{date}",
    "date-time": "{iso}",
    "decimal": "0",
    "email": "test@example.com",
    "uri": "https://example.com/test",
    "uri-template": "https://example.com/test",
}
# Without a format, a field's name is the only clue to what it holds.
_BY_NAME = {
    "string": (
        (r"(.*_)?url", _FORMATS["uri"]),
        (r".*_at|timestamp", "{iso}"),
        (r"(.*_)?(sha|oid)", "{hex:40}"),
        (r"(.*_)?id", "test_{alnum:20}"),
        (r".*", "test"),
    ),
    "integer": (
        (r"(.*_)?id", "{number:9}"),
        (r"(.*_)?(at|date|time|start|end|created|updated)|.*_on", "{seconds}"),
        (r"(.*_)?number", 1),
    ),
}


@cache
def hints_of(derived: Derived) -> Mapping[str, Any]:
    path = derived.folder.with_name("objects.toml")
    return {"fields": {}, "objects": {}, "events": {}, "variants": {}, **read_toml(path)}


class Completer:
    """Makes templates. A `hint` is a template for the same place, used as far as it fits."""

    def __init__(self, derived: Derived, compiler: Compiler) -> None:
        self._derived, self._compiler = derived, compiler
        hints = hints_of(derived)
        self._fields, self._objects = hints["fields"], hints["objects"]
        self._examples: dict[str, Any] = {}

    def whole(self, definition: str, hint: Mapping[str, Any], *, body: bool = False) -> Any:
        """In an event's `body`, the optional objects and lists at the top are there too."""
        entry, made = self._derived.definitions[definition], {}
        hint = merge(self._objects.get(definition, {}), hint)
        for key, shape in entry["fields"].items():
            optional, general = key in entry.get("optional", ()), self._fields.get(key)
            given = hint.get(key)
            if given is None and optional and not (body and shape.keys() & {"object", "items"}):
                continue
            if given is None or isinstance(given, dict):
                given = general if given is None else merge(general, given)
            if given is None and body and "object" in shape:
                given = {}
            if given != ABSENT or not optional:
                made[key] = self._value(shape, key, None if given == ABSENT else given)
        return made

    def _value(self, shape: Shape, key: str, hint: Any) -> Any:
        options = options_of(shape)
        fitting = next((option for option in options if self._fits(option, hint)), None)
        if fitting is None:
            if shape.get("null"):
                return None
            fitting, hint = options[0], None
        if "object" in fitting and not isinstance(hint, str):
            return self.whole(fitting["object"], hint or {})
        if "items" in fitting and not isinstance(hint, str):
            items = hint or [None] * fitting.get("minItems", 0)
            general = self._fields.get(key)
            return [
                self._value(fitting["items"], key, general if item is None else item)
                for item in items
            ]
        return self._plain(fitting, key) if hint is None else hint

    def _fits(self, shape: Shape, hint: Any) -> bool:
        if hint is None or shape.keys() == {"null"}:
            return False
        example, kind = self._example(hint), "object" if "object" in shape else shape.get("type")
        if kind is not None and type(example) not in _KINDS[kind]:
            return False
        # A placeholder may give any of several values; only where one is allowed is it overruled.
        varies = example != hint and len(shape.get("enum", ())) > 1
        return "enum" not in shape or varies or (example == hint and example in shape["enum"])

    def _example(self, hint: Any) -> Any:
        if not isinstance(hint, str):
            return hint
        if hint not in self._examples:
            render = self._compiler.compile(hint, "objects.toml")
            self._examples[hint] = render(trial_draw(Random(0)))
        return self._examples[hint]

    def _plain(self, shape: Shape, key: str) -> Any:
        if "enum" in shape:
            return literal(shape["enum"][0])
        if "expands" in shape:
            return self._objects.get(shape["expands"][0], {}).get("id", "test_{alnum:20}")
        if shape.get("format") in _FORMATS:
            return _FORMATS[shape["format"]]
        kind = shape.get("type", "")
        for pattern, template in _BY_NAME.get(kind, ()):
            if re.fullmatch(pattern, key):
                return template
        least = shape.get("minimum", 0)
        return {"boolean": False, "integer": least, "number": least, "object": {}}.get(kind)
