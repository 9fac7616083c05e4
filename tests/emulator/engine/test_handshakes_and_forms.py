"""A subscription that is challenged, one that gets forms, and a story's steps in one second."""

import hmac
import json
from urllib.parse import parse_qs

import pytest

from hookdrill.emulator import Emulator, EmulatorError
from support.sink import _Handler

FORM = "application/x-www-form-urlencoded"


@pytest.fixture
def echoing(sink, monkeypatch):
    def echo(handler):
        body = sink.requests[-1].payload.get("challenge", "").encode()
        handler.wfile.write(b"HTTP/1.1 200 OK\r\nContent-Length: %d\r\n\r\n%s" % (len(body), body))

    monkeypatch.setattr(_Handler, "echo", echo, raising=False)
    sink.answer = "echo"
    return sink


def test_nobody_is_challenged_unasked(emulator, sink):
    assert emulator.provider("slack").subscribe(sink.url).status == "active"
    emulator.advance()
    assert sink.requests == []


def test_a_url_that_echoes_the_signed_challenge_is_subscribed(emulator, echoing):
    slack = emulator.provider("slack")
    assert slack.subscribe(echoing.url, secret="s3", handshake=True).status == "active"
    slack.trigger("message")
    emulator.advance()
    assert [each["type"] for each in echoing.payloads] == ["url_verification", "event_callback"]
    first = echoing.requests[0]
    signed = f"v0:{first.headers['X-Slack-Request-Timestamp']}:".encode() + first.body
    assert (
        first.headers["X-Slack-Signature"] == f"v0={hmac.new(b's3', signed, 'sha256').hexdigest()}"
    )
    assert [(a.kind, a.delivered) for a in slack.attempts()] == [
        ("handshake", True),
        ("event", True),
    ]


@pytest.mark.parametrize(
    ("answer", "why"),
    [(200, "200, but without the challenge"), (401, "answered 401"), ("reset", "")],
)
def test_a_url_that_fails_the_challenge_is_not(emulator, sink, answer, why):
    slack, sink.answer = emulator.provider("slack"), answer
    with pytest.raises(EmulatorError, match=f"nothing is subscribed: .*{why}") as refusal:
        slack.subscribe(sink.url, handshake=True)
    assert refusal.value.status == 422
    emulator.advance(3600)
    assert (slack.subscriptions(), len(sink.requests)) == ([], 1)
    assert [attempt.outcome for attempt in slack.attempts()] == ["rejected"]


def test_a_later_handshake_leaves_the_subscription_as_it_is(emulator, echoing):
    slack = emulator.provider("slack")
    subscription = slack.subscribe(echoing.url)
    echoing.script = [200]
    assert [slack.handshake(subscription).delivered for _ in range(2)] == [False, True]
    now = slack.subscription(subscription)
    assert (now.status, now.consecutive_failures) == ("active", 0)


@pytest.mark.parametrize(("option", "why"), [("handshake", "no handshake"), ("form", "only JSON")])
def test_what_a_provider_lacks_is_refused(emulator, sink, option, why):
    stripe = emulator.provider("stripe")
    with pytest.raises(EmulatorError, match=why):
        stripe.subscribe(sink.url, **{option: True})
    assert stripe.subscriptions() == []


def test_a_form_is_signed_and_recorded_as_it_was_sent_even_after_a_restart(sink, tmp_path):
    declared = {"provider": "github", "url": sink.url, "secret": "s3", "form": True}
    options = {"db": tmp_path / "db", "config": {"subscriptions": [declared]}}
    with Emulator(**options) as emulator:
        emulator.provider("github").trigger("issues", data={"issue": {"title": "é & a+b"}})
        emulator.advance()
    with Emulator(**options) as emulator:
        github = emulator.provider("github")
        (subscription,), (event,) = github.subscriptions(), github.events()
        assert subscription.form
        assert not github.update(subscription, form=False).form
        github.redeliver(event.id)
        emulator.advance()
        attempts = github.attempts()
    form, plain = sink.requests
    assert parse_qs(form.body.decode()) == {"payload": [event.body.decode()]}
    assert (form.headers["Content-Type"], plain.body) == (FORM, event.body)
    for request, attempt in zip(sink.requests, attempts, strict=True):
        digest = hmac.new(b"s3", request.body, "sha256").hexdigest()
        assert request.headers["X-Hub-Signature-256"] == f"sha256={digest}"
        assert (attempt.request_body, attempt.payload) == (request.body, json.loads(event.body))
        assert attempt.request_headers.items() <= dict(request.headers).items()


def test_a_story_is_told_with_ties(emulator, control):
    told = control.ok("POST /stripe/stories/two-subscriptions", {"ties": [2]}, status=202)
    stripe = emulator.provider("stripe")
    payloads = [event.payload for event in stripe.events()]
    assert [each["created"] - payloads[0]["created"] for each in payloads] == [0, 60, 60]
    assert [each["data"]["object"]["id"] for each in payloads] == told["object_ids"]
    with pytest.raises(EmulatorError, match="steps are 0 to 1"):
        stripe.story("payment", ties=[2])
