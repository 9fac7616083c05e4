"""When even a valid delivery is refused, one finding says why."""

import base64
import hmac
import json
import shlex
import sqlite3
import sys
import time
from contextlib import closing
from email.utils import formatdate

import pytest

from hookdrill.conformance._checks import valid_event
from hookdrill.conformance._runner import run_suite
from hookdrill.conformance._settings import Settings
from hookdrill.schemas import load_contract
from support.receivers.base import PROVIDERS, Answer, Sound
from support.suite import judge


class Seconds(Sound):
    provider_name = "oho"

    def __init__(self):
        super().__init__()
        self.provider = self.provider._replace(per_second=1)


class Milliseconds(Sound):
    def __init__(self):
        super().__init__()
        self.provider = self.provider._replace(per_second=1000)


class NoDot(Sound):
    def digest(self, stamp, body):
        return hmac.new(self.secret.encode(), stamp.encode() + body, "sha256").hexdigest()


class BodyAlone(Sound):
    def digest(self, stamp, body):
        return hmac.new(self.secret.encode(), body, "sha256").hexdigest()


class Base64(Sound):
    def digest(self, stamp, body):
        return base64.b64encode(bytes.fromhex(super().digest(stamp, body))).decode()


class Stripped(Sound):
    secret = Sound.secret.removeprefix("whsec_")


class Newline(Sound):
    secret = Sound.secret + "\n"


class Reserialised(Sound):
    def hashed(self, request):
        return json.dumps(json.loads(request.body)).encode()


class OtherHeader(Sound):
    def __init__(self):
        super().__init__()
        self.provider = PROVIDERS["flexpa"]._replace(id="id", type="type", time="created_at")


class NoCharset(Sound):
    provider_name = "oho"

    def verify(self, request):
        if request.headers["content-type"] != "application/json":
            raise Answer(415)
        super().verify(request)


class HourAhead(Sound):
    def fresh(self, age):
        return super().fresh(age + 3610)

    def refuse(self, expected=""):
        raise Answer(401, headers={"Date": formatdate(time.time() + 3610, usegmt=True)})


class OtherSecret(Sound):
    secret = "something else"


class UnknownPatient(Sound):
    def work(self, event):
        raise Answer(404, "no such patient")


class NoRoute(Sound):
    def receive(self, request):
        raise Answer(404, "not found")


class BasicAuth(Sound):
    def receive(self, request):
        raise Answer(401, headers={"WWW-Authenticate": "Basic"})


class HangsUp(Sound):
    def receive(self, request):
        raise Answer(None)


class BareDigest(Sound):
    def verify(self, request):
        expected = hmac.new(self.secret.encode(), request.body, "sha256").hexdigest()
        if request.headers.get(self.provider.header) != expected:
            self.refuse()


class ComparesTheSecret(Sound):
    def verify(self, request):
        if request.headers.get(self.provider.header) != self.secret:
            self.refuse()


class Quoted(Sound):
    secret = f'"{Sound.secret}"'


class QuotedAndUnknownPatient(Quoted, UnknownPatient):
    pass


class RefusesInOtherWords(Sound):
    def work(self, event):
        raise Answer(401, "unknown clinic")


@pytest.mark.parametrize(
    ("receiver", "says"),
    [
        (Seconds, "taken as seconds"),
        (Milliseconds, "taken as milliseconds"),
        (NoDot, "dot is left out"),
        (BodyAlone, "body alone"),
        (Base64, "written in base64"),
        (Stripped, "whsec_ is stripped"),
        (Newline, "line break"),
        (Reserialised, "written again"),
        (OtherHeader, "Flexpa's header"),
        (NoCharset, "Content-Type is compared literally"),
        (HourAhead, "60 minutes ahead"),
        (BareDigest, "the digest alone, of the body alone"),
        (ComparesTheSecret, "the secret itself"),
        (Quoted, "still has its quotes"),
        (QuotedAndUnknownPatient, "can leave them; once past that, the handler turns the event"),
        (RefusesInOtherWords, "the signature holds, since a forgery gets another answer"),
        (UnknownPatient, "--receiver-payloads"),
        (NoRoute, "no route"),
        (BasicAuth, "login layer"),
        (HangsUp, "crashes"),
    ],
)
def test_names_the_cause_and_passes_nothing(receiver, says):
    results = judge(receiver())
    found = results.pop("delivery/valid-event")
    assert found.verdict == "fail"
    assert says in f"{found.cause} {found.fix}"
    assert Sound.secret not in repr(found)
    assert {result.verdict for result in results.values()} == {"unverified"}


