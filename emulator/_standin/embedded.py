"""Objects that events carry whole, and those that they only name by an id.

A carried object is read from the newest event that holds it. A named one is made when it is first
asked for, from the named values of the first event that names it, so the two agree. What it names
in turn then becomes known in the same way.
"""

import json
from collections.abc import Mapping, Sequence
from functools import cache, cached_property
from random import Random
from typing import Any, NamedTuple

from hookdrill.schemas import Contract, Event, HookdrillError
from hookdrill.schemas._api import Embedding, Inclusion
from hookdrill.schemas._core import lookup
from hookdrill.schemas._generation import Draw, generator_of

# Twice the depth that an API is known to allow. Objects name each other in circles.
_DEEPEST = 8
# An object that no event tells of is as old as this, in every run.
_LONG_AGO = 1.7e9


class _Origin:
    """An event, with its named values. They grow as objects are made from them."""

    def __init__(self, contract: Contract, event: Event | None, given: Mapping[str, Any]) -> None:
        self._contract, self.event, self._given = contract, event, given
        self.at = event.at if event else _LONG_AGO

    @cached_property
    def values(self) -> dict[str, Any]:
        if self.event is None:
            return {}
        try:
            held = generator_of(self._contract).values_in(self.event.type, self.event.payload)
        except HookdrillError:
            held = {}
        return {**self._given, **held}


class _Place(NamedTuple):
    """Where an object stands in its origin's body, which is kept as bytes to save memory."""

    origin: _Origin
    path: tuple[str | int, ...] | None  # None if it is only named there.


