"""Making events and stories from a contract's samples."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from random import Random
from typing import Any

from hookdrill.schemas._contract import Contract, per_contract, samples_of
from hookdrill.schemas._core import (
    ContractError,
    Event,
    HookdrillError,
    assign,
    encode,
    leaves,
    lookup,
    merge,
    near_miss,
    nest,
    remove,
)
from hookdrill.schemas._templates import (
    Compiler,
    Draw,
    Render,
    named_value,
    template_for,
    trial_draw,
)

# Far enough apart that a receiver which compares whole seconds or minutes sees the order.
STORY_STEP_SECONDS = 60
_NUMBER = re.compile(r"[1-9][0-9]{0,99}")


@dataclass(frozen=True)
class Story:
    """Events about one object, oldest first."""

    name: str
    object_id: str
    events: list[Event]


class Generator:
    """Makes one contract's events. Get it from `generator_of`."""

    def __init__(self, contract: Contract) -> None:
        self.contract = contract
        self._written = samples_of(contract)
        self.stories = self._written.stories
        self._compiler = Compiler(self._written.values, contract["event.time_format"])
        self._numeric_ids = bool(re.fullmatch(r"\{number:\d+\}", contract["event.id_template"]))
        self._rules: dict[str, Render] = {}
        self._samples: dict[str, tuple[Render, dict[str, tuple[str, str | None]]]] = {}

    def shaped(self, rule: str, draw: Draw) -> str:
        """A new id or secret in the shape of a `*_template` rule."""
        if rule not in self._rules:
            self._rules[rule] = self._compiler.compile(self.contract[rule], rule)
        return str(self._rules[rule](draw))

    def event(
        self,
        event_type: str,
        draw: Draw,
        *,
        id: str | None = None,
        mode: str | None = None,
        data: Mapping[str, Any] | None = None,
        overrides: Mapping[str, Any] | None = None,
        without: Iterable[str] = (),
    ) -> Event:
        """One event, which happened at `draw.now`.

        `data` is merged over the event's data; `overrides` maps dotted paths in the whole body to
        values; `without` lists paths to leave out. A field that the sample fills from a named
        value passes its override on to that value, so the fields that depend on it follow.
        `draw.values` may be filled beforehand, and holds every named value afterwards.
        """
        contract = self.contract
        render, named = self._sample(event_type)
        if data is not None and not isinstance(data, Mapping):
            raise HookdrillError("data must be an object")
        event_id = self.shaped("event.id_template", draw) if id is None else id
        numeric = self._numeric_ids and _NUMBER.fullmatch(str(event_id))
        draw.values["id"] = int(event_id) if numeric else event_id
        draw.values["type"] = event_type
        draw.values["mode"] = self._mode(mode)
        laid_over = nest(contract["event.data_field"], data) if data else {}
        if laid_over or overrides:
            given = dict(leaves(laid_over))
            for path, value in (overrides or {}).items():
                given.update(leaves(value, path))
            _pin(draw, {named[path]: value for path, value in given.items() if path in named})
        payload = render(draw)
        if laid_over or overrides or without:
            payload = merge(merge(None, payload), laid_over)
            for path, value in (overrides or {}).items():
                assign(payload, path, merge(lookup(payload, path), value))
            for path in without:
                remove(payload, path)
        return Event(str(draw.values["id"]), event_type, encode(payload), draw.now)

    def adopt(self, payload: Any, event_type: str, draw: Draw) -> Event:
        """A user's own payload as an event with a new id."""
        event_id = self.shaped("event.id_template", draw)
        if path := self.contract["event.id_field"]:
            payload = merge(None, payload)
            numeric = isinstance(lookup(payload, path), int) and event_id.isdecimal()
            assign(payload, path, int(event_id) if numeric else event_id)
        return Event(event_id, event_type, encode(payload), draw.now)

    def story(self, name: str, draw: Draw, *, mode: str | None = None) -> Story:
        """A story whose events share their named values. The last happened at `draw.now`."""
        if name not in self.stories:
            hint = near_miss(name, self.stories) or f" It has: {', '.join(self.stories) or 'none'}."
            raise HookdrillError(f"{self.contract.title} has no story {name!r}.{hint}")
        steps = self.stories[name]["steps"]
        events = []
        for number, step in enumerate(steps, 1):
            then = draw.now - (len(steps) - number) * STORY_STEP_SECONDS
            moment = replace(draw, now=then, wanted={})
            data = self._compiler.compile(step.get("data"), f"stories.{name}.steps")(moment)
            events.append(self.event(step["type"], moment, mode=mode, data=data))
        subject = self._compiler.compile(self.stories[name]["object"], f"stories.{name}.object")
        return Story(name, str(subject(draw)), events)

    def _mode(self, mode: str | None) -> str | None:
        modes = self.contract["subscription.modes"]
        if mode is None:
            return modes[0] if modes else None
        if mode not in modes:
            has = f"its modes are {', '.join(modes)}" if modes else "it has no modes"
            raise HookdrillError(f"{self.contract.title} has no mode {mode!r}: {has}")
        return mode

    def _sample(self, event_type: str) -> tuple[Render, dict[str, tuple[str, str | None]]]:
        if event_type not in self._samples:
            contract = self.contract
            sample = self._written.events.get(contract.event_type(event_type).name)
            frame: dict[str, Any] = {}
            for part in ("id", "type", "time"):
                if path := contract[f"event.{part}_field"]:
                    assign(frame, path, f"{{{part}}}")
            template = merge(frame, self._written.envelope)
            if sample is None:
                template = merge(_worked_out(contract, event_type), template)
            template = merge(template, sample or {})
            known = {"id", "type", "mode", *self._written.values}
            named = {
                path: value
                for path, leaf in leaves(template)
                if (value := named_value(leaf)) and value[0] in known
            }
            render = self._compiler.compile(template, f"events.{event_type}.sample")
            self._samples[event_type] = render, named
        return self._samples[event_type]


def _pin(draw: Draw, pins: Mapping[tuple[str, str | None], Any]) -> None:
    for (name, column), value in pins.items():
        if value is None:
            continue  # A null empties its own field, and says nothing about the others.
        if column is None:
            draw.values[name] = value
        else:
            draw.values.pop(name, None)
            draw.wanted.setdefault(name, {})[column] = value


def _worked_out(contract: Contract, event_type: str) -> Any:
    schema = contract.schema(event_type)
    try:
        return template_for(schema)
    except HookdrillError as error:
        raise ContractError(f"events.{event_type}: {error}") from None


@per_contract
def generator_of(contract: Contract) -> Generator:
    return Generator(contract)


def check_samples(contract: Contract) -> None:
    """Raise a ContractError for a sample or a story that cannot be rendered."""
    generator, rng = generator_of(contract), Random(0)
    for event_type in contract.events:
        generator.event(event_type, trial_draw(rng))
    for name in generator.stories:
        generator.story(name, trial_draw(rng))
