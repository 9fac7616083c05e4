"""What is worth saying of a payload that does not make it invalid."""

import re
from collections.abc import Iterator
from typing import Any

from hookdrill.schemas._contract import Contract, ruled_out
from hookdrill.schemas._core import leaves, lookup
from hookdrill.schemas._validation.detect import words
from hookdrill.schemas._validation.results import json_path, show, suggest

# A field whose name ends so only points at the thing: `result_id`, `resultsUrl`.
_POINTING = {"at", "code", "codes", "count", "id", "ids", "ref", "url"}
_MEASURE = re.compile(r"[<>]? ?-?[0-9]+([.,][0-9]+)?( ?[A-Za-z%µ]+(/\w+)?)?")
_MOST_PATHS = 3


def unlisted_note(contract: Contract, event_type: str) -> str:
    return (
        f"the {contract.title} contract does not list the type {show(event_type)}, so only its "
        f"envelope was checked. {suggest(event_type, contract.events)}"
    ).rstrip()


def ruled_out_note(contract: Contract, event_type: str, payload: Any) -> str:
    """Names the fields that seem to hold what the provider keeps out, but never their values."""
    rule = ruled_out(contract, event_type)
    if rule is None:
        return ""
    data = contract["event.data_field"]
    found = list(_suspects(lookup(payload, data), data, set(rule["words"])))
    if not found:
        return ""
    more = " and others" if len(found) > _MOST_PATHS else ""
    return f"{rule['note']} See {', '.join(found[:_MOST_PATHS])}{more}."


def _suspects(data: Any, start: str, banned: set[str]) -> Iterator[str]:
    """Fields named with a banned word, numbers somewhere under one, and any decimal number."""
    for path, value in leaves(data):
        keys = path.split(".")
        names = [words(key).split() for key in keys if not key.isdecimal()] or [[]]
        if value is None or isinstance(value, bool) or _POINTING & set(names[-1][-1:]):
            continue
        under = any(banned & set(name) for name in names) and _MEASURE.fullmatch(str(value))
        if banned & set(names[-1]) or under or isinstance(value, float):
            steps = [*filter(None, start.split(".")), *keys]
            yield json_path(
                *(int(key) if re.fullmatch("[0-9]{1,9}", key) else key for key in steps)
            )
