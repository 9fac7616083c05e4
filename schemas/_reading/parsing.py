"""Decoding text and parsing JSON: the one place for both, whatever the file is for."""

import codecs
import io
import json
import math
import re
import sys
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, BinaryIO, NamedTuple

from hookdrill.schemas._core import MINUS_ZERO, HookdrillError, read_float, read_int

# Deeper than any real event, and shallow enough for the recursive code that walks a value.
MAX_DEPTH = 64
TOO_DEEP = f"nested more than {MAX_DEPTH} levels deep, which is the limit"

_MARK = "hookdrill-mark"
_MARKED = re.compile("[\udc00-\udcff]")
_BLANK = re.compile("[ \t\r\n\ufeff]*")
_TOKEN = re.compile(r'("(?:[^"\\]++|\\.)*+")(\s*+:)?|[{}\[\],]|[-+.\w]+')

# What the text at a syntax error starts with, and what that means.
_CAUSES = (
    (r"//|/\*|#", "JSON has no comments"),
    ("'", "JSON strings take double quotes"),
    ("[\u2018\u2019\u201c\u201d\u201e]", "a typographic quote; JSON takes straight double quotes"),
    (r"(?i:true|false|null|none|nil|undefined)\b(?!\s*:)", "JSON writes true, false and null"),
    ("```", "a Markdown code fence"),
    ("<{7}|={7}|>{7}", "a merge conflict's marker"),
    (r"\{\{|\{%|<%|\$\{", "a template's placeholder"),
    ("<", "this looks like HTML or XML"),
    (r"version https://git-lfs", "this is a Git LFS pointer; fetch the file with `git lfs pull`"),
    (r"POST /", "this is a whole HTTP message; keep the body alone"),
    (r"HTTP/\d", "this is an HTTP answer, and a webhook is the request"),
)


class TextError(HookdrillError):
    """Why a text cannot be used, and where. Lines and columns count from 1."""

    def __init__(self, cause: str, text: str, offset: int) -> None:
        self.cause = cause
        self.line = text.count("\n", 0, offset) + 1
        self.column = offset - text.rfind("\n", 0, offset)
        super().__init__(f"{self.line}:{self.column}: {cause}")


class Parsed(NamedTuple):
    """A value, where it starts, and its flaws by the index of the top-level item they are in."""

    value: Any
    offset: int
    last: bool
    flaws: dict[int, TextError]


def _mark(error: UnicodeError) -> tuple[str, int]:
    """Stand a lone surrogate in for bad bytes, so that they spoil their own line only."""
    assert isinstance(error, UnicodeDecodeError)
    return chr(0xDC00 + error.object[error.start]), error.end


codecs.register_error(_MARK, _mark)


def text_stream(raw: BinaryIO, head: bytes) -> io.TextIOWrapper:
    """`raw`, which starts with `head`, as text: UTF-8, -16 or -32, with any line ending as \\n."""
    return io.TextIOWrapper(raw, json.detect_encoding(head[:4]), _MARK)


def decode(raw: bytes) -> str:
    with text_stream(io.BytesIO(raw), raw) as stream:
        return stream.read()


def check_decoded(text: str) -> None:
    """Raise a TextError if decoding met bytes that it could not read."""
    if not text.isascii() and (bad := _MARKED.search(text)):
        if "\0" in text:
            raise TextError("this is binary data, not text", text, bad.start())
        cause = f"the byte 0x{ord(bad[0]) & 0xFF:02X} is not valid here; save the file as UTF-8"
        raise TextError(cause, text, bad.start())


def parse_json(text: str, *, as_written: bool = False) -> Any:
    """The one value in `text`. Whatever two parsers might read differently is a TextError."""
    values = parse_values(text, as_written=as_written)
    first = next(values, None)
    if first is None:
        raise TextError("not JSON: it is empty", text, 0)
    for flaw in first.flaws.values():
        raise flaw
    for second in values:
        raise TextError("a second JSON value starts here; one is expected", text, second.offset)
    return first.value


def parse_values(text: str, *, as_written: bool = False) -> Iterator[Parsed]:
    """The values in `text`. After the first, each is an object or array that starts a line.

    With `as_written`, numbers remember their spelling, and `encode` keeps it.
    """
    decoder = _STRICT
    if as_written:
        decoder = _WRITTEN_WITH_INTEGERS if MINUS_ZERO.search(f"{text} ") else _WRITTEN
    check_decoded(text)
    start = _skip_blanks(text, 0)
    while start < len(text):
        value, end, flaws = _parse_at(text, start, decoder)
        following = _skip_blanks(text, end)
        if following < len(text) and not (text[following] in "{[" and "\n" in text[end:following]):
            raise _explain("more text follows the value", text, following)
        yield Parsed(value, start, following == len(text), flaws)
        start = following


