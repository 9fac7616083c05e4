"""Sound receivers for the other providers. Each leaves one notice for each event that it takes.

An object's row is replaced whole, unless it is from a later event. A deleted one keeps its row.
"""

import json
from contextlib import suppress
from decimal import Decimal

from shop.apps import signatures
from shop.apps.base import KEY, App, Event
from shop.apps.times import in_utc

NUMBER_KEY = "BIGINT PRIMARY KEY"
# The stage orders events of one time: a creation comes first, and a deletion last.
ORDERED, ORDER = "event_time TEXT, stage INTEGER", ("event_time", "stage")


class Notifies(App):
    def notify(self, tx, message, **about):
        tx.insert("notices", {**about, "message": message, "created_at": self.times.now()})

    def notices(self, about):
        return {"notices": f"id SERIAL, {about}, message TEXT, created_at TEXT"}


class Github(Notifies):
    variable = "GITHUB_WEBHOOK_SECRET"
    types = ("issues", "pull_request", "issue_comment", "push", "release")

    def tables(self):
        owned = f"id {NUMBER_KEY}, repository_id BIGINT, author_id BIGINT"
        item = f"{owned}, number INTEGER, title TEXT, state TEXT, {ORDERED}"
        return {
            "issues": item,
            "pull_requests": item,
            "comments": f"{owned}, issue_id BIGINT, body TEXT, deleted INTEGER, {ORDERED}",
            **self.notices("repository_id BIGINT, subject_id BIGINT"),
        }

    def verify(self, headers, body):
        return signatures.github(self.secret, headers, body)

    def parse(self, headers, fields):
        if headers["X-GitHub-Event"] in self.types and "repository" not in fields:
            raise ValueError("no repository")
        return Event(headers["X-GitHub-Delivery"], headers["X-GitHub-Event"], fields)

    def work(self, tx, event):
        data, action = event.data, event.data.get("action", "")
        keys = ("comment", "pull_request", "issue", "release")
        subject = next((data[key] for key in keys if data.get(key)), {})
        if event.type == "issue_comment":
            state = {"issue_id": data["issue"]["id"], "body": subject.get("body")}
            self.save(tx, "comments", data, subject, {**state, "deleted": int(action == "deleted")})
        elif event.type in ("issues", "pull_request"):
            state = {name: subject.get(name) for name in ("number", "title", "state")}
            state |= {"state": "deleted"} if action == "deleted" else {}
            self.save(tx, f"{event.type.removesuffix('s')}s", data, subject, state)
        about = {"repository_id": data["repository"]["id"], "subject_id": subject.get("id")}
        self.notify(tx, f"{event.type} {action}".strip(), **about)

    def save(self, tx, table, data, subject, state):
        row = {
            "id": subject["id"],
            "repository_id": data["repository"]["id"],
            "author_id": (subject.get("user") or {}).get("id"),
            **state,
            "event_time": in_utc(subject["updated_at"]),
            "stage": {"opened": 0, "created": 0, "deleted": 2}.get(data["action"], 1),
        }
        tx.upsert(table, row, ORDER)


