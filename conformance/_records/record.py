"""The record of one experiment: events, deliveries, changes, and how the receiver came to rest."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum
from functools import cached_property
from typing import Any

from hookdrill.conformance._databases import Action, Change, Operation, Table
from hookdrill.schemas._core import leaves, printable

# A probe's answers are recorded as rows too: one for each event, and one for each object.
COUNTS = Table("probe", "effects", kind="counts")
STATES = Table("probe", "state", kind="states")


@dataclass(frozen=True)
class Write:
    """A place for a fault. Without a table it is the handler as a whole, failed by a probe."""

    table: Table | None = None
    operation: Operation = "insert"
    action: Action = "fail"

    def __str__(self) -> str:
        if self.table is None:
            return "the handler"
        if self.table.kind != "rows":
            return f"the call `{printable(self.table.name)}`"
        verb = {"insert": "insert into", "update": "update of", "delete": "delete from"}
        return f"the {verb[self.operation]} `{printable(self.table.name)}`"


HANDLER = Write()


class Rest(Enum):
    """How it is known that no more work was to come."""

    UNKNOWN = "it was not seen at rest"
    ANSWER = "it does its work before it answers"
    QUIET = "nothing changed for longer than its work takes"
    OVERTAKEN = "a later event had taken effect"


@dataclass(frozen=True)
class Sent:
    """One event. `at` is when it happened, and `subject` the id of the object that it is about."""

    id: str
    type: str
    at: float
    body: bytes
    subject: str = ""

    @cached_property
    def fields(self) -> Mapping[str, Any]:
        try:
            return dict(leaves(json.loads(self.body)))
        except (ValueError, RecursionError):
            return {}


@dataclass(frozen=True)
class Delivery:
    step: int  # Which of the experiment's events it carried.
    label: str
    status: int | None
    attempt: int = 1
    offset: float = 0  # How long after the first attempt the provider would have made this one.
    together: bool = False  # It arrived at the same moment as others.
    fault: Write | None = None
    fired: bool = False
    killed: bool = False  # The receiver was killed while it ran, or right after its answer.
    after_restart: bool = False

    @property
    def accepted(self) -> bool:
        return self.status is not None and 200 <= self.status < 300


@dataclass(frozen=True)
class Seen:
    """A changed row, a call or a probe's answer, and what is known of when it came about."""

    change: Change
    step: int | None  # None if several events were under way.
    deliveries: int  # How many deliveries had been started by then.
    clock: float  # The receiver's, when the change was read.
    late: bool = False  # It showed only after the answer.
    marked: bool = True  # The row holds an id that only this experiment has sent.
    shared: bool = False  # Other experiments change this row too.


@dataclass(frozen=True)
class Record:
    events: Mapping[int, Sent]
    deliveries: tuple[Delivery, ...]
    changes: tuple[Seen, ...]
    started: float  # On the receiver's clock.
    # The words that name an event or one of its deliveries: ids, signatures, digests of the body.
    labels: frozenset[str] = frozenset()
    errors: tuple[str, ...] = ()  # What the receiver logged as errors.
    unrouted: tuple[str, ...] = ()  # Its calls for which the stand-in API has no route.
    rest: Rest = Rest.UNKNOWN
    waited: float = 0  # For work that did not come.
    real_waits: bool = False  # Its clock was moved by each of the provider's waits.
    aged: bool = False  # Its clock was moved on by a day, for a stored job to be taken up.
    one_clock: bool = False  # Its stores have no clock but its own.

    def attempts(self, step: int) -> list[Delivery]:
        return [each for each in self.deliveries if each.step == step]

    @property
    def unacknowledged(self) -> list[int]:
        return [s for s in self.events if not any(each.accepted for each in self.attempts(s))]
