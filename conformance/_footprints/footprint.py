"""What one event did to the stores, in terms that hold for every event like it."""

import re
from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto
from math import isclose, isfinite

from hookdrill.conformance._databases import Row, Table, Value
from hookdrill.conformance._footprints import cells
from hookdrill.conformance._footprints.journal import Entry
from hookdrill.conformance._footprints.marks import Marks

_LONGEST_VALUE = 200  # A longer text is a payload or a message, which its row stands for.
_DIGEST = re.compile(r"(?<![0-9a-f])(?:[0-9a-f]{40}|[0-9a-f]{64})(?![0-9a-f])")


class Kind(Enum):
    ROWS = auto()  # Rows added, less rows removed.
    SUM = auto()  # How much a number, or the length of a growing text, went up.
    VALUE = auto()  # A cell was left with this value.


@dataclass(frozen=True)
class Trace:
    kind: Kind
    table: Table
    marked: bool
    column: str = ""
    value: str = ""


@dataclass
class Shape:
    """What the rows that an event wrote to one table hold of it."""

    names_event: bool = False
    once_per_event: bool = False  # The event's id, or a digest, stands in a unique column.
    whole_payload: bool = False
    data: bool = False  # A value from the event's data, in a cell of its own.

    @property
    def holds_the_event(self) -> bool:
        """A row that mirrors one of the provider's objects has JSON too, but no event's id."""
        return self.whole_payload and self.names_event

    @property
    def bare_record(self) -> bool:
        """The row says that the event was seen, and nothing else."""
        return self.once_per_event and not self.whole_payload and not self.data


@dataclass
class Footprint:
    amounts: dict[Trace, float] = field(default_factory=dict)
    shapes: dict[Table, Shape] = field(default_factory=dict)
    new_rows: dict[Table, list[Row]] = field(default_factory=dict)

    @property
    def tables(self) -> set[Table]:
        return {trace.table for trace in self.amounts}


def footprint_of(event_id: str, entries: Sequence[Entry], marks: Marks) -> Footprint:
    amounts: dict[Trace, float] = defaultdict(float)
    shapes: dict[Table, Shape] = defaultdict(Shape)
    made: dict[tuple[Table, Hashable], Row] = {}
    values: dict[tuple[Table, Hashable], dict[str, Trace]] = defaultdict(dict)
    for entry in entries:
        change, marked = entry.change, entry.marked
        table, before, after = change.table, change.before, change.after
        if table.kind == "lookups":
            continue
        place = table, change.row_id
        record = _note_shape(shapes[table], event_id, table, after or before or {}, marks)
        if before is None or after is None:
            amounts[Trace(Kind.ROWS, table, marked)] += entry.share * (1 if after else -1)
        if after is None:
            values.pop(place, None)
            made.pop(place, None)
        elif before is None or place in made:
            made[place] = after
        if record:
            continue  # Its status and its count of tries tell of the delivery, not of the work.
        for column in cells.changed_columns(change) if after else before or {}:
            if cells.is_bookkeeping(change, column):
                continue
            old, new = (before or {}).get(column), (after or {}).get(column)
            if before != {} and (rise := _rise(column, old, new)) is not None:
                amounts[Trace(Kind.SUM, table, marked, column)] += entry.share * rise
            elif after:
                values[place][column] = Trace(
                    Kind.VALUE, table, marked, column, _general(column, new, marks)
                )
    amounts.update({trace: 1 for row in values.values() for trace in row.values()})
    new_rows: dict[Table, list[Row]] = defaultdict(list)
    for (table, _), row in made.items():
        new_rows[table].append(row)
    kept = {trace: amount for trace, amount in amounts.items() if not same(amount, 0)}
    return Footprint(kept, dict(shapes), dict(new_rows))


def common_to(footprints: Sequence[Footprint]) -> Mapping[Trace, float]:
    """What like events all do alike. The rest is chance: a random token, a neighbour's write."""
    first, *others = footprints
    return {
        trace: amount
        for trace, amount in first.amounts.items()
        if all(same(other.amounts.get(trace, 0), amount) for other in others)
    }


def same(one: float, other: float) -> bool:
    """Sums of money in floating point, and shares of a change, are not exact."""
    return isclose(one, other, rel_tol=1e-6, abs_tol=1e-6)


def _note_shape(shape: Shape, event_id: str, table: Table, row: Row, marks: Marks) -> bool:
    """Returns whether this row is the event's one record."""
    record = False
    for column, value in row.items():
        own, data = marks.names_event(event_id, value), marks.holds_data(event_id, value)
        text = cells.as_text(value)
        if (own or data) and text.startswith("{"):
            shape.whole_payload = True
        else:
            shape.data |= data and not own
            record |= column in table.unique and (own or bool(_DIGEST.search(text)))
        shape.names_event |= own
    shape.once_per_event |= record
    return record


def _rise(column: str, old: Value, new: Value) -> float | None:
    if isinstance(old, str) and isinstance(new, str):
        # A JSON list keeps all but its closing bracket.
        grown = len(new) > len(old) > 0 and new.startswith(old.removesuffix("]"))
        return len(new) - len(old) if grown else None
    given = [value for value in (old, new) if value is not None]
    if not given or not all(cells.is_number(v) and not cells.is_time(v, column) for v in given):
        return None
    rise = float(new or 0) - float(old or 0)
    return rise if isfinite(rise) else None


def _general(column: str, value: Value, marks: Marks) -> str:
    if cells.is_time(value, column):
        return cells.A_TIME
    text = cells.as_text(value)
    return "…" if len(text) > _LONGEST_VALUE else marks.blanked(cells.without_times(text))