def first_failure(receiver, **settings):
    return judge(receiver, only=["delivery/valid-event"], **settings)["delivery/valid-event"]


class OtherSecretButOptional(OtherSecret):
    def verify(self, request):
        if self.provider.header in request.headers:
            super().verify(request)


class OtherSecretInChangingWords(OtherSecret):
    def refuse(self, expected=""):
        raise Answer(401, "reference " + "x" * len(self.requests))


class OtherSecretBehind404(OtherSecret):
    no = 404

    def receive(self, request):
        return super().receive(request) if request.path == "/hook" else Answer(404, "not found")


class OneAnswerForAll(Sound):
    def work(self, event):
        self.refuse()


@pytest.mark.parametrize(
    "receiver",
    [
        OtherSecret,
        OtherSecretButOptional,
        OtherSecretInChangingWords,
        OtherSecretBehind404,
        OneAnswerForAll,
    ],
)
def test_without_evidence_no_cause_is_named(receiver):
    found = first_failure(receiver())
    assert (found.verdict, found.cause) == ("fail", "")
    for words in ("A forgery gets the same answer", "ruled out", "a bare digest", "quotes"):
        assert words in found.message
    assert "--receiver-secret" in found.fix
    assert Sound.secret not in repr(found)


def test_both_answers_are_quoted():
    message = first_failure(UnknownPatient()).message
    assert '"no such patient"\nA forgery gets 401 "bad signature".' in message


KEY = b"a key of twenty-four b.."
ENCODED = "whsec_" + base64.b64encode(KEY).decode()


class Branded(Sound):
    def __init__(self, provider, brand, key):
        super().__init__()
        self.name, self.brand, self.hmac_key = provider, brand, key

    def receive(self, request):
        parts = [request.headers.get(f"{self.brand}-{p}") for p in ("id", "timestamp", "signature")]
        if None in parts:
            raise Answer(400, "missing headers")
        mac = hmac.digest(
            self.hmac_key, f"{parts[0]}.{parts[1]}.".encode() + request.body, "sha256"
        )
        if parts[2] != f"v1,{base64.b64encode(mac).decode()}":
            self.refuse()


@pytest.mark.parametrize(
    ("provider", "brand", "key", "says"),
    [
        ("standard-webhooks", "svix", KEY, "taken to be svix-*, but they are webhook-* (a"),
        ("svix", "webhook", KEY, "taken to be webhook-*, but they are svix-* (a"),
        ("svix", "svix", ENCODED.encode(), "the secret's text is used as the key"),
        ("svix", "webhook", ENCODED.encode(), "svix-*, and the secret's text is used as the key"),
    ],
)
def test_header_names_and_undecoded_keys(provider, brand, key, says):
    assert says in first_failure(Branded(provider, brand, key), secret=ENCODED).cause


SILENT = """
import hashlib, hmac, http.client, os, sqlite3, sys
from http.server import BaseHTTPRequestHandler, HTTPServer

class Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        body = self.rfile.read(int(self.headers["Content-Length"]))
        digest = hmac.new(os.environ.get(sys.argv[1], "").encode(), body, "sha256").hexdigest()
        if self.headers["X-Hub-Signature-256"] == f"sha256={digest}":
            if sys.argv[2] == "log":
                print("KeyError: 'installation'", flush=True)
            elif sys.argv[2] == "call":
                api = http.client.HTTPConnection(os.environ["HOOKDRILL_API_URL"].split("/")[2])
                api.request("GET", "/user")
                api.getresponse()
            else:
                with sqlite3.connect(sys.argv[2]) as db:
                    db.execute("INSERT INTO inbox VALUES (?)", [self.headers["X-GitHub-Delivery"]])
        self.send_response(400)
        self.end_headers()

HTTPServer(("127.0.0.1", int(os.environ["PORT"])), Handler).serve_forever()
"""


