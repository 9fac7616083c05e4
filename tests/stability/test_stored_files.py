"""Files that users have stored keep opening. Those in format-1/ are never to be edited."""

import shutil
from pathlib import Path

import pytest

from hookdrill.emulator import Emulator
from hookdrill.schemas import load_contract, signed_event
from support.emulators import Http, signature_holds
from support.sink import Sink


@pytest.fixture
def stored(tmp_path):
    return shutil.copytree(Path(__file__).with_name("format-1"), tmp_path / "stored")


def test_a_database_opens_whole_and_its_retry_goes_out(stored):
    with Sink() as sink, Emulator(db=stored / "state.db") as emulator:
        job = emulator.sandbox("job")
        assert job.provider("plusmedical").subscriptions()[0].status == "auto_disabled"
        assert (len(job.outbox()), job.now(), emulator.now()) == (1, 1780308060, 1780308001)
        oho = emulator.provider("oho")
        (subscription,) = oho.subscriptions()
        own = Http(f"{emulator.url}/openapi/v1").ok(f"GET /webhooks/{subscription.id}")["data"]
        assert (own["name"], own["retryMaxAttempts"]) == ("Stored", 3)
        oho.update(subscription, url=sink.url)
        emulator.advance(2)
        assert [attempt.status_code for attempt in oho.attempts()] == [500, 500, 200]
        assert oho.attempts()[-1].request_headers["X-Team"] == "a"
    assert signature_holds(sink.requests[0], "X-Oho-Signature", "stored-secret", 1000)


def test_a_contract_signs_as_it_did(stored):
    contract = load_contract(stored / "contract.toml")
    event = signed_event(contract, "parcel.shipped", secret="s", signed_at=1700000000)
    assert event.headers["Parcelpost-Time"] == "1700000000"
    assert event.headers["Parcelpost-Signature"].startswith("sha256=")
    assert event.payload["data"].keys() == {"parcel_id", "weight_grams"}
    assert contract["retry.waits"] == [60, 600, 3600]


def test_a_config_declares_what_it_did(stored):
    with Emulator(config=stored / "config.toml") as emulator:
        assert emulator.provider("parcelpost").subscriptions()[0].events == ["parcel.shipped"]
        assert Http(f"{emulator.url}/openapi/v1", "ci-token").ok("GET /webhooks")["data"] == []
        rules = Http(f"{emulator.url}/_hookdrill").ok("PATCH /plusmedical/rules", {})["rules"]
        assert rules["disable.after_failures"] == 3


def test_stubs_answer_as_they_did(stored):
    with Emulator(stubs={"plusmedical": [stored / "stubs.toml"]}) as emulator:
        provider, http = emulator.provider("plusmedical"), Http(emulator.url)
        provider.trigger("lab_order.validated", data={"lab_order_id": "order-1"})
        assert http.ok("GET /api/orders/order-1") == {"id": "order-1", "state": "ready"}
        assert http("GET /api/orders/order-2").status_code == 404
        assert http.ok("GET /api/orders") == {"ids": ["order-1"], "total": 1, "more": False}
        mail = {"to": "a@example.com", "request_id": "r1"}
        sent = http("POST /mail/send", mail)
        assert (sent.headers["X-Queue"], sent.json()["to"]) == ("mail", "a@example.com")
        assert http.ok("POST /mail/send", mail, status=202) == sent.json()
        assert http.ok("POST /mail/send", {"to": "full@example.com"}, status=422)["error"] == "full"
        assert http("POST /search/a/b").text == "found a/b"
        assert sum(call.effect for call in provider.calls()) == 1
