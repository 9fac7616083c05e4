"""Shops that read a subscription from Stripe's API, and not from its event."""

import json
import logging
import os
import sys
import time
from contextlib import closing
from http.client import HTTPConnection
from urllib.parse import quote, urlsplit

from shop.apps.base import KEY, Shop, find
from shop.apps.subscriptions import STAGES

log = logging.getLogger("shop")

API_KEY = "sk_test_shop"


class Refetches(Shop):
    """Sound: fetches within the transaction, so the last write holds the last answer."""

    types = tuple(STAGES)

    def tables(self):
        columns = f"customer_id TEXT, status TEXT, synced_at {self.times.column}"
        return {"subscriptions": f"id {KEY}, {columns}"}

    def start(self):
        self.api = urlsplit(os.environ["HOOKDRILL_API_URL"])
        if self.api.hostname != "127.0.0.1":
            sys.exit("HOOKDRILL_API_URL must be on 127.0.0.1")
        super().start()

    def status(self, id):
        path = f"{self.api.path.rstrip('/')}/v1/subscriptions/{quote(id)}"
        with closing(HTTPConnection(self.api.netloc, timeout=8)) as connection:
            connection.request("GET", path, headers={"Authorization": f"Bearer {API_KEY}"})
            answer = connection.getresponse()
            if answer.status != 200:
                raise RuntimeError(f"Stripe answered {answer.status}")
            return json.load(answer)["status"]

    def work(self, tx, event):
        self.sync(tx, event, time.time())

    def sync(self, tx, event, moment):
        id = event.data["id"]
        row = {"id": id, "customer_id": self.customer(event), "status": self.status(id)}
        tx.upsert("subscriptions", {**row, "synced_at": self.times.write(moment)})


class RefetchesUnlessSynced(Refetches):
    """Sound: skips an event that happened before the last fetch.

    What Stripe answers at some moment already holds every event that is older.
    """

    def work(self, tx, event):
        row = find(tx, "subscriptions", event.data["id"])
        if not row or event.time >= self.times.read(row["synced_at"]):
            self.sync(tx, event, max(int(time.time()), event.time))


class KeepsNewest(Refetches):
    """Sound: stamps what it fetches with the newer of now and the event's time.

    A deletion needs no fetch. It is applied unless the row's stamp is later, since Stripe would
    then have said so itself.
    """

    def work(self, tx, event):
        if event.type != "customer.subscription.deleted":
            self.sync(tx, event, max(int(time.time()), event.time))
        else:
            row = {"id": event.data["id"], "customer_id": self.customer(event)}
            ended = {"status": event.data["status"], "synced_at": self.times.write(event.time)}
            tx.upsert("subscriptions", row | ended, ("synced_at",))


class KeepsNewestSlowly(KeepsNewest):
    """Sound: is so slow over an update that the clock's second has changed by the next event."""

    def handle(self, event):
        if event.type == "customer.subscription.updated":
            time.sleep(1)
        super().handle(event)


class SdkRaises(Refetches):
    """Sound: fetches with Stripe's SDK, and answers 500 once its default retries are used up."""

    def start(self):
        super().start()
        os.environ["no_proxy"] = "*"
        import stripe

        logging.getLogger("stripe").setLevel(logging.WARNING)
        stripe.api_key, stripe.api_base = API_KEY, self.api.geturl()
        stripe.enable_telemetry = False
        self.stripe, self.subscriptions = stripe, stripe.Subscription

    def status(self, id):
        return self.subscriptions.retrieve(id).status


class SdkSwallows(SdkRaises):
    """Faulty: logs a StripeError, and answers 200."""

    def handle(self, event):
        try:
            super().handle(event)
        except self.stripe.StripeError as error:
            log.error("The subscription could not be read: %s", error)
