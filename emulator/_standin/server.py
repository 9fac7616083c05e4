"""One provider's stand-in API on a port of its own, for a run of the suite."""

import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Self
from wsgiref.types import StartResponse, WSGIEnvironment

from hookdrill.emulator._core import limits
from hookdrill.emulator._net import refusal
from hookdrill.emulator._standin.calls import Call, Desk, Trap
from hookdrill.emulator._standin.request import read_request
from hookdrill.emulator._standin.standin import StandIn
from hookdrill.schemas import Contract, Event
from hookdrill.schemas._api import read_routes

if TYPE_CHECKING:
    from hookdrill.emulator._waitress import BackgroundServer

_HOST = "127.0.0.1"
# Calls are answered one at a time, so the threads are for those that a trap holds.
_THREADS = 8
# Once the traps are disarmed, no call has anything left to wait for.
_LAST_CALLS_SECONDS = 2


class StandInServer:
    """Serves on loopback within its `with` block. Port 0 picks a free one, which `url` then has."""

    def __init__(self, contract: Contract, *, port: int = 0, stubs: Sequence[Path] = ()) -> None:
        self._api = StandIn(contract, [read_routes(Path(path)) for path in stubs])
        self._desk = Desk()
        self._port = port
        self.now: Callable[[], float] = lambda: time.time()
        self._http: BackgroundServer | None = None

    def __enter__(self) -> Self:
        from hookdrill.emulator._waitress import BackgroundServer, listen

        listener = listen(_HOST, self._port)
        self._port = listener.getsockname()[1]
        self._http = BackgroundServer(
            self._serve,
            listener,
            name="hookdrill-stand-in",
            threads=_THREADS,
            ident="hookdrill",
            connection_limit=limits.ATTEMPTS_AT_ONCE,
            max_request_body_size=limits.BODY_BYTES_READ,
            log_socket_errors=False,
        )
        return self

    def __exit__(self, *_: object) -> None:
        self._desk.disarm()
        if self._http:
            self._http.close(_LAST_CALLS_SECONDS)
            self._http = None

    @property
    def url(self) -> str:
        return f"http://{_HOST}:{self._port}"

    def know(self, events: Iterable[Event], values: Mapping[str, Any] | None = None) -> None:
        """Let the API answer for these events. `values` are those that they were made from."""
        self._api.know(events, values)

    def calls(self, since: int = 0) -> list[Call]:
        """The calls after the first `since`, oldest first."""
        return self._desk.calls(since)

    def forget(self) -> None:
        """From now on no event has happened, and no idempotency key has been used."""
        self._api.forget()
        self._desk.forget_keys()

    def arm(self, route: str, action: Literal["fail", "stall"], outage: float = 0) -> Trap:
        """The next call of `route` gets a 503 and has no effect; if stalled, once disarmed."""
        return self._desk.arm(self._api.name, self._api.route_named(route), action, outage=outage)

    def _serve(self, environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        if reason := refusal(environ, ()):
            return self._api.error(environ["PATH_INFO"], 403, reason).send(start_response)
        return self._api.serve(read_request(environ), self._desk, self.now()).send(start_response)
