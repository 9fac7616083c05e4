"""POSTing exact bytes to a receiver, under one total deadline and with a cap on the answer.

Nothing here follows a redirect, reads a proxy variable or sends a request twice.
"""

import base64
import contextlib
import http.client
import io
import select
import socket
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import TYPE_CHECKING, Any, Literal
from urllib.parse import quote, unquote, urlsplit

from hookdrill.emulator._core import monotonic
from hookdrill.emulator._net.plain_answer import Reading, read_plain
from hookdrill.schemas import HookdrillError

if TYPE_CHECKING:
    import ssl

MAX_ANSWER_BYTES = 64 * 1024
_FIRST_READ = 8192
_PAUSE_BETWEEN_WRITES = 0.02

Failure = Literal["unreachable", "tls", "timeout", "reset", "protocol"]
Vet = Callable[[str], str | None]  # From an IP address to the reason for not connecting to it.


@dataclass(frozen=True)
class Target:
    """A receiver's URL, taken apart."""

    secure: bool
    host: str
    port: int
    path: str
    authority: str

    @classmethod
    def parse(cls, url: str) -> "Target":
        try:
            parts = urlsplit(url)
            port = parts.port
            host = (parts.hostname or "").encode("idna").decode()
        except ValueError as error:
            raise HookdrillError(f"not a usable URL: {error}") from None
        if parts.scheme not in ("http", "https"):
            raise HookdrillError("the URL must start with http:// or https://")
        if not host or not host.isprintable() or " " in host:
            raise HookdrillError("the URL names no usable host")
        secure = parts.scheme == "https"
        path = (parts.path or "/") + (f"?{parts.query}" if parts.query else "")
        authority = (f"[{host}]" if ":" in host else host) + (f":{port}" if port else "")
        path = quote(path, safe="!#$%&'()*+,/:;=?@[]~", errors="replace")
        return cls(secure, host, port or (443 if secure else 80), path, authority)


@dataclass(frozen=True)
class Answer:
    """What came back. Without a status, `failure` says what kind of thing went wrong."""

    status: int | None
    headers: Mapping[str, str] = field(default_factory=dict)  # names in lower case
    body: bytes = b""
    seconds: float = 0.0
    failure: Failure | None = None
    error: str = ""

    @property
    def accepted(self) -> bool:
        return self.status is not None and 200 <= self.status < 300


def basic_auth(url: str) -> dict[str, str]:
    """The header for the credentials in a URL, if it has any."""
    parts = urlsplit(url)
    if parts.username is None:
        return {}
    pair = unquote(f"{parts.username}:{parts.password or ''}")
    token = base64.b64encode(pair.encode("utf-8", "surrogateescape")).decode()
    return {"Authorization": f"Basic {token}"}


