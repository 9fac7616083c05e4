"""An emulator within this process, driven like any other."""

import os
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from datetime import datetime
from typing import Any, Literal

from hookdrill.emulator._app import Server
from hookdrill.emulator._client import EmulatorClient, ProviderClient
from hookdrill.emulator._config import settings_from
from hookdrill.emulator._core import EmulatorError
from hookdrill.emulator._engine import DEFAULT_SANDBOX, Hooks
from hookdrill.emulator._inprocess import frozen, hosted
from hookdrill.schemas import Contract


class Emulator(EmulatorClient):
    """Serves on a free loopback port from its construction until `close`.

    The arguments are the options of `hookdrill serve`, but the clock is manual by default.
    `config` is a config file's path or its content. `rules` maps a provider's name to overrides,
    `values` to the named values to pin, and `stubs` to files of routes.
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
        values: Mapping[str, Mapping[str, Any]] | None = None,
        stubs: Mapping[str, Sequence[str | os.PathLike[str]]] | None = None,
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
            "values": values,
            "stubs": stubs and {name: _paths(paths) for name, paths in stubs.items()},
        }
        settings = settings_from(config, options, defaults={"clock": "manual"})
        self._move_clock: Callable[[float], None] | None = None
        self._served = ExitStack()
        self._server = Server(settings, Hooks(before_step=self._share_time))
        super().__init__(self._server.url, token=settings.token)

    def provider(self, name: str | os.PathLike[str] | Contract) -> ProviderClient:
        """One provider, by its name, or by its contract or that contract's path."""
        catalogue = self._server.engine.catalogue
        if not isinstance(name, str) or name not in catalogue:
            name = catalogue.add(name)
        return super().provider(name)

    def serve(self, app: Any, *, share_clock: bool = True) -> str:
        """Serve a WSGI or ASGI app until `close`, and return its origin.

        With `share_clock`, the whole process shows the emulator's manual clock from now on, and
        `advance` moves both.
        """
        if share_clock and not self._move_clock:
            if self._server.engine.sandbox().clock.speed:
                raise EmulatorError("only a manual clock can be shared: pass share_clock=False")
            self._move_clock = self._served.enter_context(frozen(self.now(), tick=False))
        return self._served.enter_context(hosted(app))

    def reset(
        self,
        *,
        clock: Literal["real", "manual"] | None = None,
        speed: float | None = None,
        start: float | datetime | None = None,
        seed: int | None = None,
    ) -> None:
        if self._move_clock and (clock == "real" or speed):
            raise EmulatorError("the clock is shared with an app, so it must stay manual")
        super().reset(clock=clock, speed=speed, start=start, seed=seed)
        self._share_time(DEFAULT_SANDBOX, self.now())

    def close(self) -> None:
        with self._served:
            super().close()
            self._server.close()

    def _share_time(self, sandbox: str, moment: float) -> None:
        if self._move_clock and sandbox == DEFAULT_SANDBOX:
            self._move_clock(moment)


def _paths(given: Any) -> list[str]:
    """One path alone is taken for a list of one."""
    return [
        os.fspath(path) for path in ([given] if isinstance(given, str | os.PathLike) else given)
    ]
