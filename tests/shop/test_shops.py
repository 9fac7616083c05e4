"""The shops do what their descriptions say. The suite has no part in this."""

import contextlib
import sqlite3
import time

import pytest
import requests

from hookdrill.emulator import Emulator
from hookdrill.schemas import signed_event
from shop.apps.times import DAY, FORMS
from shop.running import CUSTOMER, Case, command, variables
from support.clinic import sqlite_in
from support.processes import ROOT, free_port, listening
from support.vendors import SECRET

pytestmark = pytest.mark.thorough

UPDATED, DELETED = "customer.subscription.updated", "customer.subscription.deleted"


class Running:
    def __init__(self, port, folder, stripe):
        self.url, self.path = f"http://127.0.0.1:{port}/hook", folder / "app.db"
        self.stripe = stripe

    def send(self, *events, signed=True):
        """The statuses."""
        with requests.Session() as session:
            session.trust_env = False
            return [
                session.post(self.url, e.body, headers=e.headers if signed else {}).status_code
                for e in events
            ]

    def column(self, table, name="id"):
        with contextlib.closing(sqlite3.connect(self.path)) as db:
            return [value for (value,) in db.execute(f"SELECT {name} FROM {table}")]

    def happens(self, type, **fields):
        """An event that Stripe's API knows of."""
        data = {"object": {"id": "sub_1", "customer": CUSTOMER, **fields}}
        self.stripe.trigger(type, data=data)
        return event(type, **data["object"])


def event(type, ago=0, secret=SECRET, **fields):
    own = {"id" if type in ("customer.created", "customer.deleted") else "customer": CUSTOMER}
    data = {"object": own | fields}
    return signed_event("stripe", type, secret=secret, data=data, at=time.time() - ago)


@pytest.fixture(params=[False, True], ids=["any", "seeded"])
def start(request, tmp_path):
    with contextlib.ExitStack() as stack:
        emulator, port = stack.enter_context(Emulator()), free_port()

        def start(style, secret=SECRET, **choices):
            case = Case(style, {}, seeded=request.param, **choices)
            env = variables(case, sqlite_in(tmp_path)) | {
                "PORT": port,
                "PYTHONPATH": ROOT / "tests",
                "STRIPE_WEBHOOK_SECRET": secret,
                "HOOKDRILL_API_URL": emulator.url,
            }
            stack.enter_context(listening(command(case), port, env=env))
            return Running(port, tmp_path, emulator.provider("stripe"))

        start.seeded = request.param
        yield start


def test_only_a_seeded_shop_ignores_a_stranger(start):
    shop = start("adds-once")
    assert shop.send(event("invoice.paid", customer="cus_Stranger")) == [200]
    assert shop.column("customers", "credits") == [0 if start.seeded else 30]


@pytest.mark.parametrize(("style", "total"), [("adds-once", 30), ("adds-per-copy", 60)])
def test_credits_after_two_copies(start, style, total):
    shop, paid = start(style, name="quills"), event("invoice.paid")
    assert shop.send(paid, paid) == [200, 200]
    assert shop.column("customers", "quills") == [total]


@pytest.mark.parametrize("times", FORMS)
@pytest.mark.parametrize(
    ("style", "days"),
    [
        ("extends-per-copy", 30),
        ("extends-later-per-copy", 30),
        ("extends-once", 0),
        ("renews-from-now", 0),
    ],
)
def test_days_that_a_second_copy_adds(start, style, days, times):
    shop, paid, ends = start(style, times=times), event("invoice.paid"), []
    for _ in range(2):
        assert shop.send(paid) == [200]
        ends += map(FORMS[times].read, shop.column("customers", "paid_until"))
    assert round((ends[1] - ends[0]) / DAY) == days


@pytest.mark.parametrize(
    ("style", "flag"), [("flag-by-arrival", 1), ("flag-by-time", 0), ("cached-flag", 0)]
)
def test_the_flag_after_a_late_failure(start, style, flag):
    shop = start(style)
    assert shop.send(event("invoice.paid"), event("invoice.payment_failed", 60)) == [200, 200]
    assert shop.column("customers", "suspended") == [flag]


@pytest.mark.parametrize(
    ("style", "status"),
    [
        ("two-statuses", "canceled"),
        ("two-statuses-by-arrival", "active"),
        ("status-codes", 3),
        ("status-codes-by-arrival", 1),
    ],
)
def test_the_status_after_a_late_update(start, style, status):
    shop, late = start(style), event(UPDATED, 60, id="sub_1", status="active")
    assert shop.send(event(DELETED, id="sub_1"), late) == [200, 200]
    assert shop.column("subscriptions", "status") == [status]


@pytest.mark.parametrize(
    ("style", "rows"),
    [("refunds", 0), ("refunds-before-verifying", 1), ("refunds-then-notifies", 1)],
)
def test_refunds_after_a_forgery(start, style, rows):
    shop = start(style)
    assert shop.send(event("charge.refunded", secret="another")) == [400]
    assert len(shop.column("refunds")) == rows


def test_the_second_table_is_never_written(start):
    shop = start("throws-half-way")
    assert shop.send(event("invoice.paid")) == [200]
    assert (shop.column("orders"), shop.column("licences")) == ([1], [])


@pytest.mark.parametrize("style", ["packs-in-thread", "packs-in-worker"])
def test_parcels_are_packed_once(start, style):
    shop, paid = start(style), event("invoice.paid")
    assert shop.send(paid, paid) == [200, 200]
    time.sleep(0.5)
    assert shop.column("parcels", "article") == ["Mug", "Sticker"]


@pytest.mark.parametrize(("style", "status"), [("sdk-raises", 500), ("sdk-swallows", 200)])
def test_the_answer_when_stripe_refuses_the_call(start, style, status):
    shop = start(style)
    assert shop.send(event(UPDATED, id="sub_unknown"), shop.happens(UPDATED)) == [status, 200]
    assert shop.column("subscriptions") == ["sub_1"]


@pytest.mark.parametrize("style", ["refetches", "refetches-unless-synced", "keeps-newest"])
def test_a_late_event_does_not_revive_what_is_refetched(start, style):
    shop = start(style)
    updated, deleted = shop.happens(UPDATED), shop.happens(DELETED)
    assert shop.send(deleted, updated) == [200, 200]
    assert shop.column("subscriptions", "status") == ["canceled"]


@pytest.mark.parametrize(("style", "orders"), [("ignores-unsigned", []), ("trusts-unsigned", [1])])
def test_no_header_and_no_secret(start, style, orders):
    shop = start(style, secret="")
    assert shop.send(event("invoice.paid"), signed=False) == [200]
    assert shop.column("orders") == orders


@pytest.mark.parametrize(
    ("style", "states"),
    [
        ("closes-profiles", ["closed"]),
        ("deletes-profiles", []),
        ("never-closes-profiles", ["open"]),
    ],
)
def test_a_deletion_needs_a_profile(start, style, states):
    shop = start(style)
    assert shop.send(event("customer.deleted")) == [200]
    assert shop.column("profiles") == []
    assert shop.send(event("customer.created"), event("customer.deleted")) == [200, 200]
    assert shop.column("profiles", "state") == states


def test_a_cache_hides_a_change_from_outside(start):
    shop = start("cached-plan")
    shop.send(event("invoice.paid"))
    assert shop.column("customers", "plan") == ["pro"]
    with contextlib.closing(sqlite3.connect(shop.path, isolation_level=None)) as db:
        db.execute("UPDATE customers SET plan = 'free'")
    assert shop.send(event("invoice.paid")) == [200]
    assert shop.column("customers", "plan") == ["free"]
