"""A contract laid over the one that it extends."""

from collections.abc import Mapping
from typing import Any

from hookdrill.schemas._contract.contract import Contract
from hookdrill.schemas._core import merge
from hookdrill.schemas._rules import RULES

# In these tables an entry replaces the base's entry whole: a rule's value never keeps an old basis.
_BY_ENTRY = {key.split(".")[0] for key in RULES} | {"values", "stories"}


def extend(base: Contract, document: Mapping[str, Any]) -> dict[str, Any]:
    """One document that stands alone, wherever the base's schema files are."""
    inherited = base._document
    merged = {**inherited, **document}
    del merged["extends"]
    if document["name"] != base.name:
        for key in {"title", "secret_variable", "notes"} - document.keys():
            merged.pop(key, None)
    for table in _BY_ENTRY:
        merged[table] = {**inherited.get(table, {}), **document.get(table, {})}
    merged["envelope"] = merge(inherited.get("envelope", {}), document.get("envelope", {}))
    events = merged["events"] = {
        name: {**entry, "schema": base.schema(name)} if "schema" in entry else entry
        for name, entry in inherited["events"].items()
    }
    for name, entry in document.get("events", {}).items():
        old = events.get(name, {})
        events[name] = {**old, **entry}
        if "sample" in old and "sample" in entry:
            events[name]["sample"] = merge(old["sample"], entry["sample"])
    return merged
