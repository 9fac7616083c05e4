"""jsonschema's errors as problems: what was expected, what was found, and the near miss."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from hookdrill.schemas._core import closest, printable, read_time, unit_of
from hookdrill.schemas._jsonschema import follow
from hookdrill.schemas._validation.fields import Fields, unknown_field
from hookdrill.schemas._validation.formats import FORMATS
from hookdrill.schemas._validation.results import (
    Problem,
    json_path,
    mismatch,
    show,
    suggest,
)
from hookdrill.schemas._validation.schema import Schema

if TYPE_CHECKING:
    from jsonschema import ValidationError

_MOST_CHOICES = 12  # About what fits on a line or two of a message.
_MOST_UNKNOWN = 100  # Each is compared by spelling, which is slow in an object with thousands.
_TELLING = {"const", "enum", "format", "pattern"}
_KINDS = {
    "array": "an array",
    "boolean": "true or false",
    "integer": "an integer",
    "null": "null",
    "number": "a number",
    "object": "an object",
    "string": "a string",
}
_LIMITS = {
    "minimum": "at least {}",
    "maximum": "at most {}",
    "exclusiveMinimum": "more than {}",
    "exclusiveMaximum": "less than {}",
    "multipleOf": "a multiple of {}",
    "pattern": "text that matches {}",
    "uniqueItems": "no item twice",
}
_SIZE = re.compile(r"(min|max)(Length|Items|Properties)")
_COUNTED = {"Length": "character", "Items": "item", "Properties": "field"}


def explain(errors: "Iterable[ValidationError]", fields: Fields) -> Iterator[Problem]:
    for error in errors:
        at: tuple[Any, ...] = tuple(error.absolute_path)
        value: Any = error.instance
        rule: Any = error.validator_value
        if error.validator == "required":
            here = _fields_at(fields, at)
            yield from (_missing((*at, name), value, here) for name in rule if name not in value)
        elif error.validator == "additionalProperties":
            here = Fields(fields.root)
            here.add({k: v for k, v in _schema(error).items() if k.endswith("roperties")})
            yield from (
                unknown_field((*at, key), here.named) for key in value if not here.knows(key)
            )
        elif error.context:
            yield from _no_option_fits(error, fields)
        else:
            problem = _wrong_value(error, json_path(*at), fields.root)
            if value is None and at and _optional(at[-1], _fields_at(fields, at[:-1])):
                problem = replace(problem, hint="Leave the field out instead.")
            yield problem


def _schema(error: "ValidationError") -> dict[str, Any]:
    return dict(error.schema) if isinstance(error.schema, dict) else {}


def _fields_at(fields: Fields, at: tuple[Any, ...]) -> Fields:
    for part in at:
        fields = fields.at(part if isinstance(part, str) else None)
    return fields


def _optional(key: Any, fields: Fields) -> bool:
    return key in fields.named and key not in fields.required


def _missing(at: tuple[Any, ...], holder: dict[str, Any], fields: Fields) -> Problem:
    name = at[-1]
    schema = next((s for s in fields.named.get(name, ()) if isinstance(s, dict)), {})
    schema = follow(schema, fields.root)
    unknown = [key for key in holder if not fields.knows(key)]
    hint = ""
    # A stray field is the missing one if its name is close, or its value has the telling shape.
    telling = schema.keys() & _TELLING
    for key in unknown[:_MOST_UNKNOWN]:
        if closest(_plain(key), [_plain(name)]) or (telling and _fits_as_text(schema, holder[key])):
            hint = f"Found {show(key)}: did you mean {show(name)}?"
            break
    else:
        if inner := next((k for k in unknown if _holds(holder[k], name)), None):
            hint = f"There is one inside {show(inner)}."
    expected = describe(schema, fields.root)
    message = f"missing (expected {expected})" if expected else "missing"
    path = json_path(*at)
    return Problem(path=path, message=message, expected=expected, found="nothing", hint=hint)


def _fits_as_text(schema: dict[str, Any], value: Any) -> bool:
    shape = {keyword: schema[keyword] for keyword in schema.keys() & _TELLING}
    return bool(Schema({"type": "string", **shape}).accepts(value))


def _plain(name: str) -> str:
    return name[:100].replace("_", "").replace("-", "")


def _holds(value: Any, key: str) -> bool:
    return isinstance(value, dict) and key in value


def describe(schema: Any, bundle: dict[str, Any]) -> str:
    """What a schema asks for, in a few words; empty if that cannot be told."""
    if not isinstance(schema, dict):
        return ""
    schema = follow(schema, bundle)
    if "const" in schema:
        return show(schema["const"])
    if "enum" in schema:
        return one_of(schema["enum"])
    options = [describe(o, bundle) for o in (*schema.get("anyOf", ()), *schema.get("oneOf", ()))]
    kinds = schema.get("type", ())
    for kind in [kinds] if isinstance(kinds, str) else kinds:
        known = FORMATS.get(schema.get("format", "")) if kind == "string" else None
        options.append(known.expected if known else _KINDS[kind])
    return " or ".join(dict.fromkeys(filter(None, options)))


def one_of(choices: list[Any]) -> str:
    shown = ", ".join(map(show, choices[:_MOST_CHOICES]))
    more = len(choices) - _MOST_CHOICES
    return shown if len(choices) == 1 else f"one of {shown}" + f" and {more} more" * (more > 0)


def _no_option_fits(error: "ValidationError", fields: Fields) -> Iterator[Problem]:
    """Explain by the option that comes closest, unless the value is of no option's kind."""
    options: dict[Any, list[ValidationError]] = {}
    for inner in error.context or ():
        if inner.relative_schema_path:  # An option that is just `false` has none.
            options.setdefault(inner.relative_schema_path[0], []).append(inner)
    close = [
        errors
        for errors in options.values()
        if not any(e.validator in ("type", "const") and not e.relative_path for e in errors)
    ]
    if close:
        best = min(close, key=lambda es: (sum(e.validator == "const" for e in es), len(es)))
        yield from explain(best, fields)
    else:
        expected = describe(error.schema, fields.root) or "another value"
        yield mismatch(json_path(*error.absolute_path), expected, show(error.instance))


