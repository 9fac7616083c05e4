"""What sample payloads show of a provider: its envelope, and a schema and a template per event.

Samples may be real patients' events. Nothing here returns a value from them, only field names,
event types, and the shapes of values.
"""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

from hookdrill.schemas._core import HookdrillError, assign, lookup, near_miss, read_time

ONLY_TYPE = "event"
# A schema nests twice as deep as its samples, and must stay within what the reader allows.
_MAX_DEPTH = 16

# Names are compared in lower case and without separators. Earlier ones win.
_TYPE_NAMES = ("eventtype", "eventname", "type", "event", "topic", "action", "kind")
_ID_NAMES = ("eventid", "deliveryid", "id", "uuid", "messageid", "notificationid", "webhookid")
_TIME_NAMES = ("eventtime", "occurredat", "emittedat", "createdat", "created", "timestamp", "time")
_DATA_NAMES = ("data", "payload", "event", "object", "resource")
_WRAPPERS = ("event", "meta", "metadata", "header")

# A key that does not look like a field's name is data: an email address, an id, a full name.
_FIELD_NAME = re.compile(r"(?!.*\d{3})(?![0-9a-f]{8,}$)@?[^\W\d][\w-]{0,63}")
_TYPE_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_./:-]{0,99}")
_UUID = r"[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}"
_DAY = r"\d{4}-\d\d-\d\d"
_MOMENT = rf"{_DAY}T\d\d:\d\d:\d\d(\.\d+)?(Z|[+-]\d\d:\d\d)"

# The pattern that all of a field's strings match, their JSON Schema format, and their template.
_STRINGS = (
    (_DAY, "date", "{date}"),
    (_UUID, "uuid", "{uuid4}"),
    (r"[\w+-]+(\.[\w+-]+)*@[a-z0-9]+([.-][a-z0-9]+)*\.[a-z]+", "email", "test-{hex:8}@example.com"),
    (r"https?://[\w.-]+(:\d+)?(/[\w./~=&?-]*)?", "uri", "https://example.com/{hex:8}"),
    (r"-?\d+\.\d+", "", "{int:1..99}.00"),
    (r"\d+", "", "1{digits:5}"),
)
_KINDS = {dict: "object", list: "array", str: "string", bool: "boolean", int: "integer"}


class Shape(NamedTuple):
    schema: dict[str, Any]
    template: Any


class Inference(NamedTuple):
    """`rules` holds the `event.*` rules that the samples suggest."""

    rules: dict[str, str]
    events: dict[str, Shape]


def infer(
    samples: Sequence[dict[str, Any]], *, id_field: str | None = None, type_field: str | None = None
) -> Inference:
    """A field that is not given is guessed; an empty one is not in the body."""
    type_field = _find(samples, "type", type_field, _TYPE_NAMES, _is_type)
    id_field = _find(samples, "id", id_field, _ID_NAMES, _is_id)
    time_field = _find(samples, "time", None, _TIME_NAMES, lambda v: bool(_time_format([v])))
    times = [lookup(sample, time_field) for sample in samples]
    ids = [lookup(sample, id_field) for sample in samples]
    rules = {
        "id_field": id_field,
        "id_template": _id_template(ids) if id_field else "{uuid4}",
        "type_field": type_field,
        "time_field": time_field if _time_format(times) else "",
        "time_format": _time_format(times) or "iso",
        "data_field": _find(samples, "data", None, _DATA_NAMES, lambda v: isinstance(v, dict)),
    }
    by_type = defaultdict(list)
    for sample in samples:
        by_type[lookup(sample, type_field) if type_field else ONLY_TYPE].append(sample)
    events = {name: _shape(group, 0) for name, group in sorted(by_type.items())}
    for name, shape in events.items():
        for part in ("id", "type", "time"):
            if path := rules[f"{part}_field"]:
                assign(shape.template, path, f"{{{part}}}")
        if type_field:
            path = ".".join(f"properties.{key}" for key in type_field.split("."))
            assign(shape.schema, path, {"const": name})
    return Inference(rules, events)


def _find(
    samples: Sequence[dict[str, Any]],
    part: str,
    given: str | None,
    names: Sequence[str],
    fits: Callable[[Any], bool],
) -> str:
    """The path at which every sample has a fitting value."""
    if given is None:
        paths = _candidates(samples[0], names)
        return next((p for p in paths if all(fits(lookup(s, p)) for s in samples)), "")
    if given and (lacking := sum(not fits(lookup(sample, given)) for sample in samples)):
        hint = "" if given in samples[0] else near_miss(given, _fields(samples[:1]))
        raise HookdrillError(
            f"{lacking} of {len(samples)} samples have no event {part} at {given!r}.{hint}"
        )
    return given


