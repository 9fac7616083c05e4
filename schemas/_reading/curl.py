"""Commands from "copy as cURL", for a POSIX shell or for cmd. They are parsed, and never run."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from hookdrill.schemas._reading.request import Request, as_headers, with_body

COMMAND = re.compile(r"^[ \t]{0,8}+(?:[$%>] )?curl(?:\.exe)?[ \t]", re.M)
_PART = re.compile(
    r"""(?P<joint>\\[ \t]*+\n)"""
    r"""|(?P<space>[ \t]++|[\^`][ \t]*+\n)"""
    r"""|(?P<end>[\n;&|])"""
    r"""|'(?P<single>[^']*+)'"""
    r"""|\$'(?P<ansi>(?:[^'\\]|\\.)*+)'"""
    r"""|"(?P<double>(?:[^"\\]|\\.)*+)\""""
    r"""|\\(?P<escaped>.)"""
    r"""|(?P<bare>(?:[^ \t\n;&|'"\\$^`]|\$(?!'))++|[\^`])""",
    re.S,
)
_ANSI_ESCAPE = re.compile(r"\\(x[0-9a-fA-F]{1,2}|u[0-9a-fA-F]{1,4}|U[0-9a-fA-F]{1,8}|[0-7]{1,3}|.)")
_ANSI_LETTERS = dict(zip("abefnrtv\\'\"?", "\a\b\x1b\f\n\r\t\v\\'\"?", strict=True))
_EXPANSION = re.compile(r"\$[({A-Za-z_]|`")
_BODY_OPTIONS = ("-d", "--data", "--data-raw", "--data-binary", "--data-ascii", "--json")
_FORM_OPTIONS = ("-F", "--form", "--data-urlencode", "-T", "--upload-file")


class _Word(NamedTuple):
    text: str
    expands: bool  # A shell would put something else in its place.


def curl_requests(text: str) -> Iterator[Request]:
    crlf, text = "\r\n" in text, text.replace("\r\n", "\n")
    if for_cmd := re.search(r'curl(?:\.exe)? (?:--url )?\^"', text) is not None:
        # A caret takes the next character as it is, and skips a line break on its way to it.
        text = re.sub(r"\^\n?(.)", r"\1", text, flags=re.S)
    at = 0
    while command := COMMAND.search(text, at):
        words, at = _words(text, command.end(), expanding=not for_cmd)
        if words is None:
            yield Request({}, problem="a quote in the cURL command is never closed")
            return
        yield _request(words, crlf=crlf)


def _words(text: str, at: int, *, expanding: bool) -> tuple[list[_Word] | None, int]:
    words: list[_Word] = []
    pieces: list[str] = []
    expands = False
    while True:
        part = _PART.match(text, at)
        if not part and text[at:] not in ("", "\\"):
            return None, at
        kind = part.lastgroup if part else "end"
        if kind in ("space", "end") and pieces:
            words.append(_Word("".join(pieces), expands and expanding))
            pieces, expands = [], False
        if not part or kind == "end":
            return words, at
        assert kind
        at, piece = part.end(), part[kind]
        if kind in ("double", "bare"):
            expands |= _EXPANSION.search(re.sub(r"\\.", "", piece)) is not None
        if kind == "double":
            piece = re.sub(r'\\(?:\n|([$`"\\]))', r"\1", piece)
        elif kind == "ansi":
            piece = _ANSI_ESCAPE.sub(_unescaped, piece)
        if kind not in ("space", "joint"):
            pieces.append(piece)


def _unescaped(escape: re.Match[str]) -> str:
    code = escape[1]
    if code[0] in "uU" and len(code) > 1:
        return chr(min(int(code[1:], 16), 0x10FFFF))
    if code[0] in "01234567" or len(code) > 1:
        byte = (int(code[1:], 16) if code[0] == "x" else int(code, 8)) & 0xFF
        return bytes([byte]).decode("utf-8", "surrogateescape")
    return _ANSI_LETTERS.get(code, escape[0])


def _options(words: list[_Word]) -> Iterator[tuple[str, _Word]]:
    rest = iter(words)
    for word in rest:
        if word.text in ("-H", "--header", *_BODY_OPTIONS, *_FORM_OPTIONS):
            yield word.text, next(rest, _Word("", False))
        elif joined := re.match(r"(-[Hd])|(--header|--data[a-z-]*|--json)=", word.text):
            yield joined[1] or joined[2], word._replace(text=word.text[joined.end() :])


def _request(words: list[_Word], *, crlf: bool) -> Request:
    pairs, data, problem = [], [], ""
    for option, (value, expands) in _options(words):
        if option in ("-H", "--header"):
            name, _, value = value.partition(":")
            if not expands:
                pairs.append((name, value))
        elif option in _FORM_OPTIONS:
            problem = f"the cURL command makes its body with {option}, which is not read"
        elif value.startswith("@") and option != "--data-raw":
            problem = "the cURL command takes its body from a file; give that file instead"
        elif expands:
            problem = "the cURL command's body comes from a shell's variable or command"
        else:
            data.append(value)
    headers = as_headers(pairs)
    if problem:
        return Request(headers, problem=problem)
    body = _encoded("&".join(data))
    return with_body(headers, body, body.replace(b"\n", b"\r\n") if crlf else body)


def _encoded(text: str) -> bytes:
    # Browsers write a character beyond U+FFFF as two escapes.
    text = text.encode("utf-16", "surrogatepass").decode("utf-16", "surrogatepass")
    try:
        raw = text.encode("utf-8", "surrogateescape")
        raw.decode()
    except UnicodeError:
        # Firefox writes é as \xe9, which is its number and not its bytes.
        text = re.sub("[\udc80-\udcff]", lambda byte: chr(ord(byte[0]) & 0xFF), text)
        return text.encode("utf-8", "backslashreplace")
    return raw
