"""Sending requests to the receiver, down to how their bytes are cut."""

import contextlib
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from typing import TYPE_CHECKING

from hookdrill.conformance._wire.exchange import Exchange, Request
from hookdrill.conformance._wire.signals import Halt
from hookdrill.emulator._net import Answer, Connection, Target, basic_auth, request_head

if TYPE_CHECKING:
    import ssl

_RATE_LIMIT_PATIENCE = 65  # Most limits count per minute.
_CHUNK_BYTES = 100  # Small enough that every event takes several chunks.
_ACCEPTING_SECONDS = 0.02  # For a server to take up connections that have just been made.
_GATHERING_SECONDS = 0.25  # For all simultaneous requests to connect, which takes milliseconds.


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
        self.timeout = timeout

    def send(self, label: str, request: Request) -> Exchange:
        manner = request._manner
        if manner.hang_up_after is not None:
            return Exchange(label, request, self._abandon(request, manner.hang_up_after))

        def attempt() -> Answer:
            writes, timeout = self._writes(request), manner.timeout or self.timeout
            if manner.connection:
                return manner.connection.send(writes, timeout)
            with Connection(self._target_of(request), self.tls) as connection:
                return connection.send(writes, timeout)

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
                if not (failed := connection.open(self.timeout)):
                    connection.write(whole[:-1])
                    last_bytes[connection] = whole[-1:]
                # A server with a short backlog accepts no more until it has served the first.
                with contextlib.suppress(threading.BrokenBarrierError):
                    gate.wait(_GATHERING_SECONDS)
                rest = [last_bytes.pop(connection, b"")]
                return Exchange(label, request, failed or connection.send(rest, self.timeout))

        gate = threading.Barrier(len(requests), release)
        with ThreadPoolExecutor(len(requests)) as pool:
            return list(pool.map(send, requests))

    def connection(self) -> Connection:
        return Connection(self.target, self.tls)

    @contextlib.contextmanager
    def stalled(self, request: Request, count: int) -> Iterator[None]:
        """Connections that stop short of this request's end, in its head or in its body."""
        whole = b"".join(self._writes(request))
        with contextlib.ExitStack() as stack:
            for number in range(count):
                connection = stack.enter_context(self.connection())
                if not connection.open(_GATHERING_SECONDS * 4):
                    connection.write(whole[: -1 if number % 2 else len(b"POST /")])
            time.sleep(_ACCEPTING_SECONDS)
            yield

    def _abandon(self, request: Request, after: float) -> Answer:
        manner = request._manner
        whole = manner.junk or b"".join(self._writes(request))
        withheld = round(len(request.body) * (1 - manner.share_sent))
        with self.connection() as connection:
            if failed := connection.open(self.timeout):
                return failed
            connection.write(whole[: len(whole) - withheld])
            time.sleep(after)
        time.sleep(manner.rest)
        return Answer(None, failure="reset", error="the sender hung up")

    def _target_of(self, request: Request) -> Target:
        return Target.parse(request._url) if request._url else self.target

    def _writes(self, request: Request) -> list[bytes]:
        body, headers = request.body, request.with_headers(self.extra_headers).headers
        length = None if request._chunked else len(body)
        head = request_head(self._target_of(request), headers, length, request._manner.method)
        if request._manner.old:
            head = head.replace(b" HTTP/1.1\r\n", b" HTTP/1.0\r\n", 1)
        if request._chunked:
            size = max(_CHUNK_BYTES, len(body) // _CHUNK_BYTES)  # At most a hundred chunks.
            chunks = [body[at : at + size] for at in range(0, len(body), size)]
            body = b"".join(b"%x\r\n%b\r\n" % (len(chunk), chunk) for chunk in [*chunks, b""])
        first, *rest = (body[a:b] for a, b in pairwise([0, *request._cuts, len(body)]))
        return [head + first, *rest]
