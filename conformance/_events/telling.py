"""The record of one history, told about objects of its own."""

from dataclasses import dataclass, field

from hookdrill.conformance._histories import History
from hookdrill.conformance._wire import Exchange, Request
from hookdrill.schemas import Event
from hookdrill.schemas._generation import Story


@dataclass(eq=False)
class Telling:
    history: History
    story: Story
    exchanges: list[Exchange] = field(default_factory=list)
    timeline: list[str] = field(default_factory=list)
    first_requests: dict[int, Request] = field(default_factory=dict)
    unacknowledged: dict[int, Exchange] = field(default_factory=dict)  # By step, the last attempt.
    blank_state: str = ""
    first_state: str = ""  # After the first move.
    met_its_fault: bool = False
    over: bool = False

    @property
    def events(self) -> dict[int, Event]:
        return {step: self.story.events[step] for step in self.history.steps}

    @property
    def subjects(self) -> list[str]:
        return list(dict.fromkeys(self.story.subjects[step] for step in self.history.steps))
