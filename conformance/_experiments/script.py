"""The moves of a script, and the experiment that joins a script to its events."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from enum import Enum, auto

from hookdrill.conformance._experiments.casts import Cast, Told
from hookdrill.conformance._histories import RESTART, History
from hookdrill.conformance._records import Write
from hookdrill.conformance._wire import Manner


class How(Enum):
    NEW = auto()  # A delivery of its own, as the first is, and a redelivery by hand.
    RETRY = auto()  # The first delivery again, signed afresh.
    SAME_BYTES = auto()
    OTHER_ID = auto()  # The same bytes, with another id in the header that is not signed.
    FORGED = auto()
    STALE = auto()


@dataclass(frozen=True)
class Deliver:
    """`label` fits after "Answered 500 to", and may hold `{type}` and `{subject}`."""

    label: str = "a valid {type}"
    how: How = How.NEW
    step: int = 0
    fault: Write | None = None  # If it is a hold, the receiver is killed there and restarted.
    then_kill: bool = False
    to_second_instance: bool = False
    manner: Manner = field(default_factory=Manner)
    must_get_in: bool = False  # Without a 2xx, the experiment shows nothing.


@dataclass(frozen=True)
class AtOnce:
    label: str
    deliveries: tuple[Deliver, ...]
    fault: Write | None = None  # It strikes whichever comes first.


@dataclass(frozen=True)
class Retries:
    """The provider's retries of whatever has had no 2xx."""

    redeliver: bool = False  # One more attempt is made even where the provider gives up.
    most: int | None = None


@dataclass(frozen=True)
class Wait:
    """Until the receiver is at rest."""


@dataclass(frozen=True)
class Restart:
    pass


@dataclass(frozen=True)
class MoveClock:
    seconds: float


@dataclass(frozen=True)
class Others:
    """At least so many other events come first."""

    count: int


Move = Deliver | AtOnce | Retries | Wait | Restart | MoveClock | Others


@dataclass(frozen=True)
class Experiment:
    """Its control is `cast.plain`, with each event delivered once and in order."""

    cast: Cast
    script: tuple[Move, ...]
    history: History | None = None

    @property
    def deliveries(self) -> list[Deliver]:
        groups = (m.deliveries if isinstance(m, AtOnce) else (m,) for m in self.script)
        return [move for group in groups for move in group if isinstance(move, Deliver)]

    @property
    def faults(self) -> list[Write]:
        moves = (move for move in self.script if isinstance(move, Deliver | AtOnce))
        return [move.fault for move in moves if move.fault]

    @property
    def kills(self) -> bool:
        held = any(fault.action == "hold" for fault in self.faults)
        return held or any(each.then_kill for each in self.deliveries)

    def has(self, kind: type[Move]) -> bool:
        return any(isinstance(move, kind) for move in self.script)


def in_turn(steps: Iterable[int]) -> tuple[Move, ...]:
    """The script of a control."""
    return tuple(move for step in steps for move in (Deliver(step=step), Wait()))


def telling(history: History, faults: dict[int, Write]) -> Experiment:
    """`faults` has the place at which each step can be made to fail."""

    def moves() -> Iterator[Move]:
        arrived: set[int] = set()
        for move in history.moves:
            deliveries = [
                Deliver("{type} again", How.RETRY, step)
                if step in arrived
                else Deliver(
                    "{type} about {subject}",
                    step=step,
                    fault=faults.get(step) if move.fails else None,
                )
                for step in move.steps
            ]
            arrived.update(move.steps)
            if move == RESTART:
                yield Restart()
            elif len(deliveries) > 1:
                yield from (
                    AtOnce("one of several events about one object", tuple(deliveries)),
                    Wait(),
                )
            else:
                yield from (deliveries[0], Wait())
        yield Retries()

    return Experiment(Told(history.story, history.steps, history.ties), tuple(moves()), history)
