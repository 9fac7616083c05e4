"""An event type's whole template, and the places in it that named values and times fill."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from hookdrill.schemas._contract import Contract, derived_of, is_whole, samples_of
from hookdrill.schemas._core import (
    ContractError,
    HookdrillError,
    assign,
    leaves,
    lookup,
    merge,
    near_miss,
    nest,
)
from hookdrill.schemas._derived import Derived
from hookdrill.schemas._generation.whole import Completer, hints_of
from hookdrill.schemas._rules import is_index
from hookdrill.schemas._templates import Compiler, Draw, Render, named_value, template_for

# A value's name and, if it is a table, one of its columns.
Name = tuple[str, str | None]
# The values that each event has of its own, and that `[values]` therefore does not list.
PER_EVENT = ("id", "type", "mode")


class Recipe(NamedTuple):
    """`named` maps paths to the values that fill them; `timed` lists those of the event's time."""

    render: Render
    named: Mapping[str, Name]
    timed: tuple[str, ...]

    def named_at(self, given: Mapping[str, Any]) -> dict[Name, Any]:
        """What values for some paths say of the named values."""
        return {self.named[path]: value for path, value in given.items() if path in self.named}

    def values_in(self, payload: Any) -> dict[str, Any]:
        """The plain named values that a payload holds. The first place that has one decides."""
        found: dict[str, Any] = {}
        for path, (name, column) in self.named.items():
            value = lookup(payload, path)
            if column is None and name not in PER_EVENT and isinstance(value, str | int | float):
                found.setdefault(name, value)
        return found


