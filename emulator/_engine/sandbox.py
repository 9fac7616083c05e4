"""A world of its own: one clock, and the providers that have been used under it."""

import logging
import threading
import time
from contextlib import AbstractContextManager
from dataclasses import asdict
from typing import Any

from hookdrill.emulator._core import limits, wall
from hookdrill.emulator._dispatch import Clock, Timeline, after
from hookdrill.emulator._engine.provider import Provider
from hookdrill.emulator._engine.services import Services, require_open
from hookdrill.emulator._standin import Desk
from hookdrill.emulator._storage import Email, ProviderState, SandboxState, Subscription
from hookdrill.schemas import Contract, HookdrillError
from hookdrill.schemas._catalogue import SEEDED_TIME

log = logging.getLogger("hookdrill.emulator")


class Sandbox(Timeline):
    """`state` is what was stored of it; for a new one only `own`, its choice of clock or seed."""

    def __init__(self, services: Services, name: str, key: int, state: SandboxState) -> None:
        self._services = services
        self.name = name
        self.key = key
        self.own: dict[str, Any] = dict(state.get("own", {}))
        self._run: int = state.get("run", -1) + 1
        self.providers: dict[str, Provider] = {}
        self.desk = Desk(limits.CALLS)
        self._advancing = threading.Lock()
        chosen = {**vars(services.settings), **self.own}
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
        services, declared = self._services, self._services.settings.subscriptions
        self._save(self.clock)
        stored: dict[str, list[Subscription]] = {}
        for key, name, state in services.store.scopes(self.key):
            try:
                provider = self._new_provider(services.catalogue.contract(name), key, state)
            except HookdrillError as error:
                log.warning("What is stored for %s is kept, but not delivered: %s", name, error)
                continue
            self.providers[name] = provider
            stored[name] = services.store.subscriptions(key)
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
        services.dispatcher.timelines.add(self)
        for provider in self.providers.values():
            for courier in provider.couriers.values():
                services.dispatcher.offer(courier, courier.next_due())

    def reading(self) -> AbstractContextManager[None]:
        return self._services.reading(self)

    def emails(self) -> list[Email]:
        with self.reading():
            return self._services.store.emails(self.key)

    def provider(self, name: str) -> Provider:
        if name not in self.providers:
            contract = self._services.catalogue.contract(name)
            with self._services.changing(self):
                if name not in self.providers:
                    provider = self._new_provider(contract, self._services.store.new_key(), {})
                    provider.save()
                    self.providers[name] = provider
        return self.providers[name]

    def advance(self, seconds: float) -> float:
        """Move on, stopping wherever an attempt is due until it has run. Returns the new time.

        The clock must not pass an attempt that is under way, since its failure may schedule a
        retry before the end. So each round first settles all that is due, and then steps to the
        next due time. The lock is let go in between, so that other calls are served meanwhile.
        """
        dispatcher = self._services.dispatcher
        with self._advancing:
            moment = self.clock.now()
            end = after(moment, seconds)
            if seconds and end > limits.LAST_MOMENT:
                raise HookdrillError("the clock cannot go that far: reset it")
            while True:
                with self.reading():
                    dispatcher.settle(self, moment)
                    require_open(self)
                    due = min([self.next_due(), *(lane.due for lane in self.working)])
                if due > end:
                    break
                moment = due
                self._step(moment)
            self._step(end)
        # Whoever stops a receiver next expects it to be unreachable.
        self._services.pool.close_idle()
        return self.clock.now()

    def _step(self, moment: float) -> None:
        if not self.clock.speed and (before_step := self._services.hooks.before_step):
            before_step(self.name, moment)
        with self.reading():
            if (clock := self.clock.at_least(moment)) is not self.clock:
                self._save(clock)  # First, so that a full disk leaves the time as it was.
                self.clock = clock
            self._services.dispatcher.wake(self)

    def _new_provider(self, contract: Contract, key: int, state: ProviderState) -> Provider:
        # Each restart on a file is a new run: with the same numbers it would repeat old ids.
        seed = None if self.seed is None else f"{self.seed}/{contract.name}/{self._run}"
        return Provider(
            self._services, contract, key, state, timeline=self, sandbox_key=self.key, seed=seed
        )

    def _save(self, clock: Clock) -> None:
        state: SandboxState = {"own": self.own, "run": self._run, "clock": asdict(clock)}
        self._services.store.save_sandbox(self.key, self.name, state)

    def _retire(self, provider: Provider, subscription: Subscription) -> None:
        """The config no longer declares it."""
        if subscription.status != "deleted":
            provider.update(subscription.id, status="deleted")
        subscription.declared = None
        self._services.store.save_subscription(provider.key, subscription)

    def _declare(self, entry: dict[str, Any], stored: list[Subscription]) -> None:
        """Make the subscription, unless an earlier run did; then apply only a changed entry."""
        provider = self.provider(entry["provider"])
        fields: dict[str, Any] = {name: entry.get(name) for name in ("url", "events", "mode")}
        fields["headers"] = entry.get("headers", {})
        fields["form"] = entry.get("form", False)
        if "secret" in entry:
            fields["secret"] = entry["secret"]
        for earlier in stored:
            if earlier.declared and earlier.declared["slot"] == entry["slot"]:
                if earlier.declared != entry and earlier.status != "deleted":
                    provider.update(earlier.id, declared=entry, **fields)
                return
        provider.subscribe(fields.pop("url") or "", id=entry.get("id"), declared=entry, **fields)
