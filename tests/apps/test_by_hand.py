"""What each app really does, seen without the suite. The suite's verdicts are held against this."""

import functools
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest

from apps.by_hand import dump, started
from apps.catalogue import APPS
from hookdrill.emulator import Emulator

pytestmark = pytest.mark.apps

SYNC, REFETCHING = "stripe-sync-engine", "stripe-sync-engine-refetching"
AUTH, DRF = "better-auth", "drf-stripe-subscription"
# Each app's table of subscriptions, and its column for Stripe's id.
SUBSCRIPTIONS = {
    SYNC: ("stripe.subscriptions", "id"),
    REFETCHING: ("stripe.subscriptions", "id"),
    AUTH: ("subscription", '"stripeSubscriptionId"'),
    DRF: ("drf_stripe_subscription", "subscription_id"),
}
FAIL = "RAISE 'this write fails'"


def only(*names):
    return pytest.mark.parametrize("name", names)


def expecting(outcomes):
    return pytest.mark.parametrize(("name", "expected"), outcomes.items(), ids=list(outcomes))


@pytest.fixture(scope="module")
def running(server, tmp_path_factory):
    """Starts an app when it is first asked for."""
    with Emulator() as emulator, ExitStack() as stack:

        @functools.cache
        def running(name):
            app, log = APPS[name], tmp_path_factory.mktemp(name) / "log"
            return stack.enter_context(started(app, app.new_database(server), emulator, log))

        yield running


@pytest.fixture
def receiver(running, name):
    receiver = running(name)
    receiver.emulator.reset()
    receiver.sql(f"TRUNCATE {SUBSCRIPTIONS[name][0]} CASCADE")
    return receiver


@pytest.fixture
def stored(receiver, name):
    """The id and status in each row of a subscription."""
    table, id = SUBSCRIPTIONS[name]
    return lambda: receiver.sql(f"SELECT {id}, status::text FROM {table} ORDER BY 1")


@pytest.fixture
def subscription(receiver):
    """Makes an event about a subscription."""

    def event(what, status, id="sub_1", at=None):
        values = {"subscription_id": id, "subscription_item_id": id.replace("sub_", "si_")}
        return receiver.event(f"customer.subscription.{what}", at=at, values=values, status=status)

    return event


@only(*APPS)
def test_events_in_order_are_followed(receiver, subscription, stored):
    for what, status in ("created", "active"), ("updated", "past_due"), ("deleted", "canceled"):
        assert receiver.deliver(subscription(what, status)) == 200
        assert stored() == [("sub_1", status)]


@only(*APPS)
def test_a_duplicate_adds_no_row(receiver, subscription, stored):
    def counts():
        return {table: len(rows) for table, rows in dump(receiver.database).items()}

    created = subscription("created", "active")
    assert receiver.deliver(created) == 200
    before = counts()
    assert receiver.deliver(created) == 200
    assert (counts(), stored()) == (before, [("sub_1", "active")])


@only(*APPS)
def test_a_duplicate_adds_no_row_in_another_process(receiver, subscription, stored, tmp_path):
    created = subscription("created", "active")
    assert receiver.deliver(created) == 200
    with started(receiver.app, receiver.database, receiver.emulator, tmp_path / "log") as other:
        assert (other.deliver(created), stored()) == (200, [("sub_1", "active")])


@expecting({SYNC: "one row", REFETCHING: "one row", AUTH: "several rows", DRF: "one row"})
def test_simultaneous_copies(name, receiver, subscription, stored, expected):
    created = subscription("created", "active")
    slow = receiver.before_each_write(SUBSCRIPTIONS[name][0], "PERFORM pg_sleep(0.5)")
    with slow, ThreadPoolExecutor(4) as pool:
        assert 200 in list(pool.map(receiver.deliver, [created] * 4))
    assert set(stored()) == {("sub_1", "active")}
    assert ("one row" if len(stored()) == 1 else "several rows") == expected


