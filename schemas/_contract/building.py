"""From a parsed contract file, and the contract that it extends, to a `Contract`."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any
from urllib.parse import quote

from hookdrill.schemas._contract.coherence import check_coherence
from hookdrill.schemas._contract.contract import (
    Contract,
    EventType,
    Rule,
    envelope_schema,
    with_plain_paths,
)
from hookdrill.schemas._core import merge
from hookdrill.schemas._derived import derived_at
from hookdrill.schemas._jsonschema import Library
from hookdrill.schemas._rules import RULES

# In these tables an entry replaces the base's entry whole: a rule's value never keeps an old basis.
_BY_ENTRY = {key.split(".")[0] for key in RULES} | {"values", "stories"}
_DESCRIBING = ("description", "basis", "broadcast", "tags")


def build(document: Mapping[str, Any], path: Path, *, trusted: bool) -> Contract:
    """The contract that a well-formed file states. Unless `trusted`, its parts are checked."""
    name = document["name"]
    variable = f"{name.upper().replace('-', '_')}_WEBHOOK_SECRET"
    events = {
        event: EventType(event, **{key: entry[key] for key in _DESCRIBING if key in entry})
        for event, entry in document["events"].items()
    }
    if folder := document.get("catalogue", {}).get("derived"):
        for event in derived_at(path.parent / folder).types:
            events.setdefault(event, EventType(event, basis="observed"))
    contract = Contract(
        name=name,
        title=document.get("title", name),
        secret_variable=document.get("secret_variable", variable),
        path=path,
        notes=tuple(document.get("notes", ())),
        sources=tuple(document.get("sources", ())),
        rules={key: _rule(document, key) for key in RULES},
        events=events,
        _document=document,
        _library=Library(path, trusted=trusted),
    )
    if not trusted:
        contract = with_plain_paths(contract)
        for event_type in document["events"]:
            contract.schema(event_type)
        envelope_schema(contract)
        check_coherence({key: contract[key] for key in RULES}, document)
    return contract


def _rule(document: Mapping[str, Any], key: str) -> Rule:
    section, name = key.split(".")
    stated = document.get(section, {}).get(name)
    if stated is None:
        return Rule(RULES[key].default, "assumed")
    if isinstance(stated, dict) and "value" in stated:
        return Rule(stated["value"], stated.get("basis", "documented"), stated.get("note", ""))
    return Rule(stated, "documented")


def extend(base: Contract, document: Mapping[str, Any]) -> dict[str, Any]:
    """One document that stands alone, wherever the base's schema files are."""
    inherited = base._document
    merged = {**inherited, **document}
    del merged["extends"]
    if document["name"] != base.name:
        for key in {"title", "secret_variable", "notes"} - document.keys():
            merged.pop(key, None)
    if "api" in inherited and "api" not in document:
        merged["api"] = str(base.path.parent / inherited["api"])
    merged["catalogue"] = {**_inherited_catalogue(base), **document.get("catalogue", {})}
    for table in _BY_ENTRY:
        merged[table] = {**inherited.get(table, {}), **document.get(table, {})}
    merged["envelope"] = merge(inherited.get("envelope", {}), document.get("envelope", {}))
    events = merged["events"] = {
        name: {**entry, "schema": _inherited_schema(base, name)} if "schema" in entry else entry
        for name, entry in inherited["events"].items()
    }
    for name, entry in document.get("events", {}).items():
        old = events.get(name, {})
        events[name] = {**old, **entry}
        if "schema" in entry and "whole" not in entry:
            events[name].pop("whole", None)  # The new schema may forbid the vendor's other fields.
        if "variants" not in entry and entry.keys() & {"schema", "sample"}:
            events[name].pop("variants", None)  # They were written for the base's own sample.
        if "sample" in old and "sample" in entry:
            events[name]["sample"] = merge(old["sample"], entry["sample"])
    return merged


def _inherited_catalogue(base: Contract) -> dict[str, Any]:
    catalogue = dict(base._document.get("catalogue", {}))
    if "schema" in catalogue:
        catalogue["schema"] = _whole_reference(base, catalogue["schema"])
    if "derived" in catalogue:
        catalogue["derived"] = str(base.path.parent / catalogue["derived"])
    return catalogue


def _whole_reference(base: Contract, reference: str) -> str:
    return os.path.join(quote(os.fsencode(base.path.parent)), reference)


def _inherited_schema(base: Contract, event_type: str) -> str | dict[str, Any]:
    """A file is named by its whole path, so that the events go on sharing their definitions."""
    source = base._document["events"][event_type]["schema"]
    if isinstance(source, str):
        return _whole_reference(base, source)
    return base.schema(event_type)
