"""An experiment while it is being played. Only the player sees this; all others get its record."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field

from hookdrill.conformance._databases import Table
from hookdrill.conformance._experiments import Experiment
from hookdrill.conformance._records import Delivery, Record, Rest, Seen, Sent
from hookdrill.conformance._wire import Exchange, Request
from hookdrill.schemas import Event

# Whether a record has all the work that is due.
Due = Callable[[Record], bool]


@dataclass(eq=False)
class Take:
    """Without an `experiment`, it holds whatever a check sends of one event."""

    started: float
    experiment: Experiment | None = None
    events: dict[int, Event] = field(default_factory=dict)
    sent: dict[int, Sent] = field(default_factory=dict)
    aliases: list[str] = field(default_factory=list)  # Other ids under which the first event came.
    first_requests: dict[int, Request] = field(default_factory=dict)
    exchanges: list[Exchange] = field(default_factory=list)
    deliveries: list[Delivery] = field(default_factory=list)
    changes: list[Seen] = field(default_factory=list)
    labels: set[str] = field(default_factory=set)
    words: set[str] = field(default_factory=set)  # Of its events' bodies.
    made: set[tuple[Table, Hashable]] = field(default_factory=set)
    counts: dict[int, int] = field(default_factory=dict)  # What the probes last said.
    states: dict[str, str] = field(default_factory=dict)
    step: int | None = 0  # The event that was delivered last; None after several at once.
    begun: int = 0  # Deliveries, also those that have no answer yet.
    in_flight: bool = False
    answered_at: float = 0
    accepted_before: int = 0  # The run's count of accepted deliveries, at its last one.
    rested: bool = False  # Since its last delivery, of which the probes have not been asked yet.
    restarted: bool = False  # Since its last delivery.
    due: Due | None = None
    watched: bool = False  # A check will ask what it did, even if it was refused.
    exclusive: bool = False  # Nothing else is under way, so any change is its own.
    over: bool = False  # It was waited for in its turn, and no more waiting would help.
    rest: Rest = Rest.UNKNOWN
    waited: float = 0
    real_waits: bool = False
    aged: bool = False
    final: Record | None = None

    @property
    def accepted(self) -> bool:
        return any(exchange.accepted for exchange in self.exchanges)

    @property
    def is_plain(self) -> bool:
        """One delivery, with nothing going wrong."""
        return len(self.deliveries) == 1 and not self.deliveries[0].fault

    def step_of(self, event: Event) -> int:
        return next(step for step, each in self.events.items() if each.id == event.id)

    def so_far(self) -> Record:
        return Record(
            self.sent,
            tuple(self.deliveries),
            tuple(self.changes),
            self.started,
            frozenset(self.labels),
            rest=self.rest,
            waited=self.waited,
            real_waits=self.real_waits,
            aged=self.aged,
        )