class Shopify(Notifies):
    variable = "SHOPIFY_WEBHOOK_SECRET"
    types = (
        *("orders/create", "orders/updated", "orders/paid", "orders/cancelled"),
        *("products/create", "products/update", "customers/create", "customers/update"),
    )

    def tables(self):
        order = "customer_id BIGINT, total TEXT, financial_status TEXT, cancelled_at TEXT"
        ordered = f"{ORDERED}, triggered_at TEXT"
        return {
            "orders": f"id {NUMBER_KEY}, {order}, {ordered}",
            "products": f"id {NUMBER_KEY}, title TEXT, status TEXT, {ordered}",
            "customers": f"id {NUMBER_KEY}, email TEXT, {ordered}",
            **self.notices("subject_id BIGINT"),
        }

    def verify(self, headers, body):
        return signatures.shopify(self.secret, headers, body)

    def parse(self, headers, fields):
        if headers["X-Shopify-Topic"] in self.types and "id" not in fields:
            raise ValueError("no id")
        triggered = in_utc(headers["X-Shopify-Triggered-At"])
        return Event(headers["X-Shopify-Event-Id"], headers["X-Shopify-Topic"], fields, triggered)

    def work(self, tx, event):
        data, (table, _, action) = event.data, event.type.partition("/")
        row = {
            "id": data["id"],
            **self.state(table, data),
            "event_time": in_utc(data.get("updated_at") or event.time),
            "stage": {"create": 0, "cancelled": 2}.get(action, 1),
            "triggered_at": event.time,
        }
        tx.upsert(table, row, ("event_time", "triggered_at", "stage"))
        self.notify(tx, event.type, subject_id=data["id"])

    def state(self, table, data):
        if table == "products":
            return {"title": data.get("title"), "status": data.get("status")}
        if table == "customers":
            return {"email": data.get("email")}
        return {
            "customer_id": (data.get("customer") or {}).get("id"),
            "total": data.get("total_price"),
            "financial_status": data.get("financial_status"),
            "cancelled_at": data.get("cancelled_at"),
        }


class Slack(Notifies):
    variable = "SLACK_WEBHOOK_SECRET"
    types = (
        *("member_joined_channel", "member_left_channel", "reaction_added", "reaction_removed"),
        *("message", "app_mention"),
    )

    def tables(self):
        shared = f"id {KEY}, channel_id TEXT, user_id TEXT, present INTEGER, event_micros BIGINT"
        return {
            "members": shared,
            "reactions": f"{shared}, message_ts TEXT, emoji TEXT",
            **self.notices("channel_id TEXT, user_id TEXT"),
        }

    def verify(self, headers, body):
        return signatures.slack(self.secret, headers, body)

    def accept(self, headers, body):
        with suppress(KeyError, RecursionError, TypeError, ValueError):
            fields = json.loads(body)
            if fields["type"] == "url_verification":
                return str(fields["challenge"])
        return super().accept(headers, body)

    def parse(self, headers, fields):
        data = fields["event"]
        micros = int(Decimal(data.get("event_ts") or fields["event_time"]) * 1_000_000)
        return Event(fields["event_id"], data["type"], data, micros)

    def work(self, tx, event):
        data, item = event.data, event.data.get("item") or {}
        who = {"channel_id": item.get("channel", data.get("channel")), "user_id": data.get("user")}
        if event.type.startswith("member_"):
            self.save(tx, "members", who, event)
        elif event.type.startswith("reaction_") and "ts" in item:
            what = {"message_ts": item["ts"], "emoji": data["reaction"]}
            self.save(tx, "reactions", who | what, event)
        self.notify(tx, event.type, **who)

    def save(self, tx, table, names, event):
        present = int(event.type in ("member_joined_channel", "reaction_added"))
        row = {"id": "/".join(map(str, names.values())), **names, "present": present}
        tx.upsert(table, {**row, "event_micros": event.time}, ("event_micros",))


class StandardWebhooks(Notifies):
    variable, prefix = "STANDARD_WEBHOOKS_WEBHOOK_SECRET", "webhook"
    types = ("user.created", "user.updated", "user.deleted")

    def tables(self):
        return {
            "users": f"id {KEY}, email TEXT, name TEXT, deleted INTEGER, {ORDERED}",
            **self.notices("user_id TEXT"),
        }

    def verify(self, headers, body):
        return signatures.standard(self.secret, headers, body, self.prefix)

    def parse(self, headers, fields):
        id = headers[f"{self.prefix}-id"]
        return Event(id, fields["type"], fields["data"], in_utc(fields["timestamp"]))

    def work(self, tx, event):
        row = {
            **{name: event.data.get(name) for name in ("id", "email", "name")},
            "deleted": int(event.type == "user.deleted"),
            "event_time": event.time,
            "stage": self.types.index(event.type),
        }
        tx.upsert("users", row, ORDER)
        self.notify(tx, event.type, user_id=row["id"])


class Svix(StandardWebhooks):
    variable, prefix = "SVIX_WEBHOOK_SECRET", "svix"
