"""What happens to a body between the wire and someone's terminal."""

import base64
import codecs
import json
import re
import unicodedata
from collections.abc import Callable, Iterator
from typing import NamedTuple

from hookdrill.schemas._signing.mistakes import respellings

_STRING_OR_SPACE = re.compile(rb'("(?:[^"\\]++|\\.)*+")|\s++')
_HTML_CHARACTER = re.compile("[<>&\u2028\u2029]")
_RAW = "save and hash the request's raw bytes"


class Slip(NamedTuple):
    """Something that went wrong, by a stable name, and what to do about it."""

    name: str
    cause: str
    fix: str


def _from_utf16(body: bytes) -> bytes:
    wide = body.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    return body.decode("utf-16").encode() if wide else body


def _from_string(body: bytes) -> bytes:
    return str(json.loads(body)).encode() if body.startswith(b'"') else body


def _from_repr(body: bytes) -> bytes:
    if not body.startswith((b"b'", b'b"')) or not re.fullmatch(rb"(?:[^\\]|\\[\\'nrtx])*+", body):
        return body
    return body[2:-1].decode("unicode_escape").encode("latin-1")


def _from_mojibake(body: bytes) -> bytes:
    try:
        return body.decode().encode("cp1252")
    except UnicodeEncodeError:
        return body.decode().encode("latin-1")


# Undoing each accident, in the reverse of the order in which they befall a body.
_REPAIRS: tuple[tuple[Slip, Callable[[bytes], bytes]], ...] = (
    (Slip("utf-16", "the body was saved as UTF-16, as PowerShell's > does", _RAW), _from_utf16),
    (
        Slip("byte-order-mark", "the body has gained a byte-order mark", _RAW),
        lambda body: body.removeprefix(codecs.BOM_UTF8),
    ),
    (
        Slip("line-endings", "the body's line endings were changed to CRLF", _RAW),
        lambda body: body.replace(b"\r\n", b"\n"),
    ),
    (
        Slip("trailing-newline", "the body has gained a line break at its end", _RAW),
        lambda body: re.sub(rb"\r?\n\Z", b"", body),
    ),
    (Slip("white-space", "the body has gained white space around it", _RAW), bytes.strip),
    (Slip("quoted", "the body was logged as a JSON string", _RAW), _from_string),
    (Slip("quoted", "the body was logged as a Python bytes literal", _RAW), _from_repr),
    (
        Slip("base64-body", "the body is still in base64, as gateways pass it on", "decode it"),
        lambda body: base64.b64decode(body, validate=True),
    ),
    (Slip("charset", "the body was read as Latin-1 instead of UTF-8", _RAW), _from_mojibake),
    (
        Slip("charset", "the body was saved in a Windows code page", _RAW),
        lambda body: body if _is_utf8(body) else body.decode("cp1252").encode(),
    ),
    (
        Slip("normalised", "the body's accents were split from their letters (Unicode NFD)", _RAW),
        lambda body: unicodedata.normalize("NFC", body.decode()).encode(),
    ),
)
_LOST_NEWLINE = Slip("lost-newline", "the body has lost the line break at its end", _RAW)
_LOST_CRLF = Slip("line-endings", "the body's line endings were changed to LF", _RAW)
_REWRITTEN = Slip("reserialised", "the JSON was pretty-printed, or parsed and written again", _RAW)


def _is_utf8(body: bytes) -> bool:
    return body.decode("utf-8", "ignore").encode() == body


def original_bodies(body: bytes) -> dict[bytes, tuple[Slip, ...]]:
    """What may have been sent, given what was captured, each with the accidents in between."""
    bodies: dict[bytes, tuple[Slip, ...]] = {body: ()}
    for slip, undo in _REPAIRS:
        for known, slips in list(bodies.items()):
            try:
                bodies.setdefault(undo(known), (*slips, slip))
            except ValueError:
                continue
    repaired = list(bodies.items())
    for known, slips in repaired:
        bodies.setdefault(known + b"\n", (*slips, _LOST_NEWLINE))
        bodies.setdefault(re.sub(rb"\r?\n", b"\r\n", known), (*slips, _LOST_CRLF))
    # Rewriting the JSON covers white space too, so those accidents are not named beside it.
    for known, slips in repaired:
        if not any(
            slip.name in ("line-endings", "trailing-newline", "white-space") for slip in slips
        ):
            for spelling in _spellings(known):
                bodies.setdefault(spelling, (*slips, _REWRITTEN))
    return bodies


def _spellings(body: bytes) -> Iterator[bytes]:
    if not _is_utf8(body) or not (spellings := respellings(body)):
        return
    compact = _STRING_OR_SPACE.sub(rb"\1", body)  # Unlike a parser, this keeps 1.10 as it is.
    yield compact
    yield _HTML_CHARACTER.sub(lambda c: f"\\u{ord(c[0]):04x}", compact.decode()).encode()  # Go
    yield from spellings
