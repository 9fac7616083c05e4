"""Working the model out from what each kind of request was seen to change."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce
from operator import or_

from hookdrill.conformance._databases import Table
from hookdrill.conformance._judges.contents import Contents, contents_of
from hookdrill.conformance._judges.model import Entry, Model, Role
from hookdrill.conformance._judges.rows import rows_of
from hookdrill.conformance._judges.values import Likeness
from hookdrill.conformance._records import Record, Seen


@dataclass(frozen=True)
class Survey:
    valid: Sequence[Record]  # One delivery each, of all the types that were accepted.
    unknown: Record | None = None  # A valid event of a type that does not exist.
    forged_unknown: Record | None = None
    forged: Record | None = None  # A forgery of the ordinary event,
    ordinary: Sequence[Record] = ()  # and that event as the provider sends it.
    repeated: Record | None = None  # The ordinary event, delivered twice.


def learn(survey: Survey, model: Model) -> Model:
    """`model` has what the user said, and the tables that change by themselves."""
    blank = replace(model, entries={})
    records = filter(None, (*survey.valid, *survey.ordinary, survey.forged_unknown, survey.forged))
    held: dict[Table, Contents] = {}
    for record in records:
        for table in _tables(record, blank):
            held[table] = held.get(table, Contents()) | _contents(record, table, blank)
    entries = {
        table: entry
        for table, contents in held.items()
        if (entry := _as_a_log(table, survey, blank) or _as_a_note(table, contents, survey, blank))
    }
    if any(entry.role in (Role.SEEN_IDS, Role.INBOX) for entry in entries.values()):
        # The ids are kept elsewhere, and a log would list the duplicate too.
        for table in _spared_by_a_duplicate(survey):
            if table in entries and entries[table].role is Role.DOUBTFUL:
                del entries[table]
    return replace(model, entries=entries)


def _as_a_log(table: Table, survey: Survey, model: Model) -> Entry | None:
    """What a forgery writes is a log, unless it is the very work of a valid event."""
    any_type = survey.forged_unknown if table in _tables(survey.forged_unknown, model) else None
    forged = survey.forged if table in _tables(survey.forged, model) else any_type
    if forged is None:
        return None
    held = _contents(forged, table, model)
    taken_as_valid = not forged.unacknowledged and all(
        _tables(each, model) <= _tables(survey.forged or forged, model) for each in survey.ordinary
    )
    if held.keyed or (taken_as_valid and not held.whole):
        return None
    if any_type and (held.type or held.whole or not held.data):
        return Entry(Role.LOG, "changes with every request, even a forgery of an unknown type")
    if held.whole and not held.data:
        return Entry(Role.LOG, "keeps the body of a forgery too")
    if forged is survey.forged and not _is_as_if_valid(table, forged, survey.ordinary, model):
        return Entry(Role.LOG, "notes forgeries too, and otherwise than valid events")
    return None


def _as_a_note(table: Table, held: Contents, survey: Survey, model: Model) -> Entry | None:
    """A row that holds the event, and nothing that was taken out of it, shows no work."""
    any_type = table in _tables(survey.unknown, model)
    if held.whole and (any_type or held.keyed or not held.data) and _work_follows(table, survey):
        return Entry(Role.INBOX, "keeps each event for work that follows the answer")
    if held.keyed and (any_type or not held.data):
        if held.whole:
            return Entry(Role.INBOX, "only keeps each event, once under its id")
        return Entry(Role.SEEN_IDS, "only notes each event's id")
    if held.whole and any_type:
        return Entry(Role.LOG, "keeps every valid event whole, even one of an unknown type")
    if (held.names_event or held.whole or held.digest) and not held.data:
        return Entry(Role.DOUBTFUL, "holds nothing but the event or its id, so it may be a log")
    return None


def _changes(record: Record | None, model: Model) -> list[Seen]:
    return [
        seen
        for seen in (record.changes if record else ())
        if seen.change.table.kind == "rows"
        if seen.marked or seen.change.table not in model.background
    ]


def _tables(record: Record | None, model: Model) -> set[Table]:
    return {seen.change.table for seen in _changes(record, model)}


def _contents(record: Record, table: Table, model: Model) -> Contents:
    """A row that was there before is no note of this event, even if it now names it."""
    found = []
    made = set()
    for change in (s.change for s in _changes(record, model) if s.change.table == table):
        made |= {change.row_id} if change.before is None else set()
        held = contents_of(change.after or change.before or {}, table, record, model.data_field)
        found.append(held if change.row_id in made else Contents(data=held.data))
    return reduce(or_, found, Contents())


def _is_as_if_valid(table: Table, forged: Record, valid: Sequence[Record], model: Model) -> bool:
    """Whether a forgery's row has each value on which the valid events' rows agree."""
    records = [*valid, forged]
    rows = [rows_of(record, model).get(table) for record in records]
    if len(valid) < 2 or not all(rows):
        return all(rows[:-1])
    first, second, *_, last = (found[-1] for found in rows if found)
    twins, forgery = Likeness(valid[0], valid[1]), Likeness(valid[0], forged)
    return all(
        forgery.alike(value, last.values.get(column), (first.clock, last.clock))
        for column, value in first.values.items()
        if twins.alike(value, second.values.get(column), (first.clock, second.clock))
    )


def _work_follows(table: Table, survey: Survey) -> bool:
    def does_so(record: Record) -> bool:
        early = {seen.change.table for seen in record.changes if not seen.late}
        return table in early and any(seen.change.table not in early for seen in record.changes)

    return any(map(does_so, (*survey.valid, *survey.ordinary)))


def _spared_by_a_duplicate(survey: Survey) -> set[Table]:
    changes = survey.repeated.changes if survey.repeated else ()
    again = {seen.change.table for seen in changes if seen.deliveries > 1}
    return {seen.change.table for seen in changes} - again
