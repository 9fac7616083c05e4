"""Shops that keep a row for each subscription, from what its events say."""

import json

from shop.apps.base import KEY, Shop, find, update

# Within one second, a subscription's start comes first and its end last.
STAGES = {
    "customer.subscription.created": 0,
    "customer.subscription.updated": 1,
    "customer.subscription.deleted": 2,
}
CODES = {"incomplete": 0, "active": 1, "past_due": 2, "canceled": 3, "trialing": 4, "unpaid": 5}


class Subscriptions(Shop):
    """Sound: keeps the status of the newest event, with that event's time."""

    types = tuple(STAGES)
    columns = "status TEXT"

    def tables(self):
        moment = self.times.column
        kept = f"event_time {moment}, stage INTEGER, created_at {moment}, updated_at {moment}"
        return {"subscriptions": f"id {KEY}, customer_id TEXT, {self.columns}, {kept}"}

    def state(self, event):
        return {"status": event.data["status"]}

    def work(self, tx, event):
        row = find(tx, "subscriptions", event.data["id"])
        order = {"event_time": self.times.write(event.time), "stage": STAGES[event.type]}
        if not row:
            names = {"id": event.data["id"], "customer_id": self.customer(event)}
            tx.insert("subscriptions", names | self.state(event) | order | self.on_insert())
        elif not self.is_late(row, event):
            update(tx, "subscriptions", row["id"], self.state(event) | order | self.on_update(row))

    def is_late(self, row, event):
        return (event.time, STAGES[event.type]) < (self.times.read(row["event_time"]), row["stage"])

    def on_insert(self):
        return dict.fromkeys(("created_at", "updated_at"), self.times.now())

    def on_update(self, row):
        return {"updated_at": self.times.now()}


class ByArrival:
    """Keeps no event's time, so the last arrival wins."""

    def tables(self):
        return {"subscriptions": f"id {KEY}, customer_id TEXT, {self.columns}"}

    def work(self, tx, event):
        names = {"id": event.data["id"], "customer_id": self.customer(event)}
        tx.upsert("subscriptions", names | self.state(event))


class TwoStatuses(Subscriptions):
    """Sound: has no use for a subscription's start, or for a status but active and canceled."""

    types = ("customer.subscription.updated", "customer.subscription.deleted")

    def wants(self, event):
        return super().wants(event) and event.data["status"] in ("active", "canceled")


class TwoStatusesByArrival(ByArrival, TwoStatuses):
    """Faulty: a late `active` revives a subscription that has ended."""


class StatusCodes(Subscriptions):
    """Sound: stores the status as a small number."""

    columns = "status INTEGER"

    def state(self, event):
        return {"status": CODES.get(event.data["status"], 9)}


class StatusCodesByArrival(ByArrival, StatusCodes):
    """Faulty: the last arrival sets that number."""


class VersionPerChange(Subscriptions):
    """Sound: `version` counts the events that were applied, and so not the late ones."""

    columns = "status TEXT, version INTEGER DEFAULT 1"

    def on_update(self, row):
        return {**super().on_update(row), "version": row["version"] + 1}


class VersionPerEvent(Subscriptions):
    """Sound: `version` counts every event once, also a late one."""

    columns = "status TEXT, version INTEGER DEFAULT 0"

    def work(self, tx, event):
        super().work(tx, event)
        tx.run("UPDATE subscriptions SET version = version + 1 WHERE id = ?", event.data["id"])


class NullUntilUpdated(Subscriptions):
    """Sound: `updated_at` is NULL until the row is first changed."""

    def on_insert(self):
        return {"created_at": self.times.now()}


class JsonMirror(Subscriptions):
    """Sound: keeps the whole object as JSON, and no column for its status."""

    columns = "data TEXT"

    def state(self, event):
        return {"data": json.dumps(event.data)}
