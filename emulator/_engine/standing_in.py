"""A provider's stand-in API in a sandbox. It learns of events from the store, when it is called.

So firing costs nothing more, and what it knows lasts exactly as long as the history does.
"""

import threading
from collections import OrderedDict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from hookdrill.emulator._core import EmulatorError, limits
from hookdrill.emulator._standin import StandIn
from hookdrill.emulator._storage import Store
from hookdrill.schemas import Contract, Event
from hookdrill.schemas._api import RouteFile, parse_routes

# Events read under the engine's lock at a time, so that a long history holds up no delivery.
_BATCH = 1000


class StandingIn:
    """`added` are the stubs that the control API gave, as documents; `files` are the config's."""

    def __init__(
        self,
        contract: Contract,
        store: Store,
        scope: int,
        *,
        files: Sequence[RouteFile],
        added: Sequence[Any],
        values: Mapping[str, Any],
        seed: str | None,
    ) -> None:
        self._contract, self._store, self._scope = contract, store, scope
        self._files, self._values, self._seed = files, values, seed
        self._added = [parse_routes(document, "stubs") for document in added]
        self._api: StandIn | None = None
        self._pinned: OrderedDict[str, Mapping[str, Any]] = OrderedDict()
        self._feeding = threading.Lock()
        self._fed: StandIn | None = None
        self._last_key = self._known = self._known_at_first = 0

    @property
    def added(self) -> list[Any]:
        return [file.document for file in self._added]

    @property
    def api(self) -> StandIn:
        """For its routes. Only `informed` gives one that knows the events."""
        with self._store.lock:
            self._api = self._api or StandIn(
                self._contract, [*self._files, *self._added], self._seed
            )
            return self._api

    def add(self, document: Any) -> None:
        """Within the engine's lock. Earlier stubs that this one hides altogether are dropped."""
        new = parse_routes(document, "stubs")
        names = {route.name for route in new.routes}
        added = [
            file
            for file in self._added
            if file.document.keys() - {"routes"} or {route.name for route in file.routes} - names
        ] + [new]
        if sum(len(file.routes) for file in added) > limits.STUBS:
            raise EmulatorError(f"a provider keeps at most {limits.STUBS} stubs", 409)
        self._api = StandIn(self._contract, [*self._files, *added], self._seed)
        self._added = added

    def clear(self) -> None:
        self._added, self._api = [], None

    def pin(self, events: Iterable[Event], values: Mapping[str, Any]) -> None:
        """Note the values that were asked for, which the events' bodies may not all hold."""
        with self._store.lock:
            self._pinned.update((event.id, values) for event in events)
            while len(self._pinned) > limits.HISTORY:
                self._pinned.popitem(last=False)

    def informed(self) -> StandIn:
        """Called without the engine's lock."""
        with self._feeding:
            # What the history has dropped is forgotten in one go, once it is half of all.
            history = self._store.history
            if history and self._known > 2 * max(history, self._known_at_first, _BATCH):
                self._api = None
            if afresh := (api := self.api) is not self._fed:
                self._fed, self._last_key, self._known = api, 0, 0
            while True:
                with self._store.lock:
                    batch = self._store.events_after(self._scope, self._last_key, _BATCH)
                if not batch:
                    self._known_at_first = self._known if afresh else self._known_at_first
                    return api
                for _, event, _ in batch:
                    api.know([event], {**self._values, **self._pinned.get(event.id, {})})
                self._last_key, self._known = batch[-1].key, self._known + len(batch)