def _wrong_value(error: "ValidationError", path: str, bundle: dict[str, Any]) -> Problem:
    keyword, schema = str(error.validator), follow(_schema(error), bundle)
    value: Any = error.instance
    rule: Any = error.validator_value
    if keyword in ("type", "const", "enum", "format"):
        expected = FORMATS[rule].expected if keyword == "format" else describe(schema, bundle)
        return mismatch(path, expected, show(value), _hint(schema, value))
    if keyword in _LIMITS:
        return mismatch(path, _LIMITS[keyword].format(rule), show(value), _hint(schema, value))
    if size := _SIZE.fullmatch(keyword):
        bound = "at least" if size[1] == "min" else "at most"
        return mismatch(
            path, f"{bound} {rule} {_COUNTED[size[2]]}{'s' * (rule != 1)}", str(len(value))
        )
    if keyword == "oneOf":
        return Problem(path=path, message="fits several of the schema's options, not just one")
    if keyword == "not" or error.validator is None:  # None is the schema `false`.
        return Problem(path=path, message=f"{show(value)} is not allowed here", found=show(value))
    return Problem(path=path, message=printable(error.message[-200:]))


def _hint(schema: dict[str, Any], value: Any) -> str:
    kinds = schema.get("type", ())
    choices = [schema["const"]] if "const" in schema else schema.get("enum", ())
    numeric = "integer" in kinds or "number" in kinds
    if isinstance(value, str):
        if choices:
            return suggest(value, [c for c in choices if isinstance(c, str)])
        if (numeric and re.fullmatch(r"-?\d+(\.\d+)?", value)) or (
            "boolean" in kinds and value in ("true", "false")
        ):
            return "Take off the quotes."
        if ("object" in kinds or "array" in kinds) and value.lstrip().startswith(("{", "[")):
            return "This is JSON inside a string: was it encoded twice?"
        if value != value.strip():
            return "There is white space around the text."
        if read_time(value) is not None and not value.isdecimal():
            if numeric:
                return "Write the time as a Unix timestamp."
            if schema.get("format") == "date-time":
                return (
                    "It needs a T between date and time, seconds, and Z or an offset like +02:00."
                )
    elif isinstance(value, int | float) and not isinstance(value, bool):
        if schema.get("format") == "date-time" and value > 1e8:
            return "Write the time as text, not as a Unix timestamp."
        if "string" in kinds and not numeric and _fits_as_text(schema, str(value)):
            return "Put it in quotes."
        if unit_of(value) == "seconds" and schema.get("minimum", 0) >= 1e11:
            return unit_hint("milliseconds")
        if unit_of(value) == "milliseconds" and schema.get("maximum", value) <= 1e11:
            return unit_hint("seconds")
    return ""


def unit_hint(unit: str) -> str:
    if unit == "seconds":
        return "This looks like milliseconds: divide by 1000."
    return "This looks like seconds: multiply by 1000."
