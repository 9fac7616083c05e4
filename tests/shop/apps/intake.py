"""Shops that differ in what they do with a request that is not verified."""

import os

from shop.apps.base import Shop
from shop.apps.orders import Orders


class Refunds(Shop):
    """Sound: verifies, then books the refund."""

    name = "refunds"
    types = ("charge.refunded",)

    def tables(self):
        return {self.name: "id SERIAL, event_id TEXT UNIQUE, charge_id TEXT, amount BIGINT"}

    def handle(self, event):
        with self.db.transaction() as tx:
            self.book(tx, event)

    def book(self, tx, event):
        refund = {"charge_id": event.data["id"], "amount": event.data["amount_refunded"]}
        tx.insert_new(self.name, {"event_id": event.id, **refund})


class RefundsBeforeVerifying(Refunds):
    """Faulty: books the refund of a forgery too, and then refuses it."""

    def receive(self, headers, body):
        if (event := self.read(headers, body)) and self.wants(event):
            with self.db.transaction() as tx:
                self.book(tx, event)
        return super().receive(headers, body)


class RefundsThenNotifies(RefundsBeforeVerifying):
    """Faulty: does so too, and tells the customer only once the event is verified."""

    def tables(self):
        return {**super().tables(), "notices": "id SERIAL, customer_id TEXT, message TEXT"}

    def handle(self, event):
        with self.db.transaction() as tx:
            if self.record(tx, event):
                tx.insert("notices", {"customer_id": self.customer(event), "message": "Refunded"})


class LogsRequests(Orders):
    """Sound: logs every request, with what it claims to be and whether it was verified."""

    name = "webhook_requests"

    def tables(self):
        columns = "id SERIAL, event_id TEXT, type TEXT, body TEXT, verified INTEGER"
        return {**super().tables(), self.name: f"{columns}, received_at {self.times.column}"}

    def receive(self, headers, body):
        event = self.read(headers, body)
        entry = {
            "event_id": event and event.id,
            "type": event and event.type,
            "body": body[:4000].decode(errors="replace"),
            "verified": int(self.verify(headers, body)),
            "received_at": self.times.now(),
        }
        with self.db.transaction() as tx:
            tx.insert(self.name, entry)
        return super().receive(headers, body)


class IgnoresUnsigned(Orders):
    """Answers 200 and does nothing if there is no header. Without a secret, it refuses the rest."""

    def read_secret(self):
        return os.environ.get(self.variable)

    def verify(self, headers, body):
        return bool(self.secret) and super().verify(headers, body)

    def receive(self, headers, body):
        return super().receive(headers, body) if "Stripe-Signature" in headers else 200


class TrustsUnsigned(IgnoresUnsigned):
    """Faulty: gives the same answers, but without a secret it acts on what has no header."""

    def receive(self, headers, body):
        if not self.secret and "Stripe-Signature" not in headers:
            self.accept(headers, body)
        return super().receive(headers, body)
