"""What events do when they come once, in order, with nothing going wrong; and what is chance."""

from collections.abc import Iterator, Sequence
from functools import cached_property

from hookdrill.conformance._databases import Operation, Table
from hookdrill.conformance._judges.contents import contents_of
from hookdrill.conformance._judges.model import Model, Role
from hookdrill.conformance._judges.rows import NetRow, Rows, paired, rows_of, touched_columns
from hookdrill.conformance._judges.values import Likeness, same
from hookdrill.conformance._process import wording_of
from hookdrill.conformance._records import COUNTS, Record, Rest, Write

Place = tuple[Table, str]


class Control:
    """Made from one or more records of like events. What they do not all show is set aside."""

    def __init__(self, records: Sequence[Record], model: Model) -> None:
        self.records, self.record, self.model = records, records[-1], model
        self.rows: Rows = {}
        self.adding: set[Place] = set()  # Each event adds the same to what is there.
        self.chance: set[Place] = set()
        self.unsteady: set[Table] = set()  # The records differ in how many rows they change.
        self._all = [_without_strays(rows_of(each, model), model) for each in records]
        for table in dict.fromkeys(table for rows in self._all for table in rows):
            self._settle(table)

    @cached_property
    def work(self) -> list[Table]:
        """The tables that show real work: more than chance, and surely the event's."""
        return [
            table
            for table, rows in self.rows.items()
            if self.model.shows_effects(table) and not self.is_doubtful(table)
            if any(map(self._is_real, rows))
        ]

    def is_doubtful(self, table: Table) -> bool:
        """Its rows may be a log's, or a background job's."""
        unmarked = not any(row.marked for row in self.rows.get(table, ()))
        by_itself = unmarked and self.model.changes_by_itself(table)
        return by_itself or self.model.role(table) is Role.DOUBTFUL

    def is_about_the_delivery(self, row: NetRow) -> bool:
        """A row that is keyed by the event's id. Its status and count of tries are no work."""
        if self.model.insists(row.table) or not row.table.unique:
            return False
        return contents_of(row.values, row.table, self.record, self.model.data_field).keyed

    def counts(self, step: int) -> list[float]:
        """What the effects probe said of this step, in each record."""
        rows = (row for each in self._all for row in each.get(COUNTS, ()) if row.last_step == step)
        return [row.cells["count"].rise or 0 for row in rows]

    @property
    def accepted(self) -> bool:
        return not any(each.unacknowledged for each in self.records)

    @property
    def at_rest(self) -> bool:
        return all(each.rest is not Rest.UNKNOWN for each in self.records)

    @property
    def errors(self) -> list[str]:
        """What the receiver logged each time. An error beside just one may be a neighbour's."""
        logged = [set(map(wording_of, each.errors)) for each in self.records]
        return [e for e in self.record.errors if all(wording_of(e) in each for each in logged)]

    @property
    def unrouted(self) -> Sequence[str]:
        return self.record.unrouted if all(each.unrouted for each in self.records) else ()

    @property
    def unrepeated(self) -> list[Table]:
        """Where rows that are surely the events' own came in one record, and not in another."""
        rows = (row for each in self._all for table in self.unsteady for row in each.get(table, ()))
        own = (row.table for row in rows if row.marked and not row.shared)
        return [table for table in dict.fromkeys(own) if self.model.role(table) is Role.WORK]

    def writes(self, step: int | None = None) -> list[Write]:
        """The writes and calls that each record shows, those of the work first."""
        made = [dict.fromkeys(_writes_in(each, step, self.model)) for each in self.records]
        common = [write for write in made[-1] if all(write in each for each in made)]

        def rank(write: tuple[Table, Operation]) -> tuple[bool, bool, str]:
            minor = write[0].kind == "lookups" or self.model.role(write[0]) is Role.LOG
            return minor, write[0] not in self.rows, write[0].name

        return [Write(*write) for write in sorted(common, key=rank)]

    def set_aside(self) -> Iterator[tuple[str, str]]:
        """Each column and table of these events that is not compared, with the reason."""
        for place in sorted(self._touched(), key=_name):
            yield _name(place), "follows the clock"
        for place in sorted(self.chance, key=_name):
            if place[0].store != COUNTS.store and not self.model.insists(*place):
                yield _name(place), "differs between like events"
        for table in sorted(self.unsteady, key=lambda each: each.name):
            yield table.name, "is not changed alike by like events"
        for table, rows in self.rows.items():
            if any(map(self.is_about_the_delivery, rows)):
                yield table.name, "has one row for each event id, which is counted"

    def _touched(self) -> set[Place]:
        return {
            (seen.change.table, column)
            for record in self.records
            for seen in record.changes
            if self.model.is_watched(seen.change.table)
            for column in touched_columns(seen, record, self.model)
        }

    def _is_real(self, row: NetRow) -> bool:
        steady = any((row.table, column) not in self.chance for column in row.cells)
        return row.added or row.removed or (steady and not row.passing)

    def _settle(self, table: Table) -> None:
        lasting = [[row for row in each.get(table, ()) if not row.passing] for each in self._all]
        if len({(len(rows), sum(row.removed for row in rows)) for rows in lasting}) > 1:
            self.unsteady.add(table)
            return
        self.rows[table] = self._all[-1].get(table, [])
        differing: dict[str, list[bool]] = {}
        for record, rows in zip(self.records[:-1], lasting, strict=False):
            likeness = Likeness(self.record, record)
            for a, b in paired(lasting[-1], rows, likeness):
                if a is None or b is None:
                    continue
                for column in a.cells.keys() | b.cells.keys():
                    values = a.values.get(column), b.values.get(column)
                    if not likeness.alike(*values, (a.clock, b.clock)):
                        differing.setdefault(column, []).append(_rise_alike(a, b, column))
        for column, rises in differing.items():
            (self.adding if all(rises) else self.chance).add((table, column))


def _rise_alike(one: NetRow, other: NetRow, column: str) -> bool:
    mine, theirs = (row.cells[column].rise if column in row.cells else None for row in (one, other))
    return bool(mine and theirs and same(mine, theirs))


def _without_strays(rows: Rows, model: Model) -> Rows:
    """Where a background job writes too, rows with an event's ids show whose the others are."""
    return {
        table: [row for row in found if row.marked] or found
        if model.changes_by_itself(table)
        else found
        for table, found in rows.items()
    }


def _writes_in(record: Record, step: int | None, model: Model) -> Iterator[tuple[Table, Operation]]:
    for seen in record.changes:
        table, before, after = seen.change.table, seen.change.before, seen.change.after
        stray = not seen.marked and model.changes_by_itself(table)
        if step in (None, seen.step) and not (stray or model.ignores(table)):
            yield table, "insert" if before is None else "delete" if after is None else "update"


def _name(place: Place) -> str:
    return f"{place[0].name}.{place[1]}"
