"""A request to the receiver, the manner in which it is sent, and what came back."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from hookdrill.emulator._net import Answer, Connection
from hookdrill.schemas import Event

_PARTICULARS = re.compile(rb"(?<![\w.:-])[\w.:-]*\d[\w.:-]*")  # Words that hold a digit.


@dataclass(frozen=True)
class Manner:
    """How a sender departs from one patient POST on a connection of its own."""

    method: str = "POST"
    old: bool = False  # HTTP/1.0.
    junk: bytes = b""  # Sent in place of the request.
    connection: Connection | None = None
    timeout: float | None = None
    hang_up_after: float | None = None  # Seconds after writing. The answer is never read.
    share_sent: float = 1  # Of the body, before hanging up.
    rest: float = 0  # Seconds for the handler to finish in, after the hang-up.


@dataclass(frozen=True)
class Request:
    """One delivery of an event, ready to be sent or tampered with."""

    event: Event
    headers: Mapping[str, str]
    body: bytes
    _chunked: bool = field(default=False, repr=False)
    _cuts: tuple[int, ...] = field(default=(), repr=False)
    _manner: Manner = field(default=Manner(), repr=False)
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
