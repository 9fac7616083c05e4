"""A Stripe receiver that credits one known customer. `python -m support.wallet STYLE` starts it.

It reads PORT, STRIPE_WEBHOOK_SECRET and DATABASE_URL. Its rows are there before it starts.
"""

import json
import logging
import os
import sys
import threading
import time
from contextlib import closing
from http.client import HTTPConnection
from pathlib import Path
from urllib.parse import urlsplit

from real_receivers.database import Database
from shop.apps import signatures
from shop.apps.serving import serve

CUSTOMER = "cus_KnownToTheWallet"
PAID, FAILED, VOIDED = "invoice.paid", "invoice.payment_failed", "invoice.voided"
TABLES = {
    "customers": "id VARCHAR(99) PRIMARY KEY, credits INTEGER, attempts INTEGER",
    "processed_events": "id VARCHAR(99) PRIMARY KEY",
    "payments": "invoice VARCHAR(99), customer VARCHAR(99) REFERENCES customers (id)",
    "notes": "note VARCHAR(99)",
}


def seed(url):
    with Database(url).session() as session:
        for table, columns in TABLES.items():
            session.run(f"CREATE TABLE {table} ({columns})")
        session.insert("customers", {"id": CUSTOMER, "credits": 7, "attempts": 0})
        session.insert("processed_events", {"id": "evt_earlier"})
        session.insert("payments", {"invoice": "in_earlier", "customer": CUSTOMER})
    session.connection.close()


class Sound:
    def __init__(self, url):
        self.db = Database(url)

    def receive(self, headers, body):
        if not signatures.stripe(os.environ["STRIPE_WEBHOOK_SECRET"], headers, body):
            return 400
        try:
            event = json.loads(body)
            id, type, invoice = event["id"], event["type"], event["data"]["object"]
        except (KeyError, TypeError, ValueError):
            return 400
        return self.handle(id, type, invoice) or 200

    def handle(self, id, type, invoice):
        if type == PAID and invoice.get("customer") == CUSTOMER:
            with self.db.transaction() as tx:
                if self.is_new(tx, id):
                    self.work(tx, invoice)

    def is_new(self, tx, id):
        return tx.insert_new("processed_events", {"id": id})

    def work(self, tx, invoice):
        tx.run("UPDATE customers SET credits = credits + 30 WHERE id = ?", CUSTOMER)
        tx.insert("payments", {"invoice": invoice["id"], "customer": CUSTOMER})


class Doubles(Sound):
    def is_new(self, tx, id):
        return True


class CountsEachCopy(Sound):
    """Only a column whose name suggests bookkeeping shows a duplicate."""

    def is_new(self, tx, id):
        tx.run("UPDATE customers SET attempts = attempts + 1")
        return super().is_new(tx, id)


class Remembers(Sound):
    """Sound as one process: it writes a balance only if its copy in memory differs."""

    credits = None

    def work(self, tx, invoice):
        if self.credits != 100:
            tx.run("UPDATE customers SET credits = 100 WHERE id = ?", CUSTOMER)

    def handle(self, id, type, invoice):
        super().handle(id, type, invoice)
        if type == PAID:
            self.credits = 100


class KeepsTheBalance(Sound):
    """Sound as one process: it reads the balance once, and from then on adds to its own copy."""

    def __init__(self, url):
        super().__init__(url)
        self.lock = threading.Lock()
        ((self.credits,),) = self.db.query("SELECT credits FROM customers")

    def work(self, tx, invoice):
        self.written += 30
        tx.run("UPDATE customers SET credits = ? WHERE id = ?", self.written, CUSTOMER)

    def handle(self, id, type, invoice):
        with self.lock:
            self.written = self.credits
            super().handle(id, type, invoice)
            self.credits = self.written


class AddsAColumn(Sound):
    """Its first event changes a table's shape, which no rewind can undo."""

    def work(self, tx, invoice):
        if len(tx.run("SELECT * FROM payments").description) == 2:
            tx.run("ALTER TABLE payments ADD COLUMN note TEXT")
        tx.run("UPDATE customers SET credits = credits + 30 WHERE id = ?", CUSTOMER)


class CountsInvoices(Sound):
    """Asks Stripe how many invoices the customer has, and adds each answer to the file `counts`."""

    def work(self, tx, invoice):
        with closing(HTTPConnection(urlsplit(os.environ["HOOKDRILL_API_URL"]).netloc)) as api:
            key = {"Authorization": "Bearer sk_test_wallet"}
            api.request("GET", f"/v1/invoices?customer={CUSTOMER}", headers=key)
            count = len(json.load(api.getresponse())["data"])
        with open("counts", "a") as counts:
            print(count, file=counts)
        tx.run("UPDATE customers SET credits = ? WHERE id = ?", 30 * count, CUSTOMER)


class Csrf(Sound):
    def receive(self, headers, body):
        return 419


class Hangs(Sound):
    """After a failed payment, no request is answered."""

    stuck = False

    def receive(self, headers, body):
        if self.stuck:
            threading.Event().wait()
        return super().receive(headers, body)

    def handle(self, id, type, invoice):
        self.stuck = type == FAILED
        super().handle(id, type, invoice)


class OneBug(Sound):
    def handle(self, id, type, invoice):
        if type != PAID:
            raise LookupError("no handler is registered")
        super().handle(id, type, invoice)


class TwoBugs(Sound):
    def handle(self, id, type, invoice):
        if type == FAILED:
            raise LookupError("no dunning plan")
        if not type.startswith("invoice."):
            raise NotImplementedError("no handler is registered")
        super().handle(id, type, invoice)


class Crashes(Sound):
    def handle(self, id, type, invoice):
        if type != PAID:
            logging.error("LookupError: no handler is registered")
            os._exit(1)
        super().handle(id, type, invoice)


class SlipsOnce(Sound):
    """Lets in the first request that has no signature, and no later one."""

    slipped = False

    def receive(self, headers, body):
        if "Stripe-Signature" in headers or self.slipped:
            return super().receive(headers, body)
        self.slipped = True
        return 200


class Stalls(Sound):
    """Stands still when one of its writes has been made to fail."""

    def handle(self, id, type, invoice):
        try:
            super().handle(id, type, invoice)
        except Exception:
            stall(lambda: self.db.run("INSERT INTO notes VALUES ('a write failed')"))
            raise


class OnRedis(Sound):
    def __init__(self, url):
        from redis import Redis

        self.redis = Redis.from_url(url)

    def handle(self, id, type, invoice):
        known = type == PAID and self.redis.exists(f"customer:{invoice.get('customer')}")
        if known and self.is_new(None, id):
            self.redis.hincrby(f"customer:{CUSTOMER}", "credits", 30)

    def is_new(self, tx, id):
        return self.redis.set(f"processed:{id}", 1, nx=True)


class DoublesOnRedis(Doubles, OnRedis):
    pass


class StallsOnRedis(OnRedis):
    """Stands still at the first copy of an event that it has had."""

    def handle(self, id, type, invoice):
        if self.redis.exists(f"processed:{id}"):
            stall(lambda: self.redis.rpush("notes", "a copy came"))
        super().handle(id, type, invoice)


def stall(write):
    """Writes, waits for the file `go`, and writes again a moment later, as a slow handler would."""
    write()
    Path("stalled").touch()
    while not Path("go").exists():
        time.sleep(0.01)
    time.sleep(0.3)
    write()
    Path("done").touch()


if __name__ == "__main__":
    style = globals()[sys.argv[1].title().replace("-", "")]
    serve(style(os.environ["DATABASE_URL"]).receive, int(os.environ["PORT"]))
