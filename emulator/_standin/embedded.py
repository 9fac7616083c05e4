"""Objects that events carry whole."""

from collections.abc import Mapping
from typing import Any

from hookdrill.schemas import Contract, Event
from hookdrill.schemas._api import Embedding
from hookdrill.schemas._core import lookup


class Embedded:
    def __init__(self, contract: Contract, embedding: Embedding) -> None:
        self._embedding = embedding
        self._things: dict[str, dict[str, dict[str, Any]]] = {}

    def read(self, event: Event, payload: Mapping[str, Any], values: Mapping[str, Any]) -> None:
        for body in (payload, lookup(payload, self._embedding.at)):
            kind, id = lookup(body, self._embedding.tag), lookup(body, "id")
            if isinstance(kind, str) and isinstance(id, str):
                things = self._things.setdefault(kind, {})
                if id not in things or things[id]["at"] <= event.at:
                    things[id] = {"id": id, "body": body, "at": event.at}

    def find(self, kind: str, id: str | None) -> Mapping[str, Any] | None:
        return self._things.get(kind, {}).get(id or "")

    def all(self, kind: str) -> list[Mapping[str, Any]]:
        return list(self._things.get(kind, {}).values())

    def expanded(self, body: Any, paths: list[str]) -> Any:
        return body
