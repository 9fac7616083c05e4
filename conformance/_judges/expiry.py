"""How long a store that drops rows by itself, as Redis does, remembers an event."""

from dataclasses import dataclass

from hookdrill.conformance._databases import Change, Table
from hookdrill.conformance._judges.contents import contents_of
from hookdrill.conformance._judges.control import Control
from hookdrill.conformance._judges.model import Role
from hookdrill.conformance._records import Record


@dataclass(frozen=True)
class Expiry:
    table: Table
    seconds: float
    names_event: bool  # If not, the key may be a digest of the id, or have nothing to do with it.
    lasting_record: Table | None  # A place where the id stays for good, under a unique key.
    lasting_mention: bool  # The id stays somewhere, though nothing shows that it is looked up.
    repeatable: bool  # The work adds rows or counts up, so that doing it again may do harm.


def expiry_of(control: Control) -> Expiry | None:
    """The longest-lived of the expiring rows that could mark the event as seen."""
    record, model = control.record, control.model
    made = {(s.change.table, s.change.row_id) for s in record.changes if s.change.before is None}
    changes = {
        change.table: change
        for change in _as_they_end(record)
        if (change.table, change.row_id) in made and model.role(change.table) is not Role.LOG
    }
    held = {t: contents_of(c.after or {}, t, record, model.data_field) for t, c in changes.items()}
    naming = {table for table in held if held[table].names_event}
    candidates = naming or {table for table in held if not held[table].data}
    expiring = {t: life for t in candidates if (life := changes[t].expires_in) is not None}
    if not expiring:
        return None
    table = max(expiring, key=lambda each: expiring[each])
    lasting = naming - expiring.keys()
    return Expiry(
        table,
        expiring[table],
        table in naming,
        next((each for each in lasting if held[each].keyed), None),
        bool(lasting),
        adds_up(control),
    )


def expiring_claim(record: Record) -> Change | None:
    """A row of the event's that is still there, and that its store will drop."""
    marked = {(seen.change.table, seen.change.row_id) for seen in record.changes if seen.marked}
    found = (c for c in _as_they_end(record) if c.expires_in and (c.table, c.row_id) in marked)
    return next(found, None)


def adds_up(control: Control) -> bool:
    """Whether the work is more than setting the cells of a row that is keyed by the object."""
    for table in control.work:
        for row in control.rows[table]:
            keys = {column: row.values.get(column) for column in table.unique}
            is_objects = contents_of(keys, table, control.record, control.model.data_field).data
            if row.added and not (is_objects and "member" not in row.values):
                return True
            if row.existed and any(cell.rise for cell in row.cells.values()):
                return True
    return False


def _as_they_end(record: Record) -> list[Change]:
    last = {(seen.change.table, seen.change.row_id): seen.change for seen in record.changes}
    return [change for change in last.values() if change.after and change.table.kind == "rows"]
