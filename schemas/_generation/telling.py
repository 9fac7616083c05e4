"""A story, the times of its steps, and the values that each of its objects has to itself."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

from hookdrill.schemas._core import Event, HookdrillError
from hookdrill.schemas._templates import named_value

# Far enough apart that a receiver which compares whole seconds or minutes sees the order.
STORY_STEP_SECONDS = 60
# Tied steps are about as far apart as two writes of one transaction.
_TIE_MILLISECONDS = 7
_WHOLE_SECONDS = ("iso", "iso-offset", "seconds")


@dataclass(frozen=True)
class Story:
    """Related events, oldest first, and the named values that they were made from.

    `subjects` has the id of the object that each step is about; `object_id` and `values` are the
    first object's. If the story `adds_up`, no step supersedes another. If it `deletes`, its last
    step removes the object. It is `ordered_by_time` if each body states a later time than the last.
    """

    name: str
    object_id: str
    events: list[Event]
    values: Mapping[str, Any] = field(default_factory=dict)
    subjects: list[str] = field(default_factory=list)
    adds_up: bool = False
    deletes: bool = False
    ordered_by_time: bool = True


def step_times(count: int, ties: Collection[int], now: float) -> list[list[float]]:
    """The steps' times, grouped by their second. The last is `now`, or a moment before it."""
    for tie in ties:
        if type(tie) is not int or not 0 < tie < count:
            raise HookdrillError(
                f"ties: {tie!r} is no step that follows another; "
                f"this story's steps are 0 to {count - 1}"
            )
    starts = [step for step in range(count) if step not in ties]
    sizes = [end - start for start, end in pairwise([*starts, count])]
    return [
        _within_a_second(size, now - (len(sizes) - number) * STORY_STEP_SECONDS)
        for number, size in enumerate(sizes, 1)
    ]


def _within_a_second(count: int, end: float) -> list[float]:
    if count == 1:
        return [end]
    gap, last = min(_TIE_MILLISECONDS, 999 // count), math.floor(end * 1000)
    if last % 1000 < gap * (count - 1):
        last -= last % 1000 + 1
    return [(last - gap * before) / 1000 for before in reversed(range(count))]


def as_stated(seconds: Sequence[Sequence[float]], time_format: str) -> list[float]:
    """Each step's time as finely as the provider tells it: whole seconds make ties equal."""
    coarse = time_format in _WHOLE_SECONDS
    return [second[-1] if coarse else at for second in seconds for at in second]


def rising(times: Sequence[float | None]) -> bool:
    return all(a is not None and b is not None and a < b for a, b in pairwise(times))


class Cast:
    """Keeps the values of a story's objects apart. What is not an object's own, all share."""

    def __init__(self, story: Mapping[str, Any], values: dict[str, Any]) -> None:
        subject = named_value(story["object"])
        self.own = {*story.get("own_values", ()), *(subject[:1] if subject else ())}
        self._values = values
        self._others: dict[int, dict[str, Any]] = {}

    @contextmanager
    def about(self, number: int) -> Iterator[None]:
        """Within this, the values are those of the object with this number, counted from 1."""
        if number == 1:
            yield
            return
        first = self._swap(self._others.get(number, {}))
        yield
        self._others[number] = self._swap(first)

    def _swap(self, others: Mapping[str, Any]) -> dict[str, Any]:
        names = [name for name in self._values if name.partition(".")[0] in self.own]
        taken = {name: self._values.pop(name) for name in names}
        self._values.update(others)
        return taken
