"""Receivers that call an API, or act only on objects that they know."""

import json
import sqlite3
import urllib.request
from contextlib import closing

import pytest

from support.processes import free_port
from support.receivers.base import Answer, Sound
from support.receivers.faulty_stores import LastWriteWins
from support.receivers.serving import serving
from support.receivers.stored import on_sqlite
from support.suite import flags, judge, not_passing, run_pytest

STUBS = """
[[routes]]
route = "POST /mail"
body = { queued = true }
"""
FAULTS = ["duplicates/acts-once", "retries/passing-failure", "duplicates/retry-after-failure"]
PAID = ("invoice.paid",)


class Calls(Sound):
    port = 0

    def call(self, path, body=None, headers=None):
        data = body and json.dumps(body).encode()
        headers = {
            "Authorization": "Bearer t",
            "Content-Type": "application/json",
            **(headers or {}),
        }
        request = urllib.request.Request(f"http://127.0.0.1:{self.port}{path}", data, headers)
        try:
            with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request) as got:
                return json.load(got)
        except urllib.error.HTTPError as error:
            error.close()
            raise


class Mails(Calls):
    def key_for(self, event):
        return {}

    def act(self, event):
        self.call("/mail", {"about": self.subject(event)}, self.key_for(event))
        super().act(event)


class MailsWithAKey(Mails):
    def key_for(self, event):
        return {"Idempotency-Key": event["id"]}


@pytest.fixture
def api(tmp_path):
    (tmp_path / "stubs.toml").write_text(STUBS)
    Calls.port = free_port()
    return {"api_port": Calls.port, "stubs": (tmp_path / "stubs.toml",), "events": PAID}


def test_a_stub_is_an_effects_and_a_fault_probe(api):
    results = judge(Mails(), only=FAULTS, probe_urls={}, **api)
    assert not_passing(results) == {}
    assert "the call `POST /mail`" in results["retries/passing-failure"].message


@pytest.mark.parametrize(("base", "verdict"), [(Mails, "fail"), (MailsWithAKey, "pass")])
def test_one_idempotency_key_is_one_effect(api, base, verdict):
    class Forgetful(base):
        def is_duplicate(self, key):
            return False

    (result,) = judge(Forgetful(), only=FAULTS[:1], probe_urls={}, **api).values()
    assert result.verdict == verdict
    assert ("`POST /mail` was called twice" in result.message) == (verdict == "fail")


def test_a_failed_call_that_is_swallowed_loses_the_mail(api):
    class Swallows(Mails):
        def crashed(self, error):
            return Answer(200)

    (result,) = judge(Swallows(), only=FAULTS[1:2], probe_urls={}, **api).values()
    assert (result.verdict, "at the call `POST /mail`" in result.message) == ("fail", True)


@pytest.mark.parametrize(("kind", "verdict"), [(Mails, "fail"), (MailsWithAKey, "pass")])
def test_a_mail_before_the_commit_needs_a_key(api, tmp_path, kind, verdict):
    receiver, stored = on_sqlite(kind, tmp_path / "app.db")
    (result,) = judge(receiver, only=FAULTS[1:2], **stored, **api).values()
    assert result.verdict == verdict
    assert ("Idempotency-Key" in result.fix) == (verdict == "fail")


def test_a_call_that_no_route_matches_is_named(api):
    class FetchesTheOrder(Calls):
        def act(self, event):
            self.call(f"/v1/invoices/{self.subject(event)}")

    result = judge(FetchesTheOrder(), **api)["delivery/valid-event"]
    assert result.verdict == "fail"
    assert "Your receiver asked for GET /v1/invoices/" in result.message
    assert "--receiver-stubs" in result.fix


def test_a_receiver_that_reads_the_object_back_is_right_in_any_order():
    class Fetches(Calls):
        provider_name = "stripe"

        def keep_state(self, event):
            kind = event["data"]["object"]["object"]
            if kind in ("subscription", "invoice", "payment_intent", "charge"):
                now = self.call(f"/v1/{kind}s/{self.subject(event)}")
                self.states[now["id"]] = 0, f"{now['status']} {now.get('amount_refunded')}"

    Calls.port = free_port()
    only = ["order/late-event", "histories/same-second", "histories/at-once"]
    assert not_passing(judge(Fetches(), only=only, api_port=Calls.port, strict=True)) == {}


