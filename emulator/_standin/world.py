"""The objects that events tell of, each in the state in which its newest event leaves it."""

import re
from collections import deque
from collections.abc import Iterable, Mapping, Sequence
from fnmatch import fnmatchcase
from functools import cached_property
from random import Random
from typing import Any

from hookdrill.emulator._standin.embedded import Embedded
from hookdrill.schemas import Contract, Event
from hookdrill.schemas._api import Case, Embedding, Kind
from hookdrill.schemas._core import lookup, merge
from hookdrill.schemas._reading import TextError, parse_json
from hookdrill.schemas._templates import Draw

# An object as routes see it: its `id`, `owner`, `body`, and the time `at` of its newest event.
Thing = Mapping[str, Any]


def holds(case: Case, scope: Mapping[str, Any], draw: Draw) -> bool:
    def has(path: str, wanted: Any) -> bool:
        found = lookup(scope, path)
        return bool(found == wanted or (isinstance(found, list) and wanted in found))

    return all(has(path, value(scope, draw)) for path, value in case.when.items()) and not any(
        has(path, value(scope, draw)) for path, value in case.unless.items()
    )


class _Told:
    """One object of a kind that a route file declares. It is rendered when it is asked for."""

    def __init__(self, kind: Kind, id: str) -> None:
        self._kind, self.id = kind, id
        self.owner: str | None = None
        self._events: list[tuple[float, Mapping[str, Any]]] = []

    def add(self, at: float, scope: Mapping[str, Any]) -> None:
        self._events.append((at, scope))
        vars(self).pop("thing", None)

    @cached_property
    def thing(self) -> Thing:
        self._events.sort(key=lambda each: each[0])
        events = self._without_ended_parts() if self._kind.ends else self._events
        data: Any = {}
        for _, told in events:
            data = merge(data, told["data"])
        at, newest = events[-1]
        scope = {**newest, "data": data, "id": self.id, "owner": self.owner}
        scope["fhir_id"] = _fhir_id(self.id)
        rng = Random(self.id.encode("utf-8", "replace"))  # So that each reading gives the same.
        draw = Draw(rng, rng, at)
        body = self._kind.body(scope, draw)
        for case in self._kind.cases:
            if case.body and holds(case, scope, draw):
                body = merge(body, case.body(scope, draw))
        return {"id": self.id, "owner": self.owner, "body": body, "at": at}

    def _without_ended_parts(self) -> list[tuple[float, Mapping[str, Any]]]:
        """An end of a part that never began stays: it may mean any, so it ends them all."""
        draw = Draw(Random(0), Random(0), 0)
        parts = [_as_id(self._kind.part(told, draw)) for _, told in self._events]
        stands: dict[str | None, bool] = {}
        for part, (_, told) in zip(parts, self._events, strict=True):
            if (begins := told["type"] not in self._kind.ends) or part in stands:
                stands[part] = begins
        if not any(stands.values()):
            return self._events
        return [e for part, e in zip(parts, self._events, strict=True) if stands.get(part, True)]


class World:
    """`know` only queues, and any thread may call it. The rest is for one thread at a time."""

    def __init__(
        self, contract: Contract, kinds: Mapping[str, Kind], embedding: Embedding | None
    ) -> None:
        self._data_field = contract["event.data_field"]
        self.kinds = kinds
        self.embedded = Embedded(contract, embedding) if embedding else None
        self._unread: deque[tuple[Event, Mapping[str, Any]]] = deque()
        # By kind, then by id, the one last told of at the end.
        self._told: dict[str, dict[str, _Told]] = {name: {} for name in kinds}
        self._owned: dict[tuple[str, str], list[_Told]] = {}
        self._aliases: dict[tuple[str, str], _Told] = {}
        self._rng = Random(0)

    def know(self, events: Iterable[Event], values: Mapping[str, Any]) -> None:
        if self.kinds or self.embedded:
            self._unread.extend([(event, values) for event in events])

    def catch_up(self) -> None:
        while self._unread:
            event, values = self._unread.popleft()
            try:
                payload = parse_json(event.body.decode())
            except (UnicodeError, TextError):
                continue
            if isinstance(data := lookup(payload, self._data_field), dict):
                self._read(event, {"data": data, "event": payload, "type": event.type})
            if self.embedded and isinstance(payload, dict):
                self.embedded.read(event, payload, values)

    def find(self, kind: str, id: str | None) -> Thing | None:
        """Without an id, the one last told of."""
        if kind not in self.kinds:
            return self.embedded.find(kind, id) if self.embedded else None
        told = self._told[kind]
        if id is None:
            return next(reversed(told.values())).thing if told else None
        return self.known_as(kind, id) or self.known_as(kind, bare_id(id))

    def known_as(self, kind: str, name: str) -> Thing | None:
        """By its id or one of its aliases."""
        found = self._told[kind].get(name) or self._aliases.get((kind, name))
        return found.thing if found else None

    def all(self, kind: str, owners: Sequence[str] | None = None) -> list[Thing]:
        if kind not in self.kinds:
            return self.embedded.all(kind) if self.embedded else []
        if owners is None:
            return [told.thing for told in self._told[kind].values()]
        return [told.thing for one in owners for told in self._owned.get((kind, one), ())]

    def _read(self, event: Event, scope: Mapping[str, Any]) -> None:
        draw = Draw(self._rng, self._rng, event.at)
        for name, kind in self.kinds.items():
            if not any(fnmatchcase(event.type, pattern) for pattern in kind.events):
                continue
            if (id := _as_id(kind.id(scope, draw))) is None:
                continue
            known = self._told[name]
            told = known[id] = known.pop(id) if id in known else _Told(kind, id)
            told.add(event.at, scope)
            if told.owner is None and (owner := _as_id(kind.owner(scope, draw))):
                told.owner = owner
                self._owned.setdefault((name, owner), []).append(told)
            for alias in map(_as_id, [_fhir_id(id), *kind.aliases(scope, draw)]):
                if alias and alias != id:
                    self._aliases[name, alias] = told


def _as_id(value: Any) -> str | None:
    return str(value) if type(value) in (str, int) and value != "" else None


def _fhir_id(id: str) -> str:
    """FHIR allows only letters, digits, dots and dashes in a resource's id."""
    return re.sub("[^A-Za-z0-9.-]", "-", id)


def bare_id(reference: str) -> str:
    """`Patient/7` and `system|7` both name the id 7."""
    return re.split("[/|]", reference)[-1]
