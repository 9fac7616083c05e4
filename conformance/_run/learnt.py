"""What a run learns about the receiver, for the checks that come after."""

from dataclasses import dataclass, field
from typing import NamedTuple

from hookdrill.conformance._databases import Table
from hookdrill.conformance._events import Sample
from hookdrill.conformance._wire import Exchange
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


@dataclass
class Learnt:
    """None stands for what no check has asked about yet."""

    offered: list[Offer] = field(default_factory=list)  # Sent in search of work, and accepted.
    usual_work: set[Table] = field(default_factory=set)  # Where an ordinary event shows.
    own_rows: bool = True  # All work is in rows that hold an id from its event.
    remarks: dict[str, None] = field(default_factory=dict)  # More lines for the report's model.
    tallies: set[tuple[str, str]] = field(default_factory=set)  # What stories set aside, and why.
    every_type: list[Offer] | None = None  # One of each type, or of each of the user's payloads.
    unknown_type: Exchange | None = None  # The answer to a type that does not exist.
    text_field: str | None = None  # Where the receiver takes free text; empty if nowhere.
