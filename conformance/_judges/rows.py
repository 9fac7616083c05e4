"""Summing a record's changes up by row, and pairing the rows of two records."""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import product
from typing import NamedTuple

from hookdrill.conformance._databases import Change, Table, Value
from hookdrill.conformance._judges.model import Model
from hookdrill.conformance._judges.values import Likeness, is_now, rise, time_in
from hookdrill.conformance._records import Record, Seen

_HEARTBEAT_SECONDS = 10  # A time that was written so recently is taken for the present.


class Written(NamedTuple):
    step: int | None
    deliveries: int
    value: Value


@dataclass
class Cell:
    before: Value
    writes: list[Written] = field(default_factory=list)
    rise: float | None = 0  # The sum of its own changes; None unless they are all amounts.
    appends: int = 0  # How often its text grew at the end, as a list does.


@dataclass(eq=False)
class NetRow:
    """One row, from the experiment's first change of it to its last."""

    table: Table
    existed: bool
    first_step: int | None
    values: dict[str, Value] = field(default_factory=dict)  # As it ends, or as it was deleted.
    cells: dict[str, Cell] = field(default_factory=dict)  # Those that were written.
    steps: set[int | None] = field(default_factory=set)
    last_step: int | None = None
    exists: bool = True
    marked: bool = False
    shared: bool = False
    clock: float = 0

    @property
    def added(self) -> bool:
        return self.exists and not self.existed

    @property
    def removed(self) -> bool:
        return self.existed and not self.exists

    @property
    def passing(self) -> bool:
        """It came and went, as a lock or a job does."""
        return not (self.existed or self.exists)


Rows = dict[Table, list[NetRow]]


def rows_of(record: Record, model: Model) -> Rows:
    """The rows that can count. A time that merely moved up to the present is no change."""
    found: dict[tuple[Table, Hashable], NetRow] = {}
    for seen in record.changes:
        change = seen.change
        if model.is_watched(change.table):
            place = change.table, change.row_id
            row = found.get(place) or NetRow(change.table, change.before is not None, seen.step)
            if _take_in(row, seen, record, model):
                found[place] = row
    tables: Rows = defaultdict(list)
    for row in found.values():
        tables[row.table].append(row)
    return dict(tables)


def touched_columns(seen: Seen, record: Record, model: Model) -> Iterator[str]:
    """The columns in which one time gave way to the present one, as in `updated_at`."""
    table, before, after = seen.change.table, seen.change.before, seen.change.after
    for column, value in after.items() if before and after else ():
        old = (before or {}).get(column)
        moved = old != value and time_in(old, seen.clock) and is_now(value, record, seen.clock)
        if moved and not model.insists(table, column):
            yield column


def _take_in(row: NetRow, seen: Seen, record: Record, model: Model) -> bool:
    """Returns whether the change is one."""
    before, after = seen.change.before, seen.change.after
    kept = {c: v for c, v in (after or before or {}).items() if model.keeps(row.table, c)}
    touched = set(touched_columns(seen, record, model))
    written = {
        column: value
        for column, value in (kept if after is not None else {}).items()
        if not before or (value != before.get(column) and column not in touched)
    }
    if before is not None and after is not None and not written:
        return False
    for column, value in written.items():
        old = (before or {}).get(column)
        cell = row.cells.setdefault(column, Cell(old))
        cell.writes.append(Written(seen.step, seen.deliveries, value))
        amount = rise(old, value, seen.clock)
        cell.rise = None if amount is None or cell.rise is None else cell.rise + amount
        cell.appends += _has_grown(old, value)
    row.values = {**kept, **row.values, **written}
    row.exists, row.last_step, row.clock = after is not None, seen.step, seen.clock
    row.steps.add(seen.step)
    row.marked |= seen.marked
    row.shared |= seen.shared
    return True


def _has_grown(old: Value, new: Value) -> bool:
    if not (isinstance(old, str) and isinstance(new, str)):
        return False
    return len(new) > len(old) > 0 and new.startswith(old.removesuffix("]"))


def paired(
    mine: Sequence[NetRow], theirs: Sequence[NetRow], likeness: Likeness
) -> list[tuple[NetRow | None, NetRow | None]]:
    """Each row with the one of the other record that is most like it; None if that has too few."""

    def score(pair: tuple[NetRow, NetRow]) -> tuple[int, int]:
        a, b = pair
        values = [(a.values[c], b.values[c]) for c in a.values.keys() & b.values.keys()]
        alike = [each for each in values if likeness.alike(*each, (a.clock, b.clock))]
        return sum(likeness.is_sent_id(*each) for each in alike), len(alike)

    candidates = [(a, b) for a, b in product(mine, theirs) if a.exists == b.exists]
    if len(candidates) > 1:
        candidates.sort(key=score, reverse=True)
    partners: dict[NetRow, NetRow] = {}
    for a, b in candidates:
        if a not in partners and b not in partners:
            partners[a], partners[b] = b, a
    spare = [(None, b) for b in theirs if b not in partners]
    return [*((a, partners.get(a)) for a in mine), *spare]


def is_a_change(change: Change, clock: float, model: Model) -> bool:
    """Whether it could be anybody's work, as against a heartbeat or a row that is not watched."""
    moment = Record({}, (), (Seen(change, None, 0, clock),), clock - _HEARTBEAT_SECONDS)
    return bool(rows_of(moment, model))
