"""A world of its own: one clock, and the providers that have been used under it."""

import logging
import threading
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from hookdrill.emulator._core import EmulatorError, limits, wall
from hookdrill.emulator._engine.clock import Clock, after
from hookdrill.emulator._engine.dispatch import Timeline
from hookdrill.emulator._engine.provider import Provider
from hookdrill.emulator._storage import Subscription
from hookdrill.schemas import HookdrillError
from hookdrill.schemas._catalogue import SEEDED_TIME

if TYPE_CHECKING:
    from hookdrill.emulator._engine.engine import Engine

log = logging.getLogger("hookdrill.emulator")


class Sandbox(Timeline):
    """`state` is what was stored of it; for a new one only `own`, its choice of clock or seed."""

    def __init__(self, engine: "Engine", name: str, key: int, state: Mapping[str, Any]) -> None:
        self.engine = engine
        self.name = name
        self.key = key
        self.own: dict[str, Any] = dict(state.get("own", {}))
        self.run: int = state.get("run", -1) + 1
        self.providers: dict[str, Provider] = {}
        self._advancing = threading.Lock()
        chosen = {**vars(engine.settings), **self.own}
        self.seed: int | None = chosen["seed"]
        speed = 0 if chosen["clock"] == "manual" else chosen["speed"]
        if "clock" in state:
            now = Clock(**state["clock"]).now()
        elif chosen["start"] is not None:
            now = chosen["start"]
        elif speed:
            now = wall()
        else:
            now = float(int(time.time())) if self.seed is None else SEEDED_TIME
        super().__init__(Clock(speed, after(now, 0)))

    def open(self) -> None:
        """Store the sandbox, take up what it had pending, and make what the config declares."""
        engine, declared = self.engine, self.engine.settings.subscriptions
        self._save()
        stored: dict[str, list[Subscription]] = {}
        for key, name, state in engine.store.scopes(self.key):
            try:
                provider = Provider(self, engine.catalogue.contract(name), key, state)
            except HookdrillError as error:
                log.warning("What is stored for %s is kept, but not delivered: %s", name, error)
                continue
            self.providers[name] = provider
            stored[name] = engine.store.subscriptions(key)
            for subscription in stored[name]:
                if subscription.status != "deleted":
                    provider.adopt(subscription)
        for name, subscriptions in stored.items():
            wanted = {entry["slot"] for entry in declared if entry["provider"] == name}
            for each in subscriptions:
                if each.declared and each.declared["slot"] not in wanted:
                    self._retire(self.providers[name], each)
        for number, entry in enumerate(declared):
            try:
                self._declare(entry, stored.get(entry["provider"], []))
            except HookdrillError as error:
                raise HookdrillError(f"subscriptions.{number}: {error}") from None
        engine.dispatcher.timelines.add(self)
        for provider in self.providers.values():
            for courier in provider.couriers.values():
                engine.dispatcher.offer(courier, courier.next_due())

    @contextmanager
    def reading(self) -> Iterator[None]:
        with self.engine.store.lock:
            self._require_open()
            yield

    @contextmanager
    def changing(self) -> Iterator[None]:
        """Hold the engine's lock, and commit on the way out."""
        with self.engine.store.lock:
            self._require_open()
            with self.engine.store.transaction():
                yield

    def provider(self, name: str) -> Provider:
        if name not in self.providers:
            contract = self.engine.catalogue.contract(name)
            with self.changing():
                if name not in self.providers:
                    provider = Provider(self, contract, self.engine.store.new_key(), {})
                    provider.save()
                    self.providers[name] = provider
        return self.providers[name]

    def advance(self, seconds: float) -> float:
        """Move on, stopping wherever an attempt is due until it has run. Returns the new time."""
        dispatcher = self.engine.dispatcher
        with self._advancing:
            moment = self.clock.now()
            end = after(moment, seconds)
            if seconds and end > limits.LAST_MOMENT:
                raise HookdrillError("the clock cannot go that far: reset it")
            while True:
                with self.reading():
                    dispatcher.settle(self, moment)
                    self._require_open()
                    due = min([self.next_due(), *(lane.due for lane in self.working)])
                if due > end:
                    break
                moment = due
                self._step(moment)
            self._step(end)
        # Whoever stops a receiver next expects it to be unreachable.
        self.engine.pool.close_idle()
        return self.clock.now()

    def _step(self, moment: float) -> None:
        if not self.clock.speed and self.engine.on_step:
            self.engine.on_step(self.name, moment)
        with self.reading():
            if (clock := self.clock.at_least(moment)) is not self.clock:
                self.clock = clock
                self._save()
            self.engine.dispatcher.wake(self)

    def _require_open(self) -> None:
        if self.closed:
            raise EmulatorError("the sandbox was reset, deleted or stopped during this call", 409)

    def _save(self) -> None:
        state = {"own": self.own, "run": self.run, "clock": asdict(self.clock)}
        self.engine.store.save_sandbox(self.key, self.name, state)

    def _retire(self, provider: Provider, subscription: Subscription) -> None:
        """The config no longer declares it."""
        if subscription.status != "deleted":
            provider.update(subscription.id, status="deleted")
        subscription.declared = None
        self.engine.store.save_subscription(provider.key, subscription)

    def _declare(self, entry: dict[str, Any], stored: list[Subscription]) -> None:
        """Make the subscription, unless an earlier run did; then apply only a changed entry."""
        provider = self.provider(entry["provider"])
        fields = {name: entry.get(name) for name in ("url", "events", "mode")}
        fields["headers"] = entry.get("headers", {})
        if "secret" in entry:
            fields["secret"] = entry["secret"]
        for earlier in stored:
            if earlier.declared and earlier.declared["slot"] == entry["slot"]:
                if earlier.declared != entry and earlier.status != "deleted":
                    provider.update(earlier.id, declared=entry, **fields)
                return
        provider.subscribe(fields.pop("url") or "", id=entry.get("id"), declared=entry, **fields)
