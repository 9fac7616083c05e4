"""Recipes for an experiment's events. Each drawing gives new ids, and is otherwise the same."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

from hookdrill.conformance._events import Sample, Samples
from hookdrill.schemas import Event


class Drawn(NamedTuple):
    event: Event
    subject: str = ""  # The id of the object whose state is to be looked at.


@dataclass(frozen=True)
class Like:
    """Events of one sample."""

    sample: Sample
    count: int = 1
    same_time: bool = False
    similar_ids: bool = False  # They differ only in the last character.

    @property
    def steps(self) -> range:
        return range(self.count)

    @property
    def plain(self) -> Self:
        return replace(self, same_time=False, similar_ids=False)

    def draw(self, samples: Samples, now: float) -> dict[int, Drawn]:
        at = now if self.same_time else None
        events = [samples.make(self.sample, at=at) for _ in range(self.count)]
        if self.similar_ids:
            first = events[0].id
            similar = first[:-1] + ("2" if first.endswith("1") else "1")
            events[1:] = [samples.make(self.sample, id=similar)]
        return dict(enumerate(map(Drawn, events)))


@dataclass(frozen=True)
class Told:
    """Some steps of a story, the last of which has only just happened."""

    story: str
    steps: tuple[int, ...]
    ties: frozenset[int] = frozenset()

    @property
    def plain(self) -> Self:
        return replace(self, ties=frozenset())

    def draw(self, samples: Samples, now: float) -> dict[int, Drawn]:
        story = samples.story(self.story, now, self.ties)
        return {step: Drawn(story.events[step], story.subjects[step]) for step in self.steps}


@dataclass(frozen=True)
class After:
    """An event, and before it one of another type about the same object."""

    earlier: Sample
    sample: Sample
    steps = (0, 1)

    @property
    def plain(self) -> Self:
        return self

    def draw(self, samples: Samples, now: float) -> dict[int, Drawn]:
        first = samples.make(self.earlier, at=now - 60)
        return {0: Drawn(first), 1: Drawn(samples.make(self.sample, about=first))}


@dataclass(frozen=True)
class Twin:
    """An event like one that a check has made for itself."""

    event: Event
    steps = (0,)

    @property
    def plain(self) -> Self:
        return self

    def draw(self, samples: Samples, now: float) -> dict[int, Drawn]:
        return {0: Drawn(samples.alike(self.event))}


Cast = Like | Told | After | Twin
