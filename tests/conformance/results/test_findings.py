"""Findings that a receiver's maintainer would agree with: true, once, and in the order of harm."""

import re
import time

import pytest

from hookdrill.conformance._reports import summary
from hookdrill.conformance._reports.text import finding, roots
from support.receivers import faulty_histories as histories
from support.receivers import faulty_intake as intake
from support.receivers import faulty_stores as stores
from support.receivers import faulty_verifiers as verifiers
from support.receivers.base import Answer, Sound
from support.receivers.sound import Queueing
from support.receivers.vendors import GitHub, Shopify
from support.suite import judge, not_passing, own_payloads


def root_ids(results):
    return [result.id for result in roots(list(results.values()))]


def shown(results):
    lines = summary(list(results.values()), "P", in_full=True, verbose=False, observed=True)
    return "\n".join(line.text for line in lines)


@pytest.mark.parametrize(
    ("first", "second", "expected"),
    [
        (
            stores.NoIdempotency,
            verifiers.OptionalHeader,
            ["signature/missing-header", "duplicates/acts-once"],
        ),
        (
            verifiers.NoWindow,
            stores.MarksBeforeWorking,
            ["duplicates/retry-after-failure", "timestamp/long-expired"],
        ),
        (
            histories.OnlyStrictlyLater,
            stores.Races,
            ["histories/same-second", "duplicates/simultaneous"],
        ),
        (
            intake.TrustsSignedJson,
            verifiers.ComparesText,
            ["signature/malformed-header", "status/unreadable-body"],
        ),
    ],
)
def test_two_faults_are_two_findings_in_the_order_of_their_harm(first, second, expected):
    assert root_ids(judge(type("Both", (first, second), {})())) == expected


def test_one_careless_except_is_one_warning():
    class Careless(Sound):
        def refuse(self, expected=""):
            raise ValueError("bad signature")

    results = judge(Careless())
    assert root_ids(results) == ["signature/wrong-secret"]
    followers = [result for result in results.values() if result.follows]
    assert len(followers) > 10
    assert {(each.verdict, each.cause) for each in followers} == {
        ("warn", "an error escapes before the request is refused.")
    }
    assert shown(results).count("Likely cause") == 1


def test_what_needs_the_secret_takes_one_line_at_the_end():
    receiver = type("Both", (intake.TrustsSignedJson, verifiers.ShowsTrace), {})()
    findings = shown(judge(receiver)).partition("\ndelivery ")[0].strip().splitlines()
    assert findings[0].startswith("WARN  signature/refusal-leaks")
    assert findings[-2].startswith("Only someone who has the secret")
    assert findings[-1].startswith("WARN  status/unreadable-body  Answered 500")


def test_the_types_without_an_effect_are_named():
    class OneOfFour(Sound):
        def act(self, event):
            if event["event"] == "sync_completed":
                super().act(event)

    results = judge(OneOfFour("flexpa"), only=["effects/takes-effect"])
    assert not_passing(results) == {}
    assert "seen for sync_completed, and none for sync_failed" in " ".join(shown(results).split())


def test_an_unsigned_request_is_tried_although_no_valid_one_gets_in():
    class OtherSecret(verifiers.OptionalHeader):
        secret = "another"

    results = judge(OtherSecret())
    assert root_ids(results) == ["delivery/valid-event", "signature/missing-header"]
    assert results["signature/wrong-secret"].verdict == "unverified"


@pytest.mark.parametrize(("body", "verdict"), [("ok", "fail"), ("not a webhook", "warn")])
def test_a_2xx_alone_is_not_taken_for_an_effect(body, verdict):
    class Shrugs(Sound):
        def receive(self, request):
            if not request.headers.get(self.provider.header):
                return Answer(200, body)
            return super().receive(request)

    (result,) = judge(Shrugs(), only=["signature/missing-header"], probe_urls={}).values()
    assert result.verdict == verdict
    assert "Anyone" not in result.consequence
    assert "--receiver-db or --receiver-effects would tell the two apart" in result.consequence


def test_types_without_a_handler_are_taken_as_not_subscribed():
    class OneTopic(Shopify):
        def act(self, event):
            if event[self.provider.type] != "orders/paid":
                raise Answer(404, f"no handler for {event[self.provider.type]}")
            super().act(event)

    results = judge(OneTopic())
    assert [id for id, result in results.items() if result.verdict == "fail"] == []
    assert "orders/create" in results["payload/every-type"].remark
    assert results["status/unknown-type"].needs_secret
    named = judge(OneTopic(), only=["payload/every-type"], events=("orders/paid", "orders/create"))
    assert named["payload/every-type"].message == "Answered 404 to a valid orders/create."


@pytest.mark.parametrize("own", [False, True])
@pytest.mark.parametrize("answer", [200, 400])
def test_the_mode_that_takes_effect_is_found(own, answer):
    class LiveOnly(Sound):
        def accept(self, event, request):
            if not event.get("livemode"):
                raise Answer(answer)
            super().accept(event, request)

    only = [
        "effects/takes-effect",
        "duplicates/acts-once",
        "order/late-event",
        "payload/every-type",
    ]
    results = judge(LiveOnly("stripe"), only=only, payloads=own_payloads("stripe") if own else {})
    assert not_passing(results) == {}
    assert "live mode" in results["effects/takes-effect"].remark


def test_a_mode_that_is_given_is_the_only_one_used():
    judge(receiver := Sound("flexpa"), only=["duplicates/acts-once"], mode="live")
    assert all(b'"mode":"live"' in request.body for request in receiver.requests)


def test_a_forgery_in_another_mode_is_made_from_own_payloads_too():
    class TrustsLiveMode(Sound):
        def verify(self, request):
            if b'"mode":"live"' not in request.body:
                super().verify(request)

    options = {"only": ["signature/every-type"], "payloads": own_payloads("flexpa")}
    assert judge(TrustsLiveMode("flexpa"), **options)["signature/every-type"].verdict == "fail"


def test_no_sentence_speaks_of_what_github_does_not_do():
    class Careless(GitHub):
        def is_duplicate(self, key):
            return False

        def crashed(self, error):
            return Answer(200)

    found = [result for result in judge(Careless()).values() if result.rank]
    text = " ".join(finding(each, "GitHub").replace(each.id, "") for each in found)
    assert len(found) > 4
    assert not re.findall(r"(?<!never )retr(?:y|ies|ied)\b(?![/-])|new signature|afresh", text)


def test_an_event_that_took_effect_is_not_called_lost():
    class FailsAfterTheWork(Sound):
        def receive(self, request):
            super().receive(request)
            if "charset" in request.headers.get("content-type", ""):
                raise Answer(400)

    (result,) = judge(FailsAfterTheWork(), only=["delivery/content-type"]).values()
    assert result.consequence.startswith("The work is done, but PlusMedical counts")


def test_a_queue_that_has_not_caught_up_is_not_said_to_lose_events():
    class Throttled(Queueing):
        lag, jobs_done = 0.01, 0

        def run_job(self, event, request):
            self.jobs_done += 1
            while self.jobs_done > 12 and self.open:
                time.sleep(0.01)
            super().run_job(event, request)

    results = judge(Throttled(), only=["effects/takes-effect", "delivery/burst"], settle=0.3)
    assert "fail" not in {result.verdict for result in results.values()}
    assert "queue was still behind" in results["effects/takes-effect"].message
