import random
import ssl
import threading
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import pytest
import trustme

from hookdrill.emulator import Emulator, EmulatorError
from support.emulators import Http
from support.sink import Sink, until

EVENT = "consent.granted"


def test_fifty_hanging_among_a_thousand_hold_up_nobody(sink):
    sink.answer = lambda request: "hang" if request.path.endswith("hang") else 200
    urls = [sink.url + ("" if number % 20 else "/hang") for number in range(1000)]
    config = {
        "subscriptions": [{"provider": "opescare", "url": url} for url in urls],
        "rules": {"opescare": {"delivery.timeout": 3600}},
    }
    with Emulator(config=config) as emulator:
        provider = emulator.provider("opescare")
        provider.trigger(EVENT, count=2)
        until(lambda: len(sink.requests) == 2 * 950 + 50)
        until(lambda: len(provider.attempts()) == 2 * 950)
        assert {attempt.outcome for attempt in provider.attempts()} == {"delivered"}


def test_calls_that_wait_for_a_receiver_hold_up_no_other_call(emulator, sink):
    sink.answer = "hang"
    provider = emulator.provider("plusmedical")
    provider.override({"delivery.timeout": 3600})
    path = f"/_hookdrill/plusmedical/subscriptions/{provider.subscribe(sink.url).id}"
    provider.trigger("invoice.paid")
    api = Http(emulator.url)
    with ThreadPoolExecutor(24) as pool:
        calls = [pool.submit(api, f"POST {path}/ping") for _ in range(12)]
        until(lambda: len(sink.requests) == 13)
        advance = ("POST /_hookdrill/clock/advance", {"seconds": 0})
        advances = [pool.submit(api, *advance) for _ in range(12)]
        assert provider.trigger("invoice.paid")
        assert provider.attempts() == []
        assert not any(call.done() for call in calls + advances)
        emulator.reset()
    assert {call.result().status_code for call in calls} == {409}
    assert provider.attempts() == []


def test_twenty_sandboxes_see_only_their_own(emulator, sink):
    sink.answer = 500

    def job(number):
        sandbox = emulator.sandbox(f"job-{number}")
        body = {"callback_url": f"{sink.url}/{number}", "subscribed_events": [EVENT]}
        Http(sandbox.url).ok("POST /api/v1/connect/webhooks/subscriptions", body, status=201)
        start, ids = sandbox.now(), sandbox.provider("opescare").trigger(EVENT, count=3)
        assert sandbox.advance(60 + number) == start + 60 + number
        assert [a.event_id for a in sandbox.provider("opescare").attempts()] == ids * 2
        assert [r.payload["id"] for r in sink.requests if r.path == f"/hook/{number}"] == ids * 2

    with ThreadPoolExecutor(20) as pool:
        list(pool.map(job, range(20)))
    assert emulator.provider("opescare").events() == []


def test_every_request_is_one_recorded_attempt_when_connections_are_reset(emulator, sink):
    sink.script = random.Random(1).choices([200, 200, 200, "reset"], k=300)
    provider = emulator.provider("opescare")
    provider.subscribe(sink.url)
    provider.trigger(EVENT, count=150)
    emulator.advance(days=2)
    attempts = provider.attempts()
    assert [payload["id"] for payload in sink.payloads] == [a.event_id for a in attempts]
    assert Counter(a.failure or a.outcome for a in attempts).keys() == {"reset", "delivered"}
    assert len(provider.deliveries(state="delivered")) == 150


def test_a_receiver_that_hangs_up_unannounced_gets_each_event_once(emulator, sink):
    sink.answer = "accept_and_hang_up"
    provider = emulator.provider("opescare")
    provider.subscribe(sink.url)
    ids = provider.trigger(EVENT, count=100)
    emulator.advance(days=1)
    assert sorted(payload["id"] for payload in sink.payloads) == sorted(ids)
    # If the machine stalls the receiver between its answer and its close, one attempt finds out.
    assert len(provider.attempts()) <= 101


def test_connections_are_kept_in_a_burst_but_not_past_advance(emulator):
    provider = emulator.provider("opescare")
    with Sink() as receiver:
        provider.subscribe(receiver.url)
        provider.trigger(EVENT, count=100)
        emulator.advance()
    assert len({request.peer for request in receiver.requests}) < 50
    with Sink() as again:
        provider.update(provider.subscriptions()[0], url=again.url)
        for _ in range(3):
            provider.trigger(EVENT)
            emulator.advance()
    assert len({request.peer for request in again.requests}) == 3


def test_disabling_in_mid_attempt_records_it_and_sends_no_more(emulator, sink):
    provider = emulator.provider("opescare")
    subscription = provider.subscribe(sink.url)
    sink.answer = lambda _: provider.disable(subscription) and 500
    provider.trigger(EVENT, count=3)
    emulator.advance(days=2)
    assert [(d.state, len(d.attempts)) for d in provider.deliveries()] == [
        ("cancelled", 1),
        ("cancelled", 0),
        ("cancelled", 0),
    ]


def test_https_needs_a_trusted_certificate(emulator, tmp_path):
    authority, context = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    authority.issue_cert("127.0.0.1").configure_cert(context)
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    with Sink(tls=context) as receiver, Emulator(ca=tmp_path / "ca.pem") as trusting:
        for each, failure in ((emulator, "tls"), (trusting, None)):
            each.provider("opescare").subscribe(receiver.url)
            each.provider("opescare").trigger(EVENT, count=3)
            each.advance()
            assert [a.failure for a in each.provider("opescare").attempts()] == [failure] * 3


def test_closing_leaves_no_thread_even_with_a_hanging_receiver(sink):
    sink.answer = "hang"
    before = set(threading.enumerate())
    with Emulator(rules={"opescare": {"delivery.timeout": 3600}}) as emulator:
        emulator.provider("opescare").subscribe(sink.url)
        emulator.provider("opescare").trigger(EVENT)
        until(lambda: sink.requests)
    ours = ("hookdrill-", "waitress-")
    until(lambda: not [t for t in set(threading.enumerate()) - before if t.name.startswith(ours)])
    emulator.close()
    with pytest.raises(EmulatorError, match="cannot be reached"):
        emulator.now()
