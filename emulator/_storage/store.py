"""Writing the engine's state to the database, and reading it back. Callers hold `lock`."""

import itertools
import json
import logging
import sqlite3
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from math import inf
from pathlib import Path
from typing import Any

from hookdrill.emulator._core import limits
from hookdrill.emulator._storage.database import open_database
from hookdrill.emulator._storage.model import (
    FORM_FIELD,
    Attempt,
    Delivery,
    Email,
    NewDelivery,
    ProviderState,
    SandboxState,
    StoredEvent,
    Subscription,
)
from hookdrill.schemas import Event

_KEYED = ("sandboxes", "scopes", "subscriptions", "events", "deliveries")
_dump = json.JSONEncoder(separators=(",", ":"), check_circular=False).encode

log = logging.getLogger("hookdrill.emulator")

# Trimming goes a twentieth below the bound, so that it runs once for many rows and not for each.
_TRIM_DIVISOR = 20


class Store:
    """`history` is the most events, and the most attempts, to keep; 0 for no bound."""

    def __init__(self, path: Path | None, history: int) -> None:
        self.lock = threading.RLock()
        self.db = open_database(path)
        self.history = history
        # Keys are never used again, so a late result cannot land on a newer row.
        self._keys = itertools.count(1 + max(self._one(f"max(key) FROM {t}") or 0 for t in _KEYED))
        self._warned = False
        self._rows_before_trim = 0
        self._recount()

    def new_key(self) -> int:
        return next(self._keys)

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """All or nothing on disk; within another transaction it is part of that."""
        if self.db.in_transaction:
            yield
            return
        self.db.execute("BEGIN")
        with self.db:
            yield

    def rows(self, query: str, *values: Any) -> list[sqlite3.Row]:
        cursor = self.db.cursor()
        cursor.row_factory = sqlite3.Row
        return cursor.execute(query, values).fetchall()

    def save_sandbox(self, key: int, name: str, state: SandboxState) -> None:
        self.db.execute("REPLACE INTO sandboxes VALUES (?, ?, ?)", (key, name, _dump(state)))

    def save_scope(self, key: int, sandbox: int, provider: str, state: ProviderState) -> None:
        self.db.execute(
            "INSERT INTO scopes (key, sandbox, provider, state) VALUES (?, ?, ?, ?) "
            "ON CONFLICT (key) DO UPDATE SET state = excluded.state",
            (key, sandbox, provider, _dump(state)),
        )

    def save_subscription(self, scope: int, subscription: Subscription) -> None:
        row = (subscription.key, scope, _dump(vars(subscription)))
        self.db.execute("REPLACE INTO subscriptions VALUES (?, ?, ?)", row)

    def sandboxes(self) -> list[tuple[int, str, SandboxState]]:
        rows = self.db.execute("SELECT key, name, state FROM sandboxes")
        return [(key, name, json.loads(state)) for key, name, state in rows]

    def scopes(self, sandbox: int) -> list[tuple[int, str, ProviderState]]:
        rows = self.rows("SELECT key, provider, state FROM scopes WHERE sandbox = ?", sandbox)
        return [(key, provider, json.loads(state)) for key, provider, state in rows]

    def subscriptions(self, scope: int) -> list[Subscription]:
        rows = self.rows("SELECT state FROM subscriptions WHERE scope = ? ORDER BY key", scope)
        return [Subscription(**json.loads(state)) for (state,) in rows]

    def delete_sandbox(self, key: int) -> None:
        scopes = "SELECT key FROM scopes WHERE sandbox = ?"
        for table in ("attempts", "deliveries", "events", "subscriptions"):
            gone = self.db.execute(f"DELETE FROM {table} WHERE scope IN ({scopes})", (key,))
            if table in self._counts:
                self._counts[table] -= gone.rowcount
        for table, column in (("scopes", "sandbox"), ("emails", "sandbox"), ("sandboxes", "key")):
            self.db.execute(f"DELETE FROM {table} WHERE {column} = ?", (key,))

    def add_email(self, sandbox: int, email: Email) -> None:
        self.db.execute("INSERT INTO emails VALUES (NULL, ?, ?)", (sandbox, _dump(email)))

    def emails(self, sandbox: int) -> list[Email]:
        rows = self.rows("SELECT email FROM emails WHERE sandbox = ? ORDER BY key", sandbox)
        return [json.loads(email) for (email,) in rows]

    def add_events(self, scope: int, events: Sequence[StoredEvent], now: float) -> None:
        self.db.executemany(
            "INSERT INTO events VALUES (?, ?, ?, ?, ?, ?, ?, ?)",
            [(key, scope, e.id, e.type, mode, e.at, now, e.body) for key, e, mode in events],
        )
        self._counts["events"] += len(events)
        self._rows_before_trim -= len(events)

    def find_event(self, scope: int, event_id: str) -> StoredEvent | None:
        """The latest event with this id."""
        for key, kind, body, at, mode in self.rows(
            "SELECT key, type, body, at, mode FROM events WHERE scope = ? AND id = ? "
            "ORDER BY key DESC LIMIT 1",
            scope,
            event_id,
        ):
            return StoredEvent(key, Event(event_id, kind, body, at), mode)
        return None

    def events_after(self, scope: int, key: int, limit: int) -> list[StoredEvent]:
        rows = self.db.execute(
            "SELECT key, mode, id, type, body, at FROM events INDEXED BY events_by_scope "
            "WHERE scope = ? AND key > ? ORDER BY key LIMIT ?",
            (scope, key, limit),
        )
        return [StoredEvent(row[0], Event(*row[2:]), row[1]) for row in rows]

    def recipients(self, event: int) -> set[str]:
        rows = self.rows("SELECT subscription FROM deliveries WHERE event = ?", event)
        return {subscription for (subscription,) in rows}

    def add_deliveries(
        self, scope: int, deliveries: Sequence[NewDelivery], now: float, due: float
    ) -> list[int]:
        keys = [self.new_key() for _ in deliveries]
        self.db.executemany(
            "INSERT INTO deliveries (key, scope, created, due, subscription, event, id, kind, "
            "copies) VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)",
            [(key, scope, now, due, *new) for key, new in zip(keys, deliveries, strict=True)],
        )
        return keys

    def due(self, scope: int, subscription: str, now: float, limit: int) -> list[Delivery]:
        rows = self.db.execute(
            "SELECT d.key, d.id, kind, copies, attempts, e.id, type, body, at "
            "FROM deliveries d INDEXED BY deliveries_due JOIN events e ON e.key = d.event "
            "WHERE d.scope = ? AND subscription = ? AND due <= ? ORDER BY due, d.key LIMIT ?",
            (scope, subscription, now, limit),
        )
        return [Delivery._make((*row[:5], Event(*row[5:]))) for row in rows]

    def next_due(self, scope: int, subscription: str) -> float:
        due = self._one(
            "min(due) FROM deliveries INDEXED BY deliveries_due "
            "WHERE scope = ? AND subscription = ? AND due IS NOT NULL",
            scope,
            subscription,
        )
        return inf if due is None else float(due)

    def cancel(self, scope: int, subscription: str) -> None:
        self.db.execute(
            "UPDATE deliveries INDEXED BY deliveries_due SET state = 'cancelled', due = NULL "
            "WHERE scope = ? AND subscription = ? AND due IS NOT NULL",
            (scope, subscription),
        )

    def add_attempt(self, scope: int, subscription: str, delivery: int, attempt: Attempt) -> None:
        answer, headers = attempt.answer, attempt.request_headers
        if attempt.form_field:
            headers = {**headers, FORM_FIELD: attempt.form_field}
        self.db.execute(
            "INSERT INTO attempts VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
            (
                scope,
                subscription,
                delivery,
                attempt.number,
                attempt.kind,
                attempt.at,
                attempt.outcome,
                attempt.retry_at,
                attempt.url,
                _dump(headers),
                answer.status,
                _dump(answer.headers),
                answer.body[: limits.ANSWER_BYTES],
                answer.seconds,
                answer.failure,
                answer.error or None,
            ),
        )
        self._counts["attempts"] += 1
        self._rows_before_trim -= 1

    def trim(self) -> None:
        """Past the bound, drop the oldest events that have nothing pending, with their attempts."""
        if (
            not self.history
            or self._rows_before_trim > 0
            or max(self._counts.values()) <= self.history
        ):
            return
        step = self.history // _TRIM_DIVISOR
        events, attempts = (self._counts[t] - self.history + step for t in ("events", "attempts"))
        dropped, dropped_by_scope = [], dict[int, tuple[int, int]]()
        candidates = self.db.execute(
            "SELECT key, scope, (SELECT count(*) FROM deliveries d JOIN attempts a "
            "ON a.delivery = d.key WHERE d.event = e.key) FROM events e WHERE NOT EXISTS "
            "(SELECT 1 FROM deliveries WHERE event = e.key AND due IS NOT NULL) ORDER BY key"
        )
        for key, scope, tried in candidates:
            if events <= 0 and attempts <= 0:
                break
            dropped.append(key)
            events, attempts = events - 1, attempts - tried
            so_far = dropped_by_scope.get(scope, (0, 0))
            dropped_by_scope[scope] = (so_far[0] + 1, so_far[1] + tried)
        candidates.close()
        keys = "SELECT value FROM json_each(?)"
        with self.transaction():
            for statement in (
                "DELETE FROM attempts WHERE delivery IN "
                f"(SELECT key FROM deliveries WHERE event IN ({keys}))",
                f"DELETE FROM deliveries WHERE event IN ({keys})",
                f"DELETE FROM events WHERE key IN ({keys})",
            ):
                self.db.execute(statement, (_dump(dropped),))
            self.db.executemany(
                "UPDATE scopes SET dropped_events = dropped_events + ?, "
                "dropped_attempts = dropped_attempts + ? WHERE key = ?",
                [(*counts, scope) for scope, counts in dropped_by_scope.items()],
            )
        self._recount()
        # If it is still too long, the rest is pending, and searching it at every row would be slow.
        left = max(self._counts.values())
        self._rows_before_trim = left // _TRIM_DIVISOR if left > self.history else 0
        if dropped and not self._warned:
            self._warned = True
            log.warning(
                "The history has reached its bound of %d rows, and the oldest are being dropped. "
                "Raise --history or use --db to keep them.",
                self.history,
            )

    def _recount(self) -> None:
        self._counts = {t: self._one(f"count(*) FROM {t}") for t in ("events", "attempts")}

    def _one(self, selection: str, *values: Any) -> Any:
        return self.db.execute(f"SELECT {selection}", values).fetchone()[0]
