"""Requests to the receiver, down to how their bytes are cut, and the record of each exchange."""

import contextlib
import threading
import time
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import TYPE_CHECKING

from hookdrill.conformance._signals import Halt
from hookdrill.emulator._transport import Answer, Connection, Target, basic_auth, request_head
from hookdrill.schemas import Event

if TYPE_CHECKING:
    import ssl

_RATE_LIMIT_PATIENCE = 30.0
_CHUNK_BYTES = 100


@dataclass(frozen=True)
class Request:
    """One delivery of an event, ready to be sent or tampered with."""

    event: Event
    headers: Mapping[str, str]
    body: bytes
    _chunked: bool = field(default=False, repr=False)
    _cuts: tuple[int, ...] = field(default=(), repr=False)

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


class Wire:
    """Sends each request on a connection of its own, so that no check disturbs the next."""

    def __init__(
        self, url: str, headers: Mapping[str, str], tls: "ssl.SSLContext | None", timeout: float
    ) -> None:
        self.target = Target.parse(url)
        self.extra_headers = {**basic_auth(url), **headers}
        self.tls = tls
        self._timeout = timeout
        self._patience = _RATE_LIMIT_PATIENCE

    def send(self, label: str, request: Request) -> Exchange:
        """A 429 says nothing about the request, so it is waited out and the request repeated."""
        while (exchange := self._exchange(label, request)).status == 429:
            asked = exchange.headers.get("retry-after", "")
            pause = max(int(asked) if asked.isdecimal() and len(asked) < 10 else 0, 0.5)
            self._patience -= pause
            if self._patience < 0:
                raise Halt(
                    "the receiver's rate limit stopped the suite",
                    error="the receiver keeps answering 429: lift its rate limit for this run",
                )
            time.sleep(pause)
        return exchange

    def send_together(self, label: str, requests: Sequence[Request]) -> list[Exchange]:
        """Connect first, then let all requests go at the same moment."""
        gate = threading.Barrier(len(requests))
        with ThreadPoolExecutor(len(requests)) as pool:
            return list(pool.map(lambda request: self._exchange(label, request, gate), requests))

    def _exchange(
        self, label: str, request: Request, gate: threading.Barrier | None = None
    ) -> Exchange:
        writes = self._writes(request.with_headers(self.extra_headers))
        with Connection(self.target, self.tls) as connection:
            failed = None
            if gate:
                failed = connection.open(self._timeout)
                # A server with a short backlog accepts no more until it has served the first.
                with contextlib.suppress(threading.BrokenBarrierError):
                    gate.wait(0.25)
            return Exchange(label, request, failed or connection.send(writes, self._timeout))

    def _writes(self, request: Request) -> list[bytes]:
        body = request.body
        head = request_head(self.target, request.headers, None if request._chunked else len(body))
        if request._chunked:
            chunks = [body[at : at + _CHUNK_BYTES] for at in range(0, len(body), _CHUNK_BYTES)]
            body = b"".join(b"%x\r\n%b\r\n" % (len(chunk), chunk) for chunk in [*chunks, b""])
        first, *rest = (body[a:b] for a, b in pairwise([0, *request._cuts, len(body)]))
        return [head + first, *rest]
