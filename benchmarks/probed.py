"""The sound Flask example with the three probes added, to compare a probed run with."""

import os
import sqlite3
import time
from collections import Counter
from contextlib import closing
from functools import partial
from typing import Any

import sound
from flask import Flask


def create_app() -> Flask:
    # The database is in memory, and shared with the state probe's connections.
    sqlite3.connect = partial(sqlite3.connect, uri=True)
    app, work, verify = sound.create_app(), sound.record_verification, sound.is_genuine
    seconds = float(os.environ["HANDLER_SECONDS"])
    done: Counter[str] = Counter()
    doomed: set[str] = set()

    def counted(db: sqlite3.Connection, event: dict[str, Any]) -> None:
        if event["deliveryId"] in doomed:
            doomed.remove(event["deliveryId"])
            raise sqlite3.OperationalError("the fault probe asked for this")
        work(db, event)
        done[event["deliveryId"]] += 1

    def slowly(secret: str, header: str, body: bytes) -> bool:
        """Each verified delivery takes that long, duplicates too."""
        if genuine := verify(secret, header, body):
            time.sleep(seconds)
        return genuine

    sound.record_verification, sound.is_genuine = counted, slowly

    @app.get("/probe/effects/<event_id>")
    def effects(event_id: str) -> str:
        return str(done[event_id])

    @app.post("/probe/fault/<event_id>")
    def fault(event_id: str) -> str:
        doomed.add(event_id)
        return "armed"

    @app.get("/probe/state/<urn>")
    def state(urn: str) -> str:
        with closing(sqlite3.connect(os.environ["RECEIVER_DB"])) as db:
            db.execute("PRAGMA read_uncommitted = 1")
            rows = db.execute("SELECT eligibility FROM credentials WHERE urn = ?", (urn,))
            return "".join(row[0] for row in rows)

    return app
