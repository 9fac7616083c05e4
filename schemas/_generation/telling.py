"""A story, the times of its steps, and the values that each of its objects has to itself."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

from hookdrill.schemas._core import Event, HookdrillError
from hookdrill.schemas._templates import Compiler, Draw, named_value

# Far enough apart that a receiver which compares whole seconds or minutes sees the order.
STORY_STEP_SECONDS = 60
# Tied steps are about as far apart as two writes of one transaction.
_TIE_MILLISECONDS = 7
# Of so many drawings, even a choice between two all but surely gives the other once.
_DRAWINGS = 12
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
    gap = min(_TIE_MILLISECONDS, 999 // max(sizes))
    if ties:
        last = math.floor(now * 1000)
        if last % 1000 < gap * (max(sizes) - 1):
            last -= last % 1000 + 1  # The second has only just begun, so take the one before.
        now = last / 1000
    ends = [now - before * STORY_STEP_SECONDS for before in reversed(range(len(sizes)))]
    return [
        [end - before * gap / 1000 for before in reversed(range(size))]
        for end, size in zip(ends, sizes, strict=True)
    ]


def as_stated(seconds: Sequence[Sequence[float]], time_format: str) -> list[float]:
    """Each step's time as finely as the provider tells it: whole seconds make ties equal."""
    coarse = time_format in _WHOLE_SECONDS
    return [second[-1] if coarse else at for second in seconds for at in second]


def rising(times: Sequence[float | None]) -> bool:
    return all(a is not None and b is not None and a < b for a, b in pairwise(times))


class Cast:
    """Keeps the values of a story's objects apart. What is not an object's own, all share."""

    def __init__(self, story: Mapping[str, Any], compiler: Compiler, draw: Draw) -> None:
        subject = named_value(story["object"])
        self.own = sorted({*story.get("own_values", ()), *(subject[:1] if subject else ())})
        self._compiler, self._values = compiler, draw.values
        self._others: dict[int, dict[str, Any]] = {}

    @contextmanager
    def about(self, number: int, draw: Draw) -> Iterator[None]:
        """Within this, the values are those of the object with this number, counted from 1."""
        if number == 1:
            yield
            return
        first = self._take()
        if number not in self._others:
            self._others[number] = self._unlike([first, *self._others.values()], draw)
        self._values.update(self._others[number])
        yield
        self._others[number] = self._take()
        self._values.update(first)

    def _unlike(self, earlier: Sequence[Mapping[str, Any]], draw: Draw) -> dict[str, Any]:
        """Own values for a new object. Two pull requests must not get one number by chance."""
        render = self._compiler.compile([f"{{{name}}}" for name in self.own], "own_values")
        drawings = []
        for _ in range(_DRAWINGS):
            render(draw)
            drawings.append(self._take())
        return min(
            drawings, key=lambda new: sum(old.get(n) == new[n] for old in earlier for n in new)
        )

    def _take(self) -> dict[str, Any]:
        names = [name for name in self._values if name.partition(".")[0] in self.own]
        return {name: self._values.pop(name) for name in names}
