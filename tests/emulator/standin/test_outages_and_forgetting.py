"""A stand-in API in a run of the suite: its failures outlast an SDK's retries, and it forgets."""

import pytest
import requests
import stripe

from support.emulators import StoodIn


@pytest.fixture
def api(tmp_path):
    (tmp_path / "stubs.toml").write_text('[[routes]]\nroute = "POST /mail"\nbody.id = "{uuid4}"\n')
    with StoodIn("stripe", tmp_path / "stubs.toml") as api:
        yield api


@pytest.fixture
def invoices(api, monkeypatch):
    """The SDK repeats a failed call twice, here without a pause."""
    monkeypatch.setattr(stripe.HTTPClient, "INITIAL_DELAY", 0)
    with requests.Session() as session:
        session.trust_env = False
        yield stripe.StripeClient(
            "sk_test_1",
            base_addresses={"api": api.url},
            http_client=stripe.RequestsClient(session=session),
            max_network_retries=2,
        ).v1.invoices


def paid(api):
    return api.event("invoice.paid")["data"]["object"]["id"]


def test_an_sdk_gets_past_a_single_failure(api, invoices):
    id = paid(api)
    api.arm(f"GET /v1/invoices/{id}", "fail")
    assert invoices.retrieve(id).id == id
    assert [call.status for call in api.calls()] == [503, 200]


def test_an_outage_lasts_through_its_retries_until_it_is_disarmed(api, invoices):
    id = paid(api)
    trap = api.arm(f"GET /v1/invoices/{id}", "fail", outage=600)
    with pytest.raises(stripe.APIError, match="fail on purpose"):
        invoices.retrieve(id)
    assert [each.id for each in invoices.list()] == [id]
    trap.disarm()
    assert invoices.retrieve(id).id == id
    assert [call.status for call in api.calls()] == [503, 503, 503, 200, 200]


def test_it_forgets_objects_and_learns_new_ones(api, invoices):
    old = paid(api)
    assert invoices.retrieve(old).id == old
    api.forget()
    new = paid(api)
    assert api.http(f"GET /v1/invoices/{old}").status_code == 404
    assert [each.id for each in invoices.list()] == [new]


def test_it_forgets_idempotency_keys_and_keeps_the_record_of_calls(api):
    def mail():
        return api.http.ok("POST /mail", headers={"Idempotency-Key": "welcome"})["id"]

    first = mail()
    assert mail() == first
    api.forget()
    assert mail() != first
    assert [call.effect for call in api.calls()] == [True, False, True]
