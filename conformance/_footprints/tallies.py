"""The part of an event's work that adds up, as against the part that only sets a state."""

from collections import Counter

from hookdrill.conformance._databases import Table
from hookdrill.conformance._footprints.footprint import Footprint, Kind
from hookdrill.conformance._footprints.journal import Journal
from hookdrill.conformance._footprints.roles import Roles
from hookdrill.schemas._core import printable


def tally_of(event_id: str, footprint: Footprint, journal: Journal, roles: Roles) -> Counter[str]:
    """Rows such as notices, and counters. An object's own row is made once, by whichever event."""
    tally: dict[str, float] = {}
    for trace in roles.work(footprint):
        table, name = trace.table, printable(trace.table.name)
        doubtful = not trace.marked and table in journal.restless
        if doubtful or roles.may_be_a_log(table, footprint.shapes[table]):
            continue
        if trace.kind is Kind.SUM and not trace.marked and table not in footprint.new_rows:
            tally[f"`{name}.{printable(trace.column)}`"] = footprint.amounts[trace]
        elif trace.kind is Kind.ROWS and not is_an_objects_row(event_id, footprint, journal, table):
            kind = "calls of" if table.kind == "calls" else "rows in"
            tally[f"the number of {kind} `{name}`"] = footprint.amounts[trace]
    return +Counter(tally)


def is_an_objects_row(event_id: str, footprint: Footprint, journal: Journal, table: Table) -> bool:
    rows = footprint.new_rows.get(table, [])
    keys = (row.get(column) for row in rows for column in table.unique)
    return table in journal.updated or any(journal.marks.holds_data(event_id, key) for key in keys)
