import base64
from datetime import UTC, datetime

import pytest

from support.emulators import Http, offsets, signature_holds

VERIFIED = "credential.verified"


@pytest.fixture
def api(emulator):
    return Http(f"{emulator.url}/openapi/v1")


@pytest.fixture
def oho(emulator):
    return emulator.provider("oho")


@pytest.fixture
def create(api, sink):
    def create(**fields):
        body = {"name": "Sync", "url": sink.url, "events": ["*"], **fields}
        return api.ok("POST /webhooks", body, status=201)["data"]

    return create


def signed(request, secret):
    return signature_holds(request, "X-Oho-Signature", secret, per_second=1000)


@pytest.mark.parametrize(
    "call",
    [
        "POST /webhooks",
        "GET /webhooks",
        "GET /webhooks/events",
        "GET /credentials",
        "GET /webhooks/x/deliveries",
        *(f"{method} /webhooks/x" for method in ("GET", "PATCH", "PUT", "DELETE")),
        *(f"POST /webhooks/x/{act}" for act in ("enable", "disable", "rotate", "ping", "redrive")),
    ],
)
def test_every_endpoint_needs_a_token_and_a_known_id(api, call):
    refused = api.ok(call, status=401, headers={"Authorization": "Bearer"})
    assert set(refused) == {"error", "message"}
    if "/x" in call:
        assert api.ok(call, {}, status=404)["error"] == "Not Found"


def test_the_secret_is_shown_once_and_signs(api, create, oho, emulator, sink):
    made = create()
    secret = made["signingSecret"]
    assert made["attributes"]["delivery"]["signingSecret"] == secret
    assert made["id"].startswith("whk_")
    assert (made["status"], made["retryMaxAttempts"], made["retryBackoff"]) == (
        "ACTIVE",
        6,
        "EXPONENTIAL",
    )
    read = api(f"GET /webhooks/{made['id']}")
    assert read.json()["data"]["signingSecretLastFour"] == secret[-4:]
    assert secret not in read.text + api("GET /webhooks").text
    (event_id,) = oho.trigger(VERIFIED, data={"correlationId": "c-1"})
    emulator.advance()
    (request,) = sink.requests
    assert signed(request, secret)
    assert request.headers["Content-Type"] == "application/json; charset=utf-8"
    assert request.headers["X-Oho-Event"] == VERIFIED
    assert request.headers["X-Oho-Delivery"] == request.payload["deliveryId"] == event_id
    assert request.payload["data"]["correlationId"] == "c-1"


def test_lists_are_paged_and_the_catalogue_is_live(api, create):
    ids = [create()["id"] for _ in range(27)]
    assert [each["id"] for each in api.ok("GET /webhooks")["data"]] == ids[:25]
    assert [each["id"] for each in api.ok("GET /webhooks?page=3&pageSize=10")["data"]] == ids[20:]
    assert api.ok("GET /webhooks?pageSize=500")["meta"] == {"page": 1, "pageSize": 100, "total": 27}
    events = api.ok("GET /webhooks/events")["data"]
    assert len(events) == 4
    assert set(events[0]) == {"type", "entityType", "category", "description"}


@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        ({"events": ["*"]}, ["vic", "nsw", "check"]),
        ({"events": ["credential.*"]}, ["vic", "nsw"]),
        ({"events": ["recruitmentCheck.completed"]}, ["check"]),
        ({"filterEntityTypes": ["credentialCheck"]}, ["check"]),
        ({"filterOrganisations": ["urn:li:organisation:a"]}, ["nsw"]),
        ({"filterOwnerExternalIds": ["app_1"]}, ["vic", "check"]),
        ({"filterJurisdictions": ["VIC", "QLD"]}, ["vic"]),
        ({"filterJurisdictions": ["NSW"], "filterOwnerExternalIds": ["app_1"]}, []),
        ({"filterJurisdictions": []}, ["vic", "nsw", "check"]),
    ],
)
def test_wildcards_and_filters(create, oho, emulator, sink, fields, expected):
    create(**fields)
    oho.trigger(
        VERIFIED, id="vic", data={"credential": {"jurisdiction": "VIC"}, "owners": ["app_1"]}
    )
    nsw = {"credential": {"jurisdiction": "NSW"}, "organisationUrn": "urn:li:organisation:a"}
    oho.trigger(VERIFIED, id="nsw", data=nsw)
    applicant = {"applicantUrn": "urn:li:applicant:app_1"}
    oho.trigger("recruitmentCheck.completed", id="check", data=applicant)
    emulator.advance()
    assert [payload["deliveryId"] for payload in sink.payloads] == expected


