"""What every receiver here does, and what every Stripe shop does, in steps that styles override."""

import json
import os
import sys
from typing import NamedTuple

from real_receivers.database import Database
from shop.apps import signatures
from shop.apps.times import FORMS, ISO

KEY = "TEXT PRIMARY KEY"


class Event(NamedTuple):
    id: str
    type: str
    data: dict
    time: object = None


def find(tx, table, id):
    """The row with that id, as a dictionary, or None."""
    cursor = tx.run(f"SELECT * FROM {table} WHERE id = ?", id)
    names = [column[0] for column in cursor.description]
    return next((dict(zip(names, row, strict=True)) for row in cursor.fetchall()), None)


def update(tx, table, id, changes):
    columns = ", ".join(f"{column} = ?" for column in changes)
    tx.run(f"UPDATE {table} SET {columns} WHERE id = ?", *changes.values(), id)


class App:
    """Verifies, then records the event's id and does its work in one transaction.

    SQLite runs one such transaction at a time, so the work may read first and write later.
    """

    variable = ""
    types = ()
    times = ISO

    def __init__(self):
        self.secret = self.read_secret()
        self.db = Database(os.environ["DATABASE_URL"])

    def read_secret(self):
        return os.environ.get(self.variable) or sys.exit(f"{self.variable} is not set")

    def tables(self):
        return {}

    def start(self):
        seen = f"id {KEY}, received_at {self.times.column}"
        for table, columns in {"processed_events": seen, **self.tables()}.items():
            self.db.create(table, columns)

    def receive(self, headers, body):
        return self.accept(headers, body) if self.verify(headers, body) else 400

    def read(self, headers, body):
        """None if the body is no event."""
        try:
            event = self.parse(headers, json.loads(body))
        except (AttributeError, KeyError, RecursionError, TypeError, ValueError):
            return None
        return event if event.id and isinstance(event.data, dict) else None

    def accept(self, headers, body):
        if not (event := self.read(headers, body)):
            return 400
        if self.wants(event):
            self.handle(event)
        return 200

    def wants(self, event):
        return event.type in self.types

    def handle(self, event):
        with self.db.transaction() as tx:
            if self.record(tx, event):
                self.work(tx, event)

    def record(self, tx, event):
        """True the first time."""
        return tx.insert_new("processed_events", {"id": event.id, "received_at": self.times.now()})


class KeepsNoIds:
    def record(self, tx, event):
        return True


class Shop(App):
    """Takes any customer, or only the one that it is seeded with."""

    variable = "STRIPE_WEBHOOK_SECRET"
    types = ("invoice.paid",)
    # The table or column that the style is about.
    name = ""

    def __init__(self):
        super().__init__()
        self.name = os.environ.get("SHOP_NAME") or self.name
        self.times = FORMS[os.environ.get("SHOP_TIMES") or "iso"]
        self.seeded = os.environ.get("SHOP_CUSTOMER")

    def customer_columns(self):
        return ()

    def seed(self):
        return {"id": self.seeded}

    def start(self):
        super().start()
        self.db.create("customers", ", ".join((f"id {KEY}", *self.customer_columns())))
        if self.seeded:
            with self.db.transaction() as tx:
                if not find(tx, "customers", self.seeded):
                    tx.insert("customers", self.seed())

    def verify(self, headers, body):
        return signatures.stripe(self.secret, headers, body)

    def parse(self, headers, fields):
        return Event(fields["id"], fields["type"], fields["data"]["object"], int(fields["created"]))

    def customer(self, event):
        return event.data.get("id" if event.data.get("object") == "customer" else "customer")

    def wants(self, event):
        if not (super().wants(event) and (customer := self.customer(event))):
            return False
        return not self.seeded or self.db.query("SELECT 1 FROM customers WHERE id = ?", customer)