@expecting({SYNC: 400, REFETCHING: 400, DRF: 500})
def test_a_failed_write_is_mended_by_the_retry(name, receiver, subscription, stored, expected):
    created = subscription("created", "active")
    with receiver.before_each_write(SUBSCRIPTIONS[name][0], FAIL):
        assert (receiver.deliver(created), stored()) == (expected, [])
    assert (receiver.deliver(created), stored()) == (200, [("sub_1", "active")])


@only(SYNC, REFETCHING, DRF)
def test_half_done_work_is_finished_by_the_retry(name, receiver, subscription, stored):
    items = "drf_stripe_subscriptionitem" if name == DRF else "stripe.subscription_items"
    count = f"SELECT count(*) FROM {items}"
    receiver.sql(f"TRUNCATE {items}")
    created = subscription("created", "active")
    with receiver.before_each_write(items, FAIL):
        assert receiver.deliver(created) >= 400
    assert (stored(), receiver.sql(count)) == ([("sub_1", "active")], [(0,)])
    assert receiver.deliver(created) == 200
    assert (stored(), receiver.sql(count)) == ([("sub_1", "active")], [(1,)])


@only(AUTH)
def test_a_failed_write_is_acknowledged_and_so_lost(receiver, subscription, stored):
    created = subscription("created", "active")
    with receiver.before_each_write("subscription", FAIL):
        assert (receiver.deliver(created), stored()) == (200, [])
    assert "this write fails" in receiver.log.read_text()
    # Stripe sends no retry after a 200. A copy that is sent by hand does take effect.
    assert (receiver.deliver(created), stored()) == (200, [("sub_1", "active")])


@expecting({SYNC: "canceled", REFETCHING: "canceled", AUTH: "active", DRF: "active"})
def test_an_update_that_arrives_after_the_deletion(receiver, subscription, stored, expected):
    assert receiver.deliver(subscription("created", "incomplete")) == 200
    updated, deleted = subscription("updated", "active"), subscription("deleted", "canceled")
    assert receiver.deliver_each(deleted, updated) == [200, 200]
    assert stored() == [("sub_1", expected)]


@expecting({SYNC: "canceled", REFETCHING: "canceled", AUTH: "active", DRF: "active"})
def test_events_backwards(receiver, subscription, stored, expected):
    created, updated = subscription("created", "active"), subscription("updated", "past_due")
    deleted = subscription("deleted", "canceled")
    assert receiver.deliver_each(deleted, updated, created) == [200, 200, 200]
    assert stored() == [("sub_1", expected)]


@expecting({SYNC: "incomplete", REFETCHING: "active", AUTH: "active", DRF: "active"})
def test_two_events_of_one_second_in_order(receiver, subscription, stored, expected):
    created = subscription("created", "incomplete")
    assert receiver.deliver(created) == 200
    assert receiver.deliver(subscription("updated", "active", at=created["created"])) == 200
    assert stored() == [("sub_1", expected)]


@only(SYNC, REFETCHING)
def test_a_payment_in_the_second_of_a_failed_one_is_dropped(receiver):
    failed = receiver.event("invoice.payment_failed", id="in_1")
    paid = receiver.event("invoice.paid", id="in_1", at=failed["created"])
    assert receiver.deliver_each(failed, paid) == [200, 200]
    assert receiver.sql("SELECT status::text FROM stripe.invoices WHERE id = 'in_1'") == [("open",)]


@only(REFETCHING)
def test_a_deletion_in_the_second_of_a_refetch_is_dropped(receiver, subscription, stored):
    """A refetched row bears the receiver's time, and a deletion the event's, in whole seconds."""
    assert receiver.deliver(subscription("created", "active")) == 200
    ((fetched,),) = receiver.sql("SELECT last_synced_at FROM stripe.subscriptions")
    deleted = subscription("deleted", "canceled", at=int(fetched.timestamp()))
    assert (receiver.deliver(deleted), stored()) == (200, [("sub_1", "active")])


@only(AUTH)
def test_an_early_update_takes_over_another_subscriptions_row(receiver, subscription, stored):
    first = subscription("created", "active")
    assert receiver.deliver(first) == 200
    assert receiver.deliver(subscription("updated", "past_due", "sub_2")) == 200
    assert stored() == [("sub_2", "past_due")]
    # Nothing is left of the first, so its duplicate is taken for news.
    assert receiver.deliver(first) == 200
    assert stored() == [("sub_1", "active"), ("sub_2", "past_due")]


