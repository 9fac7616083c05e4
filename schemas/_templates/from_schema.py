"""A sample template worked out from a JSON Schema, for events whose contract gives no sample."""

from typing import Any

from hookdrill.schemas._core import HookdrillError, merge
from hookdrill.schemas._jsonschema import follow, target_of

_FORMATS = {
    "date": "{date}",
    "date-time": "{iso}",
    "email": "{faker:user_name}@example.com",
    "hostname": "example.com",
    "ipv4": "192.0.2.{int:1..254}",
    "uri": "https://example.com/{hex:8}",
    "uuid": "{uuid4}",
}


# Definitions that name each other unfold into more objects than anyone could read, or than the
# reader of fixtures allows in depth. Past either limit, a sample keeps only what they require.
_MOST_REFERENCES = 1000
_DEEPEST_REFERENCE = 20


class _TooLarge(HookdrillError):
    pass


def template_for(bundle: dict[str, Any]) -> Any:
    """A template whose output meets the common keywords. A `pattern` needs `examples`."""
    own = {keyword: rule for keyword, rule in bundle.items() if keyword not in ("$schema", "$defs")}
    itself = tuple(id(schema) for schema in bundle.get("$defs", {}).values() if schema == own)
    try:
        return _Unfolding(bundle, sparing=False).template(own, itself)
    except _TooLarge:
        return _Unfolding(bundle, sparing=True).template(own, itself)


class _Unfolding:
    """One pass over a bundle. A `trail` holds the ids of the definitions that it is inside."""

    def __init__(self, bundle: dict[str, Any], *, sparing: bool) -> None:
        self._bundle, self._sparing = bundle, sparing
        self._references = 0

    def template(self, schema: Any, trail: tuple[int, ...]) -> Any:
        if not isinstance(schema, dict) or self._recurs(schema, trail):
            return None
        if "$ref" in schema:
            self._references += 1
            if self._references > _MOST_REFERENCES or len(trail) > _DEEPEST_REFERENCE:
                raise _TooLarge("the schema requires too much to work out a body; give a sample")
            trail = (*trail, id(target_of(schema, self._bundle)))
            schema = follow(schema, self._bundle)
        if "const" in schema:
            return literal(schema["const"])
        for keyword in ("examples", "enum"):
            if schema.get(keyword):
                return literal(schema[keyword][0])
        template = self._by_type(schema, trail)
        chosen = [self._choose(schema[key]) for key in ("anyOf", "oneOf") if key in schema]
        for part in (*schema.get("allOf", ()), *chosen):
            if (made := self.template(part, trail)) is not None:
                template = merge(template, made)
        return template

    def _recurs(self, schema: dict[str, Any], trail: tuple[int, ...]) -> bool:
        return "$ref" in schema and id(target_of(schema, self._bundle)) in trail

    def _choose(self, options: list[Any]) -> Any:
        """The first option; to spare, the first that is no reference, such as an id or null."""
        plain = (option for option in options if isinstance(option, dict) and "$ref" not in option)
        return next(plain, options[0]) if self._sparing else options[0]

    def _by_type(self, schema: dict[str, Any], trail: tuple[int, ...]) -> Any:
        kinds = schema.get("type", "object" if "properties" in schema else "null")
        kind = kinds if isinstance(kinds, str) else next((k for k in kinds if k != "null"), "null")
        only_required = self._sparing and bool(trail)
        if kind == "object":
            required = schema.get("required", ())
            fields = dict.fromkeys(required, "example")
            for name, child in schema.get("properties", {}).items():
                makeable = isinstance(child, dict) and not self._recurs(child, trail)
                if name in required or (makeable and not only_required):
                    fields[name] = self.template(child, trail)
            return fields
        if kind == "array":
            least = schema.get("minItems", 0)
            item = self.template(schema.get("items"), trail) if least or not only_required else None
            size = max(least, item is not None)
            return [item] * min(size, schema.get("maxItems", size))
        return _scalar(kind, schema)


def _scalar(kind: str, schema: dict[str, Any]) -> Any:
    match kind:
        case "string":
            size = min(max(schema.get("minLength", 0), 12), schema.get("maxLength", 1000))
            return _FORMATS.get(schema.get("format", "")) or (f"{{alnum:{size}}}" if size else "")
        case "integer" | "number":
            high = schema.get("maximum", schema.get("exclusiveMaximum", 10**15 + 1) - 1)
            low = schema.get("minimum", schema.get("exclusiveMinimum", min(0, high - 1)) + 1)
            return f"{{int:{-int(-low // 1)}..{int(min(high, low + 999) // 1)}}}"
        case "boolean":
            return True
    return None


def literal(value: Any) -> Any:
    """A template that gives exactly `value`."""
    if isinstance(value, dict):
        return {key: literal(child) for key, child in value.items()}
    if isinstance(value, list):
        return [literal(item) for item in value]
    return value.replace("{", "{{").replace("}", "}}") if isinstance(value, str) else value
