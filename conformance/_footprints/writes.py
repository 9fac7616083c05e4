"""The writes that a delivery makes, as places for a fault."""

from collections.abc import Sequence

from hookdrill.conformance._databases import Change, Operation, Store, Table
from hookdrill.conformance._footprints.journal import Journal
from hookdrill.conformance._footprints.roles import Roles
from hookdrill.conformance._observers import Write

_OPERATIONS: tuple[Operation, ...] = ("insert", "update", "delete")


def made_by(
    journal: Journal, roles: Roles, events: Sequence[str], *, unseen_too: bool
) -> list[Write]:
    """The writes that all these events made, those of the work first.

    A row that is inserted and then updated between two readings shows as an insert alone.
    `unseen_too` therefore adds the other operations on the same tables.
    """
    failable = {store.label for store in journal.stores if store.can_fail_writes}
    each_made = [
        dict.fromkeys(
            (entry.change.table, _operation(entry.change))
            for entry in journal.entries[event_id]
            if entry.change.table.store in failable
            and (entry.marked or entry.change.table not in roles.noisy)
        )
        for event_id in events
    ]
    seen = [
        write for made in each_made[-1:] for write in made if all(write in m for m in each_made)
    ]

    def rank(write: tuple[Table, Operation]) -> tuple[bool, bool, str]:
        return (
            write[0] in roles.logs or write[0].kind == "lookups",
            write[0] in roles.intake | roles.records,
            write[0].name,
        )

    found = [Write(table, operation) for table, operation in sorted(seen, key=rank)]
    tables = dict.fromkeys(w.table for w in found if unseen_too and w.table.kind == "rows")
    others = ((table, each) for table in tables for each in _OPERATIONS)
    return found + [Write(*write) for write in others if write not in seen]


def store_of(journal: Journal, write: Write) -> Store:
    return next(store for store in journal.stores if store.label == write.table.store)


def _operation(change: Change) -> Operation:
    return "insert" if change.before is None else "delete" if change.after is None else "update"
