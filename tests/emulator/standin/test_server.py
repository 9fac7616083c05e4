import socket
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from hookdrill.emulator._standin import StandInServer, check_stubs
from hookdrill.schemas import Event, HookdrillError, load_contract
from support.emulators import StoodIn
from support.processes import run

STUBS = """
[[routes]]
route = "POST /mail/{list}"
status = 201
headers = { Location = "/mail/{list}/1" }
body = { id = "{uuid4}", to = "{body.to}", list = "{list}", note = "for {body.name|nobody}" }

[[routes]]
route = "POST /orders"
idempotency_key = "{body.reference}"

[[routes]]
route = "POST /bot{token}/send"
body = "ok"

[[routes]]
route = "POST /lookup"
writes = false

[[routes]]
route = "GET /fhir/metadata"
body = { mine = true }
"""


@pytest.fixture
def api(tmp_path):
    (path := tmp_path / "stubs.toml").write_text(STUBS)
    with StoodIn("flexpa", path) as api:
        yield api


def test_a_stub_answers_from_the_call_and_the_call_is_recorded(api):
    answer = api.http("POST /mail/news?a=1&b=2&b=3", {"to": ["x@example.com"]})
    assert (answer.status_code, answer.headers["Location"]) == (201, "/mail/news/1")
    assert answer.json() | {"id": 0} == {
        "id": 0,
        "to": ["x@example.com"],
        "list": "news",
        "note": "for nobody",
    }
    (call,) = api.calls(0)
    assert (call.method, call.path, call.route) == ("POST", "/mail/news", "POST /mail/{list}")
    assert (call.query, call.body) == ({"a": "1", "b": ["2", "3"]}, {"to": ["x@example.com"]})
    assert (call.status, call.stub, call.effect, call.faulted) == (201, True, True, False)
    assert api.calls(1) == api.calls(5) == []


def test_a_stub_wins_over_the_providers_route(api):
    assert api.http.ok("GET /fhir/metadata") == {"mine": True}


def test_a_call_cannot_add_a_header_to_its_answer(api):
    answer = api.http("POST /mail/a%0D%0ASet-Cookie:%20b")
    assert (answer.status_code, answer.headers.get("Set-Cookie")) == (201, None)


def test_one_idempotency_key_is_one_effect_even_at_the_same_moment(api):
    def send(key):
        return api.http("POST /mail/a", headers={"Idempotency-Key": key}).json()["id"]

    with ThreadPoolExecutor(6) as pool:
        assert len(set(pool.map(send, "kkkkkj"))) == 2
    for reference in (7, 7, 8):
        api.http.ok("POST /orders", {"reference": reference})
    effects = sorted(call.idempotency_key for call in api.calls(0) if call.effect)
    assert effects == ["7", "8", "j", "k"]


def test_reads_and_unmatched_calls_are_no_effects(api):
    api.http.ok("POST /lookup")
    api.http.ok("POST /link/token", {"grant_type": "client_credentials"})
    missing = api.http.ok("POST /fhir/Nothing", status=404)
    assert missing["issue"][0]["code"] == "not-found"
    assert "POST /fhir/Nothing" in missing["issue"][0]["diagnostics"]
    assert [(call.route, call.stub, call.writes) for call in api.calls(0)] == [
        ("POST /lookup", True, False),
        ("POST /link/token", False, False),
        (None, False, False),
    ]


def test_a_failed_call_has_no_effect_and_leaves_its_key_unused(api):
    trap = api.arm("POST /mail/{list}", "fail")
    api.http.ok("POST /orders")
    assert not trap.sprung()
    for status in (503, 201):
        api.http.ok("POST /mail/a", headers={"Idempotency-Key": "k"}, status=status)
    assert trap.sprung()
    assert [(c.faulted, c.effect) for c in api.calls(1)] == [(True, False), (False, True)]


def test_a_stalled_call_waits_until_disarmed_while_others_are_served(api):
    trap = api.arm("GET /fhir/Patient", "stall")
    with ThreadPoolExecutor() as pool:
        stalled = pool.submit(api.http, "GET /fhir/Patient")
        while not (trap.sprung() or stalled.done()):
            time.sleep(0.005)
        api.http.ok("GET /fhir/Patient")
        assert not stalled.done()
        trap.disarm()
        assert stalled.result().status_code == 503
    assert stalled.result().json()["resourceType"] == "OperationOutcome"