@pytest.mark.parametrize(
    ("fields", "said"),
    [
        ({"events": ["credential.verifed"]}, "Did you mean 'credential.verified'"),
        ({"events": ["nothing.*"]}, "matches no event"),
        ({"events": []}, "events: must not be empty"),
        ({"url": None}, "url: missing"),
        ({"retryMaxAttempts": 0}, "from 1 to 10"),
        ({"retryMaxAttempts": 11}, "from 1 to 10"),
        ({"retryMaxAttempts": True}, "whole number"),
        ({"retryBackoff": "RANDOM"}, "EXPONENTIAL, LINEAR"),
        ({"customHeaders": {"A": "x\r\nB: y"}}, "line breaks"),
        ({"customHeaders": {"A\n": "x"}}, "header's name"),
        ({"customHeaders": {"Content-Length": "1"}}, "cannot be set"),
        ({"basicAuthUsername": "u"}, "go together"),
    ],
)
def test_a_wrong_field_is_named(api, sink, fields, said):
    body = {"url": sink.url, "events": ["*"], **fields}
    assert said in api.ok("POST /webhooks", body, status=400)["message"]
    assert api.ok("GET /webhooks")["data"] == []


def test_basic_auth_and_custom_headers(create, oho, emulator, sink):
    reserved = ["Content-Type", "AUTHORIZATION", "x-oho-event", "X-Oho-Delivery", "X-Oho-Signature"]
    urn = "urn:li:dataHubSecret:pw"
    made = create(
        customHeaders={"X-Team": "blue", **dict.fromkeys(reserved, "mine")},
        basicAuthUsername="oho",
        basicAuthPasswordSecret=urn,
    )
    assert made["customHeaders"] == {"X-Team": "blue"}
    assert urn in oho.ping(made["id"]).error
    oho.store_secret(urn, "pä:ss")
    oho.trigger(VERIFIED)
    emulator.advance()
    (request,) = sink.requests
    assert (
        request.headers["Authorization"]
        == "Basic " + base64.b64encode("oho:pä:ss".encode()).decode()
    )
    assert request.headers["X-Team"] == "blue"
    assert "mine" not in request.headers.values()


@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        ({"retryMaxAttempts": 1}, [0]),
        ({"retryMaxAttempts": 10}, [0, 1, 3, 7, 15, 31, 63, 123, 183, 243]),
        ({"retryMaxAttempts": 8, "retryBackoff": "LINEAR"}, [0, 10, 30, 60, 100, 150, 210, 270]),
    ],
)
def test_a_subscription_chooses_its_retries(create, oho, emulator, sink, fields, expected):
    sink.answer = 500
    create(**fields)
    oho.trigger(VERIFIED)
    emulator.advance(hours=1)
    assert offsets(oho.attempts()) == expected


def test_patch_merges_and_put_replaces_but_both_keep_the_secret(api, create, sink):
    made = create(
        customHeaders={"A": "1", "B": "2"}, filterJurisdictions=["VIC"], retryMaxAttempts=3
    )
    path = f"/webhooks/{made['id']}"
    changes = {"customHeaders": {"A": None, "C": "3"}, "filterJurisdictions": None}
    patched = api.ok(f"PATCH {path}", changes)["data"]
    assert patched["customHeaders"] == {"B": "2", "C": "3"}
    assert (patched["filterJurisdictions"], patched["retryMaxAttempts"]) == ([], 3)
    api.ok(f"PATCH {path}", {"name": "Other", "events": ["no.such"]}, status=400)
    assert api.ok(f"GET {path}")["data"] == patched
    put = api.ok(f"PUT {path}", {"url": f"{sink.url}2", "events": [VERIFIED]})["data"]
    assert (put["customHeaders"], put["retryMaxAttempts"]) == ({}, 6)
    api.ok(f"POST {path}/ping")
    assert sink.requests[0].path == "/hook2"
    assert signed(sink.requests[0], made["signingSecret"])


