"""The events of one run. The seed decides their content; their ids are always new."""

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from random import Random
from typing import Any

from hookdrill.conformance._settings import Settings
from hookdrill.schemas import Event
from hookdrill.schemas._core import assign, encode, leaves, merge, nest
from hookdrill.schemas._generation import Draw, Story, generator_of, uuid4

_UNKNOWN_TYPE = "hookdrill.not_yet_invented"


@dataclass(frozen=True)
class Sample:
    """A recipe for events that differ only in their ids and times, and so have equal effects."""

    type: str
    overrides: Mapping[str, Any] = field(default_factory=dict)
    payload: Any = None  # One of the user's own, instead of a generated one.


class Samples:
    def __init__(self, settings: Settings, now: Callable[[], float] = time.time) -> None:
        self._now = now
        self._recipes: dict[str, tuple[Event, Callable[[], Event]]] = {}
        self._settings = settings
        self._contract = contract = settings.contract
        self._generator = generator_of(contract)
        self._ids = Random()
        chosen = settings.events or settings.payloads
        known_first = sorted(contract.events, key=lambda t: contract.events[t].basis == "assumed")
        real = [name for name in known_first if name != contract["event.ping"]]
        self.acting: list[str] = list(chosen or real or known_first)
        self.base = self.of(self.acting[0])[0]
        self.like_base: set[str] = set()  # Ids of the events that should do what `base` does.

    def of(self, event_type: str) -> list[Sample]:
        """The user's payloads of this type, or else one generated sample."""
        own = self._settings.payloads.get(event_type, [None])
        return [Sample(event_type, payload=payload) for payload in own]

    def rebase(self, sample: Sample) -> None:
        self.base = sample
        self.like_base.clear()

    def make(
        self,
        sample: Sample | None = None,
        *,
        at: float | None = None,
        id: str | None = None,
        mode: str | None = None,
        data: Mapping[str, Any] | None = None,
    ) -> Event:
        sample = sample or self.base
        draw = self._draw(sample.type, at)
        if sample.payload is None:
            event = self._generator.event(
                sample.type, draw, id=id, mode=mode, data=data, overrides=sample.overrides
            )
        else:
            over = nest(self._contract["event.data_field"], data) if data else {}
            payload = merge(merge(None, sample.payload), over)
            for path, value in sample.overrides.items():
                assign(payload, path, value)
            event = self._generator.adopt(payload, sample.type, draw)
            if id:
                body = event.body.replace(event.id.encode(), id.encode())
                event = replace(event, id=id, body=body)
        if sample is self.base and not data and not mode:
            self.like_base.add(event.id)
        self._recipes[event.id] = event, partial(self.make, sample, at=at, mode=mode, data=data)
        return event

    def alike(self, event: Event) -> Event:
        """An event that should do what this one does: the same but for all its ids."""
        if event.id not in self._recipes:
            return self.twin(event)
        original, make = self._recipes[event.id]
        fresh = make()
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

    def twin(self, event: Event) -> Event:
        """The same event under a new id."""
        return self._generator.adopt(event.payload, event.type, self._draw("", event.at))

    def edited(self, event: Event, changes: Mapping[str, Any]) -> Event:
        payload = event.payload
        for path, value in changes.items():
            assign(payload, path, value)
        return replace(event, body=encode(payload))

    def stories(self) -> list[str]:
        """The stories in which the receiver acts on every step."""
        wanted = set(self._settings.events or self._contract.events)
        stories = self._generator.stories
        return [name for name in stories if {s["type"] for s in stories[name]["steps"]} <= wanted]

    def story(self, name: str, at: float) -> Story:
        return self._generator.story(name, self._draw(name, at))

    def new_id(self) -> str:
        return self._generator.shaped("event.id_template", self._draw("", None))

    def new_secret(self) -> str:
        """A secret that the provider might have issued, to someone else."""
        key = self._ids.randbytes(24).hex()  # Valid as text, as hex and as base64.
        return str(self._contract["signature.key_prefix"] + key)

    def new_delivery_id(self) -> str:
        return uuid4(self._ids)

    def _draw(self, subject: str, at: float | None) -> Draw:
        choices = Random(f"{self._settings.seed} {subject}")
        return Draw(choices, self._ids, self._now() if at is None else at)