@pytest.mark.parametrize(
    ("variable", "sign", "says"),
    [
        ("GITHUB_WEBHOOK_SECRET", "log", 'only for a valid event does the receiver log "KeyError'),
        ("GITHUB_WEBHOOK_SECRET", "db", "only for a valid event does the receiver write to inbox"),
        ("GITHUB_WEBHOOK_SECRET", "call", "only for a valid event does the receiver call GET"),
        ("OUR_OWN_NAME", "log", "started with the secret in GITHUB_WEBHOOK_SECRET"),
    ],
)
def test_what_happens_behind_equal_answers(tmp_path, variable, sign, says):
    (tmp_path / "app.py").write_text(SILENT)
    (tmp_path / "stubs.toml").write_text('[[routes]]\nroute = "GET /user"\nbody = { id = 1 }')
    with closing(sqlite3.connect(path := tmp_path / "app.db")) as db:
        db.execute("CREATE TABLE inbox (id TEXT)")
    command = [sys.executable, tmp_path / "app.py", variable, path if sign == "db" else sign]
    settings = Settings(
        load_contract("github"),
        "hush-hush",
        "/hook",
        start=shlex.join(map(str, command)),
        databases=(f"sqlite:///{path}",) if sign == "db" else (),
        events=("push",),
        stubs=(tmp_path / "stubs.toml",) if sign == "call" else (),
    )
    (found,) = run_suite(settings, [valid_event], {})
    assert says in (found.cause or found.fix)


def test_a_slow_receiver_gets_few_trials_and_the_rest_are_not_called_ruled_out():
    class Slow(OtherSecret):
        def refuse(self, expected=""):
            time.sleep(0.15)
            super().refuse()

    receiver = Slow()
    found = first_failure(receiver, rules={"delivery.timeout": 0.5}, events=("invoice.paid",))
    assert len(receiver.requests) < 20
    assert "too slowly" in found.message
    assert "plain text" not in found.message


def test_the_cause_is_an_error_when_its_check_is_not_selected():
    (result,) = judge(NoDot(), only=["signature/missing-header"]).values()
    assert result.verdict == "unverified"
    assert "dot is left out" in result.error


@pytest.mark.parametrize("status", [409, 500])
def test_a_second_event_about_one_object_is_not_blamed_on_a_forgery(status):
    class CreatesOnce(Sound):
        provider_name = "plusmedical"

        def work(self, event):
            if self.effects:
                raise Answer(status, "the patient exists")
            super().work(event)

    pinned = {"events": ("patient.created",), "values": {"patient_id": "p-1"}}
    result = first_failure(CreatesOnce(), **pinned)
    assert result.verdict == "unverified"
    assert f"answered {status} to a second patient.created about the same object" in result.error


def test_an_error_page_is_quoted_by_its_words():
    class ShowsAPage(Sound):
        def work(self, event):
            head = "<head><style>h1 { color: red }</style><title>Oops &amp; sorry</title></head>"
            raise Answer(500, f"<!DOCTYPE html><html>{head}<pre>{self.secret}</pre></html>")

    message = first_failure(ShowsAPage()).message
    assert 'the page "Oops & sorry ' in message
    assert Sound.secret not in message


def test_a_killing_request_is_named_and_later_checks_are_unverified():
    class DiesAfterAnswering(Sound):
        def verify(self, request):
            if self.provider.header not in request.headers:
                self.die()
            super().verify(request)

    results = judge(DiesAfterAnswering(), probe_urls={})
    killer = results["signature/missing-header"]
    assert killer.verdict == "fail"
    assert "went down after a delivery without a signature header" in killer.message
    assert results["body/raw-bytes"].verdict == "pass"
    later = list(results.values())[list(results).index(killer.id) + 1 :]
    assert {result.verdict for result in later} == {"unverified"}


def test_a_lockout_makes_no_refusal_a_pass():
    class LocksOut(Sound):
        strikes = 0

        def refuse(self, expected=""):
            self.strikes += 1
            super().refuse()

        def receive(self, request):
            if self.strikes > 3:
                raise Answer(403, "banned")
            super().receive(request)

    results = judge(LocksOut(), probe_urls={})
    assert results["timestamp/long-expired"].verdict == "unverified"
    (error,) = (result.error for result in results.values() if result.error)
    assert "locks out" in error
