"""What a row holds of the events that were sent."""

import re
from dataclasses import dataclass
from functools import lru_cache

from hookdrill.conformance._databases import Row, Table
from hookdrill.conformance._judges.values import is_events_time
from hookdrill.conformance._records import Record, Sent, as_text, long_words

_DIGEST = re.compile(r"(?<![0-9a-f])(?:[0-9a-f]{40}|[0-9a-f]{64})(?![0-9a-f])")
_MOST_OF_A_BODY = 0.9  # A stored body may have lost a field or two on its way.
_SHORTEST_DATA = 3  # A count of tries would meet a shorter value by chance.


@dataclass(frozen=True)
class Contents:
    names_event: bool = False  # The id of the event, or of its delivery.
    keyed: bool = False  # That id stands in a unique column.
    digest: bool = False  # A unique column holds a digest, of something that is not known.
    type: bool = False
    whole: bool = False  # The event as a whole.
    data: bool = False  # A part of the event's data, apart from the whole.

    def __or__(self, other: "Contents") -> "Contents":
        return Contents(*(a or b for a, b in zip(*map(_flags, (self, other)), strict=True)))


def _flags(contents: Contents) -> list[bool]:
    return list(vars(contents).values())


def contents_of(row: Row, table: Table, record: Record, data_field: str) -> Contents:
    found = Contents()
    for column, value in row.items():
        text, words = as_text(value), long_words(value)
        named, unique = not words.isdisjoint(record.labels), column in table.unique
        for event in record.events.values():
            body, values, data_words = _parts(event, data_field)
            data = text in values or not (words - record.labels).isdisjoint(data_words)
            most = len(words & body) >= _MOST_OF_A_BODY * len(body) > 0
            whole = data and (most or (named and text.startswith(("{", "["))))
            found |= Contents(
                names_event=named,
                keyed=named and unique,
                digest=unique and not (named or data) and bool(_DIGEST.search(text)),
                type=text == event.type,
                whole=whole,
                data=data and not (whole or named or is_events_time(value, record)),
            )
    return found


@lru_cache(maxsize=64)
def _parts(event: Sent, data_field: str) -> tuple[set[str], set[str], set[str]]:
    """The body's words, and the values and words of its data that no app would have by itself."""
    under = f"{data_field}." if data_field else ""
    texts = {
        as_text(value)
        for path, value in event.fields.items()
        if path.startswith(under) and isinstance(value, str | int | float)
    }
    values = {t for t in texts - {event.type} if len(t) >= _SHORTEST_DATA and not t.isalpha()}
    ids = (word for text in values | {event.subject} for word in long_words(text))
    # A random id now and then has no digit, but it is longer than an English word.
    words = {word for word in ids if not word.isalpha() or len(word) >= 14}
    return long_words(event.body.decode("utf-8", "replace")), values, words
