"""The stand-in APIs as the emulator serves them."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from hookdrill.emulator import Emulator, EmulatorClient, EmulatorError
from hookdrill.schemas import HookdrillError
from support.emulators import Http, serving
from support.processes import hookdrill
from support.sink import until

LAB_ORDERS = """
[objects.order]
events = ["lab_order.*"]
id = "{data.lab_order_id}"
body = { id = "{id}", last = "{type}", since = 2030-01-01 }

[[routes]]
route = "GET /lab-orders/{id}"
find.order = { object = "order", id = "{id}" }
body = "{order}"
"""


@pytest.fixture
def http(emulator):
    return Http(emulator.url)


@pytest.fixture
def stubs(tmp_path):
    (path := tmp_path / "stubs.toml").write_text(LAB_ORDERS)
    return path


def test_a_receiver_reads_the_latest_state_while_the_first_step_is_delivered(emulator, http, sink):
    seen = []

    def handle(request):
        id = request.payload["data"]["lab_result_id"]
        seen.append(http.ok(f"GET /api/fhir/R4/DiagnosticReport/{id}")["status"])
        return 200

    sink.answer, opescare = handle, emulator.provider("opescare")
    opescare.subscribe(sink.url)
    opescare.story("lab-result")
    emulator.advance()
    assert seen == ["amended", "amended"]
    assert {call.route for call in opescare.calls()} == {"GET /api/fhir/R4/DiagnosticReport/{id}"}


def test_sandboxes_know_their_own_events_until_they_are_reset(emulator, http):
    other = emulator.sandbox("other")
    other.provider("flexpa").trigger("sync_completed")
    (entry,) = Http(other.url).ok("GET /fhir/Patient")["entry"]
    assert entry["fullUrl"].startswith(f"{other.url}/fhir/Patient/")
    assert http.ok("GET /fhir/Patient")["total"] == 0
    other.reset()
    assert other.calls() == []
    assert Http(other.url).ok("GET /fhir/Patient")["total"] == 0


def test_an_unmatched_call_is_recorded_and_refused_in_its_providers_shape(emulator, http):
    assert http.ok("GET /fhir/Nope", status=404)["resourceType"] == "OperationOutcome"
    assert http.ok("GET /nope", status=404)["error"] == "not_found"
    assert isinstance(http.ok("GET /v1/nope", status=404)["error"], str)
    emulator.provider("stripe").trigger("invoice.paid")
    assert http.ok("GET /v1/nope", status=404)["error"]["type"] == "invalid_request_error"
    http("GET /favicon.ico")
    assert [(call.provider, call.route) for call in emulator.calls()] == [
        (name, None) for name in ("flexpa", None, "openevidence", "stripe")
    ]


def test_a_providers_own_api_is_recorded_and_can_fail(emulator, http, sink):
    opescare, token = emulator.provider("opescare"), "POST /api/v1/connect/auth/token"
    form = {"client_id": "a", "client_secret": "very-secret", "grant_type": "client_credentials"}
    opescare.fail_once(token)
    assert http.ok(token, data=form, status=503)["status"] == "rejected"
    http.ok(token, data=form)
    wanted = {"callback_url": sink.url, "subscribed_events": ["consent.revoked"]}
    http.ok("POST /api/v1/connect/webhooks/subscriptions", wanted, status=201)
    calls = opescare.calls()
    assert [(c.status, c.effect) for c in calls] == [(503, False), (200, False), (201, True)]
    assert "very-secret" not in repr(calls)


def test_stubs_come_from_python_and_the_later_wins(emulator, http, control):
    oho = emulator.provider("oho")
    oho.stub("POST /mail", status=500)
    oho.stub("POST /mail", status=202, body={"to": "{body.to}"})
    assert http.ok("POST /mail", {"to": "a"}, status=202) == {"to": "a"}
    assert [row["route"] for row in control.ok("GET /oho/routes")["data"]] == ["POST /mail"]
    with pytest.raises(EmulatorError, match=r"routes\.0\.staus: unknown key"):
        oho.stub("POST /mail", staus=200)
    oho.fail_once("POST /mail")
    assert [http("POST /mail").status_code for _ in range(2)] == [503, 202]
    assert [call.effect for call in oho.calls()] == [True, False, True]
    oho.clear_stubs()
    http.ok("POST /mail", status=404)


@pytest.mark.parametrize("end", ["disarm", "reset"])
def test_stalled_calls_hold_up_nothing_else(emulator, http, end):
    oho = emulator.provider("oho")
    oho.stub("POST /events")
    with ThreadPoolExecutor(6) as pool:
        for _ in range(6):
            oho.stall_once("POST /events", seconds=600)
        stalled = [pool.submit(http, "POST /events", {}) for _ in range(6)]
        until(lambda: len(oho.calls()) == 6)
        oho.trigger("credential.verified")
        assert not any(call.done() for call in stalled)
        oho.disarm() if end == "disarm" else emulator.reset()
        assert {call.result().status_code for call in stalled} == {503}


def test_objects_and_stubs_outlast_a_restart_but_calls_do_not(tmp_path, stubs):
    with Emulator(db=tmp_path / "db") as first:
        first.provider("plusmedical").load_stubs(stubs)
        first.provider("plusmedical").trigger("lab_order.validated", data={"lab_order_id": "o1"})
        before = Http(first.url).ok("GET /lab-orders/o1")
    assert before == {"id": "o1", "last": "lab_order.validated", "since": "2030-01-01"}
    with Emulator(db=tmp_path / "db") as second:
        assert second.calls() == []
        assert Http(second.url).ok("GET /lab-orders/o1") == before


def test_stubs_come_from_the_config_and_the_command_line(tmp_path, stubs):
    (config := tmp_path / "config.toml").write_text('stubs.plusmedical = ["stubs.toml"]')
    with Emulator(config=config) as emulator:
        Http(emulator.sandbox("new").url).ok("GET /lab-orders/o1", status=404)
        assert emulator.sandbox("new").calls()[0].stub
    with serving("--stubs", f"plusmedical={stubs}") as served, EmulatorClient(served.url) as client:
        client.provider("plusmedical").trigger("lab_order.validated", data={"lab_order_id": "o1"})
        Http(served.url).ok("GET /lab-orders/o1")
    assert "PROVIDER=FILE" in hookdrill("serve", "--port", "0", "--stubs", stubs).stderr
    with pytest.raises(HookdrillError, match="No such file"):
        Emulator(stubs={"oho": tmp_path / "missing.toml"})


def test_the_record_is_bounded_and_says_so(monkeypatch):
    monkeypatch.setattr("hookdrill.emulator._core.limits.CALLS", 2)
    with Emulator() as emulator:
        for number in range(3):
            Http(emulator.url)(f"GET /{number}")
        with pytest.warns(UserWarning, match="1 old calls were dropped"):
            assert [call.path for call in emulator.calls()] == ["/1", "/2"]


def test_objects_are_forgotten_some_time_after_their_events(monkeypatch):
    monkeypatch.setattr("hookdrill.emulator._engine.standing_in._BATCH", 2)
    with Emulator(history=3) as emulator:
        totals = []
        for _ in range(12):
            emulator.provider("flexpa").trigger("sync_completed")
            totals.append(
                Http(emulator.url, "test_application_token").ok("GET /fhir/Patient")["total"]
            )
    assert totals[:3] == [1, 2, 3]
    assert 3 <= min(totals[3:]) <= max(totals) <= 7
