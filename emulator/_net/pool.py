"""Connections that are kept open between deliveries in quick succession.

A request is never written twice: one that fails on a kept connection is a failed attempt like any
other. So the pool is wary. It keeps a connection only after a 2xx and only for a moment, looks
whether it is still open before each use, and stops keeping any to a receiver that has hung up
without notice.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

from hookdrill.emulator._core import monotonic
from hookdrill.emulator._net.answer import Answer
from hookdrill.emulator._net.request import Target
from hookdrill.emulator._net.transport import Connection
from hookdrill.emulator._net.urls import host_problem

if TYPE_CHECKING:
    import ssl

# Seconds for which an unused connection is kept: it spans the gaps within a burst, and is well
# short of any server's idle timeout, with which a request could otherwise cross.
LINGER = 0.1
# Some servers close after each answer without saying so. They get this long to show it, once.
_PROBATION = 0.02
# More than the lanes that usually send at once, and few enough not to tie up a server's workers.
_KEPT_PER_ORIGIN = 16
# Bounds the memory of a long run. A forgotten origin only goes through its probation again.
_ORIGINS_REMEMBERED = 10_000


class _Origin(NamedTuple):
    secure: bool
    host: str
    port: int
    public_only: bool  # A connection that was vetted by the laxer rule must not serve the stricter.


class _Idle(NamedTuple):
    connection: Connection
    since: float


class Pool:
    def __init__(self, tls: "ssl.SSLContext | None") -> None:
        self._tls = tls
        self._lock = threading.Lock()
        self._idle: dict[_Origin, list[_Idle]] = {}
        self._keeps_alive: dict[_Origin, bool] = {}
        self._busy: dict[Connection, object] = {}

    def send(
        self, owner: object, target: Target, request: bytes, timeout: float, public_only: bool
    ) -> Answer:
        origin = _Origin(target.secure, target.host, target.port, public_only)
        kept = self._take(origin)
        connection = kept or self._new(target, public_only)
        with self._watched(owner, connection):
            answer = connection.send([request], timeout)
        if kept and answer.failure == "reset":
            self._keeps_alive[origin] = False
        if answer.accepted and connection.is_open and self._keeps_alive.get(origin, True):
            with self._lock:
                idle = self._idle.setdefault(origin, [])
                if len(idle) < _KEPT_PER_ORIGIN:
                    idle.append(_Idle(connection, monotonic()))
                    return answer
        connection.close()
        return answer

    def send_together(
        self,
        owner: object,
        target: Target,
        request: bytes,
        timeout: float,
        public_only: bool,
        copies: int,
    ) -> list[Answer]:
        """The same request on `copies` new connections, released once they are all open."""
        answers: list[Answer] = []
        barrier = threading.Barrier(copies)

        def send() -> None:
            with self._new(target, public_only) as connection, self._watched(owner, connection):
                try:
                    failed = connection.open(timeout)
                finally:
                    barrier.wait()
                answers.append(failed or connection.send([request], timeout))

        threads = [threading.Thread(target=send, daemon=True) for _ in range(copies)]
        for thread in threads:
            thread.start()
        for thread in threads:
            thread.join()
        return answers

    def close_idle(self, older_than: float = 0) -> bool:
        """Close connections that have been unused for so long. Returns whether some are left."""
        limit = monotonic() - older_than
        with self._lock:
            for origin, idle in list(self._idle.items()):
                while idle and idle[0].since <= limit:
                    idle.pop(0).connection.close()
                if not idle:
                    del self._idle[origin]
            if len(self._keeps_alive) > _ORIGINS_REMEMBERED:
                self._keeps_alive.clear()
            return bool(self._idle)

    def interrupt(self, owner: object) -> None:
        """Break off the requests that are under way for `owner`."""
        for connection, its_owner in self._busy.copy().items():
            if its_owner is owner:
                connection.interrupt()

    @contextmanager
    def _watched(self, owner: object, connection: Connection) -> Iterator[None]:
        self._busy[connection] = owner
        try:
            yield
        finally:
            del self._busy[connection]

    def _new(self, target: Target, public_only: bool) -> Connection:
        return Connection(target, self._tls, partial(host_problem, public_only=public_only))

    def _take(self, origin: _Origin) -> Connection | None:
        with self._lock:
            if not (idle := self._idle.get(origin)):
                return None
            connection, since = idle.pop()
        known = self._keeps_alive.get(origin)
        wait = 0 if known else max(since + _PROBATION - monotonic(), 0)
        if known is not False and connection.stays_quiet(wait):
            self._keeps_alive.setdefault(origin, True)
            return connection
        self._keeps_alive[origin] = False
        connection.close()
        return None
