"""Cutting a value into words, so that an id is found whatever surrounds it."""

import re
from decimal import Decimal

_UUID = r"[0-9a-fA-F]{8}(?:-[0-9a-fA-F]{4}){3}-[0-9a-fA-F]{12}"
_TIME = r"\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d(?:\.\d+)?)?(?:Z|[+-]\d\d(?::?\d\d)?)?)?"
# Five digits would soon meet a row number or an amount by chance.
_LONG_WORD = re.compile(rf"{_UUID}|[A-Za-z0-9]{{6,128}}")
_PIECE = re.compile(rf"({_UUID})|{_TIME}|\d+\.\d+(?![A-Za-z])|[A-Za-z0-9]+")


def as_text(value: object) -> str:
    if isinstance(value, bytes):
        return value.hex() if len(value) == 16 else value.decode("utf-8", "replace")  # A UUID.
    if isinstance(value, float | Decimal) and abs(float(value)) < 1e19 and value == int(value):
        return str(int(value))
    return "NULL" if value is None else str(value)


def long_words(value: object) -> set[str]:
    """The words that are long enough to be an id. Databases change a UUID's case and dashes."""
    return {word.replace("-", "").lower() for word in set(_LONG_WORD.findall(as_text(value)))}


def pieces(value: object) -> list[str]:
    """All words, numbers and times, in their order."""
    return [
        (found[0].replace("-", "") if found[1] else found[0]).lower()
        for found in _PIECE.finditer(as_text(value))
    ]
