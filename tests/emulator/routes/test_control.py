import pytest

from hookdrill.emulator import Emulator, EmulatorClient, EmulatorError
from hookdrill.emulator._core import limits
from support.emulators import Http, serving

EVENT = {"type": "credential.verified"}


def test_a_subscriptions_life(control, sink):
    made = control.ok("POST /oho/subscriptions", {"url": sink.url, "secret": "s3cret"}, status=201)
    assert (made["secret"], made["status"], made["events"]) == ("s3cret", "active", ["*"])
    path = f"/oho/subscriptions/{made['id']}"
    assert control.ok(f"PATCH {path}", {"status": "disabled"})["status"] == "disabled"
    control.ok("POST /oho/events", EVENT, status=202)
    assert control.ok(f"POST {path}/enable")["status"] == "active"
    control.ok(f"PATCH {path}", {"headers": {"X-Team": "blue"}})
    (event_id,) = control.ok("POST /oho/events", EVENT, status=202)["ids"]
    now = control.ok("POST /clock/advance", {"seconds": 0})["now"]
    (attempt,) = control.ok("GET /oho/attempts")["data"]
    assert (attempt["event_id"], attempt["at"], attempt["attempt"]) == (event_id, now, 1)
    assert attempt["request"]["body"].encode() == sink.requests[0].body
    assert attempt["request"]["headers"]["X-Team"] == sink.requests[0].headers["X-Team"] == "blue"
    assert attempt["response"]["body"] == "answer 200"
    assert attempt["latency"] > 0
    control.ok(f"DELETE {path}", status=204)
    control.ok(f"GET {path}", status=404)


@pytest.mark.parametrize("listed", ["attempts", "deliveries", "events"])
def test_pages_cover_a_list_in_both_orders(emulator, control, sink, listed):
    sink.answer = 500
    emulator.provider("oho").subscribe(sink.url)
    emulator.provider("oho").trigger(**EVENT, count=7)
    emulator.advance(1.5)
    whole = control.ok(f"GET /oho/{listed}")["data"]
    assert len(whole) == (14 if listed == "attempts" else 7)
    for order, expected in (("oldest", whole), ("newest", whole[::-1])):
        rows, query = [], {"order": order, "limit": 3, "cursor": None}
        while query["cursor"] or not rows:
            page = control.ok(f"GET /oho/{listed}", params=query)
            rows += page["data"]
            query["cursor"] = page["next"]
        assert rows == expected


def test_attempts_are_filtered(emulator, control, sink):
    oho = emulator.provider("oho")
    one, _ = oho.subscribe(sink.url), oho.subscribe(sink.url)
    oho.trigger(**EVENT, id="a")
    later = emulator.advance(5)
    oho.trigger("webhook.test", id="b")
    emulator.advance()
    assert [a.event_id for a in oho.attempts(subscription=one)] == ["a", "b"]
    assert [a.event_id for a in oho.attempts(event_id="b")] == ["b", "b"]
    assert [a.event_id for a in oho.attempts(event_type="webhook.test", subscription=one)] == ["b"]
    assert oho.attempts(outcome="rejected") == []
    assert [a["event_id"] for a in control.ok(f"GET /oho/attempts?since={later}")["data"]] == [
        "b"
    ] * 2


def test_the_bound_on_history_is_visible_and_spares_what_is_pending(sink, caplog):
    with Emulator(history=100) as emulator:
        oho = emulator.provider("oho")
        oho.subscribe(sink.url)
        oho.trigger(**EVENT, id="late", faults={"delay": 60})
        ids = oho.trigger(**EVENT, count=300)
        emulator.advance(60)
        with pytest.warns(UserWarning, match="dropped 2.. old events"):
            kept = [a.event_id for a in oho.attempts()]
        dropped = Http(emulator.url).ok("GET /_hookdrill/oho/attempts")["dropped"]
    assert 80 <= len(kept) <= 100
    assert kept[:50] == ids[ids.index(kept[0]) :][:50]
    assert dropped["attempts"] + len(kept) == len(sink.requests) == 301
    assert "bound of 100 rows" in caplog.text


