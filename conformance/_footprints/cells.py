"""Telling what a cell or a column is for, from its value and its name alone."""

import re
from decimal import Decimal

from hookdrill.conformance._databases import Change, Value
from hookdrill.emulator._core import wall

A_TIME = "a time"
_ISO_TIME = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d(?::\d\d(?:\.\d+)?)?(?: ?(?:Z|[+-][\d:]+))?")
_UNIX_TIME = re.compile(r"(?<![\w.-])(\d{10}|\d{13})(?:\.\d+)?(?![\w-])")
# The suite dates events up to a year back, so a number this near the present is taken for a time.
_NEAR_SECONDS = 2 * 365 * 86400
_JULIAN_DAY_OF_1970 = 2440587.5
_WORD = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])")

_TIME_WORDS = {"at", "time", "timestamp", "ts", "date", "until", "expires", "ms", "duration"}
_BOOKKEEPING_WORDS = {
    *("attempt", "attempts", "tries", "retries", "retry", "error", "errors", "failures"),
    *("version", "revision", "rev", "seq", "sequence", "etag", "lock", "locked", "lease"),
}
_LOG_WORDS = {"log", "logs", "audit", "audits", "requests", "deliveries", "attempts", "hits"}
# Django joins the words of a model's name. A catalog or a blog is no log.
_JOINED_LOG = re.compile(r"(event|hook|request|audit|delivery|activity)logs?$")
_SECRET_WORDS = {"password", "passwd", "secret", "token", "authorization", "cookie", "apikey"}


def words(name: str) -> list[str]:
    return [word.lower() for word in _WORD.findall(name)]


def is_number(value: Value) -> bool:
    return isinstance(value, int | float | Decimal) and not isinstance(value, bool)


def is_time(value: object, column: str = "") -> bool:
    if isinstance(value, str):
        return _ISO_TIME.fullmatch(value) is not None
    if isinstance(value, bool) or not isinstance(value, int | float | Decimal) or not value:
        return False
    if _TIME_WORDS.intersection(words(column)[-1:]):
        return True
    if not 1e6 < float(value) < 1e19 if isinstance(value, float | Decimal) else value > 1e19:
        return False
    now, number = wall(), float(max(value, 0))
    readings = [number / unit for unit in (1, 1e3, 1e6, 1e9)]
    if isinstance(value, float):
        readings.append((number - _JULIAN_DAY_OF_1970) * 86400)
    return any(abs(reading - now) < _NEAR_SECONDS for reading in readings)


def without_times(text: str) -> str:
    """Also the Unix times within a text, such as a stored object's JSON."""
    text = _ISO_TIME.sub(A_TIME, text)
    return _UNIX_TIME.sub(lambda found: A_TIME if is_time(int(found[1])) else found[0], text)


def is_bookkeeping(change: Change, column: str) -> bool:
    """A row's number, a link to another's, or a tally of tries: none of it is an event's work."""
    row = change.after or change.before or {}
    named = words(column)
    numbered = is_number(row.get(column)) and (
        column in change.table.key or named[-1:] in (["id"], ["rowid"], ["pk"])
    )
    return numbered or not _BOOKKEEPING_WORDS.isdisjoint(named)


def is_named_like_a_log(table: str) -> bool:
    return any(word in _LOG_WORDS or _JOINED_LOG.search(word) for word in words(table))


def may_hold_a_secret(column: str) -> bool:
    named = words(column)
    return not _SECRET_WORDS.isdisjoint([*named, "".join(named)]) and named[-1:] != ["id"]


def changed_columns(change: Change) -> list[str]:
    """The columns that got a new value. A time that merely became another time did not."""
    before, after = change.before or {}, change.after or {}
    return [
        column
        for column, value in after.items()
        if value != before.get(column)
        and not (is_time(value, column) and is_time(before.get(column), column))
    ]


def as_text(value: Value) -> str:
    if isinstance(value, bytes):
        return value.hex() if len(value) == 16 else value.decode("utf-8", "replace")  # A UUID.
    return "NULL" if value is None else str(value)
