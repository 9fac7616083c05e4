"""One request and its answer on an open socket, under one deadline.

A server may refuse a large body as soon as it has seen the head. It then stops reading, or hangs
up, while we still write. So the socket does not block: whenever it takes no more bytes, we also
listen, and a whole refusal ends the writing. A write that fails is no verdict either, since the
answer may be waiting to be read. An early 2xx does not end the writing: some servers acknowledge
first and read afterwards.
"""

import select
import socket
from typing import TYPE_CHECKING, NamedTuple

from hookdrill.emulator._core import monotonic

if TYPE_CHECKING:
    from hookdrill.emulator._net.reader import AnswerReader

# A TLS record at its largest, so that a read leaves nothing decrypted behind for `poll` to miss.
_READ_BYTES = 16 * 1024
# `poll` takes milliseconds as a C int, which ends at 24 days. A longer wait polls again.
_LONGEST_POLL = 86400


class Reading(NamedTuple):
    received: bytes
    answer: "AnswerReader"


class Exchange:
    """Its methods raise TimeoutError, another OSError, or what `AnswerReader.feed` raises.

    In a burst, most receivers repeat their answer byte for byte until its `Date` changes, and
    reading it is a quarter of a delivery's work. So a repeat of the `previous` exchange's answer
    on this connection takes over its reading.
    """

    def __init__(
        self,
        sock: socket.socket,
        answer: "AnswerReader",
        *,
        secure: bool,
        previous: "Reading | None",
    ) -> None:
        self.answer = answer
        self.abandoned = False  # Whether part of the request was never written.
        self.reading: Reading | None = None  # Set if the whole answer came in one read.
        self._previous = previous
        self._first_read = True
        self._socket = sock
        self._not_yet = _tls_not_yet() if secure else (BlockingIOError,)

    def write(self, piece: bytes, deadline: float) -> None:
        rest = memoryview(piece)
        while rest and not self.abandoned:
            try:
                rest = rest[self._socket.send(rest) :]
            except self._not_yet:
                listening = not self.answer.whole
                wait_for(self._socket, seconds_left(deadline), read=listening, write=True)
                if listening:
                    self._receive()
                self.abandoned = self.answer.whole and self.answer.refuses
            except OSError:
                self.abandoned = True

    def read(self, deadline: float) -> None:
        """Wait until `answer` is whole."""
        while not self.answer.whole:
            if wait_for(self._socket, seconds_left(deadline), read=True):
                self._receive()

    def _receive(self) -> None:
        try:
            data = self._socket.recv(_READ_BYTES)
        except self._not_yet:
            return
        except OSError:
            # To close with part of the request unread is a reset. After a refusal, that is its end.
            if not self.answer.refuses:
                raise
            data = b""
        first, self._first_read = self._first_read, False
        if first and self._previous and data == self._previous.received:
            self.answer = self._previous.answer
        else:
            self.answer.feed(data)
        if first and self.answer.whole:
            self.reading = Reading(data, self.answer)


def wait_for(sock: socket.socket, seconds: float, *, read: bool, write: bool = False) -> bool:
    """Whether the socket became ready, or was closed by the peer, within so many seconds."""
    if not hasattr(select, "poll"):  # Windows. Elsewhere `select` fails past descriptor 1023.
        return any(select.select([sock] if read else [], [sock] if write else [], [], seconds))
    watch = select.poll()
    watch.register(sock, (select.POLLIN if read else 0) | (select.POLLOUT if write else 0))
    return bool(watch.poll(min(seconds, _LONGEST_POLL) * 1000))


def seconds_left(deadline: float) -> float:
    left = deadline - monotonic()
    if left <= 0:
        raise TimeoutError("timed out")
    return left


def _tls_not_yet() -> tuple[type[OSError], ...]:
    import ssl

    return ssl.SSLWantReadError, ssl.SSLWantWriteError, BlockingIOError