@pytest.mark.parametrize(
    ("call", "body", "status", "said"),
    [
        ("POST /oho/events", {}, 400, "type: missing"),
        ("POST /oho/events", [], 400, "must be an object"),
        ("POST /oho/events", {"type": "credential.verifed"}, 400, "Did you mean"),
        ("POST /oho/events", {**EVENT, "cuont": 2}, 400, "Did you mean 'count'"),
        ("POST /oho/events", {**EVENT, "count": 10_001}, 400, "from 1 to 10000"),
        ("POST /oho/events", {**EVENT, "count": 2, "id": "a"}, 400, "faults.duplicates"),
        ("POST /oho/events", {**EVENT, "id": "a\r\nb"}, 400, "id: must be printable"),
        ("POST /oho/events", {**EVENT, "faults": {"reorder": True}}, 400, "needs a story"),
        ("POST /oho/events", {**EVENT, "faults": {"delay": -1}}, 400, "faults.delay"),
        ("POST /oho/events", {**EVENT, "count": 999, "data": {"x": "x" * 10**5}}, 413, "64 MiB"),
        ("POST /ohoo/events", EVENT, 404, "Did you mean 'oho'"),
        ("POST /flexpa/events", {"type": "sync_failed", "data": {"mode": 1}}, 400, "no mode"),
        ("POST /oho/events/x/redeliver", None, 404, "no event 'x'"),
        ("POST /clock/advance", {"seconds": "1"}, 400, "must be a number"),
        ("POST /reset", {"clock": "manual", "speed": 2}, 400, "manual clock has none"),
        ("GET /oho/attempts?limit=0", None, 400, "limit"),
        ("GET /oho/attempts?cursor=x", None, 400, "cursor"),
        ("GET /oho/attempts?eventid=x", None, 400, "Did you mean 'event_id'"),
        ("DELETE /sandboxes/default", None, 409, "reset"),
        ("GET /clock/advance", None, 405, "not allowed"),
    ],
)
def test_a_mistake_is_explained_and_changes_nothing(control, call, body, status, said):
    assert said in control.ok(call, body, status=status)["message"]
    assert control.ok("GET /oho/events")["data"] == []


@pytest.mark.parametrize(
    ("path", "status", "keys"),
    [
        ("/_hookdrill/oho/events", 400, {"error", "message"}),
        ("/_hookdrill/oho/subscriptions", 400, {"error", "message"}),
        ("/openapi/v1/webhooks", 400, {"error", "message"}),
        ("/api/v1/connect/webhooks/subscriptions", 422, {"status", "error_code", "message"}),
        ("/api/v1/connect/auth/token", 422, {"status", "error_code", "message"}),
        ("/v1/webhooks", 400, {"error"}),
    ],
)
def test_broken_bodies_get_each_apis_own_error(emulator, path, status, keys):
    api = Http(f"{emulator.url}/_sandbox/s")
    deep = b'{"type":"webhook.test","data":{"a":' + b"[" * 70 + b"]" * 70 + b"}}"
    bodies = [b"{", b"\xff\xfe", b"null", b"[" * 10**5, deep, b'{"a":NaN}', b'{"a":1e999}']
    for raw in [*bodies, b'{"url":"\\ud800","type":"\\ud800"}', b'{"a":%s}' % (b"9" * 5000)]:
        assert set(api.ok(f"POST {path}", data=raw, status=status)) == keys
    assert set(api.ok(f"POST {path}", data=b" " * (2**20 + 1), status=413)) == keys
    assert set(api.ok(f"POST {path}/no/such/thing", status=404)) == keys


def test_sandboxes_have_a_limit_and_can_be_freed(emulator, monkeypatch):
    monkeypatch.setattr(limits, "SANDBOXES", 2)
    emulator.sandbox("a").now()
    with pytest.raises(EmulatorError, match="limit") as refused:
        emulator.sandbox("b").now()
    assert refused.value.status == 429
    emulator.delete_sandbox("a")
    emulator.sandbox("b").now()
    assert emulator.sandboxes() == ["b", "default"]
    with pytest.raises(EmulatorError, match="sandbox's name"):
        emulator.sandbox("a b").now()


def test_the_token_guards_the_control_api_in_every_sandbox():
    with Emulator(token="right") as emulator:
        for root in (emulator.url, f"{emulator.url}/_sandbox/s"):
            for token in (None, "wrong", "é"):
                stranger = Http(f"{root}/_hookdrill", token)
                stranger.ok("GET /health")
                stranger.ok("POST /oho/events", EVENT, status=401)
                stranger.ok("GET /oho/attempts", status=401)
        assert emulator.sandboxes() == ["default"]
        assert emulator.provider("oho").trigger(**EVENT)


SUITE = """
import pytest

@pytest.mark.parametrize("again", [1, 2])
def test_outage(webhook_emulator, again):
    oho = webhook_emulator.provider("oho")
    oho.subscribe({url!r}, events=["credential.*"], secret="s")
    oho.trigger("credential.verified", data={{"eligibility": "MAY_NOT_ENGAGE"}})
    webhook_emulator.advance(minutes=1)
    assert [a.status_code for a in oho.attempts()] == [503, 503, 200]
    assert webhook_emulator.now() == oho.attempts()[0].at + 60
    assert ("/_sandbox/" in webhook_emulator.url) == {remote}
"""


@pytest.mark.parametrize("remote", [False, True])
def test_the_fixture_works_alike_embedded_and_remote(pytester, monkeypatch, sink, remote):
    sink.script = [503, 503, 200] * 2
    pytester.makepyfile(SUITE.format(url=sink.url, remote=remote))
    monkeypatch.setenv("PYTEST_DISABLE_PLUGIN_AUTOLOAD", "1")
    with serving("--token", "t") as running, EmulatorClient(running.url, token="t") as client:
        monkeypatch.setenv("HOOKDRILL_EMULATOR_URL", running.url if remote else "")
        monkeypatch.setenv("HOOKDRILL_TOKEN", "t")
        plugin = ("-p", "hookdrill.conformance._plugin.emulator_fixture")
        pytester.runpytest_subprocess(*plugin, "-W", "error").assert_outcomes(passed=2)
        assert client.sandboxes() == ["default"]
