"""A starting contract, written from what sample payloads show."""

import json
import os
import re
import shlex
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from hookdrill.cli._providers.files import as_json, counted, file_names, write_files
from hookdrill.cli._providers.from_headers import rules_in
from hookdrill.schemas import HookdrillError
from hookdrill.schemas._generation import ONLY_TYPE, Inference, infer
from hookdrill.schemas._jsonschema import DIALECT
from hookdrill.schemas._reading import Document
from hookdrill.schemas._rules import FORMAT, NAME_PATTERN, NAME_SHAPE, RULES, check_rule
from hookdrill.schemas._validation import Fixtures
from hookdrill.schemas._validation import header as header_of

_PREAMBLE = """\
# Every rule here is a guess, and no MUST check rests on an assumed rule. Compare each with the
# provider's documentation, correct it, and change its basis to "documented". Begin with
# [signature] and [timestamp], which no payload shows. The same goes for each event's schema.
"""

# What every provider has to settle, and payloads cannot show. These start at their defaults.
_OPEN = (
    *(f"signature.{name}" for name in ("layout", "entry", "signed", "algorithm", "encoding")),
    *("signature.key", "signature.raw_body"),
    *("timestamp.unit", "timestamp.header", "timestamp.tolerance", "delivery.timeout"),
    *("retry.waits", "retry.final_statuses", "retry.acknowledge_failures"),
    "disable.after_failures",
)


def start_contract(
    name: str, sources: Sequence[str], folder: Path, id_field: str | None, type_field: str | None
) -> str:
    """Write the contract and its schemas, and say what the user should do next."""
    if not re.fullmatch(NAME_PATTERN, name):
        raise HookdrillError(f"{name!r} is not {NAME_SHAPE}")
    path, advice = folder / "contract.toml", "choose another folder with --to"
    if os.path.lexists(path):
        raise HookdrillError(f"{path} exists, so nothing was written: {advice}")
    check_rule("event.id_field", id_field or "")
    check_rule("event.type_field", type_field or "")
    samples = list(_samples(sources))
    found = infer([each.value for each in samples], id_field=id_field, type_field=type_field)
    shown = rules_in(samples)
    if not found.rules["type_field"] and (header := shown.get("event.type_header")):
        found = _by_header(samples, header, found)
    schemas = {event: f"events/{file}" for event, file in file_names(found.events).items()}
    files = {
        folder / schemas[event]: as_json({"$schema": DIALECT, "title": event, **shape.schema})
        for event, shape in found.events.items()
    }
    files[path] = "\n".join(_contract_lines(name, found, schemas, shown)) + "\n"
    write_files(files, replace=False, advice=advice)
    lines = [
        f"Wrote {path} with {counted(len(schemas), 'event type')}, "
        f"from {counted(len(samples), 'sample')}."
    ]
    for part in ("id", "type"):
        field = found.rules[f"{part}_field"]
        if not field and (header := shown.get(f"event.{part}_header")):
            field = f"the header {header}"
        lacking = f"found under no usual name, so a header is assumed (or give --{part}-field)"
        lines.append(f"  The event's {part}: {field or lacking}")
    lacking = "no field holds an RFC 3339 or Unix time under a usual name"
    lines.append(f"  The event's time: {found.rules['time_field'] or lacking}")
    if header := shown.get("signature.header"):
        lines.append(f"  The signature: the header {header}, in the form that the captures show")
    if not found.rules["type_field"] and "event.type_header" not in shown:
        lines.append(f"  All samples count as one type, {ONLY_TYPE!r}.")
    lines.append("Every rule is marked as assumed. Fill in [signature] and [timestamp], then run:")
    return "\n".join([*lines, f"  hookdrill providers {shlex.quote(str(path))}"])


def _samples(sources: Sequence[str]) -> Iterator[Document]:
    for document in Fixtures([]).read(sources):
        if document.problem:
            raise HookdrillError(f"{document.where}: {document.problem}")
        if not isinstance(document.value, dict):
            raise HookdrillError(f"{document.where}: a sample must be a JSON object")
        yield document


def _by_header(samples: Sequence[Document], header: str, together: Inference) -> Inference:
    """One event type for each value of the header."""
    groups: dict[str, list[Any]] = {}
    for sample in samples:
        groups.setdefault(header_of(sample.request, header), []).append(sample.value)
    id_field = together.rules["id_field"]
    events = {
        name: infer(group, id_field=id_field, type_field="").events[ONLY_TYPE]
        for name, group in groups.items()
    }
    return Inference(together.rules, events)


def _contract_lines(
    name: str, found: Inference, schemas: Mapping[str, str], shown: Mapping[str, str]
) -> Iterator[str]:
    words = [word.capitalize() for word in re.split("[_-]+", name) if word]
    header = f"X-{'-'.join(words)}"
    guesses = {key: RULES[key].default for key in _OPEN}
    guesses["signature.header"] = f"{header}-Signature"
    guesses.update({f"event.{key}": value for key, value in found.rules.items()})
    for part, suffix in (("id", "Delivery"), ("type", "Event")):
        if not found.rules[f"{part}_field"]:
            guesses[f"event.{part}_header"] = f"{header}-{suffix}"
    guesses.update(shown)
    yield _PREAMBLE
    yield from (f"format = {FORMAT}", f'name = "{name}"', f'title = "{" ".join(words)}"')
    current = ""
    for key in (key for key in RULES if key in guesses):
        section, rule = key.split(".")
        if section != current:
            current = section
            yield f"\n[{section}]"
        choices = RULES[key].schema.get("enum")
        yield f"# {RULES[key].meaning}" + (f" One of: {', '.join(choices)}." if choices else "")
        yield f"{rule} = {_toml({'value': guesses[key], 'basis': 'assumed'})}"
    for event, shape in found.events.items():
        yield f"\n[events.{_key(event)}]"
        yield 'basis = "assumed"'
        yield f"schema = {_toml(schemas[event])}"
        yield f"\n[events.{_key(event)}.sample]"
        yield from _assignments(shape.template, "")


def _assignments(table: Mapping[str, Any], prefix: str) -> Iterator[str]:
    for key, value in table.items():
        if isinstance(value, dict) and value:
            yield from _assignments(value, f"{prefix}{_key(key)}.")
        else:
            yield f"{prefix}{_key(key)} = {_toml(value)}"


def _key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else _toml(key)


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        pairs = ", ".join(f"{_key(key)} = {_toml(inner)}" for key, inner in value.items())
        return f"{{ {pairs} }}" if pairs else "{}"
    if isinstance(value, list):
        return f"[{', '.join(map(_toml, value))}]"
    return json.dumps(value, ensure_ascii=False)
