import re

from hookdrill.emulator import Emulator
from support.emulators import Http, signature_holds


def test_opescare_from_token_to_replay(emulator, sink):
    anonymous = Http(f"{emulator.url}/api/v1/connect", token=None)
    credentials = {"client_id": "a", "client_secret": "b", "grant_type": "client_credentials"}
    token = anonymous.ok("POST /auth/token", credentials)
    assert (token["token_type"], token["expires_in"]) == ("Bearer", 3600)
    assert anonymous.ok("POST /auth/token", data=credentials) == token
    api = Http(anonymous.base, token["access_token"])
    body = {"callback_url": sink.url, "subscribed_events": ["consent.revoked"]}
    made = api.ok("POST /webhooks/subscriptions", body, status=201)
    assert set(made) == {*body, "status", "subscription_id", "webhook_secret", "created_at"}
    assert re.fullmatch("whsec_[0-9a-f]{32}", made["webhook_secret"])
    sink.script = [500] * 7
    emulator.provider("opescare").trigger("consent.granted")
    (event_id,) = emulator.provider("opescare").trigger("consent.revoked")
    emulator.advance(days=2)
    replayed = api.ok(f"POST /webhooks/events/{event_id}/replay")
    assert (replayed["status"], replayed["event_type"]) == ("replayed", "consent.revoked")
    emulator.advance(days=2)
    assert [payload["id"] for payload in sink.payloads] == [event_id] * 8
    assert signature_holds(sink.requests[-1], "X-OpesCare-Signature", made["webhook_secret"])


def test_opescare_errors(emulator, sink):
    api, subscribe = Http(f"{emulator.url}/api/v1/connect"), "POST /webhooks/subscriptions"
    refused = Http(api.base, token=None).ok(subscribe, status=401)
    assert (refused["status"], refused["error"]) == ("rejected", "missing_token")
    for events in (["*"], ["consent.*"], [], "consent.granted"):
        body = {"callback_url": sink.url, "subscribed_events": events}
        assert api.ok(subscribe, body, status=422)["error_code"] == "VALIDATION_FAILED"
    api.ok("POST /auth/token", {"client_id": "a"}, status=422)
    assert (
        api.ok("POST /webhooks/events/x/replay", status=404)["error_code"] == "RESOURCE_NOT_FOUND"
    )


def test_configured_tokens_are_the_only_ones():
    with Emulator(config={"tokens": {"oho": ["right"], "opescare": ["right"]}}) as emulator:
        Http(emulator.url, "right").ok("GET /openapi/v1/webhooks")
        Http(emulator.url, "wrong").ok("GET /openapi/v1/webhooks", status=401)
        base, replay = f"{emulator.url}/api/v1/connect", "POST /webhooks/events/x/replay"
        asked = {"client_id": "a", "grant_type": "client_credentials"}
        Http(base).ok("POST /auth/token", {**asked, "client_secret": "wrong"}, status=401)
        token = Http(base).ok("POST /auth/token", {**asked, "client_secret": "right"})
        Http(base, token["access_token"]).ok(replay, status=404)
        assert Http(base, "wrong").ok(replay, status=401)["error"] == "invalid_token"
        emulator.advance(hours=1)
        assert "expired" in Http(base, token["access_token"]).ok(replay, status=401)["message"]
