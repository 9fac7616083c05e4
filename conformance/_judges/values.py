"""Whether two records hold the same value, allowing for their own ids and the time between them.

Nothing here looks at a name. A value that was sent is known by its place in the event, and a time
by how it moves with the receiver's clock.
"""

import re
from collections.abc import Iterator
from datetime import UTC, datetime
from decimal import Decimal
from email.utils import parsedate_to_datetime
from functools import cached_property
from math import isclose, isfinite
from typing import NamedTuple

from hookdrill.conformance._databases import Value
from hookdrill.conformance._records import Record, as_text, pieces

_DAY = 86400
_SLACK = 1.5  # Two times that were cut to whole seconds, and two clocks that agree roughly.
_NEAR = 20 * 365 * _DAY  # Further from the clock than this, a number cannot be following it.
_ISO = re.compile(r"\d{4}-\d\d-\d\d(?:[T ](\d\d:\d\d)(:\d\d)?[\d.:+Z-]*)?", re.I)
_RFC_1123 = re.compile(r"\w{3}, \d\d? \w{3} \d{4} \d\d:\d\d:\d\d \S+")
_BEYOND_ASCII = re.compile(r"[^\x00-\x7f]+")
_JULIAN_DAY_OF_1970 = 2440587.5
# A time without a zone may be a local one.
_QUARTER, _MOST_ZONE = 900, 14 * 3600


class Time(NamedTuple):
    seconds: float
    slack: float


def number_in(value: Value) -> float | None:
    if isinstance(value, bool) or not isinstance(value, int | float | Decimal):
        return None
    return float(value) if isfinite(value) else None


def same(one: float, other: float) -> bool:
    """Sums of money in floating point are not exact."""
    return isclose(one, other, rel_tol=1e-9, abs_tol=1e-6)


def time_in(value: Value, clock: float) -> Time | None:
    """The time that this value would be, if it is one."""
    if isinstance(value, str) and ((iso := _ISO.fullmatch(value)) or _RFC_1123.fullmatch(value)):
        try:
            moment = datetime.fromisoformat(value.upper()) if iso else parsedate_to_datetime(value)
        except ValueError:
            return None
        cut = 0 if not iso or iso[2] else 60 if iso[1] else _DAY
        return Time(moment.replace(tzinfo=moment.tzinfo or UTC).timestamp(), _SLACK + cut)
    is_digits = isinstance(value, str) and re.fullmatch(r"[0-9]{1,19}(\.[0-9]{1,20})?", value)
    if (number := float(value or 0) if is_digits else number_in(value)) is None:
        return None
    readings = [number / unit for unit in (1, 1e3, 1e6, 1e9)]
    readings += [(number - _JULIAN_DAY_OF_1970) * _DAY] * (not number.is_integer())
    return next((Time(each, _SLACK) for each in readings if abs(each - clock) < _NEAR), None)


def is_now(value: Value, record: Record, clock: float) -> bool:
    """Whether it tells when it was written, which was between the record's start and `clock`."""
    if (time := time_in(value, clock)) is None:
        return False
    zone = round((time.seconds - clock) / _QUARTER) * _QUARTER
    return any(
        record.started - time.slack <= time.seconds - shift <= clock + time.slack
        for shift in (0, zone * (isinstance(value, str) and abs(zone) <= _MOST_ZONE))
    )


def is_events_time(value: Value, record: Record) -> bool:
    time = time_in(value, record.started)
    return time is not None and any(
        abs(time.seconds - event.at) <= time.slack for event in record.events.values()
    )


def rise(before: Value, after: Value, clock: float) -> float | None:
    """By how much a number went up, or by how many seconds a written time did."""
    if (new := number_in(after)) is not None:
        old = 0 if before is None else number_in(before)
        return None if old is None else new - old
    then, now = time_in(before, clock), time_in(after, clock)
    return now.seconds - then.seconds if then and now else None


class Likeness:
    """Compares values of two records in which like events were sent."""

    def __init__(self, one: Record, other: Record) -> None:
        self.one, self.other = one, other

    def alike(self, mine: Value, theirs: Value, clocks: tuple[float, float]) -> bool:
        """`clocks` are the receiver's times by which each had been written."""
        if mine == theirs or mine is None or theirs is None:
            return mine == theirs
        numbers = number_in(mine), number_in(theirs)
        if numbers[0] is not None and numbers[1] is not None:
            fractions = not (numbers[0].is_integer() and numbers[1].is_integer())
            if fractions and isclose(numbers[0], numbers[1], rel_tol=1e-12):
                return True
            if (numbers[0] < 0) != (numbers[1] < 0):
                return False
        if isinstance(mine, str) and isinstance(theirs, str) and _RFC_1123.fullmatch(mine):
            return self._words_alike(mine, theirs, clocks)
        sent_by_one, sent_by_other = self._sent_beyond_ascii
        if _beyond_ascii(mine) - sent_by_one != _beyond_ascii(theirs) - sent_by_other:
            return False
        left, right = pieces(mine), pieces(theirs)
        return len(left) == len(right) and all(
            self._words_alike(a, b, clocks) for a, b in zip(left, right, strict=True)
        )

    def is_sent_id(self, mine: Value, theirs: Value) -> bool:
        """Whether the two hold the ids that their events have in one place."""
        return any(pair in self._sent for pair in zip(pieces(mine), pieces(theirs), strict=False))

    def _words_alike(self, mine: str, theirs: str, clocks: tuple[float, float]) -> bool:
        if mine == theirs or (mine, theirs) in self._sent:
            return True
        if mine in self.one.labels and theirs in self.other.labels:
            return True
        then, now = time_in(mine, clocks[0]), time_in(theirs, clocks[1])
        if then is None or now is None:
            return False
        return any(
            least - now.slack <= now.seconds - then.seconds <= most + now.slack
            for least, most in self._time_that_passed(clocks)
        )

    def _time_that_passed(self, clocks: tuple[float, float]) -> Iterator[tuple[float, float]]:
        """Between the two writes, and between the two events of each step."""
        yield self.other.started - clocks[0], clocks[1] - self.one.started
        for step in self.one.events.keys() & self.other.events.keys():
            shift = self.other.events[step].at - self.one.events[step].at
            yield shift, shift

    @cached_property
    def _sent(self) -> set[tuple[str, str]]:
        words = (zip(pieces(a), pieces(b), strict=False) for a, b in self._sent_values)
        return {(left, right) for pairs in words for left, right in pairs if left != right}

    @cached_property
    def _sent_beyond_ascii(self) -> tuple[set[str], set[str]]:
        """What each record's events have that the other's lack in the same place."""
        mine = {word for value, _ in self._sent_values for word in _beyond_ascii(value)}
        theirs = {word for _, value in self._sent_values for word in _beyond_ascii(value)}
        return mine, theirs

    @cached_property
    def _sent_values(self) -> list[tuple[object, object]]:
        """The values in which the two records' events differ, place by place."""
        values: list[tuple[object, object]] = []
        for step in self.one.events.keys() & self.other.events.keys():
            mine, theirs = self.one.events[step], self.other.events[step]
            values += [(mine.id, theirs.id), (mine.subject, theirs.subject)]
            values += [(v, theirs.fields.get(path, v)) for path, v in mine.fields.items()]
        return [(left, right) for left, right in values if left != right]


def _beyond_ascii(value: object) -> set[str]:
    """The words and signs that `pieces` passes over."""
    return set(_BEYOND_ASCII.findall(as_text(value).casefold()))
