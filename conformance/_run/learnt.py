"""What a run learns about the receiver, for the checks that come after."""

from dataclasses import dataclass, field
from typing import NamedTuple

from hookdrill.conformance._events import Sample, Telling
from hookdrill.conformance._histories import History
from hookdrill.conformance._wire import Exchange, Request
from hookdrill.schemas import Event


class Offer(NamedTuple):
    """One delivery of a sample, sent to see what the receiver makes of it."""

    sample: Sample
    exchange: Exchange

    @property
    def event(self) -> Event:
        return self.exchange.request.event


@dataclass(frozen=True)
class Baseline:
    """First contact: an accepted delivery, and a forgery of the same kind."""

    valid: Exchange
    forgery: Exchange


@dataclass(frozen=True)
class EarlyDelivery:
    """A delivery from the start of the run, kept to be repeated long after."""

    request: Request
    accepted_until_then: int


@dataclass
class Learnt:
    """None stands for what no check has asked about yet."""

    offered: list[Offer] = field(default_factory=list)  # Sent in search of an effect.
    reference_events: list[Event] = field(default_factory=list)  # Delivered once, to compare with.
    early_delivery: EarlyDelivery | None = None
    other_types: list[Offer] | None = None  # One of each acting type but the ordinary one.
    every_type: list[Offer] | None = None  # One of each type, or of each of the user's payloads.
    unknown_type: Exchange | None = None  # The answer to a type that does not exist.
    text_field: str | None = None  # Where the receiver takes free text; empty if nowhere.
    clean_tellings: dict[History, Telling] = field(default_factory=dict)
    state_lag_known: bool = False
    needs_real_waits: bool = False  # A failed attempt's claim has been seen to block retries.
    story_time: float | None = None
    clock_follows: bool = False  # libfaketime has been seen to move the receiver's clock.
    aged: set[str] = field(default_factory=set)  # Events for which that clock has passed a day.