def _candidates(sample: dict[str, Any], names: Sequence[str]) -> Iterator[str]:
    holders = {"": sample} | {
        f"{key}.": sample[key] for key in _WRAPPERS if isinstance(sample.get(key), dict)
    }
    for prefix, holder in holders.items():
        plain = {re.sub("[_-]", "", key).lower(): key for key in holder}
        yield from (prefix + plain[name] for name in names if name in plain)


def _is_type(value: Any) -> bool:
    return isinstance(value, str) and bool(_TYPE_NAME.fullmatch(value))


def _is_id(value: Any) -> bool:
    return type(value) in (str, int) and value != ""


def _all_match(pattern: str, values: Sequence[Any]) -> bool:
    return all(isinstance(v, str) and re.fullmatch(pattern, v, re.ASCII) for v in values)


def _id_template(ids: Sequence[Any]) -> str:
    if all(isinstance(one, int) for one in ids):
        return "{number:12}"
    if _all_match(_UUID, ids):
        return "{uuid7}" if all(one[14] == "7" for one in ids) else "{uuid4}"
    prefix = re.match(r"(evt|event|ev|msg|wh|whk|dlv)[_-]|", str(ids[0]), re.IGNORECASE)
    start = prefix[0] if prefix and all(str(one).startswith(prefix[0]) for one in ids) else ""
    rests = [str(one).removeprefix(start) for one in ids]
    if _all_match(_UUID, rests):
        return start + "{uuid4}"
    patterns = {"digits": r"\d+", "hex": "[0-9a-f]+", "upper": "[0-9A-Z]+"}
    alphabet = next((name for name, p in patterns.items() if _all_match(p, rests)), "alnum")
    return f"{start}{{{alphabet}:{min(max(len(rests[0]), 12), 64)}}}"


def _time_format(values: Sequence[Any]) -> str:
    if all(type(value) is int for value in values):
        for style, least in (("seconds", 10**9), ("milliseconds", 10**12)):
            if all(least <= value < 4 * least for value in values):
                return style
    if not _all_match(_MOMENT, values) or None in map(read_time, values):
        return ""
    if decimals := re.search(r"\.(\d+)", values[0]):
        return "iso-millis" if len(decimals[1]) <= 6 else "iso-nanos"
    return "iso" if values[0].endswith("Z") else "iso-offset"


def _shape(values: Sequence[Any], depth: int) -> Shape:
    """What all of one field's values have in common."""
    by_kind = defaultdict(list)
    for value in values:
        if value is not None:
            by_kind[_KINDS.get(type(value), "number")].append(value)
    if "number" in by_kind:
        by_kind.pop("integer", None)
    if not by_kind:
        return Shape({}, "{null}")
    shapes = [_of_kind(kind, group, depth) for kind, group in by_kind.items()]
    schemas = [shape.schema for shape in shapes]
    if None in values:
        schemas[0]["type"] = [schemas[0]["type"], "null"]
    return Shape(schemas[0] if len(schemas) == 1 else {"anyOf": schemas}, shapes[0].template)


def _of_kind(kind: str, values: Sequence[Any], depth: int) -> Shape:
    schema: dict[str, Any] = {"type": kind}
    if kind == "object":
        fields = {
            name: _shape([value[name] for value in values if name in value], depth + 1)
            for name in (_fields(values) if depth < _MAX_DEPTH else ())
        }
        if required := [name for name in fields if all(name in value for value in values)]:
            schema["required"] = required
        if fields:
            schema["properties"] = {name: shape.schema for name, shape in fields.items()}
        return Shape(schema, {name: shape.template for name, shape in fields.items()})
    if kind == "array":
        items = [item for value in values for item in value]
        if not items or depth >= _MAX_DEPTH:
            return Shape(schema, [])
        item = _shape(items, depth + 1)
        return Shape({**schema, "items": item.schema}, [item.template])
    if style := _time_format(values):
        return Shape(
            {**schema, "format": "date-time"} if kind == "string" else schema, f"{{{style}}}"
        )
    if kind != "string":
        return Shape(schema, {"boolean": True, "integer": "{int:1..100}", "number": 1.5}[kind])
    for pattern, name, template in _STRINGS:
        if _all_match(pattern, values) and (name != "date" or None not in map(read_time, values)):
            return Shape({**schema, "format": name} if name else schema, template)
    return Shape(schema, "test-{hex:8}")


def _fields(objects: Sequence[dict[str, Any]]) -> list[str]:
    names = dict.fromkeys(name for one in objects for name in one)
    return [name for name in names if _FIELD_NAME.fullmatch(name)]
