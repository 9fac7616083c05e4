"""Which kind of capture a text is. Those in JSON are found by `records`, once they are parsed."""

import json
import re

from hookdrill.schemas._core import HookdrillError
from hookdrill.schemas._reading.curl import COMMAND, curl_requests
from hookdrill.schemas._reading.messages import REQUEST_LINE, http_requests, listed_request
from hookdrill.schemas._reading.parsing import check_decoded, decode
from hookdrill.schemas._reading.records import cassette_requests
from hookdrill.schemas._reading.request import Request

_CASSETTE = re.compile(r"^(?:(?:http_)?interactions:[ \t\r]*+$|- request:)", re.M)
_OTHER_SCRIPT = re.compile(r"^(?:await )?(fetch)\(|^(Invoke-(?:WebRequest|RestMethod)) ", re.M)
_SIGNED = re.compile(r"(?i)[-_](?:signature|hmac)")


def may_be_a_capture(head: bytes) -> bool:
    """Whether a file that starts so is worth reading whole, as a capture in plain text."""
    text = decode(head).lstrip("\ufeff \t\n")
    if text.startswith(("{", "[", '"')):
        return False
    kinds = (_CASSETTE, COMMAND, _OTHER_SCRIPT, _SIGNED)
    return any(kind.search(text) for kind in kinds) or bool(REQUEST_LINE.search(_as_utf8(head)))


def requests_in_text(raw: bytes) -> list[Request] | None:
    """The requests in HTTP messages, cURL commands or a cassette; None if `raw` is none of them."""
    raw = _as_utf8(raw)
    text = raw.decode("utf-8", "surrogateescape")
    message, command = REQUEST_LINE.search(raw), COMMAND.search(text)
    if _CASSETTE.search(text):
        check_decoded(text)
        return cassette_requests(text)
    if command and not (message and message.start() < command.start()):
        check_decoded(text)
        return list(curl_requests(text))
    if message:
        return list(http_requests(raw))
    if script := _OTHER_SCRIPT.search(text):
        name = script[1] or script[2]
        raise HookdrillError(f"a call of {name} is not read; copy the request as cURL or HAR")
    return [request] if (request := listed_request(raw)) else None


def _as_utf8(raw: bytes) -> bytes:
    """Undo what saving did to the whole file. Bytes that are UTF-8 already stay as they are."""
    encoding = json.detect_encoding(raw[:4])
    if not encoding.startswith("utf-8"):
        raw = raw.decode(encoding, "replace").encode()
    raw = raw.removeprefix(b"\xef\xbb\xbf")
    return raw if b"\n" in raw else raw.replace(b"\r", b"\n")
