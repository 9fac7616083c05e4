"""Raw HTTP messages, read leniently: the file has often been through an editor or a terminal."""

import re
from collections.abc import Iterator, Mapping

from hookdrill.schemas._reading.listings import listed_headers
from hookdrill.schemas._reading.request import Request, stated_length, with_body

METHODS = ("POST", "PUT", "PATCH", "GET", "HEAD", "DELETE", "OPTIONS")
_REQUEST = rb"(?:%b) (?:/|https?://|\*|\{\{)\S*+(?: HTTP/[\d.]++)?[ \t]*+\r?$" % "|".join(
    METHODS
).encode("ascii")
REQUEST_LINE = re.compile(rb"^[ \t]{0,8}+" + _REQUEST, re.M)
_AT_ONCE = re.compile(_REQUEST, re.M)  # On the wire, no line break follows a body.
# What ends a body: the next message, a `.http` file's separator, or a Markdown fence.
_NEXT = rb"(?:%b|HTTP/[\d.]++ \d{3}|###|```)" % _REQUEST
_NEXT_LINE = re.compile(rb"^%b|(?<=\})(?=HTTP/1\.[01] \d{3} [A-Z][^\"\n]*+\n)" % _NEXT, re.M)
_FOLLOWS = re.compile(rb"\s*+(?:\Z|%b)" % _NEXT, re.M)
_END_OF_HEAD = re.compile(rb"\n[ \t\r]*+\n|\n(?=[ \t]*+\{)|\n(?=%b)|\Z" % _NEXT, re.M)
_FOLDED = re.compile(r"(?<=[,;])\n[ \t]++")
_CHUNK_SIZE = re.compile(rb"([0-9A-Fa-f]{1,8})(?:;[^\n]*+)?\r?\n")
_JSON_LINE = re.compile(rb"^\{", re.M)


def http_requests(raw: bytes) -> Iterator[Request]:
    """Each request in `raw`. Answers, and any other text between them, are passed over."""
    at = 0
    while line := _AT_ONCE.match(raw, at) or REQUEST_LINE.search(raw, at):
        gap = _END_OF_HEAD.search(raw, line.end())
        assert gap
        head = raw[line.end() : gap.start()].decode("utf-8", "replace").replace("\r", "")
        request, at = _with_its_body(listed_headers(_FOLDED.sub("", head)), raw, gap.end())
        yield request


def listed_request(raw: bytes) -> Request | None:
    """A list of headers with a JSON body below it, as a provider's delivery log shows them."""
    # What follows the headers in the output of curl -v is the answer's body.
    start = None if re.search(rb"(?m)^> ", raw) else _JSON_LINE.search(raw)
    head = raw[: start.start() if start else len(raw)]
    headers = listed_headers(head.decode("utf-8", "replace"))
    if not Request(headers).signature_header:
        return None
    return _with_its_body(headers, raw, len(head))[0]


def _with_its_body(headers: Mapping[str, str], raw: bytes, start: int) -> tuple[Request, int]:
    """The request, and where its body ends."""
    chunked = "chunked" in headers.get("transfer-encoding", "").lower()
    if chunked and _CHUNK_SIZE.match(raw, start):
        return _joined(headers, raw, start)
    end = start + (length := stated_length(headers) or 0)
    if length and end <= len(raw) and _FOLLOWS.match(raw, end):
        return with_body(headers, raw[start:end]), end
    following = _NEXT_LINE.search(raw, start)
    end = following.start() if following else len(raw)
    text = raw[start:end]
    body, unix = text.strip(), text.strip().replace(b"\r\n", b"\n")
    others = [text, unix, unix + b"\n", unix.replace(b"\n", b"\r\n")]
    if length and raw[start + length - 1 : start + length + 1] in (b"}\n", b"}\r"):
        others.append(raw[start : start + length])  # A remark stands below it.
    return with_body(headers, body, *others), end


def _joined(headers: Mapping[str, str], raw: bytes, at: int) -> tuple[Request, int]:
    chunks: list[bytes] = []
    while size := _CHUNK_SIZE.match(raw, at):
        at = size.end() + int(size[1], 16)
        if at == size.end():
            return with_body(headers, b"".join(chunks)), at
        chunks.append(raw[size.end() : at])
        at += 2 if raw.startswith(b"\r\n", at) else 1
    return Request(headers, problem="the body's chunks are damaged or cut short"), min(at, len(raw))