class Recipes:
    """One contract's recipes, each made when it is first needed.

    A type may have variants, such as an issue that is opened or labeled. The value of one field
    picks the variant, and the variant decides which other fields there are.
    """

    def __init__(self, contract: Contract, compiler: Compiler) -> None:
        self._contract, self._compiler = contract, compiler
        self._written, self._derived = samples_of(contract), derived_of(contract)
        self._made: dict[tuple[str, ...], Recipe] = {}
        self._choosers: dict[str, tuple[str, frozenset[str], Render]] = {}

    def for_event(self, event_type: str, given: Mapping[str, Any], draw: Draw) -> Recipe:
        """The recipe of the variant that the `given` paths ask for, or else that is drawn."""
        if event_type not in self._choosers:
            field, variants = self.variants(event_type)
            written = lookup(self._sample(event_type), field) if field else None
            usual = self._compiler.compile(written, f"events.{event_type}.sample")
            self._choosers[event_type] = field, frozenset(variants), usual
        field, known, usual = self._choosers[event_type]
        asked = (given[field] if field in given else usual(draw)) if field else None
        return self.of(event_type, asked if isinstance(asked, str) and asked in known else "")

    def of(self, event_type: str, variant: str = "") -> Recipe:
        key = ("event", event_type, variant)
        if key not in self._made:
            template = self._sample(event_type, variant)
            if self._derived and is_whole(self._contract, event_type):
                template = self._completed(self._derived, event_type, variant, template)
            self._made[key] = self._recipe(template, f"events.{event_type}.sample")
        return self._made[key]

    def stated(self, event_type: str) -> Recipe:
        """The places that a real payload shares with ours.

        Completion makes one person the author, the assignee and the merger. Real events do not.
        """
        if event_type not in self._written.events or not is_whole(self._contract, event_type):
            return self.of(event_type)
        key = ("stated", event_type)
        if key not in self._made:
            self._made[key] = self._recipe(self._sample(event_type), f"events.{event_type}.sample")
        return self._made[key]

    def of_object(self, definition: str) -> Recipe:
        key = ("object", definition)
        if key not in self._made:
            known = self._derived.definitions if self._derived else {}
            if self._derived is None or definition not in known:
                hint = near_miss(definition, known)
                raise HookdrillError(f"{self._contract.title} has no object {definition!r}.{hint}")
            template = Completer(self._derived, self._compiler).whole(definition, {})
            self._made[key] = self._recipe(template, f"objects.{definition}")
        return self._made[key]

    def variants(self, event_type: str) -> tuple[str, list[str]]:
        """The path of the field that picks a variant, and the values that do."""
        field, written = self._written.variants.get(event_type, ("", {}))
        if self._derived and is_whole(self._contract, event_type):
            derived = filter(None, self._derived.variants(event_type))
            return field or self._derived.variant_field, list(dict.fromkeys([*derived, *written]))
        return field, list(written)

    def _recipe(self, template: Any, key: str) -> Recipe:
        known = {*PER_EVENT, *self._written.values}
        places = {path: value for path, leaf in leaves(template) if (value := named_value(leaf))}
        return Recipe(
            self._compiler.compile(template, key),
            {path: value for path, value in places.items() if value[0] in known},
            tuple(path for path, value in places.items() if value == ("time", None)),
        )

    def _sample(self, event_type: str, variant: str = "") -> Any:
        contract, written = self._contract, self._written
        sample = written.events.get(contract.event_type(event_type).name)
        frame: dict[str, Any] = {}
        in_lists = {}
        for part in ("id", "type", "time"):
            if any(map(is_index, (path := contract[f"event.{part}_field"]).split(".")[1:])):
                in_lists[path] = f"{{{part}}}"
            elif path:
                assign(frame, path, f"{{{part}}}")
        template = merge(frame, written.envelope)
        if self._derived and is_whole(contract, event_type):
            if sample is None:
                template = merge(template, self._derived.types[event_type].get("sample", {}))
                hints = hints_of(self._derived)
                changes = hints["variants"].get(event_type, {}).get(variant, {})
                sample = merge(hints["events"].get(event_type), changes)
        elif sample is None and event_type in contract.events:
            template = merge(_worked_out(contract, event_type), template)
        template = merge(template, sample or {})
        for path, placeholder in in_lists.items():
            if lookup(merge(written.envelope, sample or {}), path) is None:
                template = _planted(template, path.split("."), placeholder)
        field, variants = written.variants.get(event_type, ("", {}))
        if variant in variants:
            template = merge(merge(template, variants[variant]), nest(field, variant))
        return template

    def _completed(self, derived: Derived, event_type: str, variant: str, sample: Any) -> Any:
        variants = derived.variants(event_type)
        definition = (variants.get(variant) or next(iter(variants.values())))[0]
        part = lookup(sample, derived.at) or {}
        whole = Completer(derived, self._compiler).whole(definition, part, body=not derived.at)
        if event_type in self._written.events:
            # What the contract itself says stands, whatever the vendor's description has.
            whole = _laid_over(whole, part)
        return merge(sample, nest(derived.at, whole)) if derived.at else whole


def _planted(template: Any, keys: list[str], value: str) -> Any:
    """A copy with `value` at a path, and with the objects, lists and items that it needs."""
    if not keys:
        return value
    key, *rest = keys
    if isinstance(template, dict) or not is_index(key):
        fields = template if isinstance(template, dict) else {}
        return {**fields, key: _planted(fields.get(key), rest, value)}
    items = list(template) if isinstance(template, list) else []
    items += [{}] * (int(key) + 1 - len(items))
    items[int(key)] = _planted(items[int(key)] or None, rest, value)
    return items


def _laid_over(whole: Any, sample: Any) -> Any:
    """As `merge`, but the items of a list keep what completed them."""
    if isinstance(whole, dict) and isinstance(sample, dict):
        return whole | {key: _laid_over(whole.get(key), value) for key, value in sample.items()}
    if isinstance(whole, list) and isinstance(sample, list) and len(whole) == len(sample):
        return list(map(_laid_over, whole, sample))
    return sample


def _worked_out(contract: Contract, event_type: str) -> Any:
    schema = contract.schema(event_type)
    try:
        return template_for(schema)
    except HookdrillError as error:
        raise ContractError(f"events.{event_type}: {error}") from None