class Embedded:
    def __init__(self, contract: Contract, embedding: Embedding) -> None:
        self._contract, self._embedding = contract, embedding
        self._generator = generator_of(contract)
        self._places: dict[str, dict[str, _Place]] = {}
        self._made: dict[tuple[str, str], Any] = {}
        # By a parent's kind, id and field: each value of a running total, and who first stated it.
        self._totals: dict[tuple[str, str, str], dict[int, _Origin]] = {}
        self._members: dict[tuple[str, str, str], dict[int, Any]] = {}
        self._singles: dict[str, str] = {}
        self._kinds_named = cache(self._look_up_kinds)

    def read(self, event: Event, payload: Mapping[str, Any], values: Mapping[str, Any]) -> None:
        self._note(payload, _Origin(self._contract, event, values), (), "", "")

    def find(self, kind: str, id: str | None) -> Mapping[str, Any] | None:
        single = self._single(kind)
        id = single if id is None else id
        if id is None or (place := self._places.get(kind, {}).get(id)) is None:
            return None
        body = self._body(kind, id, place)
        return body and {"id": id, "body": body, "at": place.origin.at}

    def all(self, kind: str) -> list[Mapping[str, Any]]:
        """Without the deleted."""
        for (parent, _), inclusion in self._embedding.included.items():
            if inclusion.kind == kind and inclusion.made_if:
                for thing in self.all(parent):
                    self._make_members(parent, thing["body"], inclusion)
        return self._present(kind)

    def expanded(self, body: Any, paths: Sequence[str]) -> Any:
        """A copy in which the ids at these dotted paths are objects."""
        tree: dict[str, Any] = {}
        for path in paths:
            branch = tree
            for key in path.split(".")[:_DEEPEST]:
                branch = branch.setdefault(key, {})
        return self._expand(body, tree, "", "")

    def _present(self, kind: str) -> list[Mapping[str, Any]]:
        places = list(self._places.get(kind, {}).items())
        return [
            t for id, place in places if not self._is_gone(place) and (t := self.find(kind, id))
        ]

    def _identity(self, value: Any) -> tuple[str, str] | None:
        kind, id = lookup(value, self._embedding.tag), lookup(value, "id")
        return (kind, id) if isinstance(kind, str) and isinstance(id, str) else None

    def _note(
        self, value: Any, origin: _Origin, path: tuple[Any, ...] | None, kind: str, field: str
    ) -> None:
        """Note every object and id in `value`, which is the `field` of an object of `kind`.

        `path` is its place in the origin's body, or None within an object that was made.
        """
        if isinstance(value, str) and kind:
            for named in self._kinds_named(kind, field):
                self._places.setdefault(named, {}).setdefault(value, _Place(origin, None))
        elif isinstance(value, list):
            for index, item in enumerate(value):
                self._note(item, origin, None if path is None else (*path, index), kind, field)
        elif isinstance(value, dict):
            if identity := self._identity(value):
                self._keep(identity, value, _Place(origin, path))
            own = value.get(self._embedding.tag)
            if isinstance(own, str) and own in self._definitions:
                kind, field = own, ""
            for key, inner in value.items():
                if key not in self._embedding.skip:
                    inside = None if path is None else (*path, key)
                    self._note(inner, origin, inside, kind, f"{field}.{key}" if field else key)

    def _keep(self, identity: tuple[str, str], body: Any, place: _Place) -> None:
        places = self._places.setdefault(identity[0], {})
        old = places.setdefault(identity[1], place)
        for (kind, _), inclusion in self._embedding.included.items():
            if inclusion.share and kind == identity[0]:
                totals = self._totals.setdefault((*identity, inclusion.made_if), {})
                if type(total := lookup(body, inclusion.made_if)) is int:
                    totals.setdefault(total, place.origin)
        if place.path is None:
            self._made.setdefault(identity, body)
        elif old.path is None or old.origin.at <= place.origin.at:
            places.pop(identity[1])  # Of objects with one time, the one told last is the newest.
            places[identity[1]] = place

    @cached_property
    def _definitions(self) -> set[str]:
        return set(self._generator.definitions())

    def _look_up_kinds(self, kind: str, field: str) -> list[str]:
        """A field that cannot be expanded may still be named after what its id stands for."""
        last = field.rpartition(".")[2]
        by_name = [last] if last in self._embedding.named_by_field else []
        return self._generator.expansions(kind, field)[:1] or by_name

    def _is_gone(self, place: _Place) -> bool:
        event = place.origin.event
        is_subject = ".".join(map(str, place.path or ())) == self._embedding.at
        return bool(event and is_subject and event.type in self._embedding.gone)

    def _body(self, kind: str, id: str, place: _Place) -> Any:
        event = place.origin.event
        if place.path is None or event is None:
            return self._made.get((kind, id)) or self._make(kind, place.origin, id, {"id": id})
        body = json.loads(event.body)
        for key in place.path:
            body = body[key]
        if self._is_gone(place):
            remains = self._embedding.gone[event.type]
            return remains({"object": body}, _draw(id, event.at, {})) if remains else None
        return body

    def _make(self, kind: str, origin: _Origin, seed: str, fields: Mapping[str, Any]) -> Any:
        if kind not in self._definitions:
            return None
        draw = _draw(f"{kind}/{seed}", origin.at, dict(origin.values))
        body = self._generator.whole(kind, draw, fields)
        origin.values.update({**draw.values, **origin.values})
        self._note(body, origin, None, "", "")
        return body

    def _single(self, kind: str) -> str | None:
        if kind in self._embedding.single and kind not in self._singles:
            body = self._make(kind, _Origin(self._contract, None, {}), "", {})
            self._singles[kind] = lookup(body, "id")
        return self._singles.get(kind)

    def _expand(self, value: Any, tree: Mapping[str, Any], kind: str, field: str) -> Any:
        if isinstance(value, list):
            return [self._expand(item, tree, kind, field) for item in value]
        if isinstance(value, str) and kind:
            found = (self.find(named, value) for named in self._generator.expansions(kind, field))
            value = next((thing["body"] for thing in found if thing), value)
        if not isinstance(value, dict) or not tree:
            return value
        if identity := self._identity(value):
            kind, field = identity[0], ""
        copy = dict(value)
        for key, branch in tree.items():
            path = f"{field}.{key}" if field else key
            if copy.get(key) is None and (inclusion := self._embedding.included.get((kind, path))):
                copy[key] = self._included(kind, value, inclusion)
            if key in copy:
                copy[key] = self._expand(copy[key], branch, kind, path)
        return copy

    def _included(self, kind: str, parent: Mapping[str, Any], inclusion: Inclusion) -> Any:
        members = self._make_members(kind, parent, inclusion)
        if inclusion.link:
            bodies = (thing["body"] for thing in self._present(inclusion.kind))
            members = [body for body in bodies if lookup(body, inclusion.link) == parent["id"]]
        return self._embedding.list_of({"items": members}, _draw("", _LONG_AGO, {}))

    def _make_members(
        self, kind: str, parent: Mapping[str, Any], inclusion: Inclusion
    ) -> list[Any]:
        """The members that the parent implies, such as a refunded charge's refunds."""
        id = parent["id"]
        place = self._places.get(kind, {}).get(id)
        if not (place and inclusion.made_if and lookup(parent, inclusion.made_if)):
            return []
        made = self._members.setdefault((inclusion.kind, kind, id), {})
        totals = self._totals.get((kind, id, inclusion.made_if), {1: place.origin})
        if not (new := sorted(total for total in totals if total > max(made, default=0))):
            return list(made.values())
        others = [thing["body"] for thing in self._present(inclusion.kind) if inclusion.link]
        if any(lookup(body, inclusion.link) == id and body not in made.values() for body in others):
            return list(made.values())  # Events tell of them.
        for total in new:
            origin, seed = totals[total], f"{id}/{total}" if made else id
            fields = inclusion.fields({"parent": parent}, _draw(seed, origin.at, {}))
            for field, part in inclusion.parts.items():
                fields[field] = self._make(part, origin, seed, {})
            share = {inclusion.share: total - max(made, default=0)} if inclusion.share else {}
            made[total] = self._make(inclusion.kind, origin, seed, fields)
            if made[total]:
                made[total].update(share)  # Afterwards, or it would pass for the parent's amount.
        return list(filter(None, made.values()))


def _draw(seed: str, now: float, values: dict[str, Any]) -> Draw:
    rng = Random(seed.encode("utf-8", "replace"))
    return Draw(rng, rng, now, values)
