"""Making the events that a call asks for, from its data, values and payloads."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from hookdrill.emulator._core import EmulatorError
from hookdrill.schemas import Contract, Event, HookdrillError
from hookdrill.schemas._core import encode, leaves, lookup, near_miss, remove
from hookdrill.schemas._generation import generator_of


def check_payloads(contract: Contract, story: str, payloads: Mapping[str, Any]) -> None:
    """A payload that no step would use is a mistake, and would be passed over in silence."""
    types = list(dict.fromkeys(s["type"] for s in generator_of(contract).stories[story]["steps"]))
    for event_type, given in payloads.items():
        if event_type not in types:
            raise EmulatorError(f"payloads.{event_type}: the story has only {', '.join(types)}")
        for payload in given if isinstance(given, list) and given else [given]:
            if not isinstance(payload, dict) or not payload:
                raise EmulatorError(f"payloads.{event_type}: must be a body, or a list of bodies")
            path = contract["event.type_field"]
            if path and (stated := lookup(payload, path)) != event_type:
                raise EmulatorError(f"payloads.{event_type}: its {path} is {stated!r}")


def left_out(contract: Contract, events: Sequence[Event], paths: Sequence[str]) -> list[Event]:
    """The events without these fields. A path that none of them could have is refused."""
    if not paths:
        return list(events)
    payloads = [event.payload for event in events]
    named = {
        p for kind in {e.type for e in events} for p in generator_of(contract).recipe(kind).named
    }
    for path in paths:
        parent, _, key = path.rpartition(".")
        holders = (lookup(payload, parent) for payload in payloads)
        if path not in named and not any(isinstance(h, dict) and key in h for h in holders):
            known = [place for place, _ in leaves(payloads[0])]
            hint = near_miss(path, known) or " A path starts at the top of the body."
            raise HookdrillError(f"without: the event has no field {path!r}.{hint}")
    for payload in payloads:
        for path in paths:
            remove(payload, path)
    return [replace(e, body=encode(p)) for e, p in zip(events, payloads, strict=True)]