def test_a_disarmed_trap_is_not_met_and_an_unknown_route_cannot_be_armed(api):
    api.arm("POST /orders", "fail").disarm()
    api.http.ok("POST /orders")
    with pytest.raises(HookdrillError, match="Did you mean 'POST /orders'"):
        api.arm("POST /order", "fail")


SECRET = "s3cr3t-value"


@pytest.mark.parametrize(
    ("call", "options"),
    [
        ("POST /link/exchange", {"json": {"secret_key": SECRET, "a": [{"apiKey": SECRET}]}}),
        ("POST /link/token", {"data": {"grant_type": "authorization_code", "code": SECRET}}),
        ("POST /orders", {"data": {"user[password]": SECRET}}),
        ("POST /orders", {"files": {"client_secret": (None, SECRET), "f": ("a.txt", SECRET)}}),
        ("POST /orders", {"data": f"<login><password>{SECRET}</password></login>"}),
        ("POST /orders", {"data": f'{{"token": "{SECRET}", broken'}),
        ("POST /orders", {"json": {"url": f"https://example.com/?access_token={SECRET}"}}),
        ("POST /orders", {"json": {"url": f"https://me:{SECRET}@example.com/"}}),
        (f"GET /x?{SECRET}", {"headers": {"Authorization": f"Bearer {SECRET}"}}),
        (f"GET /x?key={SECRET}", {}),
        (f"POST /bot{SECRET}/send", {}),
        (f"GET /x/{SECRET}?q={SECRET}", {"headers": {"X-Api-Key": SECRET}}),
        ("POST /orders", {"json": {"echo": SECRET}, "auth": ("user", SECRET)}),
    ],
)
def test_credentials_are_never_recorded(api, call, options):
    api.http(call, **options)
    assert SECRET not in repr(api.calls(0))
    assert "[hidden]" in repr(api.calls(0))


def test_what_only_resembles_a_credential_is_kept(api):
    body = {"patient_authorization_id": "a", "code": "CBC", "token_type": "b", "lookup_key": "c"}
    api.http.ok("POST /orders", body)
    assert api.calls(0)[0].body == body


def test_garbage_events_and_large_bodies_do_no_harm(api):
    bodies = [b"", b"\xff", b"[", b"[]", b"[" * 5000, b'{"data":{"patient_authorization_id":[]}}']
    api.know([Event("e", "sync_completed", body, 1) for body in bodies])
    assert api.http.ok("GET /fhir/Patient")["total"] == 0
    api.http.ok("POST /orders", data=b"x" * (2**20 + 1), status=413)
    assert not api.calls(1)[0].writes


def test_a_web_page_cannot_use_it(api):
    api.http.ok("GET /fhir/Patient", headers={"Origin": "https://example.com"}, status=403)


def test_a_taken_port_is_one_line():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        server = StandInServer(load_contract("oho"), port=taken.getsockname()[1])
        with pytest.raises(HookdrillError, match=r"^cannot listen on 127.0.0.1, port \d+: .*use$"):
            server.__enter__()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('find.x = { object = "Patiant" }', r"no \[objects.Patiant\]. Did you mean 'Patient'"),
        ('[objects.x]\nid = "{data.a}"\nevents = ["sync_done"]', "objects.x.events: .*no event"),
    ],
)
def test_stubs_must_fit_the_contract(tmp_path, text, message):
    (path := tmp_path / "stubs.toml").write_text(f'[[routes]]\nroute = "GET /x"\n{text}')
    with pytest.raises(HookdrillError, match=message):
        check_stubs(load_contract("flexpa"), [path])


def test_the_room_loads_no_server_until_one_starts():
    code = "import sys, hookdrill.emulator._standin; print(*sys.modules)"
    loaded = set(run([sys.executable, "-c", code]).stdout.split())
    assert "hookdrill.emulator._standin" in loaded
    assert not loaded & {"flask", "waitress", "werkzeug", "hookdrill.emulator._engine"}
