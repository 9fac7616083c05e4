"""A sound receiver for Flexpa, in FastAPI: it stores each event, answers 202, and works later.

hookdrill check /hooks/flexpa --start 'uvicorn receiver:app --port $PORT' \\
    --scratch-db sqlite:///receiver.db
"""

import asyncio
import hmac
import json
import logging
import os
import re
import sqlite3
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, closing, suppress
from typing import Annotated, Any

from fastapi import FastAPI, Header, HTTPException, Request

SECRET = os.environ["FLEXPA_WEBHOOK_SECRET"].encode()
SIGNATURE = re.compile(r"t=([0-9]{1,12}),v1=([0-9a-f]{64})")
STATES = {"sync_completed": "synced", "sync_failed": "failing", "refresh_expired": "expired"}
TABLES = """
CREATE TABLE IF NOT EXISTS inbox (event_id TEXT PRIMARY KEY, body BLOB, due REAL DEFAULT 0);
CREATE TABLE IF NOT EXISTS notices (authorization TEXT, state TEXT);
CREATE TABLE IF NOT EXISTS authorizations (id TEXT PRIMARY KEY, state TEXT, as_of INTEGER);
"""


def handle(db: sqlite3.Connection, event: dict[str, Any]) -> None:
    if state := STATES.get(event["event"]):
        authorization = event["data"]["patient_authorization_id"]
        db.execute("INSERT INTO notices VALUES (?, ?)", (authorization, state))
        db.execute(
            "INSERT INTO authorizations VALUES (?, ?, ?) ON CONFLICT DO UPDATE "
            "SET state = excluded.state, as_of = excluded.as_of WHERE excluded.as_of >= as_of",
            (authorization, state, event["timestamp"]),
        )


async def work(db: sqlite3.Connection) -> None:
    """Flexpa has had its 2xx and will not retry, so a job that fails stays due."""
    while True:
        jobs = db.execute("SELECT event_id, body FROM inbox WHERE due <= ?", (time.time(),))
        for event_id, body in jobs.fetchall():
            try:
                with db:
                    # Only one of several instances gets the job, and a failure gives it back.
                    take = "UPDATE inbox SET due = NULL WHERE event_id = ? AND due IS NOT NULL"
                    if db.execute(take, (event_id,)).rowcount:
                        handle(db, json.loads(body))
            except Exception:
                logging.exception("event %s failed and will be tried again", event_id)
                with suppress(sqlite3.OperationalError), db:
                    later = "UPDATE inbox SET due = ? WHERE event_id = ? AND due IS NOT NULL"
                    db.execute(later, (time.time() + 0.5, event_id))
        await asyncio.sleep(0.05)


@asynccontextmanager
async def lifespan(app: FastAPI) -> AsyncIterator[None]:
    if not SECRET:
        raise RuntimeError("FLEXPA_WEBHOOK_SECRET is empty")
    with closing(sqlite3.connect(os.environ.get("RECEIVER_DB", "receiver.db"))) as app.state.db:
        app.state.db.executescript(TABLES)
        worker = asyncio.create_task(work(app.state.db))
        yield
        worker.cancel()


app = FastAPI(lifespan=lifespan)


@app.post("/hooks/flexpa", status_code=202)
async def receive(request: Request, x_flexpa_signature: Annotated[str, Header()] = "") -> None:
    body = await request.body()
    match = SIGNATURE.fullmatch(x_flexpa_signature)
    if not match or abs(time.time() - int(match[1])) > 300:
        raise HTTPException(401, "bad signature")
    expected = hmac.digest(SECRET, f"{match[1]}.".encode() + body, "sha256").hex()
    if not hmac.compare_digest(expected, match[2]):
        raise HTTPException(401, "bad signature")
    try:
        event_id = str(json.loads(body)["event_id"])
    except (ValueError, KeyError, TypeError):
        raise HTTPException(400, "not an event") from None
    with app.state.db as db:
        db.execute("INSERT OR IGNORE INTO inbox (event_id, body) VALUES (?, ?)", (event_id, body))
