"""Reading one answer from bytes with h11. Nothing here touches a socket."""

from functools import cached_property
from http import HTTPStatus

import h11

from hookdrill.emulator._net.answer import CutShort, NotHttp
from hookdrill.emulator._net.mending import mend_head

# Enough for any error page that a person would read, and a bound on one that never ends.
MAX_ANSWER_BYTES = 64 * 1024
# Far more than servers and proxies allow themselves, so only an endless head meets it.
_MAX_HEAD_BYTES = 2**20
_FIRST_BYTES = b"HTTP/1."
# The real request goes out as raw bytes. h11 reads a final answer without having seen one, but an
# interim answer only after a request, and a 101 only after this kind.
_STAND_IN_REQUEST = h11.Request(
    method="POST", target="/", headers=[("Host", "receiver"), ("Upgrade", "anything")]
)


class AnswerReader:
    """Takes the bytes of one answer as they come. Interim answers, such as 103, are passed over.

    Nearly every answer is read in one pass. A head that h11 refuses, be it interim or untidy,
    gets a second: mended, and by a parser that has been told of a request.
    """

    def __init__(self) -> None:
        self.status: int | None = None
        self.headers: dict[str, str] = {}
        self.body = b""
        self.whole = False
        self.reusable = False  # Whether the connection can carry another request.
        self._head = b""  # All that came since the last interim answer, until the head is read.
        self._mended = False
        self._hung_up = False

    @cached_property
    def _parser(self) -> h11.Connection:
        """Made only if there is something to read: a repeated answer is not read again."""
        return _new_parser()

    @property
    def refuses(self) -> bool:
        """Whether a final status has come, and is no 2xx."""
        return self.status is not None and not 200 <= self.status < 300

    def feed(self, data: bytes) -> None:
        """Empty `data` means that the receiver has hung up. Raises NotHttp or CutShort."""
        self._hung_up = not data
        if self.status is None:
            self._head += data
        elif self._hung_up and "transfer-encoding" in self.headers:
            # Some servers hang up after the last chunk, without the blank line that follows it.
            self._parser.receive_data(b"\r\n")
        self._parser.receive_data(data)
        while not self.whole and (event := self._next_event()) is not h11.NEED_DATA:
            self._take(event)
        # h11 would wait for a blank line, which another protocol's greeting never has.
        if self.status is None and not _FIRST_BYTES.startswith(self._head[: len(_FIRST_BYTES)]):
            raise NotHttp

    def _next_event(self) -> object:
        try:
            return self._parser.next_event()
        except h11.RemoteProtocolError:
            if self.status is not None or not self._head:
                raise CutShort from None
            if self._mended or len(self._head) > _MAX_HEAD_BYTES:
                raise NotHttp from None
        self._mended = True
        self._parser = _new_parser()
        self._parser.send(_STAND_IN_REQUEST)
        self._parser.receive_data(mend_head(self._head))
        if self._hung_up:
            self._parser.receive_data(b"")
        return self._next_event()

    def _take(self, event: object) -> None:
        # `isinstance` is slow on h11's events, whose base class is abstract.
        if type(event) is h11.Data:
            self.body = (self.body + event.data)[:MAX_ANSWER_BYTES]
            self.whole = len(self.body) == MAX_ANSWER_BYTES
        elif type(event) is h11.EndOfMessage:
            self.whole = True
            in_step = self._parser.their_state is h11.DONE and not self._parser.trailing_data[0]
            self.reusable = in_step and not (self._mended or self._hung_up)
        elif type(event) is h11.Response:
            self._take_head(event)
        elif type(event) is h11.InformationalResponse:
            if event.status_code == HTTPStatus.SWITCHING_PROTOCOLS:  # No HTTP follows it.
                self._take_head(event)
                self.whole = True
            else:
                self._head, self._mended = self._parser.trailing_data[0], False
        else:
            raise CutShort

    def _take_head(self, head: h11.Response | h11.InformationalResponse) -> None:
        if not self._head.startswith(_FIRST_BYTES):
            raise NotHttp
        self.status = head.status_code
        self.headers = {
            name.decode().lower(): value.decode("latin-1")
            for name, value in head.headers.raw_items()
        }


def _new_parser() -> h11.Connection:
    return h11.Connection(h11.CLIENT, max_incomplete_event_size=_MAX_HEAD_BYTES)
