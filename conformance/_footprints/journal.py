"""Reading the stores, and putting each change down to the event that made it.

A change that bears an event's marks is that event's, however late it comes. One that bears none
goes to the event whose marked work was committed with it, or else to the last delivery. If that
lies too far back, the change is nobody's, and its table is known to change by itself.
"""

from collections import defaultdict
from collections.abc import Collection, Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from typing import Protocol

from hookdrill.conformance._databases import Change, Row, Store, Table
from hookdrill.conformance._footprints.cells import as_text, changed_columns
from hookdrill.conformance._footprints.marks import Marks
from hookdrill.conformance._wire import Request
from hookdrill.emulator._core import monotonic
from hookdrill.schemas import Event

Place = tuple[Table, Hashable]


@dataclass(frozen=True)
class Entry:
    change: Change
    marked: bool
    late: bool  # It showed only after the answer.
    share: float = 1  # Less, if several events were under way that could have made it.


class TableRoles(Protocol):
    logs: set[Table]
    intake: set[Table]


class Journal:
    def __init__(self, stores: Sequence[Store], ignored: Sequence[str], roles: TableRoles) -> None:
        self._roles = roles
        self.stores = stores
        self.marks = Marks()
        self.events: dict[str, Event] = {}  # In the order of their first delivery.
        self.entries: dict[str, list[Entry]] = defaultdict(list)
        self.rows: dict[Place, Row | None] = {}  # Each row that has changed, as it is now.
        self.restless: set[Table] = set()  # Tables that have changed with no delivery.
        self.shared: set[str] = set()  # Events that got a share of a change, for want of marks.
        self.saw_late_work = False
        self.updated: set[Table] = set()  # Tables in which an event has changed another's row.
        self.under_way: list[str] = []  # The events of the last delivery.
        self.answered_at = self.read_at = monotonic()
        self.reach = 0.0  # How long after its answer an unmarked change is still a delivery's.
        self._ignored = ignored
        self._makers: dict[Place, list[str]] = {}
        self._unanswered: list[str] = []

    def sending(self, requests: Sequence[Request]) -> None:
        for request in requests:
            self.marks.add(request)
            self.events.setdefault(request.event.id, request.event)
        self.under_way = list(dict.fromkeys(request.event.id for request in requests))
        self._unanswered += [request.event.id for request in requests]

    def answered(self, event_ids: Iterable[str]) -> None:
        self.answered_at = monotonic()
        try:
            self.read()
        finally:
            for event_id in event_ids:
                self._unanswered.remove(event_id)

    def skip_over(self, object_ids: Collection[str]) -> None:
        """Read, but keep only what is surely an earlier event's."""
        for change in self._changes(thorough=False):
            text = " ".join(map(as_text, (change.after or {}).values()))
            if (owner := self._owner(change)) and not any(each in text for each in object_ids):
                self._enter(change, owner, [])

    def read(self, *, thorough: bool = False) -> list[Entry]:
        """Take in what is new. Those entries are returned, also the ones that are nobody's."""
        in_reach = self._unanswered or monotonic() - self.answered_at <= self.reach
        changes = self._changes(thorough)
        owners = [self._owner(change) for change in changes]
        candidates = self._at_work(changes, owners) or (self.under_way if in_reach else [])
        if None in owners and len(candidates) > 1:
            self.shared.update(candidates)
        return [
            self._enter(change, owner, [] if change.overlooked else candidates)
            for change, owner in zip(changes, owners, strict=True)
        ]

    def _changes(self, thorough: bool) -> list[Change]:
        found = [each for store in self.stores for each in store.changes(thorough=thorough)]
        self.read_at = monotonic()
        return [kept for change in found if (kept := self._relevant(change))]

    def _at_work(self, changes: Sequence[Change], owners: Sequence[str | None]) -> list[str]:
        """The events whose marked work is among these changes. Being taken in is not work."""
        if self._unanswered and len(self.under_way) > 1:
            return self.under_way
        at_work = (
            owner
            for change, owner in zip(changes, owners, strict=True)
            if owner and change.after is not None and change.table not in self._roles.logs
            if change.before is not None or change.table not in self._roles.intake
        )
        return list(dict.fromkeys(at_work))

    def unknown_ignores(self) -> list[str]:
        """The entries of --receiver-db-ignore that name no table and no column."""
        names = [
            name
            for store in self.stores
            for table, columns in store.tables().items()
            for name in (table.name, *(f"{table.name}.{column}" for column in columns))
        ]
        return [entry for entry in self._ignored if not any(_named(n, [entry]) for n in names)]

    def _enter(self, change: Change, owner: str | None, fallback: list[str]) -> Entry:
        place = change.table, change.row_id
        self.rows[place] = change.after
        events = [owner] if owner else fallback
        if not owner and change.after is None:
            events = self._makers.get(place, events)  # A job that is done, or a lock that is freed.
        if change.before is None:
            self._makers[place] = events
        elif owner and owner not in self._makers.get(place, ()):
            self.updated.add(change.table)
        late = not (events and self._is_prompt(events[0]))
        entry = Entry(change, bool(owner), late, 1 / max(len(events), 1))
        if owner and late and change.after and not change.overlooked:
            self.saw_late_work |= change.table not in self._roles.logs
        for event_id in events:
            self.entries[event_id].append(entry)
        if not events and change.table.kind != "lookups":
            self.restless.add(change.table)
        return entry

    def _is_prompt(self, event_id: str) -> bool:
        return event_id in self._unanswered

    def _owner(self, change: Change) -> str | None:
        before, after = change.before or {}, change.after or {}
        owners = self.marks.owners(after[column] for column in changed_columns(change))
        if before:
            kept = [value for c, value in before.items() if after.get(c, value) == value]
            # Without a lasting mark it is everybody's row, even if it notes the last event's id.
            if not (earlier := self.marks.owners(kept)):
                return None
            owners = owners or self._naming_the_object(change) or earlier
        current = (event_id for event_id in owners if event_id in self.under_way)
        return next(current, owners[-1] if owners else None)

    def _naming_the_object(self, change: Change) -> list[str]:
        """An object's row may keep the id of the event that made it, while later ones change it."""
        before = change.before or {}
        return self.marks.owners(before.get(column) for column in change.table.unique)

    def _relevant(self, change: Change) -> Change | None:
        name = change.table.name
        if _named(name, self._ignored):
            return None

        def shown(row: Row | None) -> Row | None:
            if not row or not self._ignored:
                return row
            return {c: v for c, v in row.items() if not _named(f"{name}.{c}", self._ignored)}

        change = replace(change, before=shown(change.before), after=shown(change.after))
        updated = change.before is not None and change.after is not None
        if updated and not changed_columns(change) and change.expires_in is None:
            return None
        return change


def _named(name: str, patterns: Sequence[str]) -> bool:
    name = name.lower()
    return any(name == each.lower() or fnmatchcase(name, each.lower()) for each in patterns)
