"""How long a store that drops rows by itself, as Redis does, remembers an event."""

from dataclasses import dataclass

from hookdrill.conformance._databases import Table
from hookdrill.conformance._footprints.observer import StoreObserver


@dataclass(frozen=True)
class Expiry:
    table: Table
    seconds: float
    names_event: bool  # If not, the key may be a digest of the id, or have nothing to do with it.
    lasting_record: Table | None  # A place where the id stays for good, under a unique key.
    lasting_mention: bool  # The id stays somewhere, though nothing shows that it is looked up.
    repeatable: bool  # The work adds rows or counts up, so that doing it again does harm.


def expiry_of(observer: StoreObserver, event_id: str) -> Expiry | None:
    """The longest-lived of the expiring rows that could mark the event as seen."""
    footprint, roles = observer.footprint(event_id), observer.roles
    lifetimes = {
        entry.change.table: entry.change.expires_in
        for entry in observer.journal.entries[event_id]
        if entry.change.after is not None
    }
    # A lock has been freed by now, and a cached object holds data.
    shapes = {
        table: footprint.shapes[table]
        for table in footprint.new_rows.keys() - roles.logs
        if table.kind == "rows"
    }
    naming = {table for table, shape in shapes.items() if shape.names_event}
    candidates = naming or {table for table, shape in shapes.items() if not shape.data}
    expiring = {table: life for table in candidates if (life := lifetimes[table]) is not None}
    if not expiring:
        return None
    table = max(expiring, key=lambda each: expiring[each])
    lasting = naming - expiring.keys()
    return Expiry(
        table,
        expiring[table],
        table in naming,
        next((each for each in lasting if shapes[each].once_per_event), None),
        bool(lasting),
        bool(observer.tally(event_id)),
    )
