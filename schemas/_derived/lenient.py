"""A JSON Schema from shapes, which real payloads of any API version pass.

A vendor's description is of one version, and wrong in places. So the schema demands only that a
field which is there has the right JSON type or is null. Enums become `examples`.
"""

import zlib
from collections.abc import Sequence
from typing import Any

from hookdrill.schemas._derived.folder import Derived, Shape, options_of

# The `$comment` of a schema that allows more than the provider sends: no receiver is held to it.
LENIENT = "lenient"


def lenient_schema(derived: Derived, event_type: str) -> tuple[dict[str, Any], dict[str, Any]]:
    """The schema of the described part of an event, and the `$defs` that it refers to.

    It requires only what tells this type from others: the tag, or else the fields at the top.
    """
    names = sorted({name for names in derived.variants(event_type).values() for name in names})
    builder = _Builder(derived)
    fields = builder.fields(names)
    if derived.tag:
        required = {derived.tag}
        fields[derived.tag] = {"enum": fields[derived.tag]["examples"]}
    else:
        required = set.intersection(*map(derived.required, names))
    for key in required - {derived.tag}:
        if "$ref" in fields[key]:
            fields[key]["type"] = "object"
        elif "type" in fields[key]:
            fields[key]["type"] = fields[key]["type"][0]
    root = {
        "$comment": LENIENT,
        "type": "object",
        "required": sorted(required),
        "properties": fields,
    }
    return root, builder.defined


class _Builder:
    """Where a field has several shapes, one schema allows what any of them does."""

    def __init__(self, derived: Derived) -> None:
        self._definitions = derived.definitions
        self.defined: dict[str, Any] = {}

    def fields(self, names: Sequence[str]) -> dict[str, Any]:
        shapes: dict[str, list[Shape]] = {}
        for name in names:
            for key, shape in self._definitions[name]["fields"].items():
                shapes.setdefault(key, []).append(shape)
        return {key: self._schema(several) for key, several in shapes.items()}

    def _schema(self, shapes: Sequence[Shape]) -> dict[str, Any]:
        options = [option for shape in shapes for option in options_of(shape)]
        kinds = {"object" if "object" in option else option.get("type", "") for option in options}
        if "" in kinds:
            return {}
        if any("expands" in option for option in options):
            kinds.add("object")
        if any(option.get("format") == "date-time" for option in options):
            kinds.add("integer")  # Some events write their times as Unix seconds.
        schemas = [self._of_kind(kind, options) for kind in sorted(kinds)]
        # Strict validators refuse a list of types, unless it only adds null.
        return schemas[0] if len(schemas) == 1 else {"anyOf": schemas}

    def _of_kind(self, kind: str, options: Sequence[Shape]) -> dict[str, Any]:
        schema: dict[str, Any] = {"type": [kind, "null"]}
        own = [option for option in options if option.get("type") == kind]
        if values := [value for option in own for value in option.get("enum", ())]:
            schema["examples"] = list(dict.fromkeys(values))
        if kind == "array":
            schema["items"] = self._schema([option["items"] for option in own])
        names = sorted({option["object"] for option in options if "object" in option})
        if kind == "object" and names and not own:
            return {"$ref": f"#/$defs/{self._define(names)}"}
        return schema

    def _define(self, names: Sequence[str]) -> str:
        name = f"derived.{names[0].replace('/', '--')}"
        if len(names) > 1:
            name += f".{zlib.crc32(' '.join(names).encode()):08x}"
        if name not in self.defined:
            # Entered first, since a definition may lead back to itself.
            self.defined[name] = {"type": ["object", "null"]}
            self.defined[name]["properties"] = self.fields(names)
        return name
