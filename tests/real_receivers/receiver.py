"""What the clinic does with an event, in steps that the styles override."""

import hashlib
import hmac
import json
import logging
import os
import re
import sys
import threading
import time
from datetime import UTC, datetime

from database import Database

log = logging.getLogger("clinic")

KEY = "VARCHAR(190) PRIMARY KEY"
VERSIONED = "stage INTEGER, event_time VARCHAR(40), updated_at VARCHAR(40)"
TABLES = {
    "processed_events": f"id {KEY}, received_at BIGINT",
    "appointments": f"id {KEY}, status TEXT, starts_at TEXT, {VERSIONED}",
    "patients": f"id {KEY}, first_name TEXT, last_name TEXT, email TEXT, phone TEXT, {VERSIONED}",
    "invoices": f"id {KEY}, number TEXT, status TEXT, total TEXT, {VERSIONED}",
    "notices": "id SERIAL, patient_id TEXT, message TEXT, created_at VARCHAR(40)",
    "counters": f"name {KEY}, total INTEGER",
}
FIELDS = {
    "appointment": ("status", "starts_at"),
    "patient": ("first_name", "last_name", "email", "phone"),
    "invoice": ("number", "status", "total"),
}
# Each type's stage, which orders the events of one second, and its work. Others are ignored.
TYPES = {
    "appointment.created": (0, ("save", "notify", "count")),
    "appointment.updated": (1, ("save",)),
    "appointment.cancelled": (2, ("save", "notify")),
    "patient.created": (0, ("save", "count")),
    "patient.updated": (1, ("save",)),
    "invoice.issued": (0, ("save", "notify")),
    "invoice.paid": (1, ("save", "notify", "count")),
    "invoice.stornoed": (2, ("save", "notify")),
    "lab_order.validated": (0, ("notify",)),
}


def now():
    return datetime.now(UTC).isoformat(timespec="microseconds")


def text(value):
    """PostgreSQL stores no NUL, and no database stores half of a surrogate pair."""
    if value is None:
        return None
    return str(value).replace("\0", "").encode(errors="replace").decode()


def in_background(job, *arguments):
    threading.Thread(target=job, args=arguments, daemon=True).start()


class Event:
    """Raises ValueError for a body that is no event."""

    def __init__(self, body):
        try:
            self.fields = fields = json.loads(body)
            self.id, self.type = text(fields["id"]), str(fields["type"])
            self.kind = self.type.partition(".")[0]
            if self.type in TYPES:
                self.data = fields["data"]
                self.object_id = text(self.data["id"])
                self.patient_id = text((self.data.get("patient") or self.data).get("id"))
                moment = datetime.fromisoformat(fields["created_at"])
                self.time = moment.astimezone(UTC).isoformat(timespec="microseconds")
        except (AttributeError, KeyError, TypeError, RecursionError) as error:
            raise ValueError("not an event") from error

    def row(self):
        return {
            "id": self.object_id,
            **{field: text(self.data.get(field)) for field in FIELDS[self.kind]},
            "stage": TYPES[self.type][0],
            "event_time": self.time,
            "updated_at": now(),
        }

    def message(self):
        return "Your " + self.type.replace("_", " ").replace(".", " was ")


class Receiver:
    """Verifies, then records the event's id and does its work in one transaction."""

    # The work of every type, where a style does not follow TYPES.
    only = ()
    # The style's own tables, as pairs of a name and its columns.
    tables = ()
    version = ("event_time", "stage")

    def __init__(self):
        self.secret = self.read_secret()

    def read_secret(self):
        secret = os.environ.get("PLUSMEDICAL_WEBHOOK_SECRET")
        return secret or sys.exit("PLUSMEDICAL_WEBHOOK_SECRET is not set")

    def start(self):
        self.db = Database(os.environ["DATABASE_URL"])
        for table, columns in (*TABLES.items(), *self.tables):
            self.db.create(table, columns)

    def receive(self, signature, body):
        return self.accept(body) if self.verify(signature, body) else 401

    def verify(self, signature, body):
        parts = re.fullmatch(r"t=([0-9]{1,12}),v1=([0-9a-f]{64})", signature)
        if not parts or abs(int(time.time()) - int(parts[1])) > 300:
            return False
        expected = hmac.new(self.secret.encode(), f"{parts[1]}.".encode() + body, hashlib.sha256)
        return hmac.compare_digest(expected.hexdigest(), parts[2])

    def accept(self, body):
        try:
            event = Event(body)
        except ValueError:
            return 400
        if event.type not in TYPES:
            return 200
        return self.handle(event) or 200

    def handle(self, event):
        with self.db.transaction() as tx:
            if self.record(tx, event):
                self.work(tx, event)

    def record(self, tx, event):
        """True the first time."""
        return tx.insert_new("processed_events", {"id": event.id, "received_at": int(time.time())})

    def steps(self, event):
        names = self.only or TYPES[event.type][1]
        return [name for name in names if name != "save" or event.kind in FIELDS]

    def work(self, tx, event):
        for step in self.steps(event):
            getattr(self, step)(tx, event)

    def save(self, tx, event):
        tx.upsert(f"{event.kind}s", event.row(), self.version)

    def notify(self, tx, event):
        notice = {"patient_id": event.patient_id, "message": event.message(), "created_at": now()}
        tx.insert("notices", notice)

    def count(self, tx, event):
        tx.add_one("counters", {"name": event.type}, "total")
