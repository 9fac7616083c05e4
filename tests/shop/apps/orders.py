"""Shops whose work is new rows: orders, parcels and billing profiles."""

import logging
import threading
import uuid

from shop.apps.base import KEY, Shop, update

log = logging.getLogger("shop")


class Orders(Shop):
    """Sound: writes an order, and then its licence."""

    def tables(self):
        return {
            "orders": "id SERIAL, invoice_id TEXT, customer_id TEXT, amount BIGINT",
            "licences": "id SERIAL, customer_id TEXT, seats INTEGER",
        }

    def work(self, tx, event):
        self.order(tx, event)
        self.license(tx, event)

    def order(self, tx, event):
        names = {"invoice_id": event.data["id"], "customer_id": self.customer(event)}
        tx.insert("orders", {**names, "amount": event.data["amount_paid"]})

    def license(self, tx, event):
        tx.insert("licences", {"customer_id": self.customer(event), "seats": self.seats(event)})

    def seats(self, event):
        return 1


class ThrowsHalfWay(Orders):
    """Faulty: commits the order, always throws before the licence, logs that and answers 200."""

    def seats(self, event):
        return event.data["seat_count"]

    def work(self, tx, event):
        self.order(tx, event)
        try:
            self.license(tx, event)
        except KeyError:
            log.exception("The invoice could not be handled")


class LinkedRows(Shop):
    """Sound: an order has a random key. Its parcel and items hold no value from the event."""

    def tables(self):
        return {
            "orders": f"id {KEY}, invoice_id TEXT, customer_id TEXT",
            "parcels": "id SERIAL, order_id TEXT REFERENCES orders, tracking TEXT",
            "parcel_items": "id SERIAL, parcel_id INTEGER REFERENCES parcels, article TEXT",
        }

    def work(self, tx, event):
        order = str(uuid.uuid4())
        names = {"invoice_id": event.data["id"], "customer_id": self.customer(event)}
        tx.insert("orders", {"id": order, **names})
        tx.insert("parcels", {"order_id": order, "tracking": uuid.uuid4().hex})
        ((parcel,),) = tx.run("SELECT last_insert_rowid()").fetchall()
        for article in ("Mug", "Sticker"):
            tx.insert("parcel_items", {"parcel_id": parcel, "article": article})


class PacksInThread(Shop):
    """Faulty: stores the event and answers. A thread writes rows that hold no value from it."""

    def tables(self):
        return {
            "stripe_events": f"id {KEY}, type TEXT, object_id TEXT",
            "parcels": f"id SERIAL, article TEXT, created_at {self.times.column}",
        }

    def record(self, tx, event):
        entry = {"id": event.id, "type": event.type, "object_id": event.data["id"]}
        return tx.insert_new("stripe_events", entry)

    def handle(self, event):
        with self.db.transaction() as tx:
            new = self.record(tx, event)
        if new:
            self.hand_over()

    def hand_over(self):
        threading.Thread(target=self.job, daemon=True).start()

    def job(self):
        with self.db.transaction() as tx:
            self.pack(tx)

    def pack(self, tx):
        for article in ("Mug", "Sticker"):
            tx.insert("parcels", {"article": article, "created_at": self.times.now()})


class PacksInWorker(PacksInThread):
    """Sound: a worker writes those rows for each stored event, also after a restart."""

    def tables(self):
        tables = super().tables()
        return {**tables, "stripe_events": f"{tables['stripe_events']}, packed INTEGER DEFAULT 0"}

    def start(self):
        super().start()
        self.arrived = threading.Event()
        threading.Thread(target=self.worker, daemon=True).start()

    def hand_over(self):
        self.arrived.set()

    def worker(self):
        while True:
            self.arrived.clear()
            try:
                for (id,) in self.db.query("SELECT id FROM stripe_events WHERE packed = 0"):
                    self.attempt(id)
            except Exception:
                log.exception("Packing failed, and will be tried again")
            self.arrived.wait(0.1)

    def attempt(self, id):
        take = "UPDATE stripe_events SET packed = 1 WHERE id = ? AND packed = 0"
        with self.db.transaction() as tx:
            if tx.run(take, id).rowcount:
                self.pack(tx)


class ClosesProfiles(Shop):
    """Opens a profile for a new customer. A deletion closes it, and does nothing without one."""

    types = ("customer.created", "customer.deleted")

    def tables(self):
        return {"profiles": f"id {KEY}, email TEXT, state TEXT"}

    def work(self, tx, event):
        if event.type == "customer.deleted":
            self.close(tx, event.data["id"])
        else:
            profile = {"id": event.data["id"], "email": event.data.get("email"), "state": "open"}
            tx.insert_new("profiles", profile)

    def close(self, tx, id):
        update(tx, "profiles", id, {"state": "closed"})


class DeletesProfiles(ClosesProfiles):
    """A deletion removes the profile, so the two events together leave none."""

    def close(self, tx, id):
        tx.run("DELETE FROM profiles WHERE id = ?", id)


class NeverClosesProfiles(ClosesProfiles):
    """Faulty: a deletion does nothing, also for a customer who has a profile."""

    def close(self, tx, id):
        pass
