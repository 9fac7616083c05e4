"""The values by which a row can be traced to the event that it came from.

A mark is an id or another random-looking word. An event has marks of its own (its id, a delivery's
id, a signature), and marks of its data (the patient's id), which the events of a story share.
"""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator

from hookdrill.conformance._databases import Value
from hookdrill.conformance._footprints.cells import as_text, is_time, words
from hookdrill.conformance._wire import Request
from hookdrill.schemas._core import leaves

# Five digits would soon meet a row number or an amount by chance.
_WORD = re.compile(r"[0-9a-fA-F]{8}(?:-[0-9a-fA-F]{4}){3}-[0-9a-fA-F]{12}|[A-Za-z0-9]{6,128}")
_HEADER_MARK_LENGTH = 20  # Shorter words in headers are timestamps and versions.


def _plain(word: str) -> str:
    """Databases change a UUID's case, and drop its dashes."""
    return word.replace("-", "").lower()


def _words(value: Value) -> set[str]:
    return {_plain(word) for word in set(_WORD.findall(as_text(value)))}


def _data_words(request: Request, places: set[tuple[str, int]]) -> Iterator[tuple[str, bool]]:
    """Each word, and whether it looks like a mark.

    `places` collects where ids with a digit have stood, as the field's path and the length.
    """
    try:
        fields = list(leaves(request.event.payload))
    except ValueError:
        fields = [("", request.event.body)]
    for path, value in fields:
        if not is_time(value):
            text, named_id = as_text(value), words(path)[-1:] == ["id"]
            for word in set(_WORD.findall(text)):
                # Now and then a random id has no digit. A status in capitals has none either.
                mixed = not (word.isupper() or word[1:].islower())
                prefixed = text.endswith((f"_{word}", f":{word}"))
                if not word.isalpha():
                    places.add((path, len(word)))
                usual = (path, len(word)) in places and not (word.isalpha() and word[1:].islower())
                yield _plain(word), usual or (named_id and text == word) or (prefixed and mixed)


class Marks:
    def __init__(self) -> None:
        self._owners: dict[str, list[str]] = defaultdict(list)
        self._own: dict[str, set[str]] = defaultdict(set)
        self._data: dict[str, set[str]] = defaultdict(set)
        self._places: set[tuple[str, int]] = set()
        # If one of these became a mark later, like events would no longer read the same.
        self._ordinary: set[str] = set()

    def add(self, request: Request) -> None:
        event_id = request.event.id
        in_headers = (word for value in request.headers.values() for word in _words(value))
        own = _words(event_id) | {
            word for word in in_headers if len(word) >= _HEADER_MARK_LENGTH and not word.isalpha()
        }
        self._own[event_id] |= own
        found = set(_data_words(request, self._places))
        data = {word for word, is_mark in found if is_mark} - self._ordinary
        self._ordinary |= {word for word, _ in found if word not in self._owners} - data
        self._data[event_id] |= data - self._own[event_id]
        for mark in own | self._data[event_id]:
            owners = self._owners[mark]
            if event_id in owners:
                owners.remove(event_id)
            owners.append(event_id)

    def owners(self, values: Iterable[Value]) -> list[str]:
        """The events that carry the rarest mark in these cells, the last delivered last."""
        found = (word for value in values for word in _words(value) if word in self._owners)
        return min((self._owners[word] for word in found), key=len, default=[])

    def names_event(self, event_id: str, value: Value) -> bool:
        return not self._own[event_id].isdisjoint(_words(value))

    def holds_data(self, event_id: str, value: Value) -> bool:
        return not self._data[event_id].isdisjoint(_words(value))

    def blanked(self, text: str) -> str:
        """The text without its marks, so that the rows of two like events read the same."""
        return _WORD.sub(lambda word: "…" if _plain(word[0]) in self._owners else word[0], text)
