"""A receiver for Oho that passes a smoke test and would lose events in production. Do not copy it.

hookdrill check /hooks/oho --start 'flask --app flawed run --port $PORT' \\
    --scratch-db sqlite:///receiver.db
"""

import hashlib
import hmac
import os
import sqlite3
import time
from contextlib import closing
from typing import Any

from flask import Flask, request

TABLES = """
CREATE TABLE IF NOT EXISTS seen (event_id TEXT PRIMARY KEY);
CREATE TABLE IF NOT EXISTS alerts (credential TEXT, eligibility TEXT);
CREATE TABLE IF NOT EXISTS credentials (urn TEXT PRIMARY KEY, eligibility TEXT);
"""


def connect() -> closing[sqlite3.Connection]:
    return closing(sqlite3.connect(os.environ.get("RECEIVER_DB", "receiver.db")))


def handle(db: sqlite3.Connection, event: dict[str, Any]) -> None:
    with db:  # Flaw: the id is committed before the work is done.
        new = db.execute("INSERT OR IGNORE INTO seen VALUES (?)", [event["deliveryId"]]).rowcount
    if new and event["eventType"] == "credential.verified":
        row = event["entityUrn"], event["data"]["eligibility"]
        with db:
            db.execute("INSERT INTO alerts VALUES (?, ?)", row)
            db.execute("REPLACE INTO credentials VALUES (?, ?)", row)  # Flaw: in any order.


def create_app() -> Flask:
    key = os.environ["OHO_WEBHOOK_SECRET"].encode()
    if not key:
        raise RuntimeError("OHO_WEBHOOK_SECRET is empty")
    app = Flask(__name__)
    with connect() as db:
        db.executescript(TABLES)

    @app.post("/hooks/oho")
    def receive() -> tuple[str, int]:
        try:
            parts = dict(p.split("=", 1) for p in request.headers["X-Oho-Signature"].split(","))
            signed = f"{parts['t']}.".encode() + request.get_data()
            expected = hmac.new(key, signed, hashlib.sha256).hexdigest()
            if not hmac.compare_digest(expected, parts["v1"]):
                return "bad signature", 401
            if time.time() - int(parts["t"]) > 300:  # Flaw: t is in milliseconds.
                return "too old", 401
            with connect() as db:
                handle(db, request.get_json())
        except Exception:
            return "bad request", 400  # Flaw: also for our own errors, and Oho never retries a 4xx.
        return "ok", 200

    return app
