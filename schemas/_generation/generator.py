"""Making events and stories from a contract's samples."""

import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from itertools import chain
from random import Random
from typing import Any

from hookdrill.schemas._contract import Contract, common_types, derived_of, per_contract, samples_of
from hookdrill.schemas._core import (
    Event,
    HookdrillError,
    assign,
    encode,
    leaves,
    lookup,
    merge,
    near_miss,
    nest,
    read_time,
    remove,
)
from hookdrill.schemas._generation.forms import handshake
from hookdrill.schemas._generation.own import OwnPayload
from hookdrill.schemas._generation.recipes import Recipe, Recipes
from hookdrill.schemas._generation.telling import Cast, Story, as_stated, rising, step_times
from hookdrill.schemas._templates import (
    Compiler,
    Draw,
    Render,
    trial_draw,
)

_NUMBER = re.compile(r"[1-9][0-9]{0,99}")


class Generator:
    """Makes one contract's events. Get it from `generator_of`."""

    def __init__(self, contract: Contract) -> None:
        self.contract = contract
        self._written = samples_of(contract)
        self.stories = self._written.stories
        self._compiler = Compiler(self._written.values, contract["event.time_format"])
        self._numeric_ids = bool(re.fullmatch(r"\{number:\d+\}", contract["event.id_template"]))
        self._rules: dict[str, Render] = {}
        self._recipes = Recipes(contract, self._compiler)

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
        self.contract.event_type(event_type)
        if data is not None and not isinstance(data, Mapping):
            raise HookdrillError("data must be an object")
        event_id = self.shaped("event.id_template", draw) if id is None else id
        numeric = self._numeric_ids and _NUMBER.fullmatch(str(event_id))
        draw.values["id"] = int(event_id) if numeric else event_id
        draw.values["type"] = event_type
        draw.values["mode"] = self._mode(mode)
        laid_over = self._in_body(data)
        given = dict(leaves(laid_over)) if laid_over else {}
        for path, value in (overrides or {}).items():
            given.update(leaves(value, path))
        if given:
            _pin(draw, self.recipe(event_type).named_at(given))
        recipe = self._recipes.for_event(event_type, given, draw)
        if given:
            _pin(draw, recipe.named_at(given))
        payload = recipe.render(draw)
        if laid_over or overrides or without:
            payload = merge(merge(None, payload), laid_over)
            for path, value in (overrides or {}).items():
                assign(payload, path, merge(lookup(payload, path), value))
            for path in without:
                remove(payload, path)
        return Event(str(draw.values["id"]), event_type, encode(payload), draw.now)

    def adopt(
        self,
        payload: Any,
        event_type: str,
        draw: Draw,
        *,
        mode: str | None = None,
        dated: bool = False,
    ) -> Event:
        """A user's own payload as an event with a new id, and the values pinned in `draw`.

        If `dated`, the body says that it happened at `draw.now`. It is an error if the body has
        no place for that time, or for `mode`.
        """
        own = self._own(payload, event_type)
        own.set_values(self._settled(draw, own))
        if mode is not None:
            own.set_mode(self._mode(mode))
        if dated and not own.set_time(draw.now):
            raise HookdrillError(f"this {event_type} payload holds no time that can be set")
        return self._under_new_id(own, draw)

    def story(
        self,
        name: str,
        draw: Draw,
        *,
        mode: str | None = None,
        data: Mapping[str, Any] | None = None,
        payloads: Mapping[str, Any] | None = None,
        ties: Collection[int] = (),
    ) -> Story:
        """A story whose events share their named values. The last happened at `draw.now`.

        `data` is merged over each step's data. `payloads` maps a type to the user's payload, or a
        list of them, for the steps of that type; the other steps are made to agree with those.
        Each step in `ties`, counted from 0, happens in the same second as the step before it.
        """
        if name not in self.stories:
            hint = near_miss(name, self.stories) or f" It has: {', '.join(self.stories) or 'none'}."
            raise HookdrillError(f"{self.contract.title} has no story {name!r}.{hint}")
        if data is not None and not isinstance(data, Mapping):
            raise HookdrillError("data must be an object")
        story, steps = self.stories[name], self.stories[name]["steps"]
        seconds = step_times(len(steps), ties, draw.now)
        subject = self._compiler.compile(story["object"], f"stories.{name}.object")
        for step in steps if data else ():
            _pin(draw, self.recipe(step["type"]).named_at(dict(leaves(self._in_body(data)))))
        owns = [self._own_step(step, payloads or {}) for step in steps]
        if any(owns):
            subject(draw)  # Drawn first, so that each telling is about a new object.
            for given in filter(None, owns):
                for value_name, value in given.recipe.values_in(given.payload).items():
                    draw.values.setdefault(value_name, value)
        cast, shared = Cast(story, self._compiler, draw), dict(draw.values)
        events, subjects = [], []
        for step, own, then in zip(steps, owns, chain(*seconds), strict=True):
            moment, about = replace(draw, now=then, wanted={}), step.get("about", 1)
            apart = cast.own if about > 1 else []
            if ties:
                draw.values["millisecond"] = f"{round(then * 1000) % 1000:03}"
            with cast.about(about, moment):
                written = self._compiler.compile(step.get("data"), f"stories.{name}.steps")(moment)
                laid_over = self._over_step(step["type"], written, data, apart)
                event = self.event(step["type"], moment, mode=mode, data=laid_over)
                if own:
                    # The generated step shows which other fields follow from the step's data.
                    drawn = {
                        n: draw.values[n] for n in (*moment.wanted, *apart) if n in draw.values
                    }
                    own.set_values({**shared, **drawn}, keep=own.recipe.values_in(own.payload))
                    own.set_time(then)
                    if mode is not None:
                        own.set_mode(mode)
                    own.payload = merge(own.payload, self._in_body(laid_over))
                    event = self._under_new_id(own, moment)
                subjects.append(str(subject(moment)))
            events.append(event)
        times = as_stated(seconds, self.contract["event.time_format"])
        return Story(
            name,
            subjects[0],
            [replace(event, at=at) for event, at in zip(events, times, strict=True)],
            {key: value for key, value in draw.values.items() if key in self._written.values},
            subjects,
            adds_up=story.get("adds_up", False),
            deletes=story.get("deletes", False),
            ordered_by_time=rising([self._time_in(event) for event in events]),
        )

    def values_in(self, event_type: str, payload: Any) -> dict[str, Any]:
        """The named values that a payload holds, wherever a generated one has them."""
        values = self._recipes.of(event_type).values_in(payload)
        return values | self.recipe(event_type).values_in(payload)

    def whole(
        self, definition: str, draw: Draw, fields: Mapping[str, Any] | None = None
    ) -> dict[str, Any]:
        """A whole object of one of the derived definitions, with `fields` merged over it.

        It agrees with an event if `draw.values` holds that event's `values_in`.
        """
        recipe = self._recipes.of_object(definition)
        _pin(draw, recipe.named_at(dict(leaves(fields or {}))))
        made: dict[str, Any] = merge(merge(None, recipe.render(draw)), fields or {})
        return made

    def definitions(self) -> list[str]:
        """The names that `whole` takes. Those of an object's inner parts hold a `/`."""
        derived = derived_of(self.contract)
        return list(derived.definitions) if derived else []

    def expansions(self, definition: str, path: str) -> list[str]:
        """The definitions that the id at a path, such as `items.data.price.product`, stands for."""
        derived = derived_of(self.contract)
        if derived is None or definition not in derived.definitions:
            return []
        shapes = derived.shapes_at(definition, path)
        return list(dict.fromkeys(name for shape in shapes for name in shape.get("expands", ())))

    def variants(self, event_type: str) -> tuple[str, list[str]]:
        """The path of the field that picks one of the type's variants, and the values that do."""
        return self._recipes.variants(event_type)

    def _in_body(self, data: Mapping[str, Any] | None) -> Any:
        return nest(self.contract["event.data_field"], data) if data else {}

    def _over_step(
        self, event_type: str, written: Any, data: Mapping[str, Any] | None, apart: Collection[str]
    ) -> Any:
        """A step's data under the caller's, which says nothing of the values that are `apart`."""
        if not data:
            return written
        body = merge(None, self._in_body(data))
        for path, (name, _) in self.recipe(event_type).named.items():
            if name in apart:
                remove(body, path)
        return merge(written, lookup(body, self.contract["event.data_field"]))

    def _time_in(self, event: Event) -> float | None:
        """The time that a body states for its event."""
        path, payload = self.contract["event.time_field"], event.payload
        paths = [path] if path else self.recipe(event.type).timed
        return max(filter(None, (read_time(lookup(payload, p)) for p in paths)), default=None)

    def _own(self, payload: Any, event_type: str) -> OwnPayload:
        return OwnPayload(self.contract, event_type, self.recipe(event_type), payload)

    def _own_step(self, step: Mapping[str, Any], payloads: Mapping[str, Any]) -> OwnPayload | None:
        """Of the user's payloads of the step's type, the one that is most like the step."""
        given = payloads.get(step["type"])
        if not given:
            return None
        wanted = list(leaves(self._in_body(step.get("data"))))
        best = max(
            given if isinstance(given, list) else [given],
            key=lambda payload: sum(lookup(payload, path) == value for path, value in wanted),
        )
        return self._own(best, step["type"])

    def _settled(self, draw: Draw, own: OwnPayload) -> dict[str, Any]:
        """The pinned values, with the whole row of each table that has a pinned column."""
        values = dict(draw.values)
        for table in {name.partition(".")[0] for name in values if "." in name}:
            if any(name == table for name, _ in own.recipe.named.values()):
                row = self._compiler.compile(f"{{{table}}}", f"values.{table}")
                values[table] = row(replace(draw, values=dict(draw.values)))
        return values

    def _under_new_id(self, own: OwnPayload, draw: Draw) -> Event:
        event_id = self.shaped("event.id_template", draw)
        if path := self.contract["event.id_field"]:
            numeric = isinstance(lookup(own.payload, path), int) and event_id.isdecimal()
            assign(own.payload, path, int(event_id) if numeric else event_id)
        return Event(event_id, own.type, encode(own.payload), draw.now)

    def _mode(self, mode: str | None) -> str | None:
        modes = self.contract["subscription.modes"]
        if mode is None:
            return modes[0] if modes else None
        if mode not in modes:
            has = f"its modes are {', '.join(modes)}" if modes else "it has no modes"
            raise HookdrillError(f"{self.contract.title} has no mode {mode!r}: {has}")
        return mode

    def recipe(self, event_type: str) -> Recipe:
        """Where events of this type hold which named value."""
        return self._recipes.stated(event_type)


def _pin(draw: Draw, pins: Mapping[tuple[str, str | None], Any]) -> None:
    for (name, column), value in pins.items():
        if value is None:
            continue  # A null empties its own field, and says nothing about the others.
        if column is None:
            draw.values[name] = value
        else:
            draw.values.pop(name, None)
            draw.wanted.setdefault(name, {})[column] = value


@per_contract
def generator_of(contract: Contract) -> Generator:
    return Generator(contract)


def check_samples(contract: Contract) -> None:
    """Raise a ContractError for a sample or a story that cannot be rendered."""
    generator, rng = generator_of(contract), Random(0)
    for event_type in common_types(contract):
        generator.event(event_type, trial_draw(rng))
        field, variants = samples_of(contract).variants.get(event_type, ("", {}))
        for variant in variants:
            generator.event(event_type, trial_draw(rng), overrides={field: variant})
    for name in generator.stories:
        generator.story(name, trial_draw(rng))
    handshake(contract, trial_draw(rng))
