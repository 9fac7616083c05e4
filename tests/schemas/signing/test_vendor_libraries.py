"""Code that we did not write accepts what we sign and refuses what we forge."""

import http.client
import time
from random import Random
from urllib.parse import urlsplit

import pytest
import stripe
from standardwebhooks.webhooks import Webhook

from hookdrill.schemas import load_contract, signed_event
from hookdrill.schemas._contract import common_types
from hookdrill.schemas._generation import Draw, generator_of
from hookdrill.schemas._signing.scheme import delivery_headers, scheme_of
from support.vendors import SECRET, VENDORS, vendor_receiver

OTHER = "whsec_YW5vdGhlci10ZXN0LXNlY3JldC0wMDAy"
TEXT = {"note": "Zoë Ștefan 患者 🩺 </script> {body}"}


@pytest.mark.parametrize("provider", ["opescare", "openevidence", "plusmedical", "flexpa"])
def test_stripe_verifies_the_health_schemes_that_count_seconds(provider):
    contract = load_contract(provider)

    def verify(event, body):
        header = event.headers[contract["signature.header"]]
        return stripe.WebhookSignature.verify_header(body.decode(), header, SECRET, tolerance=300)

    for name in contract.events:
        event = signed_event(provider, name, secret=SECRET, data=TEXT)
        assert verify(event, event.body)
    stale = signed_event(provider, name, secret=SECRET, signed_at=time.time() - 600)
    foreign = signed_event(provider, name, secret=OTHER)
    for forged, body in [(event, event.body + b" "), (stale, stale.body), (foreign, foreign.body)]:
        with pytest.raises(stripe.SignatureVerificationError):
            verify(forged, body)


def post(url, body, headers):
    connection = http.client.HTTPConnection(urlsplit(url).netloc, timeout=60)
    try:
        connection.request("POST", "/hook", body, headers)
        return connection.getresponse().status
    finally:
        connection.close()


@pytest.mark.parametrize("vendor", VENDORS)
def test_a_vendors_library_tells_our_deliveries_from_our_forgeries(vendor):
    contract = load_contract(vendor)
    scheme = scheme_of(contract)
    with vendor_receiver(vendor) as url:
        for name in common_types(contract):
            event = signed_event(vendor, name, secret=SECRET, data=TEXT)
            assert post(url, event.body, event.headers) in (200, 202, 204), name

        def signed(secrets, age=0):
            return delivery_headers(
                contract, event, secrets, now=time.time() - age, delivery_id="d"
            )

        forgeries = {
            "changed body": (event.body + b" ", event.headers),
            "other secret": (event.body, signed([OTHER])),
            "unsigned": (
                event.body,
                {k: v for k, v in event.headers.items() if k != scheme.header},
            ),
        }
        if scheme.timed:
            forgeries["stale"] = (event.body, signed([SECRET], age=600))
        if "{id}" in scheme.signed:
            forgeries["other id"] = (
                event.body,
                {**event.headers, contract["event.id_header"]: "x"},
            )
        for kind, (body, headers) in forgeries.items():
            assert post(url, body, headers) in (400, 401, 403), kind
        if contract["signature.multiple"]:
            for secrets in ([SECRET, OTHER], [OTHER, SECRET]):
                assert post(url, event.body, signed(secrets)) in (200, 204)


def test_a_generated_standard_webhooks_secret_suits_its_library():
    generator = generator_of(load_contract("standard-webhooks"))
    secret = generator.shaped("subscription.secret_template", Draw(Random(1), Random(1), 0))
    event = signed_event("standard-webhooks", "user.created", secret=secret)
    assert Webhook(secret).verify(event.body, event.headers) == event.payload
