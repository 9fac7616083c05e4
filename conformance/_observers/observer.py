"""The one seam through which a run sees what the receiver did behind its answers."""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from enum import Enum, auto

from hookdrill.conformance._databases import Action, Operation, Table
from hookdrill.conformance._options import flag
from hookdrill.conformance._settings import Ability
from hookdrill.conformance._wire import BrokenProbe, Exchange, Request, Unverified
from hookdrill.schemas._core import printable


class Outcome(Enum):
    """How what an event did stands to what one clean delivery does."""

    SAME = auto()
    NOTHING = auto()
    LESS = auto()
    MORE = auto()
    UNCLEAR = auto()  # It differs in a way that may be harmless.


@dataclass(frozen=True)
class Comparison:
    outcome: Outcome
    sentence: str = ""  # The difference in words; for UNCLEAR, what would settle it.
    in_calls: bool = False  # The excess is in calls to an API, which no rollback undoes.


@dataclass(frozen=True)
class Write:
    """A place in a delivery's work where a fault can be put."""

    table: Table
    operation: Operation
    action: Action = "fail"

    def __str__(self) -> str:
        if self.table.kind != "rows":
            return f"the call `{printable(self.table.name)}`"
        verb = {"insert": "insert into", "update": "update of", "delete": "delete from"}
        return f"the {verb[self.operation]} `{printable(self.table.name)}`"


class Observer:
    """One way of looking. It overrides the methods of the abilities that it claims."""

    references_needed = 1  # How many like events it takes to know what one does.
    faults_hit_any_event = False  # A fault strikes whichever event comes to that place next.

    def __init__(self, abilities: Collection[Ability]) -> None:
        self.abilities = abilities
        self._broken: dict[Ability, str] = {}

    def give_up(self, ability: Ability, problem: str) -> BrokenProbe:
        """An ability that has broken stays broken, so that nothing passes on its word."""
        self._broken[ability] = problem
        return BrokenProbe(problem)

    def check_working(self, ability: Ability) -> None:
        if ability in self._broken:
            raise BrokenProbe(self._broken[ability])

    def before_delivery(self, requests: Sequence[Request]) -> None:
        """These are about to be sent, at the same moment if there are several."""

    def after_delivery(self, exchanges: Sequence[Exchange]) -> None:
        """They have been answered."""

    def attend(self, event_id: str) -> None:
        """A check will ask what this event did, even if it was refused."""

    def look_closely(self) -> None:
        """A verdict is near: take the time to find what quick looks may have missed."""

    def allows_overlap(self) -> bool:
        """Whether it can still tell events apart when several are under way."""
        return True

    def lags(self) -> float:
        """How long work was seen to follow its answer, if this observer can see that itself."""
        return 0

    def check_silence(self, ability: Ability, unknown_id: str) -> None:
        """After seeing nothing at all: raise BrokenProbe if the set-up explains that."""

    def effects(self, event_ids: Iterable[str]) -> dict[str, int]:
        """How much each event has done by now; 0 for nothing."""
        raise NotImplementedError

    def compare(
        self, event_id: str, references: Sequence[str], counts: Mapping[str, int]
    ) -> Comparison:
        """Hold an event against like ones that came once. `counts` is what `effects` last gave."""
        raise NotImplementedError

    def compare_together(self, event_ids: Sequence[str], references: Sequence[str]) -> Comparison:
        """What can be told only of the sum of events that came at once."""
        return Comparison(Outcome.SAME)

    def tally(self, event_id: str) -> Counter[str]:
        """The event's work that would be doubled by doing it again, by a name for each kind."""
        return +Counter({"the count of effects": self.effects([event_id])[event_id]})

    def missed(self, event_id: str, alone_id: str) -> bool:
        """Whether an event lacks the effect that a like one has about a new object."""
        counts = self.effects([event_id, alone_id])
        return bool(counts[alone_id]) and not counts[event_id]

    def describe(self, event_id: str, count: int) -> str:
        """What this ordinary event was seen to do, to follow "One such event"."""
        raise NotImplementedError

    def keeps(self, event_id: str) -> str:
        """Where the whole event was seen to be stored, so that its work may still come."""
        return ""

    def writes(self, like: Sequence[str], *, unseen_too: bool = False) -> list[Write | None]:
        """Where events like these can be made to fail. None stands for the handler as a whole."""
        return [None]

    def fail_once(self, event_id: str, write: Write | None = None) -> None:
        """Make the handler fail the first time that it meets this event."""
        raise NotImplementedError

    def fault_showed(self, event_id: str) -> bool | None:
        """Whether the event met its fault. None if that cannot be seen."""
        return None

    def state(self, object_id: str, model_id: str | None = None) -> str:
        """The object's state; empty if the receiver does not know it.

        It is to be compared with the model's, an object that was told a story in order.
        """
        raise NotImplementedError


class Observers:
    """The observers of a run. For each ability, the first that has it is asked."""

    def __init__(self, *observers: Observer) -> None:
        self._all = observers

    def can(self, ability: Ability) -> bool:
        return any(ability in observer.abilities for observer in self._all)

    def require(self, *abilities: Ability) -> None:
        """End the check as unverified, naming the options, unless all of these are there."""
        if missing := [name for name in abilities if not self.can(name)]:
            stores = [flag("db")] * (not self.can("effects") or "state" in missing)
            stores += [f"{flag('db-faults')} on an SQL database"] * ("fault" in missing)
            probes = " and ".join(map(flag, missing))
            raise Unverified(f"needs {' and '.join(stores)}, or {probes}")
        for ability in abilities:
            self._first(ability).check_working(ability)

    def of(self, ability: Ability) -> Observer:
        self.require(ability)
        return self._first(ability)

    def count(self, event_id: str) -> int:
        return self.of("effects").effects([event_id])[event_id]

    def check_unsent(self, event_id: str) -> None:
        """An observer that sees effects of an event that was never sent is of no use."""
        if count := self.count(event_id):
            raise self.of("effects").give_up(
                "effects",
                f"the effects probe counts {count} for an event that was never sent: it must "
                "count by the event's id",
            )

    def before_delivery(self, requests: Sequence[Request]) -> None:
        for observer in self._all:
            observer.before_delivery(requests)

    def after_delivery(self, exchanges: Sequence[Exchange]) -> None:
        for observer in self._all:
            observer.after_delivery(exchanges)

    def attend(self, event_id: str) -> None:
        for observer in self._all:
            observer.attend(event_id)

    def look_closely(self) -> None:
        for observer in self._all:
            observer.look_closely()

    def lag(self) -> float:
        return max(observer.lags() for observer in self._all)

    @property
    def allow_overlap(self) -> bool:
        return all(observer.allows_overlap() for observer in self._all)

    def _first(self, ability: Ability) -> Observer:
        return next(observer for observer in self._all if ability in observer.abilities)