def test_delete_stops_retries_and_keeps_the_history(api, create, oho, emulator, sink):
    sink.answer = 500
    path = f"/webhooks/{create()['id']}"
    oho.trigger(VERIFIED)
    emulator.advance()
    api.ok(f"DELETE {path}", status=204)
    emulator.advance(hours=1)
    api.ok(f"GET {path}", status=404)
    assert api.ok("GET /webhooks")["data"] == []
    assert [(d.state, len(d.attempts)) for d in oho.deliveries()] == [("cancelled", 1)]


def test_a_pending_retry_is_signed_with_the_rotated_secret(api, create, oho, emulator, sink):
    sink.script = [500]
    made = create()
    oho.trigger(VERIFIED)
    emulator.advance()
    rotated = api.ok(f"POST /webhooks/{made['id']}/rotate")["data"]["signingSecret"]
    emulator.advance(1)
    assert signed(sink.requests[1], rotated)
    assert not signed(sink.requests[1], made["signingSecret"])


def test_a_ping_is_one_attempt_whatever_the_status_and_filters(api, create, emulator, sink):
    sink.answer = 503
    made = create(events=[VERIFIED], filterJurisdictions=["VIC"])
    assert api.ok(f"POST /webhooks/{made['id']}/disable")["data"]["status"] == "DISABLED"
    result = api.ok(f"POST /webhooks/{made['id']}/ping", {"correlationId": "c-2"})
    assert (result["delivered"], result["statusCode"]) == (False, 503)
    emulator.advance(hours=1)
    (payload,) = sink.payloads
    assert (payload["eventType"], payload["entityUrn"]) == ("webhook.test", made["urn"])
    assert (payload["data"]["subscriptionId"], payload["data"]["correlationId"]) == (
        made["id"],
        "c-2",
    )


def test_history_has_each_outcome_newest_first(api, create, oho, emulator, sink):
    sink.script = [404, 500, 500, 200]
    history = f"GET /webhooks/{create(retryMaxAttempts=2)['id']}/deliveries"
    start = round(emulator.now() * 1000)
    for event_id in "abc":
        oho.trigger(VERIFIED, id=event_id)
        emulator.advance(10)
    rows = api.ok(history)["data"]
    assert [(r["deliveryId"], r["attempt"], r["outcome"], r["statusCode"]) for r in rows] == [
        ("c", 1, "DELIVERED", 200),
        ("b", 2, "EXHAUSTED", 500),
        ("b", 1, "FAILED_RETRYABLE", 500),
        ("a", 1, "FAILED_PERMANENT", 404),
    ]
    assert [r["timestampMillis"] - start for r in rows] == [20_000, 11_000, 10_000, 0]
    assert (rows[3]["errorMessage"], rows[3]["responseBodyExcerpt"]) == ("HTTP 404", "answer 404")
    window = f"?startTimeMillis={start + 10_000}&endTimeMillis={start + 11_000}"
    assert api.ok(history + window)["data"] == rows[1:3]
    assert api.ok(f"{history}?outcome=FAILED_PERMANENT")["data"] == rows[3:]
    assert api.ok(f"{history}?limit=2")["data"] == rows[:2]
    api.ok(f"{history}?outcome=lost", status=400)


def test_redrive_by_id_and_by_time(api, create, oho, emulator, sink):
    sink.answer = 400
    path = f"/webhooks/{create()['id']}"
    oho.trigger(VERIFIED, id="old")
    middle = datetime.fromtimestamp(emulator.advance(days=20), UTC).isoformat()
    emulator.advance(days=20)
    oho.trigger(VERIFIED, id="new")
    emulator.advance()
    sink.answer = 200
    assert api.ok(f"POST {path}/redrive", {"since": middle})["deliveryIds"] == ["new"]
    old = api.ok(f"POST {path}/redrive", {"until": middle})
    assert (old["matched"], old["dispatched"], old["skippedNoPayload"]) == (1, 0, 1)
    assert api.ok(f"POST {path}/redrive", {"deliveryIds": ["new", "new", "x"]})["dispatched"] == 1
    emulator.advance()
    assert [r.body for r in sink.requests[2:]] == [sink.requests[1].body] * 2
    api.ok(f"POST {path}/disable")
    api.ok(f"POST {path}/redrive", {}, status=409)


