"""POSTing exact bytes to a receiver, under one total deadline and with a cap on the answer.

Nothing here follows a redirect, reads a proxy variable or sends a request twice.
"""

import contextlib
import socket
import time
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING

from hookdrill.emulator._core import monotonic
from hookdrill.emulator._net.answer import Answer, CutShort, Failure, NotHttp
from hookdrill.emulator._net.exchange import Exchange, Reading, seconds_left, wait_for
from hookdrill.emulator._net.request import Target, request_head
from hookdrill.emulator._net.tls import default_tls

if TYPE_CHECKING:
    import ssl

    from hookdrill.emulator._net.reader import AnswerReader

# Long enough for a server to read each piece by itself, and not two of them joined.
_PAUSE_BETWEEN_WRITES = 0.02

Vet = Callable[[str], str | None]  # From an IP address to the reason for not connecting to it.


def post(
    target: Target,
    headers: Mapping[str, str],
    body: bytes,
    *,
    timeout: float,
    tls: "ssl.SSLContext | None" = None,
) -> Answer:
    """One POST on a connection of its own."""
    with Connection(target, tls) as connection:
        return connection.send([request_head(target, headers, len(body)) + body], timeout)


class Connection:
    """A connection to one receiver, opened by `open` or by the first `send`."""

    def __init__(
        self, target: Target, tls: "ssl.SSLContext | None" = None, vet: Vet | None = None
    ) -> None:
        # h11 is loaded here: not while the emulator starts, nor within an answer's measured time.
        from hookdrill.emulator._net.reader import AnswerReader

        self._new_reader = AnswerReader
        self._target = target
        self._tls = tls
        self._vet = vet
        self._socket: socket.socket | None = None
        self._exchange: Exchange | None = None  # From a request's first byte to its answer.
        self._last_reading: Reading | None = None
        self._write_timeout = 0.0
        self._write_error: Exception | None = None  # What `write` met, for `send` to report.

    def __enter__(self) -> "Connection":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        if self._socket:
            self._socket.close()
            self._socket = self._exchange = self._write_error = None

    @property
    def is_open(self) -> bool:
        return self._socket is not None

    def interrupt(self) -> None:
        """From another thread: make a `send` that is under way fail at once."""
        if sock := self._socket:
            with contextlib.suppress(OSError):
                socket.socket.shutdown(sock, socket.SHUT_RDWR)

    def stays_quiet(self, seconds: float) -> bool:
        """Whether the receiver neither hangs up nor sends anything, now or within `seconds`."""
        return self._socket is not None and not wait_for(self._socket, seconds, read=True)

    def open(self, timeout: float) -> Answer | None:
        """Connect, unless that is done. Returns the failure, if there is one."""
        if self._socket:
            return None
        target, started = self._target, monotonic()
        failure: Failure = "unreachable"
        try:
            self._socket = self._connect(started + timeout)
            self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            if target.secure:
                failure = "tls"
                self._socket.settimeout(seconds_left(started + timeout))
                context = self._tls or default_tls()
                self._socket = context.wrap_socket(self._socket, server_hostname=target.host)
            self._socket.setblocking(False)
            self._write_timeout = timeout
        except OSError as error:
            self.close()
            reason = getattr(error, "verify_message", None) or error.strerror or str(error)
            return Answer(None, seconds=monotonic() - started, failure=failure, error=reason)
        return None

    def _connect(self, deadline: float) -> socket.socket:
        """Try the host's addresses in turn. The address that is vetted is the one that is used."""
        found = socket.getaddrinfo(self._target.host, self._target.port, type=socket.SOCK_STREAM)
        error = OSError("the host has no address")
        for family, kind, protocol, _, address in found:
            try:
                if self._vet and (reason := self._vet(str(address[0]))):
                    raise OSError(reason)
                self._socket = socket.socket(family, kind, protocol)
                self._socket.settimeout(seconds_left(deadline))
                self._socket.connect(address)
                return self._socket
            except OSError as failed:
                self.close()
                error = failed
        raise error

    def write(self, piece: bytes) -> None:
        """Write part of a request, once open. `send` finishes it, and meets any error."""
        if self._socket and not self._write_error:
            try:
                self._current_exchange().write(piece, monotonic() + self._write_timeout)
            except (OSError, CutShort, NotHttp) as error:
                self._write_error = error

    def send(self, writes: Sequence[bytes], timeout: float) -> Answer:
        """Write a request, pausing between its pieces, and read the answer."""
        started = monotonic()
        if failed := self.open(timeout):
            return failed
        failure: Failure
        try:
            answer = self._finish_exchange(writes, started + timeout)
            return Answer(answer.status, answer.headers, answer.body, monotonic() - started)
        except TimeoutError:
            failure, reason = "timeout", f"no complete answer within {timeout:g} s"
        except (OSError, CutShort):
            failure, reason = "reset", "the connection closed before a complete answer"
        except NotHttp:
            failure, reason = "protocol", "the answer is not HTTP"
        self.close()
        return Answer(None, seconds=monotonic() - started, failure=failure, error=reason)

    def _current_exchange(self) -> Exchange:
        assert self._socket
        if not self._exchange:
            self._exchange = Exchange(
                self._socket,
                self._new_reader(),
                secure=self._target.secure,
                previous=self._last_reading,
            )
        return self._exchange

    def _finish_exchange(self, writes: Sequence[bytes], deadline: float) -> "AnswerReader":
        if self._write_error:
            raise self._write_error
        exchange = self._current_exchange()
        for number, piece in enumerate(writes):
            if number:
                time.sleep(_PAUSE_BETWEEN_WRITES)
            exchange.write(piece, deadline)
        exchange.read(deadline)
        self._exchange, self._last_reading = None, exchange.reading
        if exchange.abandoned or not exchange.answer.reusable:
            self.close()
        return exchange.answer
