"""The emulator without its HTTP side: sandboxes over one store and one set of delivery threads."""

import re
import sqlite3
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from hookdrill.emulator._config import Settings
from hookdrill.emulator._core import EmulatorError, limits
from hookdrill.emulator._dispatch import Dispatcher
from hookdrill.emulator._engine.catalogue import Catalogue
from hookdrill.emulator._engine.policy import DeliveryPolicy
from hookdrill.emulator._engine.sandbox import Sandbox
from hookdrill.emulator._engine.services import Hooks, Services
from hookdrill.emulator._net import Pool
from hookdrill.emulator._standin import check_stubs
from hookdrill.emulator._storage import SandboxState, Store
from hookdrill.schemas import HookdrillError
from hookdrill.schemas._generation import pinned

DEFAULT_SANDBOX = "default"
SANDBOX_NAME = "^[A-Za-z0-9][A-Za-z0-9._-]{0,99}$"


def check_sandbox_name(name: str) -> None:
    if not re.fullmatch(SANDBOX_NAME, name):
        raise EmulatorError(
            "a sandbox's name is up to 100 letters, digits, dots, dashes and underscores, "
            "and starts with a letter or digit"
        )


class Engine:
    """`policies` are by provider's name."""

    def __init__(
        self,
        settings: Settings,
        *,
        policies: Mapping[str, DeliveryPolicy] | None = None,
        hooks: Hooks | None = None,
    ) -> None:
        self.settings = settings
        self.catalogue = Catalogue(settings.providers, settings.rules)
        for section in ("tokens", "secrets", "values", "stubs"):
            for name in getattr(settings, section):
                self.catalogue.require(name, section)
        for name, values in settings.values.items():
            try:
                pinned(self.catalogue.contract(name), values)
            except HookdrillError as error:
                raise HookdrillError(f"values.{name}: {error}") from None
        self.stubs = {
            name: check_stubs(self.catalogue.contract(name), map(Path, paths))
            for name, paths in settings.stubs.items()
        }
        self.sandboxes: dict[str, Sandbox] = {}
        pool = Pool(settings.tls)
        usual = 0 if settings.db else limits.HISTORY
        self.store = Store(settings.db, usual if settings.history is None else settings.history)
        self.dispatcher = Dispatcher(self.store.lock, pool)
        self._services = Services(
            settings,
            self.catalogue,
            policies or {},
            hooks or Hooks(),
            self.store,
            pool,
            self.dispatcher,
            self.stubs,
        )
        try:
            with self.store.lock, self.store.transaction():
                try:
                    for key, name, state in self.store.sandboxes():
                        self._open(name, key, state)
                    self.sandbox(DEFAULT_SANDBOX)
                except BaseException:
                    for sandbox in self.sandboxes.values():  # Before any of them can send.
                        self.dispatcher.drop(sandbox)
                    raise
        except BaseException as error:
            self.close()
            if isinstance(error, sqlite3.DatabaseError):
                raise HookdrillError(f"{settings.db}: cannot be read: {error}") from None
            raise

    def sandbox(self, name: str = DEFAULT_SANDBOX) -> Sandbox:
        """The sandbox of this name, which its first use creates."""
        if sandbox := self.sandboxes.get(name):
            return sandbox
        with self.store.lock:
            return self.sandboxes.get(name) or self.reset(name, {})

    def reset(self, name: str, own: Mapping[str, Any]) -> Sandbox:
        """Start the sandbox afresh. What `own` says of clock and seed holds for later resets."""
        check_sandbox_name(name)
        with self.store.lock:
            self._require_running()
            old = self.sandboxes.get(name)
            if not old and len(self.sandboxes) >= limits.SANDBOXES:
                raise EmulatorError(
                    f"there are {limits.SANDBOXES} sandboxes, which is the limit: "
                    "DELETE /_hookdrill/sandboxes/NAME frees one",
                    429,
                )
            with self.store.transaction():
                if old:
                    self._discard(old)
                state: SandboxState = {"own": {**(old.own if old else {}), **own}}
                return self._open(name, self.store.new_key(), state)

    def delete(self, name: str) -> None:
        with self.store.lock:
            self._require_running()
            if name not in self.sandboxes:
                raise EmulatorError(f"there is no sandbox {name!r}", 404)
            if name == DEFAULT_SANDBOX:
                raise EmulatorError("the default sandbox can be reset, but not deleted", 409)
            with self.store.transaction():
                self._discard(self.sandboxes[name])

    def close(self, grace: float = 0) -> None:
        """Stop. An attempt that is still under way after `grace` seconds stays pending."""
        self.dispatcher.stop(grace)
        with self.store.lock:
            self.store.db.close()

    def _open(self, name: str, key: int, state: SandboxState) -> Sandbox:
        sandbox = Sandbox(self._services, name, key, state)
        sandbox.open()
        self.sandboxes[name] = sandbox
        return sandbox

    def _discard(self, sandbox: Sandbox) -> None:
        self.store.delete_sandbox(sandbox.key)
        self.dispatcher.drop(sandbox)
        sandbox.desk.disarm()
        del self.sandboxes[sandbox.name]

    def _require_running(self) -> None:
        if self.dispatcher.stopped:
            raise EmulatorError("the emulator is stopping", 503)