def test_the_recovery_runbook(api, create, oho, emulator, sink):
    made = create()
    path = f"/webhooks/{made['id']}"
    emulator.advance(60)
    oho.trigger(VERIFIED, data={"credential": {"identifier": "BEFORE"}})
    emulator.advance(60)
    good_at = emulator.now()
    oho.trigger(VERIFIED, data={"credential": {"identifier": "GOOD"}})
    emulator.advance(60)
    sink.answer = 503
    (huge,) = oho.trigger(VERIFIED, data={"note": "x" * 65_536})
    missed = oho.trigger(VERIFIED, count=7)
    emulator.advance(60)
    missed += oho.trigger(VERIFIED)
    emulator.advance(60)
    assert len(sink.requests) == 2 + 50
    for detail in ("VALID", "REVOKED"):
        unsent = {"identifier": "UNSENT", "jurisdiction": "VIC"}
        oho.trigger(VERIFIED, data={"credential": unsent, "statusDetail": detail})
    now = round(emulator.advance(60) * 1000)
    assert len(sink.requests) == 2 + 50

    # 1. Is the subscription still active?
    assert api.ok(f"GET {path}")["data"]["attributes"]["delivery"]["status"] == "AUTO_DISABLED"
    # 2. Confirm that the endpoint is reachable, then enable it.
    sink.answer = 200
    assert api.ok(f"POST {path}/ping")["delivered"] is True
    assert api.ok(f"POST {path}/enable")["data"]["attributes"]["delivery"]["status"] == "ACTIVE"
    # 3. Find the last good event.
    last = api.ok(f"GET {path}/deliveries?outcome=DELIVERED&limit=1")["data"][0]["timestampMillis"]
    assert last == good_at * 1000
    # 4. List what has failed since.
    window = {"startTimeMillis": last, "endTimeMillis": now}
    query = {"outcome": "EXHAUSTED", "limit": 1000, **window}
    failed = api.ok(f"GET {path}/deliveries", params=query)["data"]
    assert {row["deliveryId"] for row in failed} == {huge, *missed[:7]}
    assert [row["deliveryId"] for row in failed if row["payloadTruncated"]] == [huge]
    # 5. Redrive.
    del sink.requests[:]
    outcomes = ["EXHAUSTED", "FAILED_RETRYABLE"]
    assert api.ok(f"POST {path}/redrive", {**window, "outcomes": outcomes}) == {
        "matched": 9,
        "dispatched": 8,
        "skippedTruncated": 1,
        "skippedNoPayload": 0,
        "deliveryIds": missed,
    }
    emulator.advance()
    assert [request.headers["X-Oho-Delivery"] for request in sink.requests] == missed
    assert all(signed(request, made["signingSecret"]) for request in sink.requests)
    # 6. Reconcile the rest from the current state.
    since = datetime.fromtimestamp(last / 1000, UTC).isoformat()
    query = f"updatedAfter={since}&pageSize=100&sort=lastUpdated:desc"
    current = [each["attributes"] for each in api.ok(f"GET /credentials?{query}")["data"]]
    assert len(current) == 11
    assert (current[0]["identifier"], current[-1]["identifier"]) == ("UNSENT", "GOOD")
    verification = current[0]["verification"]
    assert (verification["eligibility"], verification["statusDetail"]) == (
        "MAY_NOT_ENGAGE",
        "REVOKED",
    )
    assert "expiryDate" in verification


def test_a_misspelt_redrive_filter_is_refused(emulator, sink):
    made = emulator.provider("oho").subscribe(sink.url)
    call = f"POST /webhooks/{made.id}/redrive"
    refused = Http(f"{emulator.url}/openapi/v1").ok(call, {"deliveryId": ["x"]}, status=400)
    assert "deliveryIds" in refused["message"]
