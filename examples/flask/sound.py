"""A sound receiver for Oho, in Flask, with SQLite for idempotency.

hookdrill check /hooks/oho --start 'flask --app sound run --port $PORT' \\
    --scratch-db sqlite:///receiver.db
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
CREATE TABLE IF NOT EXISTS alerts (credential TEXT, eligibility TEXT);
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
    db.execute("INSERT INTO alerts VALUES (?, ?)", (urn, eligibility))
    # A retry can arrive after a newer event, so the newest by its own time wins.
    db.execute(
        "INSERT INTO credentials VALUES (?, ?, ?) ON CONFLICT DO UPDATE "
        "SET eligibility = excluded.eligibility, as_of = excluded.as_of "
        "WHERE excluded.as_of >= as_of",
        (urn, eligibility, datetime.fromisoformat(event["emittedAt"]).timestamp()),
    )


def create_app() -> Flask:
    key = os.environ["OHO_WEBHOOK_SECRET"]
    if not key:
        raise RuntimeError("OHO_WEBHOOK_SECRET is empty")
    app = Flask(__name__)
    db = sqlite3.connect(os.environ.get("RECEIVER_DB", "receiver.db"), check_same_thread=False)
    atexit.register(db.close)
    db.executescript(TABLES)
    lock = threading.Lock()  # One connection serves all threads.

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
                if new and event_type == "credential.verified":
                    record_verification(db, event)
        except sqlite3.OperationalError:
            return "try again", 503  # Never a 4xx: Oho would not retry it.
        return "ok", 200

    return app
