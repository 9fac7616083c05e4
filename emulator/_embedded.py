"""An emulator within this process, driven like any other."""

import os
from collections.abc import Callable, Mapping, Sequence
from datetime import datetime
from typing import Any, Literal

from hookdrill.emulator._client import EmulatorClient
from hookdrill.emulator._config import settings_from
from hookdrill.emulator._engine import DEFAULT_SANDBOX
from hookdrill.emulator._provider_client import ProviderClient
from hookdrill.emulator._server import Server
from hookdrill.schemas import Contract


class Emulator(EmulatorClient):
    """Serves on a free loopback port from its construction until `close`.

    The arguments are the options of `hookdrill serve`, but the clock is manual by default.
    `config` is a config file's path or its content. `rules` maps a provider's name to overrides.
    """

    def __init__(
        self,
        *,
        clock: Literal["real", "manual"] | None = None,
        speed: float | None = None,
        start: float | datetime | None = None,
        seed: int | None = None,
        rules: Mapping[str, Mapping[str, Any]] | None = None,
        providers: Sequence[str | os.PathLike[str] | Contract] = (),
        config: str | os.PathLike[str] | Mapping[str, Any] | None = None,
        db: str | os.PathLike[str] | None = None,
        history: int | None = None,
        token: str | None = None,
        strict_urls: bool | None = None,
        ca: str | os.PathLike[str] | None = None,
        host: str = "127.0.0.1",
        port: int = 0,
    ) -> None:
        options = {
            "clock": clock,
            "speed": speed,
            "start": start.timestamp() if isinstance(start, datetime) else start,
            "seed": seed,
            "rules": rules,
            "providers": providers,
            "db": db,
            "history": history,
            "token": token,
            "strict_urls": strict_urls,
            "ca": ca,
            "host": host,
            "port": port,
        }
        settings = settings_from(config, options, defaults={"clock": "manual"})
        # Called with the virtual time to which this sandbox's manual clock is about to step: before
        # the attempts due then, and at the end of `advance`. It runs on a thread of the server.
        self._on_step: Callable[[float], None] | None = None
        self._server = Server(settings)
        self._server.engine.on_step = self._stepping
        super().__init__(self._server.url, token=settings.token)

    def provider(self, name: str | os.PathLike[str] | Contract) -> ProviderClient:
        """One provider, by its name, or by its contract or that contract's path."""
        catalogue = self._server.engine.catalogue
        if not isinstance(name, str) or name not in catalogue:
            name = catalogue.add(name)
        return super().provider(name)

    def close(self) -> None:
        super().close()
        self._server.close()

    def _stepping(self, sandbox: str, moment: float) -> None:
        if self._on_step and sandbox == DEFAULT_SANDBOX:
            self._on_step(moment)
