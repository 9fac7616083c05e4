"""The signing mechanism, against HMACs worked out here by hand."""

import base64
import hmac

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hookdrill.schemas import Event, HookdrillError, load_contract, signed_event
from hookdrill.schemas._catalogue import built_in_providers
from hookdrill.schemas._signing.scheme import delivery_headers, scheme_of

quick = settings(derandomize=True, deadline=None, max_examples=40, database=None)
bodies = st.binary(max_size=200) | st.sampled_from([b"{body}", b"{timestamp}.{id}"])
secrets = st.binary(min_size=1, max_size=48).map(lambda b: f"whsec_{base64.b64encode(b).decode()}")


@pytest.mark.parametrize(
    ("name", "header", "per_second"),
    [
        ("opescare", "X-OpesCare-Signature", 1),
        ("openevidence", "X-OpenEvidence-Signature", 1),
        ("oho", "X-Oho-Signature", 1000),
        ("plusmedical", "X-PlusMedical-Signature", 1),
        ("flexpa", "X-Flexpa-Signature", 1),
    ],
)
@quick
@given(body=bodies, secret=secrets | st.text(min_size=1), now=st.integers(10**9, 4 * 10**9))
def test_health_providers_sign_time_dot_body(name, header, per_second, body, secret, now):
    event = Event("id", "type", body, 0)
    headers = delivery_headers(load_contract(name), event, [secret], now=now, delivery_id="d")
    stamp = now * per_second
    digest = hmac.new(secret.encode(), b"%d.%b" % (stamp, body), "sha256").hexdigest()
    assert headers[header] == f"t={stamp},v1={digest}"


@pytest.mark.parametrize("name", sorted(built_in_providers()))
@quick
@given(body=bodies, keys=st.lists(secrets, min_size=1, max_size=3))
def test_a_header_parses_back_and_depends_on_all_that_is_signed(name, body, keys):
    scheme = scheme_of(load_contract(name))
    stamp = scheme.stamp(1.8e9)
    digests = [scheme.digest(key, body, stamp, "a") for key in keys]
    headers = scheme.headers(stamp, digests)
    found, parsed = scheme.parse(headers[scheme.header])
    assert (headers.get(scheme.timestamp_header, found), parsed) == (stamp, digests)
    assert scheme.digest(keys[0], body + b" ", stamp, "a") != digests[0]
    assert (scheme.digest(keys[0], body, "1", "a") != digests[0]) == scheme.timed
    signs_id = name in ("standard-webhooks", "svix")
    assert (scheme.digest(keys[0], body, stamp, "b") != digests[0]) == signs_id


def test_other_hashes_keys_and_encodings_are_a_matter_of_rules():
    rules = {"algorithm": "sha512", "key": "hex", "key_prefix": "k_", "encoding": "base64"}
    contract = load_contract("github").with_rules({"signature": {**rules, "entry": "{digest}"}})
    event = signed_event(contract, "ping", secret="k_00ff")
    expected = base64.b64encode(hmac.digest(b"\x00\xff", event.body, "sha512")).decode()
    assert event.headers["X-Hub-Signature-256"] == expected


def test_a_secret_that_cannot_be_decoded_is_refused_and_not_shown():
    with pytest.raises(HookdrillError, match="must be base64") as error:
        signed_event("standard-webhooks", "user.created", secret="whsec_not base64!")
    assert "not base64!" not in str(error.value)


def test_only_a_retry_carries_the_retry_headers():
    contract, event = load_contract("slack"), signed_event("slack", "message", secret="s")
    attempts = [
        delivery_headers(contract, event, ["s"], now=0, delivery_id="d", attempt=number)
        for number in (1, 2, 4)
    ]
    assert [headers.get("X-Slack-Retry-Num") for headers in attempts] == [None, "1", "3"]


def test_headers_repeat_the_id_and_type_of_the_body():
    event = signed_event("oho", "webhook.test", secret="s")
    assert event.headers["X-Oho-Delivery"] == event.payload["deliveryId"] == event.id
    assert event.headers["X-Oho-Event"] == event.payload["eventType"] == "webhook.test"
