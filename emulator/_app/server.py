"""The engine and its app on waitress, in a background thread."""

import logging
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from waitress import wasyncore
from waitress.channel import HTTPChannel
from waitress.server import create_server

from hookdrill.emulator._app.app import create_app
from hookdrill.emulator._core import EmulatorError, Settings, limits
from hookdrill.emulator._engine import Engine
from hookdrill.emulator._net import literal_address
from hookdrill.schemas import HookdrillError

_THREADS = 4
_MOST_WAITING = 500
_SMALL_BODY = 4096
_FOR_EVER = 10**12

_quiet = logging.Logger("hookdrill.emulator.queue", logging.ERROR)


class _Channel(HTTPChannel):
    def writable(self) -> Any:
        # While a request's thread writes the answer, waitress's loop would spin on the socket and
        # keep that thread from running. It is woken anyway once the request is done.
        if self.requests and self.total_outbufs_len <= self.adj.outbuf_high_watermark:
            return False
        return super().writable()


class Server:
    """Serves from its construction until `close`."""

    def __init__(self, settings: Settings) -> None:
        # First the port: a start that fails must not have sent what the database has pending.
        listener = _listen(settings.host, settings.port)
        try:
            self.engine = Engine(settings)
        except BaseException:
            listener.close()
            raise
        self.url = _url(settings.host, listener.getsockname()[1])
        self._lock = threading.Lock()
        self._waiting = 0
        self._threads = _THREADS
        self._closing = False
        self._channels: dict[int, Any] = {}
        server: Any = create_server(
            create_app(self.engine, self._spare_a_thread),
            self._channels,
            sockets=[listener],
            threads=_THREADS,
            ident="hookdrill",
            connection_limit=2 * _MOST_WAITING,
            # waitress times idle connections by `time.time`, which freezegun may move by days.
            channel_timeout=_FOR_EVER,
            max_request_body_size=32 * limits.BODY_BYTES,
            clear_untrusted_proxy_headers=False,
            log_socket_errors=False,
        )
        self._waitress = server
        self._waitress.adj.send_bytes = 2**16  # An answer's head and body leave in one write.
        self._waitress.channel_class = _Channel
        self._waitress.task_dispatcher.queue_logger = _quiet
        self._quick: list[Any] = []
        self._waitress.add_task = self._assign
        self._loop = threading.Thread(target=self._run, name="hookdrill-http", daemon=True)
        self._loop.start()

    def close(self, grace: float = 0) -> None:
        """Stop. Attempts that are under way get `grace` seconds."""
        with self._lock:
            if self._closing:
                return
            self._closing = True
        self._waitress.pull_trigger()
        self._loop.join()
        self.engine.dispatcher.stop(grace)
        tasks = self._waitress.task_dispatcher
        tasks.set_thread_count(0)
        with tasks.lock:
            while tasks.threads and tasks.thread_exit_cv.wait(2):
                pass
        wasyncore.close_all(self._channels)
        self.engine.close()

    def _run(self) -> None:
        while not self._closing:
            wasyncore.loop(timeout=1, use_poll=True, map=self._channels, count=1)
            if self._quick:
                # In one go, or this thread and the deliveries would take turns at every statement.
                with self.engine.store.lock:
                    self._serve_quick()

    def _serve_quick(self) -> None:
        while self._quick:
            channel = self._quick.pop(0)
            try:
                channel.service()
                if channel.connected:
                    channel.handle_write()
            except Exception:
                channel.handle_error()

    def _assign(self, channel: Any) -> None:
        """Firing one event waits for nobody, and costs less than handing it to another thread."""
        if threading.current_thread() is self._loop and _fires_one_event(channel):
            self._quick.append(channel)
        else:
            self._waitress.task_dispatcher.add_task(channel)

    @contextmanager
    def _spare_a_thread(self) -> Iterator[None]:
        """A call that waits for a receiver must not use up the threads of the other calls."""
        with self._lock:
            if self._waiting >= _MOST_WAITING:
                raise EmulatorError(f"{_MOST_WAITING} calls are waiting for receivers already", 429)
            self._waiting += 1
            if _THREADS + self._waiting > self._threads and not self._closing:
                self._threads += 1
                self._waitress.task_dispatcher.set_thread_count(self._threads)
        try:
            yield
        finally:
            with self._lock:
                self._waiting -= 1


def _fires_one_event(channel: Any) -> bool:
    request = channel.requests[0]
    if request.error or channel.total_outbufs_len or not request.body_rcv:
        return False
    return (
        request.path.endswith("/events")
        and len(request.body_rcv) <= _SMALL_BODY
        and b'"count"' not in request.body_rcv.getbuf().get()
    )


def _listen(host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    both = host == "::" and socket.has_dualstack_ipv6()
    try:
        return socket.create_server((host, port), family=family, dualstack_ipv6=both)
    except (OSError, TypeError, ValueError) as error:
        reason = str(getattr(error, "strerror", None) or error).partition(" (while")[0]
        raise HookdrillError(f"cannot listen on {host}, port {port}: {reason}") from None


def _url(host: str, port: int) -> str:
    if (address := literal_address(host)) and address.is_unspecified:
        host = "127.0.0.1"
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