def request_head(
    target: Target, headers: Mapping[str, str], length: int | None, method: str = "POST"
) -> bytes:
    """The request line and headers. A length of None announces a chunked body."""
    lines = [f"{method} {target.path} HTTP/1.1"]
    if not any(name.lower() == "host" for name in headers):
        lines.append(f"Host: {target.authority}")
    lines += [f"{name}: {value}" for name, value in headers.items()]
    lines.append("Transfer-Encoding: chunked" if length is None else f"Content-Length: {length}")
    if any("\r" in line or "\n" in line for line in lines):
        raise HookdrillError("a header must not hold a line break")
    return "\r\n".join([*lines, "", ""]).encode()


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
        self._target = target
        self._tls = tls
        self._vet = vet
        self._socket: socket.socket | None = None

    def __enter__(self) -> "Connection":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        if self._socket:
            self._socket.close()
            self._socket = None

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
        if not self._socket:
            return False
        if not hasattr(select, "poll"):
            return not select.select([self._socket], [], [], seconds)[0]
        watch = select.poll()
        watch.register(self._socket, select.POLLIN)
        return not watch.poll(seconds * 1000)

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
                self._socket.settimeout(_left(started + timeout))
                context = self._tls or _default_tls()
                self._socket = context.wrap_socket(self._socket, server_hostname=target.host)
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
                self._socket.settimeout(_left(deadline))
                self._socket.connect(address)
                return self._socket
            except OSError as failed:
                self.close()
                error = failed
        raise error

    def write(self, piece: bytes) -> None:
        """Write part of a request, once open. `send` finishes it, and meets any error."""
        if sock := self._socket:
            with contextlib.suppress(OSError):
                sock.sendall(piece)

    def send(self, writes: Sequence[bytes], timeout: float) -> Answer:
        """Write a request, pausing between its pieces, and read the answer."""
        started = monotonic()
        if failed := self.open(timeout):
            return failed
        assert self._socket
        deadline = started + timeout
        failure: Failure
        try:
            self._write(self._socket, writes, deadline)
            status, headers, body, reusable = _read(self._socket, deadline)
            if not reusable:
                self.close()
            return Answer(status, headers, body, monotonic() - started)
        except TimeoutError:
            failure, reason = "timeout", f"no complete answer within {timeout:g} s"
        except (OSError, http.client.IncompleteRead):
            failure, reason = "reset", "the connection closed before a complete answer"
        except (http.client.HTTPException, ValueError):
            failure, reason = "protocol", "the answer is not HTTP"
        self.close()
        return Answer(None, seconds=monotonic() - started, failure=failure, error=reason)

    @staticmethod
    def _write(sock: socket.socket, writes: Sequence[bytes], deadline: float) -> None:
        try:
            for number, piece in enumerate(writes):
                if number:
                    time.sleep(_PAUSE_BETWEEN_WRITES)
                _limit(sock, deadline)
                sock.sendall(piece)
        except ConnectionError:
            pass  # A server may answer 413 and hang up before it has read everything.


def _read(sock: socket.socket, deadline: float) -> Reading:
    _limit(sock, deadline)
    received = sock.recv(_FIRST_READ)
    if plain := read_plain(received):
        return plain
    with http.client.HTTPResponse(_Reader(sock, deadline, received)) as response:  # type: ignore[arg-type]
        response.begin()
        body = response.read(MAX_ANSWER_BYTES)
        if response.length and len(body) < MAX_ANSWER_BYTES:
            raise http.client.IncompleteRead(body)
        reusable = response.isclosed() and not response.will_close
    headers = {name.lower(): value for name, value in response.getheaders()}
    return Reading(response.status, headers, body, reusable)


class _Reader(io.RawIOBase):
    """A socket whose reads share one deadline, so that a trickling answer cannot outlast it."""

    def __init__(self, sock: socket.socket, deadline: float, received: bytes) -> None:
        self._received = io.BytesIO(received)
        self._socket = sock
        self._deadline = deadline

    def makefile(self, mode: str) -> "io.BufferedReader[_Reader]":
        return io.BufferedReader(self)

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        if size := self._received.readinto(buffer):
            return size
        self._socket.settimeout(_left(self._deadline))
        return self._socket.recv_into(buffer)


def _limit(sock: socket.socket, deadline: float) -> None:
    """Have the next call end by the deadline. A timeout that is right to 0.1% is not set again."""
    left = _left(deadline)
    if abs((sock.gettimeout() or 0) - left) > left / 1000:
        sock.settimeout(left)


def _left(deadline: float) -> float:
    left = deadline - monotonic()
    if left <= 0:
        raise TimeoutError("timed out")
    return left


@cache
def _default_tls() -> "ssl.SSLContext":
    import ssl

    return ssl.create_default_context()


def tls_context(ca_file: str | None) -> "ssl.SSLContext | None":
    """A context that also trusts a private CA; None, for the default, if there is no such file."""
    if not ca_file:
        return None
    import ssl

    context = ssl.create_default_context()
    try:
        context.load_verify_locations(ca_file)
    except OSError as error:
        reason = (
            "it holds no PEM certificate" if isinstance(error, ssl.SSLError) else error.strerror
        )
        raise HookdrillError(f"cannot use the CA file {ca_file}: {reason}") from None
    return context