def _skip_blanks(text: str, start: int) -> int:
    blanks = _BLANK.match(text, start)
    assert blanks
    return blanks.end()


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    made = dict(pairs)
    if len(made) != len(pairs):
        raise ValueError
    return made


def _finite(token: str, read: Callable[[str], float] = float) -> float:
    if not math.isfinite(number := read(token)):
        raise ValueError
    return number


# The strict ones are quick but cannot say where a flaw is. Only then do the last and
# `_flaws` run.
_strict = partial(json.JSONDecoder, object_pairs_hook=_object, parse_constant=_finite)
_STRICT = _strict(parse_float=_finite)
_WRITTEN = _strict(parse_float=partial(_finite, read=read_float))
_WRITTEN_WITH_INTEGERS = _strict(parse_float=partial(_finite, read=read_float), parse_int=read_int)
_LENIENT = json.JSONDecoder(parse_int=lambda token: 0 if _too_long(token) else int(token))


def _too_long(digits: str) -> bool:
    return 0 < sys.get_int_max_str_digits() < len(digits.lstrip("-"))


def _parse_at(
    text: str, start: int, decoder: json.JSONDecoder
) -> tuple[Any, int, dict[int, TextError]]:
    try:
        try:
            value, end = decoder.raw_decode(text, start)
            openings = text.count("{", start, end) + text.count("[", start, end)
            if openings <= MAX_DEPTH or not too_deep(value):
                return value, end, {}
        except json.JSONDecodeError:
            raise
        except ValueError:
            value, end = _LENIENT.raw_decode(text, start)
    except json.JSONDecodeError as error:
        raise _explain(error.msg, text, error.pos) from None
    except RecursionError:
        _flaws(text, start, len(text))
        raise TextError(TOO_DEEP, text, start) from None
    return value, end, _flaws(text, start, end)


def too_deep(value: Any) -> bool:
    level = [value] if isinstance(value, dict | list) else []
    for _ in range(MAX_DEPTH):
        level = [
            child
            for parent in level
            for child in (parent.values() if isinstance(parent, dict) else parent)
            if isinstance(child, (dict, list))
        ]
    return bool(level)


def _flaws(text: str, start: int, end: int) -> dict[int, TextError]:
    """The first repeated key or unusable number of each item. Nesting too deep is raised."""
    flaws: dict[int, TextError] = {}
    keys: list[set[str]] = []
    index = 0
    for match in _TOKEN.finditer(text, start, end):
        token, cause = match[0], ""
        if match[2]:
            key = json.loads(match[1])
            if key in keys[-1]:
                cause = f"duplicate key {json.dumps(key[:80])}: parsers differ on which one counts"
            keys[-1].add(key)
        elif token in ("{", "["):
            keys.append(set())
            if len(keys) > MAX_DEPTH:
                raise TextError(TOO_DEEP, text, match.start())
        elif token in ("}", "]"):
            keys.pop()
        elif token == ",":
            index += len(keys) == 1 and text[start] == "["
        elif token.lstrip("-") in ("NaN", "Infinity"):
            cause = f"not JSON: {token} is not a JSON number; write null or a string"
        elif token[0] in "-0123456789":
            whole = token.lstrip("-").isdecimal()
            if _too_long(token) if whole else math.isinf(float(token)):
                cause = "this number is too large to be read"
        if cause and index not in flaws:
            flaws[index] = TextError(cause, text, match.start())
            if len(flaws) > 100:
                raise next(iter(flaws.values()))  # Placing each one costs a pass over the text.
    return flaws


def _explain(message: str, text: str, offset: int) -> TextError:
    before, rest = text[:offset].rstrip(), text[offset : offset + 40]
    cause = message[0].lower() + message[1:].removesuffix(" at").removesuffix(" starting")
    if not text[offset:].strip(" \t\r\n"):
        cause, offset = "the text ends before the value does", len(before)
    elif message.startswith("Invalid control"):
        cause = (
            "a string is still open at the end of the line"
            if rest[0] == "\n"
            else f"U+{ord(rest[0]):04X} must be escaped in a string"
        )
    elif "escape" in message:
        cause = "a backslash that starts no escape; write \\\\ for the character itself"
    elif "trailing comma" in message:
        cause = "a trailing comma"
    elif before.endswith(",") and rest[0] in "}]":
        cause, offset = "a trailing comma", len(before) - 1
    elif not rest[0].isprintable():
        cause = f"the invisible character U+{ord(rest[0]):04X}"
    else:
        cause = next((meaning for start, meaning in _CAUSES if re.match(start, rest)), cause)
    return TextError(f"not JSON: {cause}", text, offset)
