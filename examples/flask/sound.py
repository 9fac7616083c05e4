"""A sound receiver for Oho, in Flask, with SQLite for idempotency.

OHO_WEBHOOK_SECRET=s PROBES=1 flask --app sound run
"""

import atexit
import hashlib
import hmac
import json
import os
import re
import sqlite3
import threading
import time
from datetime import datetime
from typing import Any

from flask import Flask, request

WINDOW_MS = 300_000
TABLES = """
CREATE TABLE IF NOT EXISTS seen (event_id TEXT PRIMARY KEY);
CREATE TABLE IF NOT EXISTS audit (event_id TEXT, credential TEXT, eligibility TEXT);
CREATE TABLE IF NOT EXISTS credentials (urn TEXT PRIMARY KEY, eligibility TEXT, as_of REAL);
"""


def is_genuine(secret: str, header: str, body: bytes) -> bool:
    # Oho may add a v2 beside v1, so read the header by key and skip what is unknown.
    parts = dict(part.strip().partition("=")[::2] for part in header.split(","))
    stamp, given = parts.get("t", ""), parts.get("v1", "")
    if not re.fullmatch(r"[0-9]{1,16}", stamp) or abs(time.time() * 1000 - int(stamp)) > WINDOW_MS:
        return False
    expected = hmac.new(secret.encode(), f"{stamp}.".encode() + body, hashlib.sha256).hexdigest()
    return hmac.compare_digest(expected.encode(), given.encode())


def record_verification(db: sqlite3.Connection, event: dict[str, Any]) -> None:
    urn, eligibility = event["entityUrn"], event["data"]["eligibility"]
    db.execute("INSERT INTO audit VALUES (?, ?, ?)", (event["deliveryId"], urn, eligibility))
    # A retry can arrive after a newer event, so the newest by its own time wins.
    db.execute(
        "INSERT INTO credentials VALUES (?, ?, ?) ON CONFLICT DO UPDATE "
        "SET eligibility = excluded.eligibility, as_of = excluded.as_of "
        "WHERE excluded.as_of > as_of",
        (urn, eligibility, datetime.fromisoformat(event["emittedAt"]).timestamp()),
    )


def create_app(secret: str | None = None, *, probes: bool = False) -> Flask:
    key = secret or os.environ["OHO_WEBHOOK_SECRET"]
    if not key:
        raise RuntimeError("OHO_WEBHOOK_SECRET is empty")
    app = Flask(__name__)
    db = sqlite3.connect(os.environ.get("RECEIVER_DB", ":memory:"), check_same_thread=False)
    atexit.register(db.close)
    db.executescript(TABLES)
    lock = threading.Lock()  # One connection serves all threads.
    doomed: set[str] = set()

    @app.post("/hooks/oho")
    def receive() -> tuple[str, int]:
        body = request.get_data()
        if not is_genuine(key, request.headers.get("X-Oho-Signature", ""), body):
            return "bad signature", 401
        try:
            event = json.loads(body)
            event_id, event_type = str(event["deliveryId"]), event["eventType"]
        except (ValueError, KeyError, TypeError):
            return "not an event", 400
        try:
            with lock, db:  # The id and the work are committed together, or not at all.
                new = db.execute("INSERT OR IGNORE INTO seen VALUES (?)", (event_id,)).rowcount
                if event_id in doomed:
                    doomed.remove(event_id)
                    raise sqlite3.OperationalError("a failure that the fault probe asked for")
                if new and event_type == "credential.verified":
                    record_verification(db, event)
        except sqlite3.OperationalError:
            return "try again", 503  # Never a 4xx: Oho would not retry it.
        return "ok", 200

    if probes or os.environ.get("PROBES"):  # For tests only.

        @app.get("/probe/effects/<event_id>")
        def effects(event_id: str) -> dict[str, int]:
            with lock:
                rows = db.execute("SELECT count(*) FROM audit WHERE event_id = ?", (event_id,))
                return {"count": rows.fetchone()[0]}

        @app.post("/probe/fault/<event_id>")
        def fault(event_id: str) -> str:
            doomed.add(event_id)
            return "armed"

        @app.get("/probe/state/<urn>")
        def state(urn: str) -> str:
            with lock:
                rows = db.execute("SELECT eligibility FROM credentials WHERE urn = ?", (urn,))
                return "".join(row[0] for row in rows)

    return app
