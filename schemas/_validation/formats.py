"""JSON Schema's string formats and patterns.

jsonschema passes any string for a format whose optional package is absent, so a fixture's verdict
would depend on what else is installed. These checks need the standard library alone.
"""

import ipaddress
import re
from collections.abc import Callable
from datetime import date
from functools import cache
from typing import NamedTuple

from hookdrill.schemas._core import ContractError


class Format(NamedTuple):
    holds: Callable[[str], object]
    expected: str


def _whole(pattern: str) -> Callable[[str], re.Match[str] | None]:
    return re.compile(pattern, re.ASCII).fullmatch


def _parses(parse: Callable[[str], object], text: str) -> bool:
    try:
        parse(text)
    except (ValueError, ContractError, OverflowError, RecursionError):
        return False
    return True


_DAY = _whole(r"\d{4}-\d\d-\d\d")
_HOUR = r"([01]\d|2[0-3]):([0-5]\d)"
_CLOCK = _whole(rf"{_HOUR}:([0-5]\d|60)(?:\.\d+)?(?:[Zz]|([+-]){_HOUR})")
_LABEL = r"(?!-)[A-Za-z0-9-]{1,63}(?<!-)"
_HOST = rf"(?=.{{1,253}}$){_LABEL}(?:\.{_LABEL})*"
_ATOM = r"[\w!#$%&'*+/=?^`{|}~-]++"
_EMAIL = _whole(rf'(?:{_ATOM}(?:\.{_ATOM})*|"(?:[ !#-\[\]-~]|\\.)*+")@(?:{_HOST}|\[[\w:.]+\])')
_URI_PART = r"(?:[\w.~:/?\[\]@!$&'()*+,;=-]++|%[0-9A-Fa-f]{2})*+"
_REFERENCE = _whole(rf"{_URI_PART}(?:#{_URI_PART})?")
_URI = _whole(rf"[A-Za-z][A-Za-z0-9+.-]*+:{_URI_PART}(?:#{_URI_PART})?")
_POINTER = r"(?:/(?:[^/~]|~[01])*+)*+"
_DURATION = r"P(?:\d+W|(?=.)(?:\d+Y)?(?:\d+M)?(?:\d+D)?(?:T(?=.)(?:\d+H)?(?:\d+M)?(?:\d+S)?)?)"
_HOSTNAME = _whole(_HOST)


def _date(text: str) -> bool:
    return bool(_DAY(text)) and _parses(date.fromisoformat, text)


def _time(text: str) -> bool:
    match = _CLOCK(text)
    if not match or match[3] != "60":
        return bool(match)
    # RFC 3339: a leap second ends a day in UTC.
    offset = int(match[5] or 0) * 60 + int(match[6] or 0)
    minute = int(match[1]) * 60 + int(match[2]) + (offset if match[4] == "-" else -offset)
    return minute % 1440 == 1439


def _date_time(text: str) -> bool:
    return text[10:11] in ("T", "t") and _date(text[:10]) and _time(text[11:])


def _international(holds: Callable[[str], object]) -> Callable[[str], object]:
    """The same check, with any character beyond ASCII standing for a letter."""
    return lambda text: holds(re.sub(r"[^\x00-\x9f]", "a", text))


_PATTERN_PART = re.compile(r"\\.|\[(?:\\.|[^\]\\])*+\]|\$|\(\?<(?![=!])", re.DOTALL)
_FROM_ECMA = {"$": r"\Z", "(?<": "(?P<"}


@cache
def pattern(source: str) -> re.Pattern[str]:
    """A schema's pattern as ECMA-262 reads it: `\\d` is ASCII, and `$` is the very end."""
    translated = _PATTERN_PART.sub(lambda part: _FROM_ECMA.get(part[0], part[0]), source)
    try:
        return re.compile(translated, re.ASCII)
    except (re.error, ValueError) as error:
        raise ContractError(f"a schema's pattern {source!r} cannot be used: {error}") from None


FORMATS = {
    "date-time": Format(_date_time, "a date-time such as 2026-06-01T10:00:00Z"),
    "date": Format(_date, "a date such as 2026-06-01"),
    "time": Format(_time, "a time such as 10:00:00Z"),
    "duration": Format(_whole(_DURATION), "a duration such as P1DT12H"),
    "uuid": Format(_whole(r"(?i)[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}"), "a UUID"),
    "email": Format(_EMAIL, "an email address"),
    "idn-email": Format(_international(_EMAIL), "an email address"),
    "hostname": Format(_HOSTNAME, "a host name"),
    "idn-hostname": Format(_international(_HOSTNAME), "a host name"),
    "ipv4": Format(lambda text: _parses(ipaddress.IPv4Address, text), "an IPv4 address"),
    "ipv6": Format(
        lambda text: "%" not in text and _parses(ipaddress.IPv6Address, text), "an IPv6 address"
    ),
    "uri": Format(_URI, "an absolute URI"),
    "iri": Format(_international(_URI), "an absolute URI"),
    "uri-reference": Format(_REFERENCE, "a URI reference"),
    "iri-reference": Format(_international(_REFERENCE), "a URI reference"),
    "uri-template": Format(_whole(r"(?:[^{} ]|\{[^{} ]+\})*+"), "a URI template"),
    "json-pointer": Format(_whole(_POINTER), "a JSON pointer"),
    "relative-json-pointer": Format(
        _whole(rf"(?:0|[1-9]\d*)(?:#|{_POINTER})"), "a relative JSON pointer"
    ),
    "regex": Format(lambda text: _parses(pattern, text), "a regular expression"),
}
