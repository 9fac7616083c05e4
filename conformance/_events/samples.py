"""The events of one run. The seed decides their content; their ids are always new."""

import time
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, partial
from random import Random
from typing import Any, NamedTuple

from hookdrill.conformance._records import long_words
from hookdrill.conformance._settings import Settings
from hookdrill.conformance._wire import Unverified
from hookdrill.schemas import Event, HookdrillError
from hookdrill.schemas._contract import common_types, modes_of
from hookdrill.schemas._core import assign, encode, leaves, merge, nest
from hookdrill.schemas._generation import (
    Draw,
    Handshake,
    Story,
    generator_of,
    handshake,
    object_of,
    uuid4,
)

_UNKNOWN_TYPE = "hookdrill.not_yet_invented"
_NONCE_FIELD = "hookdrill_delivery"
# An age within the signature's window only goes with an old signature, and need not be in the body.
_TELLING_AGE = 3600


@dataclass(frozen=True)
class Sample:
    """A recipe for events that differ only in their ids and times, and so have equal effects."""

    type: str
    overrides: Mapping[str, Any] = field(default_factory=dict)
    payload: Any = None  # One of the user's own, instead of a generated one.
    mode: str | None = None

    def __hash__(self) -> int:
        return hash(self.type)


class _Made(NamedTuple):
    event: Event
    again: Callable[[], Event]


