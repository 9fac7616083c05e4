"""Turns the rows that went and the rows that came into changes."""

import itertools
import time
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from hookdrill.conformance._databases.model import Change, RewindError, Row, Table, Value
from hookdrill.emulator._core import monotonic

PREFIX = "hookdrill_"  # Of all that is installed.
# Long enough for a delivery with its retries, short enough that a leftover is soon harmless.
ARMED_SECONDS = 120
HOLD_SECONDS = 10
# A receiver's transaction takes milliseconds. One that takes this long is not about to end.
LOCK_SECONDS = 5
LOCKED = f"it stayed locked for {LOCK_SECONDS} seconds. Is a transaction left open?"
DROPPED = "it no longer exists."
MIGRATED = "its columns have changed."
# Changed rows are kept in memory. More than this in one table is not the work of our events.
MOST_CHANGED = 200_000

Cells = tuple[Any, ...]
# Rows by their place: whatever the store finds them by, such as a rowid.
Placed = dict[Any, Row]


@dataclass(frozen=True)
class Shape:
    table: Table
    columns: tuple[str, ...]
    sql: str = ""  # The quoted name.
    schema: str = ""  # Quoted too.

    def row(self, cells: Iterable[Any]) -> Row:
        # NaN is given as text, since it would differ from itself at every reading.
        return {
            name: cell if cell == cell else "NaN"
            for name, cell in zip(self.columns, cells, strict=True)
        }


class OnlyKey(dict[str, Value]):
    """An old row of which no more is known. Its change has an empty `before`."""


def quoted(name: str, mark: str = '"') -> str:
    return mark + name.replace(mark, mark * 2) + mark


def text_or_bytes(data: bytes) -> str | bytes:
    try:
        return data.decode()
    except UnicodeDecodeError:
        return data


def too_many(table: Table) -> str:
    return f"over {MOST_CHANGED:,} rows of {table.name!r} changed. Use a quieter database."


def inexact(problems: Mapping[str, str]) -> RewindError:
    """From the reason for each table that is not as it was."""
    (name, reason), *others = problems.items()
    more = f" (and {len(others)} more)" if others else ""
    return RewindError(f"{name!r}{more} could not be rewound: {reason}")


def read_whole(sizes: Mapping[Any, int], budget: int) -> set[Any]:
    """The smallest tables, as many as have `budget` rows between them."""
    chosen = set()
    for name in sorted(sizes, key=sizes.__getitem__):
        budget -= sizes[name]
        if budget >= 0:
            chosen.add(name)
    return chosen


def differing(old: Placed, new: Placed) -> tuple[Placed, Placed]:
    """The rows that only the old reading has, and those that only the new one has."""
    gone = {place: row for place, row in old.items() if new.get(place) != row}
    came = {place: row for place, row in new.items() if old.get(place) != row}
    return gone, came


def pair(table: Table, gone: Placed, came: Placed, overlooked: bool = False) -> list[Change]:
    """Match rows by their key, or by their place where they have none."""
    before, after = _by_identity(table, gone), _by_identity(table, came)
    # A column that was added with one value for all rows is a migration, and nobody's work.
    added = {name for row in list(after.values())[:1] for name in row}
    added -= {name for row in list(before.values())[:1] for name in row}
    filled = {name for name in added if len({after[i][name] for i in after if i in before}) > 1}
    changes = []
    for identity in after | before:
        old, new = before.get(identity), after.get(identity)
        old = {} if isinstance(old, OnlyKey) else old
        if not (old and new and _same(old, new, filled)):
            changes.append(Change(table, identity, old, new, overlooked=overlooked))
    return changes


class Keyless:
    """Keeps the identity of rows that have neither a key nor a lasting place.

    A row that comes as another goes is taken for an update of the one most like it.
    """

    def __init__(self) -> None:
        self._identities: dict[Hashable, int] = {}
        self._numbers = itertools.count(1)

    def pair(self, table: Table, gone: Placed, came: Placed, overlooked: bool) -> list[Change]:
        if table.key:
            return pair(table, gone, came, overlooked)
        before = {self._identities.pop(p, 0) or next(self._numbers): r for p, r in gone.items()}
        by_content: dict[Cells, list[int]] = {}
        for identity, row in before.items():
            by_content.setdefault(tuple(row.values()), []).append(identity)
        after: Placed = {}
        unmatched = {}
        for place, row in came.items():
            if equal := by_content.get(tuple(row.values())):
                self._identities[place] = equal.pop()
                after[self._identities[place]] = row
            else:
                unmatched[place] = row
        left = [identity for identity in before if identity not in after]
        for place, row in unmatched.items():
            # Rows are mostly rewritten in order, so looking at the first few is enough.
            best = max(left[:50], key=lambda i: len(before[i].items() & row.items()), default=0)
            if best:
                left.remove(best)
            self._identities[place] = best or next(self._numbers)
            after[self._identities[place]] = row
        return pair(table, before, after, overlooked)


def wait_until(condition: Callable[[], object], seconds: float) -> bool:
    deadline = monotonic() + seconds
    while not condition():
        if monotonic() > deadline:
            return False
        time.sleep(0.005)
    return True


def _by_identity(table: Table, rows: Placed) -> dict[Hashable, Row]:
    found: dict[Hashable, Row] = {}
    for place, row in rows.items():
        key = tuple(row.get(name) for name in table.key)
        found[key if key and None not in key else place] = row
    return found


def _same(old: Row, new: Row, filled: set[str]) -> bool:
    return all(old.get(name) == cell for name, cell in new.items() if name in old or name in filled)
