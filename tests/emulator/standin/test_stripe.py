"""Stripe's stand-in, called through the `stripe` package."""

import pytest
import requests
import stripe

from hookdrill.schemas import Event
from hookdrill.schemas._api import api_of
from hookdrill.schemas._core import encode, leaves
from hookdrill.schemas._generation import generator_of
from support.emulators import StoodIn


@pytest.fixture
def api():
    with StoodIn("stripe") as api:
        yield api


@pytest.fixture
def v1(api):
    with requests.Session() as session:
        session.trust_env = False
        yield stripe.StripeClient(
            "sk_test_1",
            base_addresses=dict.fromkeys(("api", "connect", "files", "meter_events"), api.url),
            http_client=stripe.RequestsClient(session=session),
            max_network_retries=0,
        ).v1


def told(api, event_type, **fields):
    return api.event(event_type, **({"object": fields} if fields else {}))["data"]["object"]


def carried(api, kind, event_type):
    """A whole object of this kind, in an event of that type."""
    draw = api.draw()
    body = generator_of(api.contract).whole(kind, draw)
    api.know([Event("evt_1", event_type, encode({"data": {"object": body}}), draw.now)])
    return body


def test_an_event_stays_as_it_was_and_its_object_is_in_the_latest_state(api, v1):
    story = api.story("subscription")
    assert v1.events.retrieve(story.events[0].id).data.object.status == "active"
    assert api.http.ok(f"GET /v1/events/{story.events[0].id}") == story.events[0].payload
    subscription = v1.subscriptions.retrieve(story.object_id)
    assert (type(subscription), subscription.status) == (stripe.Subscription, "canceled")


def test_what_an_object_names_agrees_with_it(api, v1):
    invoice = told(api, "invoice.paid")
    assert v1.customers.retrieve(invoice["customer"]).email == invoice["customer_email"]
    subscription = v1.subscriptions.retrieve(
        invoice["parent"]["subscription_details"]["subscription"]
    )
    assert subscription.customer == invoice["customer"]
    (item,) = v1.subscription_items.list({"subscription": subscription.id}).data
    assert v1.prices.retrieve(item.price.id).unit_amount == invoice["total"]
    assert v1.products.retrieve(item.price.product).name == "Test product"
    assert [each.id for each in v1.invoices.list({"subscription": subscription.id})] == [
        invoice["id"]
    ]


def test_expand_reaches_through_objects_and_lists(api, v1):
    subscription = told(api, "customer.subscription.created")
    paths = ["customer", "items.data.price.product", "latest_invoice", "no.such.field"]
    whole = v1.subscriptions.retrieve(subscription["id"], {"expand": paths})
    assert (type(whole.customer), whole.customer.id) == (stripe.Customer, subscription["customer"])
    assert type(whole["items"].data[0].price.product) is stripe.Product
    assert (
        v1.subscriptions.list({"expand": ["data.customer"]}).data[0].customer.id
        == whole.customer.id
    )
    assert api.http.ok(f"GET /v1/subscriptions/{whole.id}") == subscription


def test_a_refunded_charge_has_its_refund_and_a_session_its_line_item(api, v1):
    charge = told(api, "charge.refunded", amount_refunded=250)
    (refund,) = v1.refunds.list({"charge": charge["id"]}).data
    assert (refund.amount, refund.payment_intent) == (250, charge["payment_intent"])
    assert (
        v1.charges.retrieve(charge["id"], {"expand": ["refunds"]}).refunds.data[0].id == refund.id
    )
    session = told(api, "checkout.session.completed")
    (line,) = v1.checkout.sessions.line_items.list(session["id"]).data
    assert line.amount_total == line.price.unit_amount == session["amount_total"]


def test_lists_are_filtered_and_paged(api, v1):
    ids = [told(api, "invoice.paid", customer="cus_1")["id"] for _ in range(3)]
    told(api, "invoice.paid")
    first = v1.invoices.list({"customer": "cus_1", "limit": 2})
    assert (len(first.data), first.has_more) == (2, True)
    assert [invoice.id for invoice in first.auto_paging_iter()] == ids[::-1]
    ended = api.story("subscription")
    mine = {"customer": ended.values["customer_id"]}
    assert v1.subscriptions.list(mine).data == []
    for status in ("all", "canceled"):
        assert [s.id for s in v1.subscriptions.list({**mine, "status": status})] == [
            ended.object_id
        ]


def test_the_account_is_there_from_the_start(v1):
    account = v1.accounts.retrieve_current()
    assert v1.accounts.retrieve(account.id).charges_enabled


def test_what_is_unknown_or_deleted_is_missing(api, v1):
    assert v1.customers.retrieve(carried(api, "customer", "customer.deleted")["id"]).deleted
    assert v1.customers.list().data == []
    for id in ("prod_unknown", carried(api, "product", "product.deleted")["id"]):
        with pytest.raises(stripe.InvalidRequestError) as refused:
            v1.products.retrieve(id)
        assert refused.value.code == "resource_missing"


def test_writes_and_searches_are_unmatched(api, v1):
    for call in (v1.customers.create, lambda: v1.customers.search({"query": "a"})):
        with pytest.raises(stripe.InvalidRequestError, match="no such route or stub"):
            call()
    assert [call.route for call in api.calls()] == [None, None]


def test_a_users_payload_of_an_older_version_resolves_too(api, v1):
    old = {"object": "invoice", "id": "in_1", "subscription": "sub_1", "customer": "cus_1"}
    body = {"object": "event", "id": "evt_1", "data": {"object": old}}
    odd = [
        {"data": {"object": {"object": [], "id": {}}}},
        {"object": "charge", "id": "", "customer": 1},
    ]
    api.know([Event("evt_1", "invoice.paid", encode(each), 1) for each in (body, *odd)])
    assert v1.subscriptions.retrieve("sub_1").customer == "cus_1"


def test_an_object_of_any_kind_and_whatever_it_names_can_be_retrieved(api):
    generator, collections = generator_of(api.contract), api_of(api.contract).document["tables"]
    paths = {kind: path for path, kind in collections["collections"].items() if kind != "event"}
    asked = set()
    for kind in paths:
        body = carried(api, kind, f"{kind}.updated")
        asked.add((kind, body["id"]))
        for path, id in leaves(body):
            asked |= {(named, id) for named in generator.expansions(kind, path)[:1] if id}
    for kind, id in asked:
        if kind in paths:
            found = api.http.ok(f"GET /v1/{paths[kind]}/{id}")
            assert (found["object"], found["id"]) == (kind, id)
    assert len(asked) > len(paths)


def test_each_partial_refund_is_listed(api, v1):
    story = api.story("refunds")
    for _ in range(2):
        refunds = v1.refunds.list({"charge": story.object_id}).data
        assert [refund.amount for refund in refunds] == [200, 100]
    assert v1.charges.retrieve(story.object_id).amount_refunded == 300
    told(api, "charge.refunded", id=story.object_id, amount_refunded=350)
    later = v1.refunds.list({"charge": story.object_id}).data
    assert [later[0].amount, *(r.id for r in later[1:])] == [50, *(r.id for r in refunds)]


def test_of_tied_events_the_one_known_last_is_the_state(api, v1):
    generator = generator_of(api.contract)
    for name in api_of(api.contract).stories:
        ties = range(1, len(generator.stories[name]["steps"]))
        story = generator.story(name, api.draw(), ties=ties)
        for event, id in zip(story.events, story.subjects, strict=True):
            api.know([event], story.values)
            carried = event.payload["data"]["object"]
            assert api.http.ok(f"GET /v1/{carried['object']}s/{id}") == carried