def test_the_api_does_not_know_a_forged_event():
    class AsksInsteadOfVerifying(Calls):
        provider_name = "stripe"

        def verify(self, request):
            try:
                self.call(f"/v1/events/{self.parse(request)['id']}")
            except urllib.error.HTTPError:
                self.refuse()

    Calls.port = free_port()
    only = ["signature/wrong-secret", "signature/missing-header"]
    assert not_passing(judge(AsksInsteadOfVerifying(), only=only, api_port=Calls.port)) == {}


class KnowsItsPatients:
    known = frozenset({"HID-1"})

    def work(self, event):
        if event["data"].get("health_id") not in self.known:
            raise Answer(422, "unknown patient")
        super().work(event)


CONSENTS = ("consent.granted", "consent.revoked")


@pytest.mark.parametrize(("base", "verdict"), [(Sound, "pass"), (LastWriteWins, "fail")])
def test_a_pinned_patient_gives_a_verdict_on_order(base, verdict):
    receiver = type("Receiver", (KnowsItsPatients, base), {})("opescare")
    options = {"only": ["order/late-event"], "events": CONSENTS, "values": {"health_id": "HID-1"}}
    assert judge(receiver, **options)["order/late-event"].verdict == verdict


@pytest.mark.parametrize(("base", "verdict"), [(Sound, "pass"), (LastWriteWins, "fail")])
def test_prepared_objects_give_a_verdict_on_order(base, verdict):
    receiver, prepared = type("Receiver", (KnowsItsPatients, base), {})("opescare"), []
    receiver.known = prepared
    options = {"only": ["order/late-event"], "events": CONSENTS}
    results = judge(receiver, functions={"prepare": lambda id: prepared.append(id)}, **options)
    assert results["order/late-event"].verdict == verdict
    assert len(prepared) == len(set(prepared))


def test_preparing_a_row_is_not_the_events_work(tmp_path):
    class NeverActs(Sound):
        def work(self, event):
            pass

    def prepare(object_id, details):
        with closing(sqlite3.connect(tmp_path / "app.db")) as db, db:
            db.execute("INSERT INTO objects VALUES (?, 0, ?)", (object_id, details["name"]))

    receiver, stored = on_sqlite(NeverActs, tmp_path / "app.db")
    options = {"only": ["effects/takes-effect"], "events": PAID, "functions": {"prepare": prepare}}
    (result,) = judge(receiver, **stored, **options).values()
    assert (result.verdict, "no event changed" in result.message) == ("unverified", True)


def test_prepare_as_a_command_a_url_and_a_fixture(tmp_path):
    class Records(Sound):
        def probe(self, request):
            with (tmp_path / "url").open("a") as file:
                print(json.loads(request.body)["name"], request.path.rpartition("/")[2], file=file)
            return Answer(204)

    (tmp_path / "conftest.py").write_text(
        "import pytest\n@pytest.fixture\ndef receiver_prepare():\n"
        "    with open('fixture', 'a') as file:\n"
        "        yield lambda id, details: print(details['name'], id, file=file)\n"
    )
    with serving(receiver := Records()) as url:
        common = *flags(url), "--receiver-events=invoice.paid", "-k", "valid-event"
        for way, option in {
            "command": '--receiver-prepare-cmd=echo "$OBJECT_NAME $OBJECT_ID" >> command',
            "url": "--receiver-prepare=/probe/prepare/{object_id}",
            "fixture": "-q",
        }.items():
            receiver.requests.clear()
            assert run_pytest(tmp_path, *common, option).returncode == 0
            data = json.loads(receiver.requests[0].body)["data"]
            expected = [f"patient_id {data['patient']['id']}", f"invoice_id {data['id']}"]
            assert (tmp_path / way).read_text().splitlines()[:2] == expected


def test_a_preparation_that_fails_is_one_set_up_error():
    results = judge(Sound(), prepare_command="echo no table >&2; exit 1")
    (error,) = (result.error for result in results.values() if result.error)
    assert 'exited with status 1: "no table"' in error
