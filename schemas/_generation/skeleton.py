"""A sample template worked out from a JSON Schema, for events whose contract gives no sample."""

from typing import Any

from hookdrill.schemas._core import merge

_FORMATS = {
    "date": "{date}",
    "date-time": "{iso}",
    "email": "{faker:user_name}@example.com",
    "hostname": "example.com",
    "ipv4": "192.0.2.{int:1..254}",
    "uri": "https://example.com/{hex:8}",
    "uuid": "{uuid4}",
}


def template_for(schema: Any) -> Any:
    """A template whose output meets the common keywords. A `pattern` needs `examples`."""
    if not isinstance(schema, dict):
        return None
    if "const" in schema:
        return literal(schema["const"])
    for keyword in ("examples", "enum"):
        if schema.get(keyword):
            return literal(schema[keyword][0])
    parts = [*schema.get("allOf", ()), *schema.get("anyOf", ())[:1], *schema.get("oneOf", ())[:1]]
    template = _by_type(schema)
    for part in parts:
        if (made := template_for(part)) is not None:
            template = merge(template, made)
    return template


def _by_type(schema: dict[str, Any]) -> Any:
    kinds = schema.get("type", "object" if "properties" in schema else "null")
    kind = kinds if isinstance(kinds, str) else next((k for k in kinds if k != "null"), "null")
    match kind:
        case "object":
            required = schema.get("required", ())
            return {
                **dict.fromkeys(required, "example"),
                **{
                    name: template_for(child)
                    for name, child in schema.get("properties", {}).items()
                    if name in required or (isinstance(child, dict) and "$ref" not in child)
                },
            }
        case "array":
            item = template_for(schema.get("items"))
            size = max(schema.get("minItems", 0), item is not None)
            return [item] * min(size, schema.get("maxItems", size))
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
