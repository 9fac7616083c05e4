"""A captured request. Its URL is never kept: it may hold a token, and nothing needs it."""

import base64
import re
import zlib
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace

# For one JSON text or capture: a whole file, one line of JSON Lines, or an unpacked body.
MAX_SIZE = 32 * 1024 * 1024

# Where a record in JSON or YAML keeps a request's headers, and where it keeps further records.
HEADER_KEYS = ("multiValueHeaders", "headers", "header", "Headers")
HOLDER_KEYS = (
    *("log", "entries", "interactions", "http_interactions", "requests", "request", "req"),
    *("data", "models", "item", "items", "event"),
)
RECORD_KEYS = frozenset((*HEADER_KEYS, *HOLDER_KEYS, "body"))

_SIGNATURE = re.compile(r"(?!(?:x-google-)?dkim-|arc-).*?(?:signature|hmac)")
_JSON_IN_BASE64 = re.compile(rb"e[w-z][A-Za-z0-9+/]{2,}+={0,2}")


@dataclass(frozen=True)
class Request:
    """Header names are in lower case. Without a `body`, `problem` says why there is none.

    `doubt` says why the body may not be the one that was signed. `others` are what it may just as
    well have been, where the format leaves line breaks open. If `parsed`, the capture held the
    body's value, and not its bytes.
    """

    headers: Mapping[str, str] = field(repr=False)
    body: bytes | None = None
    problem: str = "the request has no body"
    doubt: str = ""
    others: tuple[bytes, ...] = ()
    parsed: bool = False

    @property
    def signature_header(self) -> str:
        """The first header that looks like a signature's, whoever the sender is."""
        return next(filter(is_signature, self.headers), "")


def is_typed(value: Mapping[str, object]) -> bool:
    """Whether it looks like an event. One that tells of some request is not a capture of it."""
    keys = ("type", "event", "event_type", "eventType")
    return any(isinstance(value.get(key), str) for key in keys)


def is_signature(name: str) -> bool:
    return _SIGNATURE.match(plain_name(name)) is not None


def plain_name(name: str) -> str:
    """A header's name, also from the form that WSGI and PHP give it: HTTP_X_OHO_SIGNATURE."""
    return name.strip().removeprefix("HTTP_").lower().replace("_", "-")


def as_headers(pairs: Iterable[tuple[str, str]]) -> dict[str, str]:
    """The values of a repeated header are joined, as HTTP has it."""
    values: dict[str, dict[str, None]] = {}
    for name, value in pairs:
        values.setdefault(plain_name(name), {})[value.strip()] = None
    return {name: ",".join(filter(None, each)) for name, each in values.items()}


def stated_length(headers: Mapping[str, str]) -> int | None:
    text = headers.get("content-length", "")
    return int(text) if re.fullmatch("[0-9]{1,12}", text) else None


def with_body(headers: Mapping[str, str], body: bytes, *others: bytes) -> Request:
    """A request with whichever of these bodies has the length that its headers state."""
    if not body:
        return Request(headers)
    length = stated_length(headers)
    if _JSON_IN_BASE64.fullmatch(body):  # Not every gateway says that it has encoded the body.
        with suppress(ValueError):
            body, others = base64.b64decode(body), ()
    if body.startswith(b"\x1f\x8b"):
        return _unpacked(headers, body)
    bodies = list(dict.fromkeys((body, *others)))
    request = Request(headers, body, "")
    if length is None or headers.get("content-encoding"):
        return replace(request, others=tuple(bodies[1:]))
    for fitting in (each for each in bodies if len(each) == length):
        return replace(request, body=fitting)
    doubt = f"the body has {len(body):,} bytes, but Content-Length says that {length:,} were sent"
    return replace(request, doubt=doubt, others=tuple(bodies[1:]))


def _unpacked(headers: Mapping[str, str], packed: bytes) -> Request:
    with suppress(zlib.error):
        unpacker = zlib.decompressobj(wbits=zlib.MAX_WBITS | 16)
        body = unpacker.decompress(packed, MAX_SIZE)
        if unpacker.eof:
            return Request(headers, body, "", others=(packed,))
    return Request(headers, problem="the body is in gzip, and is damaged or too large")
