"""A receiver for Oho that passes a smoke test and would lose events in production. Do not copy it.

OHO_WEBHOOK_SECRET=s flask --app flawed run
"""

import hashlib
import hmac
import os
import time
from collections import Counter

from flask import Flask, request


def create_app(secret: str | None = None) -> Flask:
    key = (secret or os.environ["OHO_WEBHOOK_SECRET"]).encode()
    app = Flask(__name__)
    seen: set[str] = set()
    doomed: set[str] = set()
    alerts: Counter[str] = Counter()
    eligibility: dict[str, str] = {}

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
            event = request.get_json()
            event_id = event["deliveryId"]
            if event_id in seen:
                return "duplicate", 200
            seen.add(event_id)  # Flaw: marked as seen before the work is done.
            if event_id in doomed:
                doomed.remove(event_id)
                raise ConnectionError("the database is away")
            if event["eventType"] == "credential.verified":
                alerts[event_id] += 1
                eligibility[event["entityUrn"]] = event["data"]["eligibility"]  # Flaw: any order.
        except Exception:
            return "bad request", 400  # Flaw: also for our own errors, and Oho never retries a 4xx.
        return "ok", 200

    @app.get("/probe/effects/<event_id>")
    def effects(event_id: str) -> str:
        return str(alerts[event_id])

    @app.post("/probe/fault/<event_id>")
    def fault(event_id: str) -> str:
        doomed.add(event_id)
        return "armed"

    @app.get("/probe/state/<urn>")
    def state(urn: str) -> str:
        return eligibility.get(urn, "")

    return app
