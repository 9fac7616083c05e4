"""A quick reading of the plainest HTTP answers. Anything else is left to `http.client`.

Its header parser, made for email, takes longer than all the rest of a delivery.
"""

import re
from typing import NamedTuple

_HEAD = re.compile(
    rb"HTTP/1\.1 ([2-5][0-9][0-9])(?: [ -~]{0,200})?\r\n"
    rb"((?:[A-Za-z0-9-]+: [ -~]*\r\n){0,50})\r\n"
)
_ONE_CHUNK = re.compile(rb"(?:([1-9a-fA-F][0-9a-fA-F]{0,3})\r\n(.+)\r\n)?0\r\n\r\n", re.DOTALL)


class Reading(NamedTuple):
    status: int
    headers: dict[str, str]
    body: bytes
    reusable: bool


def read_plain(received: bytes) -> Reading | None:
    """The answer, if these bytes are exactly one that is whole and leaves no room for doubt."""
    head = _HEAD.match(received)
    if not head:
        return None
    status, body = int(head[1]), received[head.end() :]
    lines = [line.partition(": ") for line in head[2].decode().splitlines()]
    headers = {name.lower(): value.lstrip() for name, _, value in lines}
    length, coding = headers.get("content-length"), headers.get("transfer-encoding")
    if len(headers) != len(lines):
        return None
    if status in (204, 304):
        whole = not body and coding is None
    elif coding == "chunked" and (chunk := _ONE_CHUNK.fullmatch(body)):
        body = chunk[2] or b""
        whole = int(chunk[1] or b"0", 16) == len(body)
    else:
        whole = coding is None and length == str(len(body))
    reusable = "close" not in headers.get("connection", "").lower()
    return Reading(status, headers, body, reusable) if whole else None
