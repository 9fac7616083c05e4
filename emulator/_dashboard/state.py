"""All that the dashboard shows, read in one piece.

Looking changes nothing: unlike the control API, this creates no sandbox, so an open page does not
bring back one that a test has deleted.
"""

import json
import os
from collections.abc import Callable
from sqlite3 import Row
from typing import Any
from urllib.parse import quote, unquote, urlencode

from hookdrill.emulator._core import limits
from hookdrill.emulator._engine import Engine, Provider, Sandbox, check_sandbox_name, history
from hookdrill.emulator._routes import View, views
from hookdrill.emulator._shapes import shapes
from hookdrill.emulator._standin import Call
from hookdrill.emulator._web import web

# The page asks again and again, so it gets about a screenful of rows, and the latest emails
# and calls.
_ROWS = 25
_EMAILS = _CALLS = 100
# Part of each revision, so that a page which outlives a restart is drawn anew.
_PROCESS = os.urandom(6).hex()
_FILTERS = ("state", "subscription_id", "event_id")

QUERY = shapes.table(
    {
        **dict.fromkeys(("provider", "cursor", "revision", *_FILTERS), shapes.NAME),
        "list": shapes.choice("deliveries", "events", "calls", "outbox"),
        "open": shapes.spelt("[0-9]{1,18}(,[0-9]{1,18})*", "keys between commas", 4000),
    }
)
_BY_KEY = {
    "deliveries": "SELECT d.*, e.id AS event_id, e.type AS event_type FROM deliveries d "
    "JOIN events e ON e.key = d.event WHERE d.scope = ? AND d.key = ?",
    "events": "SELECT * FROM events WHERE scope = ? AND key = ?",
}


def read(query: dict[str, Any]) -> View:
    """Only the clock, if nothing was written since the answer that gave `revision`."""
    here = web.context()
    engine, catalogue = here.engine, here.engine.catalogue
    check_sandbox_name(here.sandbox_name)
    contracts = {name: catalogue.contract(name) for name in catalogue.names()}
    with engine.store.lock:
        sandbox = engine.sandboxes.get(here.sandbox_name)
        calls = sandbox.desk.count if sandbox else 0
        revision = f"{_PROCESS}-{id(engine)}-{engine.store.db.total_changes}-{calls}"
        head = {
            "revision": revision,
            "clock": views.clock(sandbox) if sandbox else None,
            "calls": calls,
            "trouble": engine.dispatcher.trouble(),
        }
        if query.get("revision") == revision:
            return head
        used = sandbox.providers if sandbox else {}
        name = query.get("provider", "")
        if name not in contracts:
            name = next((each for each in used if used[each].couriers), next(iter(contracts)))
        provider = used.get(name)
        shown = {
            "sandboxes": sorted(engine.sandboxes),
            "providers": [
                {"name": each, "title": contract.title, **_activity(used.get(each))}
                for each, contract in contracts.items()
            ],
            "outbox": _outbox(engine, sandbox),
            **(_contents(provider, query) if provider else _NOTHING),
        }
    if sandbox and query.get("list") == "calls":
        shown["rows"] = _calls(sandbox, _opened(query))
    contract = provider.contract if provider else contracts[name]
    return {**head, **shown, "provider": views.provider(contract)}


def _activity(provider: Provider | None) -> View:
    if provider is None:
        return {"subscriptions": 0, "auto_disabled": 0, "pending": 0, "next_attempt_at": None}
    ((pending, due),) = provider.store.rows(
        "SELECT count(*), min(due) FROM deliveries INDEXED BY deliveries_due "
        "WHERE scope = ? AND due IS NOT NULL",
        provider.key,
    )
    statuses = [each.status for each in provider.subscriptions()]
    return {
        "subscriptions": len(statuses),
        "auto_disabled": statuses.count("auto_disabled"),
        "pending": pending,
        "next_attempt_at": due,
    }


def _outbox(engine: Engine, sandbox: Sandbox | None) -> View:
    rows = engine.store.rows(
        "SELECT key, email, count(*) OVER () FROM emails WHERE sandbox = ? "
        "ORDER BY key DESC LIMIT ?",
        sandbox.key if sandbox else None,
        _EMAILS,
    )
    emails = [{"key": key, **json.loads(email)} for key, email, _ in rows]
    return {"emails": emails, "total": rows[0][2] if rows else 0}


def _opened(query: dict[str, Any]) -> set[int]:
    return {int(key) for key in query.get("open", "").split(",") if key}


def _calls(sandbox: Sandbox, opened: set[int]) -> list[View]:
    """The latest of all providers, and those that are open."""
    oldest = sandbox.desk.count - _CALLS
    calls = sandbox.desk.calls(min([oldest, *opened]))
    shown = [call for call in reversed(calls) if call.number >= oldest or call.number in opened]
    return [_call(call, call.number in opened) for call in shown]


def _call(call: Call, whole: bool) -> View:
    query, body = unquote(urlencode(call.query, doseq=True, quote_via=quote)), call.body
    if whole and body is not None and not isinstance(body, str):
        body = json.dumps(body, ensure_ascii=False)
    return {
        **vars(call),
        "key": call.number,
        "target": f"{call.path}?{query}" if query else call.path,
        "effect": call.effect,
        "whole": whole,
        "body": body if whole else None,
    }


_NOTHING: View = {
    "subscriptions": [],
    "dropped": {"events": 0, "attempts": 0},
    "rows": [],
    "next": None,
}


def _contents(provider: Provider, query: dict[str, Any]) -> View:
    return {
        **_NOTHING,
        "subscriptions": [views.subscription(provider, each) for each in provider.subscriptions()],
        "dropped": history.dropped(provider),
        **(_page(provider, query) if query.get("list") in _LISTS else {}),
    }


def _page(provider: Provider, query: dict[str, Any]) -> View:
    """The newest rows. Those that are open stay, wherever they now belong, and have bodies."""
    read_page, view = _LISTS[query["list"]]
    wanted = {name: query[name] for name in _FILTERS if name in query}
    page = read_page(provider, history.Paging(_ROWS, True, query.get("cursor")), **wanted)
    rows = {row["key"]: row for row in page.rows}
    opened = _opened(query)
    for key in opened - rows.keys():
        for row in provider.store.rows(_BY_KEY[query["list"]], provider.key, key):
            rows[key] = row
    return {
        "rows": [
            {"key": key, **view(provider, rows[key], key in opened)}
            for key in sorted(rows, reverse=True)
        ],
        "next": page.next,
    }


def _delivery(provider: Provider, row: Row, whole: bool) -> View:
    attempts = history.attempts(provider, history.Paging(limits.PAGE), delivery=row["key"])
    delivery = views.delivery(provider, row, attempts.rows)
    if not whole:
        for attempt in delivery["attempts"]:
            attempt.update(request={"url": attempt["request"]["url"]}, response=None)
    return {**delivery, "whole": whole}


def _event(provider: Provider, row: Row, whole: bool) -> View:
    event = {**views.event(row), "recipients": sorted(provider.store.recipients(row["key"]))}
    return {**event, "whole": whole, "body": event["body"] if whole else None}


_LISTS: dict[str, tuple[Callable[..., history.Page], Callable[[Provider, Row, bool], View]]] = {
    "deliveries": (history.deliveries, _delivery),
    "events": (history.events, _event),
}
