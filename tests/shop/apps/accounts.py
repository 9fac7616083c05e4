"""Shops whose only work is a change to the customer's own row."""

import threading
import time

from shop.apps.base import KeepsNoIds, Shop, find, update
from shop.apps.times import DAY

PERIOD = 30 * DAY


class Accounts(Shop):
    """A style gives the `changes` that an event makes to the row."""

    def account(self, tx, event):
        id = self.customer(event)
        if not find(tx, "customers", id):
            tx.insert("customers", {"id": id})
        return find(tx, "customers", id)

    def work(self, tx, event):
        row = self.account(tx, event)
        if changes := self.changes(row, event):
            update(tx, "customers", row["id"], changes)


class AddsOnce(Accounts):
    """Sound: adds 30 for each paid invoice."""

    name = "credits"

    def customer_columns(self):
        return (f"{self.name} INTEGER DEFAULT 0",)

    def changes(self, row, event):
        return {self.name: row[self.name] + 30}


class AddsPerCopy(KeepsNoIds, AddsOnce):
    """Faulty: adds 30 for each copy."""


class ExtendsOnce(Accounts):
    """Sound: each paid invoice adds 30 days to the old end. The seeded customer's has passed."""

    name = "paid_until"

    def customer_columns(self):
        return (f"{self.name} {self.times.column}", f"updated_at {self.times.column}")

    def seed(self):
        lapsed, renewed = (self.times.write(time.time() - days * DAY) for days in (10, 40))
        return {**super().seed(), self.name: lapsed, "updated_at": renewed}

    def changes(self, row, event):
        now = time.time()
        old = self.times.read(row[self.name]) if row[self.name] else now
        end = self.period_start(now, old) + PERIOD
        return {self.name: self.times.write(end), "updated_at": self.times.write(now)}

    def period_start(self, now, old):
        return old


class ExtendsPerCopy(KeepsNoIds, ExtendsOnce):
    """Faulty: each copy adds 30 days to the old end."""


class ExtendsLaterPerCopy(ExtendsPerCopy):
    """Faulty: each copy adds 30 days to the later of now and the old end."""

    def period_start(self, now, old):
        return max(now, old)


class RenewsFromNow(KeepsNoIds, ExtendsOnce):
    """Sound: each copy sets the end to 30 days from now, which adds nothing up."""

    def period_start(self, now, old):
        return now


class FlagByArrival(Accounts):
    """Faulty: a failed payment sets the flag and a paid invoice clears it, as they arrive."""

    name = "suspended"
    types = ("invoice.payment_failed", "invoice.paid")

    def customer_columns(self):
        return (f"{self.name} INTEGER DEFAULT 0",)

    def changes(self, row, event):
        return {self.name: int(event.type == "invoice.payment_failed")}


class FlagByTime(FlagByArrival):
    """Sound: the newest event decides, and within one second the payment does."""

    def customer_columns(self):
        return (*super().customer_columns(), "as_of BIGINT DEFAULT 0")

    def changes(self, row, event):
        if (event.time, event.type == "invoice.paid") < (row["as_of"], not row[self.name]):
            return {}
        return {**super().changes(row, event), "as_of": event.time}


class Cached:
    """Reads a customer's row once, and then writes only what differs from its copy in memory.

    That is sound for an app that runs as one process and is alone in writing to its database.
    """

    def start(self):
        super().start()
        self.rows, self.lock = {}, threading.Lock()

    def handle(self, event):
        id = self.customer(event)
        with self.lock:
            with self.db.transaction() as tx:
                if not self.record(tx, event):
                    return
                row = self.rows.get(id) or self.account(tx, event)
                wanted = self.changes(row, event)
                if changes := {name: new for name, new in wanted.items() if row[name] != new}:
                    update(tx, "customers", id, changes)
            self.rows[id] = row | changes


class CachedFlag(Cached, FlagByTime):
    pass


class CachedPlan(Cached, Accounts):
    """Sound: a paid invoice puts the customer on the paid plan."""

    def customer_columns(self):
        return ("plan TEXT DEFAULT 'free'",)

    def changes(self, row, event):
        return {"plan": "pro"}
