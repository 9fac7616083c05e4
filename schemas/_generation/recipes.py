"""An event type's whole template, and the places in it that named values and times fill."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from hookdrill.schemas._contract import Contract, samples_of
from hookdrill.schemas._core import ContractError, HookdrillError, assign, leaves, lookup, merge
from hookdrill.schemas._templates import Compiler, Render, named_value, template_for

# A value's name and, if it is a table, one of its columns.
Name = tuple[str, str | None]
# The values that each event has of its own, and that `[values]` therefore does not list.
PER_EVENT = ("id", "type", "mode")


@dataclass(frozen=True)
class Recipe:
    """`named` maps paths to the values that fill them; `timed` lists those of the event's time."""

    render: Render
    named: Mapping[str, Name]
    timed: tuple[str, ...]

    def named_in(self, body: Any) -> dict[Name, Any]:
        """What a part of a body says of the named values."""
        return {self.named[path]: value for path, value in leaves(body) if path in self.named}

    def values_in(self, payload: Any) -> dict[str, Any]:
        """The plain named values that a payload holds. The first place that has one decides."""
        found: dict[str, Any] = {}
        for path, (name, column) in self.named.items():
            value = lookup(payload, path)
            if column is None and name not in PER_EVENT and isinstance(value, str | int | float):
                found.setdefault(name, value)
        return found


def make_recipe(contract: Contract, event_type: str, compiler: Compiler) -> Recipe:
    template = _template(contract, contract.event_type(event_type).name)
    known = {*PER_EVENT, *samples_of(contract).values}
    places = {path: value for path, leaf in leaves(template) if (value := named_value(leaf))}
    return Recipe(
        compiler.compile(template, f"events.{event_type}.sample"),
        {path: value for path, value in places.items() if value[0] in known},
        tuple(path for path, value in places.items() if value == ("time", None)),
    )


def _template(contract: Contract, event_type: str) -> Any:
    written = samples_of(contract)
    frame: dict[str, Any] = {}
    for part in ("id", "type", "time"):
        if path := contract[f"event.{part}_field"]:
            assign(frame, path, f"{{{part}}}")
    template = merge(frame, written.envelope)
    sample = written.events.get(event_type)
    if sample is None and event_type in contract.events:
        template = merge(_worked_out(contract, event_type), template)
    return merge(template, sample or {})


def _worked_out(contract: Contract, event_type: str) -> Any:
    schema = contract.schema(event_type)
    try:
        return template_for(schema)
    except HookdrillError as error:
        raise ContractError(f"events.{event_type}: {error}") from None