class Samples:
    def __init__(self, settings: Settings, now: Callable[[], float] = time.time) -> None:
        self._settings = settings
        self._now = now
        self._contract = contract = settings.contract
        self._generator = generator_of(contract)
        self._ids = Random()
        self._made: dict[str, _Made] = {}
        self.values: dict[str, Mapping[str, Any]] = {}  # What each event was made from, by its id.
        self._twins: dict[str, Callable[[], Event]] = {}  # Each with the very same times.
        self.mode = settings.mode
        self.nonce_in_field = True
        common = common_types(contract)
        known_first = sorted(common, key=lambda name: contract.event_type(name).basis == "assumed")
        real = [name for name in known_first if name != contract["event.ping"]]
        self.acting: list[str] = list(settings.events or settings.payloads or real or known_first)
        self.types = list(dict.fromkeys([*common, *self.acting]))
        self.base = self.of(self.acting[0])[0]
        self.like_base: set[str] = set()  # Ids of the events that should do what `base` does.

    def of(self, event_type: str) -> list[Sample]:
        """The user's payloads of this type, or else one generated sample."""
        own = self._settings.payloads.get(event_type, [None])
        return [Sample(event_type, payload=payload, mode=self.mode) for payload in own]

    def in_other_modes(self) -> list[Sample]:
        """One sample of each acting type in each mode that might take effect instead."""
        modes = [] if self.mode else modes_of(self._contract)
        firsts = [self.of(name)[0] for name in self.acting]
        return [
            replace(sample, mode=mode)
            for mode in modes
            for sample in firsts
            if (sample.payload is not None or mode != modes[0]) and self._takes_mode(sample, mode)
        ]

    def rebase(self, sample: Sample) -> None:
        self.base, self.mode = sample, sample.mode
        self.like_base.clear()

    def is_about_one_object(self, sample: Sample) -> bool:
        """Whether all its events are about the same object, which may rightly skip an older one."""
        return (
            sample.payload is not None or self._subjects.get(sample.type) in self._settings.values
        )

    def make(
        self,
        sample: Sample | None = None,
        *,
        at: float | None = None,
        id: str | None = None,
        mode: str | None = None,
        data: Mapping[str, Any] | None = None,
        about: Event | None = None,
    ) -> Event:
        """`about` is an earlier event, whose objects this one is to share."""
        sample, now = sample or self.base, self._now()
        may_be_skipped = at is not None and at != now and self.is_about_one_object(sample)
        # An event from the future would make that object skip the ordinary ones after it.
        draw = self._draw(sample.type, min(at, now) if at and may_be_skipped else at)
        draw.values.update(self.values[about.id] if about else {})
        event = self._build(sample, draw, id, mode, data)
        plain = not (data or mode or about or (may_be_skipped and draw.now < now - 1))
        if sample is self.base and plain:
            self.like_base.add(event.id)
        self.values[event.id] = draw.values
        self._made[event.id] = _Made(event, partial(self.make, sample, at=at, mode=mode, data=data))
        self._twins[event.id] = lambda: self._build(
            sample, self._draw(sample.type, draw.now), None, mode, data
        )
        return event

    def of_a_stranger(self) -> Event:
        """An ordinary event, but without the values that the user has pinned."""
        return self._build(self.base, replace(self._draw("", None), values={}), None, None, None)

    def new_words(self, event: Event) -> set[str]:
        """The words of its body that a like event does not have: its ids, whatever their shape."""
        if event.id not in self._twins:
            return set()
        made = self._made[event.id].event if event.id in self._made else event
        return long_words(made.body) - long_words(self._twins[event.id]().body)

    def _build(
        self,
        sample: Sample,
        draw: Draw,
        id: str | None,
        mode: str | None,
        data: Mapping[str, Any] | None,
    ) -> Event:
        named_mode, flag_mode = self._split(mode or sample.mode)
        if sample.payload is None:
            event = self._generator.event(
                sample.type,
                draw,
                id=id,
                mode=named_mode,
                data=data,
                overrides=sample.overrides,
            )
        else:
            event = self._own(sample, draw, named_mode, data)
            if id:
                body = event.body.replace(event.id.encode(), id.encode())
                event = replace(event, id=id, body=body)
        return self._flagged(event, flag_mode, keep=sample.overrides)

    def alike(self, event: Event) -> Event:
        """An event that should do what this one does: the same but for all its ids."""
        if event.id not in self._made:
            twin = self._generator.adopt(event.payload, event.type, self._draw("", event.at))
            return self._distinct(twin)
        original, again = self._made[event.id]
        fresh = again()
        if event.body == original.body:
            return fresh
        self.like_base.discard(fresh.id)
        was, now = dict(leaves(original.payload)), dict(leaves(fresh.payload))
        unedited = (path for path, value in leaves(event.payload) if (path, value) in was.items())
        renewed = {path: now[path] for path in unedited if now.get(path, was[path]) != was[path]}
        return replace(self.edited(event, renewed), id=fresh.id)

    def unknown(self) -> Event:
        """An event of a type that does not exist yet."""
        event = self.make(replace(self.base))
        if path := self._contract["event.type_field"]:
            event = self.edited(event, {path: _UNKNOWN_TYPE})
        return replace(event, type=_UNKNOWN_TYPE)

    def is_unknown(self, event: Event) -> bool:
        return event.type == _UNKNOWN_TYPE

    def edited(self, event: Event, changes: Mapping[str, Any]) -> Event:
        payload = event.payload
        for path, value in changes.items():
            assign(payload, path, value)
        return replace(event, body=encode(payload))

    def stories(self) -> dict[str, tuple[int, ...]]:
        """Each story's steps of the types that the receiver gets, if there are two or more.

        Stories that can use the user's payloads are preferred.
        """
        settings, stories = self._settings, self._generator.stories
        types = {name: [step["type"] for step in stories[name]["steps"]] for name in stories}
        sent = {
            name: tuple(n for n, each in enumerate(steps) if each in (settings.events or steps))
            for name, steps in types.items()
        }
        wanted = {name: steps for name, steps in sent.items() if len(steps) > 1}
        own = [name for name in wanted if not settings.payloads.keys().isdisjoint(types[name])]
        return {name: wanted[name] for name in own or wanted}

    def story(self, name: str, at: float, ties: Collection[int] = ()) -> Story:
        story, twin = self._story(name, at, ties), cache(partial(self._story, name, at, ties))
        for step, event in enumerate(story.events):
            self.values[event.id] = story.values
            self._twins[event.id] = lambda step=step: twin().events[step]  # type: ignore[misc]
        return story

    def _story(self, name: str, at: float, ties: Collection[int]) -> Story:
        named_mode, flag_mode = self._split(self.mode)
        story = self._generator.story(
            name, self._draw(name, at), mode=named_mode, payloads=self._settings.payloads, ties=ties
        )
        own = self._settings.payloads
        events = (self._distinct(each) if each.type in own else each for each in story.events)
        return replace(story, events=[self._flagged(each, flag_mode) for each in events])

    def handshake(self) -> Handshake:
        made = handshake(self._contract, self._draw("handshake", None))
        assert made, "only a provider that has one is asked"
        return made

    def objects_in(self, event: Event) -> dict[str, str]:
        """The ids of what the event refers to, and last of what it is about, by their names."""
        try:
            held = self._generator.values_in(event.type, event.payload)
        except (HookdrillError, ValueError):
            return {}
        names = [name for name in held if name in self._subjects.values()]
        objects = {name: str(held[name]) for name in names if held[name] is not None}
        if subject := object_of(self._contract, event):
            objects.pop(subject[0], None)
            objects[subject[0]] = subject[1]
        return objects

    def about_the_same(self, event_type: str) -> list[Sample]:
        """A sample of each other acting type whose events are about the same kind of object."""
        kind = self._subjects.get(event_type)
        others = (name for name in self.acting if name != event_type)
        return [self.of(name)[0] for name in others if kind and self._subjects.get(name) == kind]

    def new_id(self) -> str:
        return self._generator.shaped("event.id_template", self._draw("", None))

    def new_secret(self) -> str:
        """A secret that the provider might have issued, to someone else."""
        key = self._ids.randbytes(24).hex()  # Valid as text, as hex and as base64.
        return str(self._contract["signature.key_prefix"] + key)

    def new_delivery_id(self) -> str:
        return uuid4(self._ids)

    @cached_property
    def _subjects(self) -> dict[str, str]:
        """For each type, the name of the value that its events are about."""
        events = (self._generator.event(name, self._draw(name, None)) for name in self.types)
        return {e.type: about[0] for e in events if (about := object_of(self._contract, e))}

    def _own(
        self, sample: Sample, draw: Draw, mode: str | None, data: Mapping[str, Any] | None
    ) -> Event:
        adopt = partial(self._generator.adopt, sample.payload, sample.type, draw, mode=mode)
        try:
            try:
                event = adopt(dated=True)
            except HookdrillError:
                if abs(self._now() - draw.now) > _TELLING_AGE:
                    raise
                event = adopt()
        except HookdrillError as error:
            raise Unverified(f"the input could not be made from your payload: {error}") from None
        if data:
            over = nest(self._contract["event.data_field"], data)
            event = replace(event, body=encode(merge(event.payload, over)))
        return self._distinct(self.edited(event, sample.overrides) if sample.overrides else event)

    def _split(self, mode: str | None) -> tuple[str | None, str | None]:
        """A mode is either written by its name, or is a flag's value."""
        return (mode, None) if self._contract["subscription.modes"] else (None, mode)

    def _flagged(self, event: Event, mode: str | None, keep: Collection[str] = ()) -> Event:
        if mode is None:
            return event
        name = self._contract["event.live_field"]
        paths = [path for path, _ in leaves(event.payload) if path.rpartition(".")[2] == name]
        if not paths:
            raise Unverified(f"the input could not be made: this {event.type} has no {name}")
        return self.edited(event, {path: mode == "live" for path in paths if path not in keep})

    def _distinct(self, event: Event) -> Event:
        """Where the id is only in a header, two real events still never have the same body."""
        if self._contract["event.id_field"]:
            return event
        if self.nonce_in_field:
            return self.edited(event, {_NONCE_FIELD: event.id})
        spaces = bytes(self._ids.choices(b" \t", k=40))
        return replace(event, body=event.body[:1] + spaces + event.body[1:])

    def _takes_mode(self, sample: Sample, mode: str) -> bool:
        try:
            self.make(replace(sample, mode=mode))
        except Unverified:
            return False
        return True

    def _draw(self, subject: str, at: float | None) -> Draw:
        choices = Random(f"{self._settings.seed} {subject}")
        now = self._now() if at is None else at
        return Draw(choices, self._ids, now, dict(self._settings.values))