@only(AUTH)
def test_a_much_later_duplicate_adds_no_row(receiver, subscription, stored):
    first = subscription("created", "active")
    others = [subscription("created", "active", f"sub_0{n}", at=first["created"]) for n in range(9)]
    assert set(receiver.deliver_each(first, *others, first)) == {200}
    assert len(stored()) == 10


@expecting({SYNC: 400, REFETCHING: 400, AUTH: 400, DRF: 500})
def test_a_forgery_is_refused(receiver, subscription, expected):
    before = dump(receiver.database)
    assert receiver.deliver(subscription("created", "active"), secret="whsec_other") == expected
    assert dump(receiver.database) == before


@pytest.mark.parametrize(
    ("name", "secret", "status", "rows"),
    [
        (SYNC, None, 400, 0),
        (SYNC, "", 400, 0),
        (AUTH, None, 500, 0),
        (AUTH, "", 500, 0),
        (DRF, None, 500, 0),
        (DRF, "", 200, 1),
    ],
)
def test_the_empty_key_without_a_secret(
    receiver, subscription, stored, tmp_path, secret, status, rows
):
    created, log = subscription("created", "active"), tmp_path / "log"
    with started(receiver.app, receiver.database, receiver.emulator, log, secret) as unguarded:
        assert (unguarded.deliver(created, secret=""), len(stored())) == (status, rows)


@only(*APPS)
def test_a_signature_from_tomorrow_is_accepted(receiver, subscription, stored):
    tomorrow = int(time.time()) + 86400
    assert receiver.deliver(subscription("created", "active"), timestamp=tomorrow) == 200
    assert stored() == [("sub_1", "active")]


@expecting({SYNC: 200, REFETCHING: 200, AUTH: 200, DRF: 500})
def test_a_signed_timestamp_that_is_no_number(receiver, subscription, expected):
    assert receiver.deliver(subscription("created", "active"), timestamp="NaN") == expected


@expecting({SYNC: 400, REFETCHING: 400, AUTH: 200, DRF: 200})
def test_a_type_without_a_handler(receiver, expected):
    assert receiver.deliver(receiver.event("payout.paid")) == expected


@only(SYNC, REFETCHING)
def test_an_amount_above_32_bits_is_refused(receiver):
    paid = receiver.event("payment_intent.succeeded", amount=2**31, amount_received=2**31)
    assert receiver.deliver(paid) == 400
    assert "out of range for type integer" in receiver.log.read_text()


@only(AUTH)
def test_a_checkout_without_a_subscription_logs_an_error(receiver):
    completed = receiver.event("checkout.session.completed", mode="payment", subscription=None)
    assert receiver.deliver(completed) == 200
    assert [call.path for call in receiver.emulator.calls()] == ["/v1/subscriptions/null"]
    assert "Stripe webhook failed. Error: No such subscription" in receiver.log.read_text()


@only(DRF)
def test_a_paused_subscription_is_refused(receiver, subscription, stored):
    assert receiver.deliver(subscription("created", "trialing")) == 200
    assert receiver.deliver(subscription("updated", "paused")) == 500
    assert stored() == [("sub_1", "trialing")]


@only(DRF)
def test_an_invoice_is_accepted_only_in_an_older_shape(receiver):
    before = dump(receiver.database)
    paid = receiver.event("invoice.paid")
    assert receiver.deliver(paid) == 500
    (line,) = paid["data"]["object"]["lines"]["data"]
    line |= {"price": {}, "proration": False, "type": "subscription", "subscription": "sub_1"}
    assert receiver.deliver(paid) == 200
    assert dump(receiver.database) == before


@only(DRF)
def test_the_period_of_a_current_subscription_is_not_stored(receiver, subscription):
    """Stripe has moved it from the subscription to its items."""
    assert receiver.deliver(subscription("created", "active")) == 200
    periods = receiver.sql("SELECT period_start, period_end FROM drf_stripe_subscription")
    assert periods == [(None, None)]
