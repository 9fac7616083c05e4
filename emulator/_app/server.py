"""The engine and its app on waitress, in a background thread."""

import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from hookdrill.emulator._apis import POLICIES
from hookdrill.emulator._app.app import create_app
from hookdrill.emulator._config import Settings
from hookdrill.emulator._core import EmulatorError, limits
from hookdrill.emulator._engine import Engine, Hooks
from hookdrill.emulator._net import literal_address
from hookdrill.emulator._waitress import BackgroundServer, QuickCalls, listen

# For calls that wait for nobody. They take turns at the engine's lock, so more would gain nothing.
_THREADS = 4
# Each holds a thread and a socket. As many sockets again are left for the other calls.
_MOST_WAITING = 500
# An event with this much data is made in about the time that a request takes to read.
_SMALL_BODY = 4096
# Once deliveries have stopped, no call has anything left to wait for.
_LAST_CALLS_SECONDS = 2
_FIRING = re.compile("(/_sandbox/[^/]*)?/_hookdrill/[^/]*/events")


class Server:
    """Serves from its construction until `close`."""

    def __init__(self, settings: Settings, hooks: Hooks | None = None) -> None:
        # First the port: a start that fails must not have sent what the database has pending.
        listener = listen(settings.host, settings.port)
        try:
            self.engine = Engine(settings, policies=POLICIES, hooks=hooks)
        except BaseException:
            listener.close()
            raise
        self.url = _url(settings.host, listener.getsockname()[1])
        self._lock = threading.Lock()
        self._waiting = 0
        self._threads = _THREADS
        self._closing = False
        self._http = BackgroundServer(
            create_app(self.engine, self._spare_a_thread),
            listener,
            name="hookdrill-http",
            # In one go, or these calls and the deliveries would take turns at every statement.
            quick=QuickCalls(_fires_one_event, _SMALL_BODY, self.engine.store.lock),
            threads=_THREADS,
            ident="hookdrill",
            connection_limit=2 * _MOST_WAITING,
            max_request_body_size=limits.BODY_BYTES_READ,
            clear_untrusted_proxy_headers=False,
            log_socket_errors=False,
        )

    def close(self, grace: float = 0) -> None:
        """Stop. Attempts that are under way get `grace` seconds."""
        with self._lock:
            if self._closing:
                return
            self._closing = True
        self._http.stop_reading()
        for sandbox in self.engine.sandboxes.copy().values():
            sandbox.desk.disarm()
        self.engine.dispatcher.stop(grace)
        self._http.close(_LAST_CALLS_SECONDS)
        self.engine.close()

    @contextmanager
    def _spare_a_thread(self) -> Iterator[None]:
        """A call that waits for a receiver must not use up the threads of the other calls."""
        with self._lock:
            if self._waiting >= _MOST_WAITING:
                raise EmulatorError(f"{_MOST_WAITING} calls are waiting for receivers already", 429)
            self._waiting += 1
            if _THREADS + self._waiting > self._threads and not self._closing:
                self._threads += 1
                self._http.set_thread_count(self._threads)
        try:
            yield
        finally:
            with self._lock:
                self._waiting -= 1


def _fires_one_event(path: str, body: bytes) -> bool:
    """That waits for nobody, and costs less than handing the call to another thread."""
    return bool(_FIRING.fullmatch(path)) and b'"count"' not in body


def _url(host: str, port: int) -> str:
    if (address := literal_address(host)) and address.is_unspecified:
        host = "127.0.0.1"
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
