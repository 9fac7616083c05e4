"""Captures behind every command that reads events."""

import json
import tomllib

import pytest
from click.testing import CliRunner

from hookdrill.cli import main
from hookdrill.conformance._settings.payloads import load_payloads
from hookdrill.schemas import Event, load_contract, signed_event
from hookdrill.schemas._signing import delivery_headers
from support.captures import FORMS, har, har_entry, message, saved
from support.receivers.base import SECRET, Sound
from support.receivers.serving import serving
from support.suite import judge

EVENT = signed_event("flexpa", "sync_completed", secret=SECRET)


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def invoke(command, **files):
        for name, content in files.items():
            raw = content if isinstance(content, bytes) else json.dumps(content).encode()
            (tmp_path / name).write_bytes(raw)
        secret = [f"--secret={SECRET}"] if command.startswith(("verify", "send")) else []
        done = CliRunner().invoke(main, [*command.split(), *secret], catch_exceptions=False)
        assert "Zx81kQ7pLm29" not in done.output
        assert "in-the-query" not in done.output
        return done.exit_code, done.output

    return invoke


class Keeps(Sound):
    def receive(self, request):
        pass


def captured(provider, event_type, body, secret=SECRET):
    event = Event("id-1", event_type, body, 0)
    return delivery_headers(
        load_contract(provider), event, [secret], now=2e9, delivery_id="d"
    ), body


@pytest.mark.parametrize("form", FORMS)
def test_every_form_behind_every_command(run, tmp_path, form):
    (tmp_path / "folder").mkdir()
    capture = saved(form, EVENT.headers, EVENT.body)
    (tmp_path / "folder" / form).write_bytes(capture)
    for options in (
        "--request f",
        "flexpa --headers f",
        "flexpa --body f",
        "flexpa --headers f --body b",
        "flexpa --headers f --body f",
        "flexpa --headers h --body f",
    ):
        status, output = run(f"verify {options}", f=capture, b=EVENT.body, h=EVENT.headers)
        assert (status, output.splitlines()[0]) == (0, "The Flexpa signature holds."), options
    status, output = run("validate -v folder")
    assert (status, "valid (flexpa sync_completed)\n1 event in" in output) == (0, True)
    with serving(receiver := Sound("flexpa")) as url:
        assert run(f"send flexpa --file f --to {url}")[0] == 0
    assert [request.body for request in receiver.requests] == [EVENT.body]
    payloads = load_payloads(load_contract("flexpa"), [tmp_path / "folder"])
    assert payloads == {"sync_completed": [EVENT.payload]}
    assert "1 event type, from 1 sample" in run("providers new acme --from folder")[1]


def test_each_webhook_among_many_requests_gets_its_verdict(run):
    spoilt = har_entry(EVENT.headers, EVENT.body + b"\n")
    other = har_entry(*captured("shopify", "segments/create", b'{"id":1}'))
    status, output = run(
        "verify --request f", f=har(har_entry(EVENT.headers, EVENT.body), spoilt, other)
    )
    assert status == 1
    assert [line for line in output.splitlines() if line.startswith("f[")] == [
        "f[1]: The Flexpa signature holds.",
        "f[2]: The Flexpa signature does not hold.",
        "f[3]: The Shopify signature holds.",
    ]
    assert "f[3]: valid (shopify segments/create)" in run("validate -v f")[1]
    assert "2 events in 1 file: all valid" in run("validate --provider flexpa f")[1]
    for command in ("verify oho --request f", "validate --provider oho f"):
        assert "none of its 5 requests has the header X-Oho-Signature" in run(command)[1]


def test_what_a_capture_has_lost_is_not_blamed_on_the_signature(run):
    def parsed(body):
        return {"headers": captured("github", "push", body)[0], "body": json.loads(body)}

    assert run("verify --request f", f=parsed(b'{"a": 1}'))[0] == 0
    for capture, says in (
        (parsed(b'{ "a" :1}'), "holds the body as parsed JSON"),
        (message(EVENT.headers, EVENT.body)[:-20], "Content-Length says"),
        (message(EVENT.headers, b""), "the request has no body"),
        (saved("a.har", EVENT.headers, EVENT.body)[:-30], "not JSON"),
    ):
        for option in ("--request", "--body"):
            status, output = run(f"verify {option} f", f=capture)
            assert (status, says in output, "does not hold" in output) == (2, True, False), output
    assert "not a captured request" in run("verify flexpa --request f", f=EVENT.body)[1]
    assert "no header could be read" in run("verify flexpa --headers f --body f", f=b"?")[1]


def test_a_folders_other_files_are_left_alone(run):
    listing = "\n".join(f"{name}: {value}" for name, value in EVENT.headers.items()).encode()
    files = {
        "a.json": EVENT.body,
        "headers.txt": listing,
        "api.yaml": saved("python.yaml", {"X-Api-Signature": "a"}, b"{}"),
        "page.har": har(),
    }
    assert run("validate .", **files) == (0, "1 event in 1 file: valid\n")


def test_an_event_with_headers_and_a_body_of_its_own_stays_an_event(run):
    event = {**EVENT.payload, "method": "POST", "headers": {"Host": "a"}, "body": "{}"}
    assert run("validate f", f=event)[0] == 0


def test_send_takes_type_and_id_from_the_headers_and_keeps_numbers(run):
    body = b'{ "total": 10.10, "rate": 0.12345678901234567890, "n": [1E5, -0] }'
    capture = message(*captured("shopify", "segments/create", body))
    with serving(receiver := Keeps()) as url:
        run(f"send shopify --file f --to {url}", f=capture)
        run(f"send shopify orders/paid --file b --set more=2.50 --to {url}", b=body)
    whole, edited = receiver.requests
    assert whole.body == body
    assert whole.headers["x-shopify-topic"] == "segments/create"
    assert whole.headers["x-shopify-webhook-id"] == "id-1"
    assert edited.body == body.replace(b" ", b"")[:-1] + b',"more":2.50}'


@pytest.mark.parametrize(
    ("provider", "event_type", "more"),
    [("shopify", "segments/create", {}), ("svix", "user.made", {"X-Event-Type": "user.made"})],
)
def test_the_suite_sends_captured_bodies_with_their_numbers(tmp_path, provider, event_type, more):
    headers, body = captured(provider, event_type, b'{"id":7,"total":10.10}', "c2VjcmV0")
    (tmp_path / "f").write_bytes(message({**headers, **more}, body))
    payloads = load_payloads(load_contract(provider), [tmp_path / "f"])
    assert list(payloads) == [event_type]
    receiver = Keeps()
    receiver.name = provider
    judge(
        receiver, only=["delivery/valid-event"], payloads=payloads, probe_urls={}, secret="c2VjcmV0"
    )
    assert b'"total":10.10' in receiver.requests[0].body


def test_a_new_contract_learns_from_the_headers(run, tmp_path):
    entries = [har_entry(*captured("github", name, b'{"n":1}')) for name in ("push", "star")]
    assert run("providers new acme --from f", f=har(*entries))[0] == 0
    contract = tomllib.loads((tmp_path / "acme/contract.toml").read_text())
    assert list(contract["events"]) == ["push", "star"]
    assert run("verify acme/contract.toml --request f")[0] == 0
    assert "(acme star)" in run("validate -v --provider acme/contract.toml f")[1]
