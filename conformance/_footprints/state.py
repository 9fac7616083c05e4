"""An object's state, read from the rows that the events about it have touched."""

import re
from collections import defaultdict

from hookdrill.conformance._databases import Table, Value
from hookdrill.conformance._footprints import cells
from hookdrill.conformance._footprints.journal import Journal, Place
from hookdrill.conformance._footprints.roles import Roles
from hookdrill.schemas._core import HIDDEN

_RANDOM_TOKEN = re.compile(r"(?=.*\d)[\w-]{20,}")


def state_of(journal: Journal, roles: Roles, object_id: str, model_id: str | None) -> str:
    """With a model, only the columns that the later events of the model's story have changed.

    That leaves out what rightly depends on the order of arrival: one notice per event that was
    not skipped, or a name that only the first event carries.
    """
    columns = _columns(journal, roles, model_id or object_id, only_later=bool(model_id))
    events = _events_about(journal, object_id)
    touched = dict.fromkeys(
        (entry.change.table, entry.change.row_id)
        for event_id in events
        for entry in journal.entries[event_id]
        if entry.marked
    )
    lines = []
    for table in sorted(columns, key=lambda each: each.name):
        rows = [row for place in touched if place[0] == table and (row := journal.rows[place])]
        shown = [
            ", ".join(f"{c}={_plain(journal, c, row.get(c))}" for c in sorted(columns[table]))
            for row in rows
        ]
        if shown or model_id:
            lines.append(f"{table.name}: {' | '.join(sorted(shown)) or 'no row'}")
    return "; ".join(lines)


def _events_about(journal: Journal, object_id: str) -> list[str]:
    wanted = object_id.encode()
    return [event.id for event in journal.events.values() if wanted in event.body]


def _columns(
    journal: Journal, roles: Roles, object_id: str, *, only_later: bool
) -> dict[Table, set[str]]:
    columns: dict[Table, set[str]] = defaultdict(set)
    for number, event_id in enumerate(_events_about(journal, object_id)):
        made: set[Place] = set()
        for entry in journal.entries[event_id]:
            change = entry.change
            place, row = (change.table, change.row_id), change.after or change.before or {}
            if change.before is None:
                made.add(place)
            if (
                not entry.marked
                or change.table.kind != "rows"
                or change.table in roles.logs | roles.intake
            ):
                continue
            if only_later and (number == 0 or place in made):
                continue
            for column in cells.changed_columns(change) if change.after else row:
                old, new = (change.before or {}).get(column), row[column]
                names_an_event = journal.marks.names_event(event_id, new)
                tally = cells.is_bookkeeping(change, column) or _is_a_tally(column, old, new)
                if not (names_an_event or tally):
                    columns[change.table].add(column)
    return columns


def _is_a_tally(column: str, old: Value, new: Value) -> bool:
    """A count of the events that were applied is lower when a late one is rightly skipped."""
    numbers = cells.is_number(old) and cells.is_number(new)
    stepped = numbers and float(new or 0) - float(old or 0) == 1 and bool(old)
    return stepped and {"status", "state", "stage", "step"}.isdisjoint(cells.words(column))


def _plain(journal: Journal, column: str, value: Value) -> str:
    text = cells.as_text(value)
    if cells.is_time(value, column):
        return cells.A_TIME
    if value is not None and cells.may_hold_a_secret(column):
        return HIDDEN
    chance = _RANDOM_TOKEN.fullmatch(text) and not journal.marks.owners([value])
    return "an id" if chance else cells.without_times(text)
