"""The credentials in a URL: its password, its query's values, and tokens in its path."""

import re
from collections.abc import Iterator
from urllib.parse import unquote, unquote_plus

from hookdrill.schemas._core.printable import TELLING_LENGTH

CREDENTIAL_NAME = re.compile(r"(?i)token|secret|key|passw|auth|sig|code|cookie")
# Any text matches, so that a URL too broken to use can still be shown.
_PARTS = re.compile(r"(?:([^/?#]*//)(?:([^/?#]*)@)?([^/?#]*))?([^?#]*)(?:\?([^#]*))?.*", re.S)
# What people name a route with: `webhooks`, `OpesCare`, `FHIR`, `v2`, `oauth2`, `2026`.
_WORD = re.compile(r"(?:[A-Za-z][a-z]{0,19}(?:[A-Z][a-z]{2,19}){0,3}|[A-Z]{2,6})\d{0,2}|\d{0,4}")
_UNPRONOUNCEABLE = re.compile(r"[b-df-hj-np-tv-xz]{6}")
_ANNOUNCES_A_TOKEN = re.compile(r"(?i)(?:api[-_]?)?(?:token|secret|key)s?")
_PLACE_FOR_AN_ID = re.compile(r"\{\w+\}")


def shown_url(url: str) -> str:
    """A URL without its credentials, the tokens in its path and the values of its query."""
    scheme, _, host, path, query = _split(url)
    tokens = set(_tokens(path))
    path = "/".join("…" if segment in tokens else segment for segment in path.split("/"))
    pairs = (
        f"{name}{'=' * bool(name)}{value if _PLACE_FOR_AN_ID.fullmatch(value) else '…'}"
        for name, value in _pairs(query)
    )
    return f"{scheme}{host}{path}{'?' * bool(query)}{'&'.join(pairs)}"


def url_secrets(url: str) -> set[str]:
    """What must not show if a receiver repeats the URL, as written and decoded."""
    _, credentials, _, path, query = _split(url)
    user, _, password = credentials.partition(":")
    found = [*_tokens(path), *([password, credentials] if password else [])]
    if not password and len(user) >= TELLING_LENGTH:
        found.append(user)
    for name, value in _pairs(query):
        telling = len(value) >= TELLING_LENGTH or CREDENTIAL_NAME.search(name)
        if telling and not _PLACE_FOR_AN_ID.fullmatch(value):
            found.append(value)
    return {form for text in found if text for form in (text, unquote(text), unquote_plus(text))}


def _split(url: str) -> tuple[str, ...]:
    parts = _PARTS.fullmatch(url)
    assert parts
    return parts.groups("")


def _pairs(query: str) -> Iterator[tuple[str, str]]:
    for part in filter(None, query.split("&")):
        name, equals, value = part.partition("=")
        yield (name, value) if equals and value.strip("=") else ("", part)


def _tokens(path: str) -> Iterator[str]:
    """Segments that are no words, or that follow one such as `token`."""
    before = ""
    for segment in path.split("/"):
        pieces = re.split(r"[-_.]", segment)
        wordy = all(_WORD.fullmatch(each) and not _UNPRONOUNCEABLE.search(each) for each in pieces)
        named = len(pieces) > 1 and any(map(_ANNOUNCES_A_TOKEN.fullmatch, pieces))
        random = len(segment) >= TELLING_LENGTH and (named or not wordy)
        announced = segment and _ANNOUNCES_A_TOKEN.fullmatch(before)
        if (random or announced) and not _PLACE_FOR_AN_ID.search(segment):
            yield segment
        before = segment
