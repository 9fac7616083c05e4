"""The receiver's calls to the stand-in APIs, read as a store: each call is a row of its route."""

from collections.abc import Mapping, Sequence
from itertools import islice
from typing import TYPE_CHECKING

from hookdrill.conformance._databases import Action, Change, Table, Trap, Value
from hookdrill.schemas._core import leaves

if TYPE_CHECKING:
    from hookdrill.emulator._standin import StandInServer

_MOST_FIELDS = 50  # The ids that tell whose call it is stand near the top of its body.
# An SDK repeats a failed call by itself, mostly twice and within this time.
_OUTAGE_SECONDS = 3


class CallStore:
    label = "the stand-in API"

    def __init__(self, api: "StandInServer") -> None:
        self._api = api
        self._read = 0
        self._tables: dict[Table, dict[str, None]] = {}

    def tables(self) -> Mapping[Table, Sequence[str]]:
        return {table: list(columns) for table, columns in self._tables.items()}

    def changes(self) -> list[Change]:
        calls, changes = self._api.calls(self._read), []
        self._read += len(calls)
        for call in calls:
            if call.route is None or call.status >= 300 or call.replayed:
                continue
            table = Table(self.label, call.route, kind="calls" if call.writes else "lookups")
            sent = [
                *leaves(call.query),
                *leaves(call.body, "" if isinstance(call.body, dict) else "body"),
            ]
            row: dict[str, Value] = {
                name: value if isinstance(value, str | int | float) else str(value)
                for name, value in islice(sent, _MOST_FIELDS)
                if value is not None
            }
            if not call.route.endswith(f" {call.path}"):
                row["path"] = call.path
            self._tables.setdefault(table, {}).update(dict.fromkeys(row))
            changes.append(Change(table, call.number, None, row or {"path": call.path}))
        return changes

    def arm(self, table: Table, action: Action, lasting: bool) -> Trap:
        outage = _OUTAGE_SECONDS if lasting else 0
        return self._api.arm(table.name, "stall" if action == "hold" else "fail", outage)
