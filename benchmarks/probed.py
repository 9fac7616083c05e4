"""The sound Flask example with the three probes added, to compare a probed run with."""

import os
import sqlite3
from collections import Counter
from contextlib import closing
from typing import Any

import sound
from flask import Flask


def create_app() -> Flask:
    app, work = sound.create_app(), sound.record_verification
    done: Counter[str] = Counter()
    doomed: set[str] = set()

    def counted(db: sqlite3.Connection, event: dict[str, Any]) -> None:
        if event["deliveryId"] in doomed:
            doomed.remove(event["deliveryId"])
            raise sqlite3.OperationalError("the fault probe asked for this")
        work(db, event)
        done[event["deliveryId"]] += 1

    sound.record_verification = counted

    @app.get("/probe/effects/<event_id>")
    def effects(event_id: str) -> str:
        return str(done[event_id])

    @app.post("/probe/fault/<event_id>")
    def fault(event_id: str) -> str:
        doomed.add(event_id)
        return "armed"

    @app.get("/probe/state/<urn>")
    def state(urn: str) -> str:
        with closing(sqlite3.connect(os.environ["RECEIVER_DB"], uri=True)) as db:
            rows = db.execute("SELECT eligibility FROM credentials WHERE urn = ?", (urn,))
            return "".join(row[0] for row in rows)

    return app
