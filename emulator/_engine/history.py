"""Reading a provider's history page by page. A page costs the same however long the history is."""

import json
import sqlite3
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from hookdrill.emulator._engine.provider import Provider
from hookdrill.schemas import HookdrillError

# A page ends early once its events' bodies pass this, since it is answered from memory.
_PAGE_BYTES = 16 * 2**20

_OF_EVENT = "e.id AS event_id, e.type AS event_type, e.body"
_ATTEMPTS = (
    f"a.*, d.id AS delivery_id, e.at AS emitted, {_OF_EVENT} FROM attempts a INDEXED BY {{index}} "
    "CROSS JOIN deliveries d ON d.key = a.delivery CROSS JOIN events e ON e.key = d.event"
)
_DELIVERIES = (
    f"d.*, {_OF_EVENT} FROM deliveries d INDEXED BY {{index}} "
    "CROSS JOIN events e ON e.key = d.event"
)
_EVENT_KEYS = "SELECT key FROM events WHERE scope = :scope AND id = :event_id"


class Filter(NamedTuple):
    condition: str
    by_index: (
        str | None
    )  # The index to use, if this is the first filter of its table that is given.


Filters = Mapping[str, Filter]
_ATTEMPT_FILTERS: Filters = {
    "delivery": Filter("a.delivery = :delivery", "attempts_by_delivery"),
    "event_id": Filter(
        f"a.delivery IN (SELECT key FROM deliveries WHERE event IN ({_EVENT_KEYS}))",
        "attempts_by_delivery",
    ),
    "unless_delivered": Filter("a.outcome = :unless_delivered", "attempts_by_outcome"),
    "subscription_id": Filter("a.subscription = :subscription_id", "attempts_by_subscription"),
    "outcome": Filter("a.outcome = :outcome", "attempts_by_outcome"),
    "event_type": Filter("e.type = :event_type", None),
    "kinds": Filter("a.kind IN (SELECT value FROM json_each(:kinds))", None),
    "since": Filter("a.at >= :since", None),
    "until": Filter("a.at <= :until", None),
}
_DELIVERY_FILTERS: Filters = {
    "event_id": Filter(f"d.event IN ({_EVENT_KEYS})", "deliveries_by_event"),
    "unless_delivered": Filter("d.state = :unless_delivered", "deliveries_by_state"),
    "subscription_id": Filter("d.subscription = :subscription_id", "deliveries_by_subscription"),
    "state": Filter("d.state = :state", "deliveries_by_state"),
    "event_type": Filter("e.type = :event_type", None),
}
_EVENT_FILTERS: Filters = {
    "event_id": Filter("e.id = :event_id", "events_by_id"),
    "event_type": Filter("e.type = :event_type", None),
}


class Paging(NamedTuple):
    limit: int
    newest_first: bool = False
    cursor: str | None = None


class Page(NamedTuple):
    rows: list[sqlite3.Row]
    next: str | None


def attempts(provider: Provider, paging: Paging, **wanted: Any) -> Page:
    """By virtual time, then by delivery: the order does not depend on who answered first."""
    if wanted.get("outcome") not in (None, "delivered"):  # These are few: start from them.
        wanted["unless_delivered"] = wanted.pop("outcome")
    order = ("a.at", "a.delivery", "a.key")
    return _page(provider, _ATTEMPTS, "attempts", _ATTEMPT_FILTERS, wanted, order, paging)


def deliveries(provider: Provider, paging: Paging, **wanted: Any) -> Page:
    if wanted.get("state") not in (None, "delivered"):
        wanted["unless_delivered"] = wanted.pop("state")
    return _page(provider, _DELIVERIES, "deliveries", _DELIVERY_FILTERS, wanted, ["d.key"], paging)


def events(provider: Provider, paging: Paging, **wanted: Any) -> Page:
    source = "e.* FROM events e INDEXED BY {index}"
    return _page(provider, source, "events", _EVENT_FILTERS, wanted, ["e.key"], paging)


def dropped(provider: Provider) -> dict[str, int]:
    """How much of this provider's history the bound has taken."""
    with provider.reading():
        query = "SELECT dropped_events, dropped_attempts FROM scopes WHERE key = ?"
        (row,) = provider.store.rows(query, provider.key)
    return {"events": row[0], "attempts": row[1]}


def _page(
    provider: Provider,
    source: str,
    table: str,
    filters: Filters,
    wanted: Mapping[str, Any],
    order: Sequence[str],
    paging: Paging,
) -> Page:
    values = {name: wanted[name] for name in filters if wanted.get(name) is not None}
    index = next(filter(None, (filters[name].by_index for name in values)), f"{table}_by_scope")
    conditions = [f"{table[0]}.scope = :scope"]
    # Where a time bounds the same end as the cursor, a plus makes SQLite seek by the cursor.
    superseded = None if paging.cursor is None else "until" if paging.newest_first else "since"
    conditions += [("+" if name == superseded else "") + filters[name].condition for name in values]
    if paging.cursor is not None:
        marks = {f"mark{n}": mark for n, mark in enumerate(_marks(paging.cursor, len(order)))}
        beyond = "<" if paging.newest_first else ">"
        conditions.append(f"({', '.join(order)}) {beyond} (:{', :'.join(marks)})")
        values.update(marks)
    if "kinds" in values:
        values["kinds"] = json.dumps(values["kinds"])
    direction = " DESC" if paging.newest_first else ""
    query = (
        f"SELECT {source.format(index=index)} WHERE {' AND '.join(conditions)} "
        f"ORDER BY {', '.join(column + direction for column in order)} LIMIT {paging.limit + 1}"
    )
    with provider.reading():
        cursor = provider.store.db.cursor()
        cursor.row_factory = sqlite3.Row
        rows, more = _take(cursor.execute(query, {**values, "scope": provider.key}), paging.limit)
        cursor.close()
    return Page(rows, _cursor(rows[-1], order) if more else None)


def _take(found: Iterable[sqlite3.Row], limit: int) -> tuple[list[sqlite3.Row], bool]:
    rows: list[sqlite3.Row] = []
    size = 0
    for row in found:
        if len(rows) == limit or size > _PAGE_BYTES:
            return rows, True
        rows.append(row)
        size += len(row["body"])
    return rows, False


def _cursor(last: sqlite3.Row, order: Sequence[str]) -> str:
    """The numbers by which the page's last row is sorted. `_marks` reads them back."""
    return "_".join(str(last[column.partition(".")[2]]) for column in order)


def _marks(cursor: str, count: int) -> list[float]:
    try:
        marks = [float(part) for part in cursor.split("_")]
    except ValueError:
        marks = []
    if len(marks) != count:
        raise HookdrillError("cursor: must be the `next` of an earlier page of this list")
    return marks
