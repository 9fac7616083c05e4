"""Turns the rows that went and the rows that came into changes."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from hookdrill.conformance._databases.model import Change, Row, Table

PREFIX = "hookdrill_"  # Of all that is installed.
# Long enough for a delivery with its retries, short enough that a leftover is soon harmless.
ARMED_SECONDS = 120
# A receiver's transaction takes milliseconds. One that takes this long is not about to end.
LOCK_SECONDS = 5
LOCKED = f"it stayed locked for {LOCK_SECONDS} seconds. Is a transaction left open?"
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


def quoted(name: str, mark: str = '"') -> str:
    return mark + name.replace(mark, mark * 2) + mark


def text_or_bytes(data: bytes) -> str | bytes:
    try:
        return data.decode()
    except UnicodeDecodeError:
        return data


def too_many(table: Table) -> str:
    return f"over {MOST_CHANGED:,} rows of {table.name!r} changed. Use a quieter database."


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
        if not (old and new and _same(old, new, filled)):
            changes.append(Change(table, identity, old, new, overlooked=overlooked))
    return changes


def _by_identity(table: Table, rows: Placed) -> dict[Hashable, Row]:
    found: dict[Hashable, Row] = {}
    for place, row in rows.items():
        key = tuple(row.get(name) for name in table.key)
        found[key if key and None not in key else place] = row
    return found


def _same(old: Row, new: Row, filled: set[str]) -> bool:
    return all(old.get(name) == cell for name, cell in new.items() if name in old or name in filled)
