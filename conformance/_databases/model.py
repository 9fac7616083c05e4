"""What every watched store offers, whatever stands behind it."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Literal, Protocol

from hookdrill.schemas import HookdrillError

# A cell as plain data. Times and JSON are text; DECIMAL stays exact.
Value = None | bool | int | float | Decimal | str | bytes
Row = Mapping[str, Value]
Operation = Literal["insert", "update", "delete"]
Action = Literal["fail", "hold"]


class StoreError(HookdrillError):
    """A store cannot be watched. The message is one line, without credentials."""


class RewindError(StoreError):
    """A rewind could not be made exact. The message names a table and the reason, but no cell."""


@dataclass(frozen=True)
class Table:
    store: str  # The store's `label`.
    name: str  # As the user would write it in --receiver-db-ignore.
    key: tuple[str, ...] = ()  # The columns of the primary key.
    unique: frozenset[str] = frozenset()  # The columns of the key and of each unique index.
    # A route of the stand-in API is a table too, of calls that write or of calls that only read.
    # So are a probe's counts of effects, and its states.
    kind: Literal["rows", "calls", "lookups", "counts", "states"] = "rows"


@dataclass(frozen=True)
class Change:
    """One row, at the last reading and now. None: it did not, or does not, exist."""

    table: Table
    row_id: Hashable  # The same for all changes of one row.
    before: Row | None
    after: Row | None
    expires_in: float | None = None  # Seconds, where the store itself will drop the row.
    # A thorough reading found it, and it may be older than the last quick one.
    overlooked: bool = False


class Trap(Protocol):
    """One armed fault."""

    def sprung(self) -> bool:
        """Whether a write has met it. Cheap enough to poll; it stays true, also after `disarm`."""

    def disarm(self) -> None:
        """Afterwards no write meets it, and a held one goes on. Calling it twice is harmless."""


class Store(Protocol):
    label: str  # The URL without credentials or query.
    can_fail_writes: bool  # Faults are allowed, and this kind of store has them.
    fault_problem: str  # Why the role of a scratch store cannot fail writes. Otherwise empty.
    can_rewind: bool
    on_receivers_clock: bool  # Its "now" is that of the receiver's process, as with SQLite.

    def tables(self) -> Mapping[Table, Sequence[str]]:
        """Each table with its columns, as of the last reading."""

    def changes(self, *, thorough: bool = False) -> list[Change]:
        """What has been committed since the last call, or since the store was opened."""

    def arm(self, table: Table, operation: Operation, action: Action, *, ahead: float = 0) -> Trap:
        """Make the next such write fail, or wait. `ahead`: how far the receiver's clock is on."""

    def rewind(self, *, thorough: bool = False) -> None:
        """Put every row back as it was at opening. `changes` reports nothing of that.

        After a `RewindError`, all that could be put back is back, and the store is still watched.
        """

    def let_go(self) -> None:
        """The receiver is about to start, and may replace its file. The next reading reconnects."""

    def close(self) -> None:
        """Remove all that was installed, without rewinding. Calling it twice is harmless."""
