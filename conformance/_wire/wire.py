"""Requests to the receiver, down to how their bytes are cut, and the record of each exchange."""

import contextlib
import re
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import TYPE_CHECKING

from hookdrill.conformance._wire.signals import Halt
from hookdrill.emulator._net import Answer, Connection, Target, basic_auth, request_head
from hookdrill.schemas import Event

if TYPE_CHECKING:
    import ssl

_RATE_LIMIT_PATIENCE = 65  # Most limits count per minute.
_PARTICULARS = re.compile(rb"[\w.:-]*\d[\w.:-]*")
_CHUNK_BYTES = 100  # Small enough that every event takes several chunks.
_GATHERING_SECONDS = 0.25  # For all simultaneous requests to connect, which takes milliseconds.


@dataclass(frozen=True)
class Request:
    """One delivery of an event, ready to be sent or tampered with."""

    event: Event
    headers: Mapping[str, str]
    body: bytes
    _chunked: bool = field(default=False, repr=False)
    _cuts: tuple[int, ...] = field(default=(), repr=False)
    _url: str = field(default="", repr=False)  # Of another instance of the receiver.

    def with_headers(self, changes: Mapping[str, str | None]) -> "Request":
        """A copy with these headers set, or taken out where the value is None."""
        names = {name.lower() for name in changes}
        kept = {name: value for name, value in self.headers.items() if name.lower() not in names}
        given = {name: value for name, value in changes.items() if value is not None}
        return replace(self, headers={**kept, **given})

    def with_body(self, body: bytes) -> "Request":
        """A copy with another body under the same signature."""
        return replace(self, body=body)


@dataclass(frozen=True)
class Exchange:
    """A request and what came back. `status` is None if nothing did."""

    label: str
    request: Request
    _answer: Answer = field(repr=False)

    @property
    def status(self) -> int | None:
        return self._answer.status

    @property
    def accepted(self) -> bool:
        """The answer is a 2xx."""
        return self._answer.accepted

    @property
    def refused(self) -> bool:
        """The answer is a 4xx."""
        return self.status is not None and 400 <= self.status < 500

    @property
    def headers(self) -> Mapping[str, str]:
        """The answer's headers, their names in lower case."""
        return self._answer.headers

    @property
    def body(self) -> bytes:
        return self._answer.body

    @property
    def seconds(self) -> float:
        return self._answer.seconds

    def _is_like(self, other: "Exchange") -> bool:
        """The same status and words. An answer may quote ids and digests, which differ anyway."""
        bodies = {_PARTICULARS.sub(b"", each.body) for each in (self, other)}
        return self.status == other.status and len(bodies) == 1


def past_rate_limit(attempt: Callable[[], Answer]) -> Answer:
    """A 429 says nothing about the request, so it is waited out and the request repeated."""
    patience: float = _RATE_LIMIT_PATIENCE
    while (answer := attempt()).status == 429:
        asked = answer.headers.get("retry-after", "")
        pause = max(int(asked) if asked.isdecimal() and len(asked) < 10 else 0, 0.5)
        if (patience := patience - pause) < 0:
            break
        time.sleep(pause)
    return answer


class Wire:
    """Sends each request on a connection of its own, so that no check disturbs the next."""

    def __init__(
        self, url: str, headers: Mapping[str, str], tls: "ssl.SSLContext | None", timeout: float
    ) -> None:
        self.target = Target.parse(url)
        self.extra_headers = {**basic_auth(url), **headers}
        self.tls = tls
        self._timeout = timeout

    def send(self, label: str, request: Request) -> Exchange:
        def attempt() -> Answer:
            with Connection(self._target_of(request), self.tls) as connection:
                return connection.send(self._writes(request), self._timeout)

        if (answer := past_rate_limit(attempt)).status == 429:
            raise Halt(
                "the receiver's rate limit stopped the suite",
                error="the receiver keeps answering 429: lift its rate limit for this run",
            )
        return Exchange(label, request, answer)

    def send_together(self, label: str, requests: Sequence[Request]) -> list[Exchange]:
        """Send each request but its last byte, then let one thread finish them all in a row."""
        last_bytes: dict[Connection, bytes] = {}

        def release() -> None:
            for connection in list(last_bytes):
                connection.write(last_bytes.pop(connection, b""))

        def send(request: Request) -> Exchange:
            whole = b"".join(self._writes(request))
            with Connection(self._target_of(request), self.tls) as connection:
                if not (failed := connection.open(self._timeout)):
                    connection.write(whole[:-1])
                    last_bytes[connection] = whole[-1:]
                # A server with a short backlog accepts no more until it has served the first.
                with contextlib.suppress(threading.BrokenBarrierError):
                    gate.wait(_GATHERING_SECONDS)
                rest = [last_bytes.pop(connection, b"")]
                return Exchange(label, request, failed or connection.send(rest, self._timeout))

        gate = threading.Barrier(len(requests), release)
        with ThreadPoolExecutor(len(requests)) as pool:
            return list(pool.map(send, requests))

    def _target_of(self, request: Request) -> Target:
        return Target.parse(request._url) if request._url else self.target

    def _writes(self, request: Request) -> list[bytes]:
        body, headers = request.body, request.with_headers(self.extra_headers).headers
        length = None if request._chunked else len(body)
        head = request_head(self._target_of(request), headers, length)
        if request._chunked:
            chunks = [body[at : at + _CHUNK_BYTES] for at in range(0, len(body), _CHUNK_BYTES)]
            body = b"".join(b"%x\r\n%b\r\n" % (len(chunk), chunk) for chunk in [*chunks, b""])
        first, *rest = (body[a:b] for a, b in pairwise([0, *request._cuts, len(body)]))
        return [head + first, *rest]
