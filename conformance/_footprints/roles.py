"""Which tables hold the receiver's work, and which only keep track of what arrives."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from hookdrill.conformance._databases import Table
from hookdrill.conformance._footprints.cells import is_named_like_a_log
from hookdrill.conformance._footprints.footprint import Footprint, Shape, Trace, common_to, same


@dataclass
class Roles:
    logs: set[Table] = field(default_factory=set)  # Written for any request, forged or not.
    intake: set[Table] = field(default_factory=set)  # Where events are put before the work.
    records: set[Table] = field(default_factory=set)  # One row per event, under a unique id.
    noisy: set[Table] = field(default_factory=set)  # They change all the time, delivery or not.
    for_any_type: set[Table] = field(default_factory=set)  # Also for a type that does not exist.
    guarded: set[Table] = field(default_factory=set)  # A plain duplicate leaves them alone.

    def counts(self, trace: Trace) -> bool:
        return trace.table not in self.logs and (trace.marked or trace.table not in self.noisy)

    def work(self, footprint: Footprint) -> set[Trace]:
        return {
            trace
            for trace in footprint.amounts
            if self.counts(trace)
            and trace.table not in self.intake
            and not footprint.shapes[trace.table].bare_record
        }

    def may_be_a_log(self, table: Table, shape: Shape) -> bool:
        """Whether a table that a duplicate writes to could be a list of verified deliveries."""
        if table in self.guarded or table.kind == "calls":
            return False
        about_deliveries = shape.names_event or shape.whole_payload or table in self.for_any_type
        return is_named_like_a_log(table.name) or (about_deliveries and not shape.data)


def intake_among(offers: Sequence[Footprint], roles: Roles) -> set[Table]:
    """The tables that take in each event under its id or as a whole, whatever becomes of it."""
    touched = [each for each in offers if each.tables - roles.logs]
    everywhere = set.intersection(*(each.tables for each in touched)) if touched else set()
    return {
        table
        for table in everywhere - roles.logs
        if (shape := touched[0].shapes[table]).whole_payload or shape.names_event
        if shape.once_per_event or table in roles.for_any_type
    }


def event_logs(offers: Sequence[Footprint], roles: Roles) -> set[Table]:
    """The part of the intake that is named as a log is, and has no key to hold an event once."""
    return {
        table
        for each in offers
        for table in roles.intake & each.shapes.keys()
        if is_named_like_a_log(table.name) and not each.shapes[table].once_per_event
    }


def request_logs(
    references: Sequence[Footprint],
    forgery: Footprint,
    unknown_forgery: Footprint,
    *,
    taken_as_valid: bool,
    forgery_spoils_id: bool,
) -> set[Table]:
    """The tables that a forgery writes to, unless what it wrote there is a valid event's work.

    Work done before verifying looks just like that of a valid event, and either holds the event's
    data or depends on its type. A log mostly differs, by the status or the verdict that it notes.
    """
    usual = common_to(references)

    def is_work(table: Table) -> bool:
        shape = forgery.shapes.get(table)
        if is_named_like_a_log(table.name):
            return False
        if shape is None:
            return taken_as_valid
        if taken_as_valid or (shape.once_per_event and forgery_spoils_id):
            return True
        traces = [trace for trace in usual if trace.table == table]
        alike = all(same(forgery.amounts.get(trace, 0), usual[trace]) for trace in traces)
        return bool(traces) and alike and (shape.data or table not in unknown_forgery.tables)

    return {table for table in forgery.tables | unknown_forgery.tables if not is_work(table)}
