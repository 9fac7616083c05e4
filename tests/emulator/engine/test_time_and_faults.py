import threading
import time
from datetime import UTC, datetime

import pytest
from freezegun import freeze_time

from hookdrill.emulator import Emulator, EmulatorError, Faults
from support.emulators import offsets, signature_holds
from support.sink import Sink, until

PAID, HEADER = "invoice.paid", "X-PlusMedical-Signature"


@pytest.fixture
def provider(emulator, sink):
    provider = emulator.provider("plusmedical")
    provider.subscribe(sink.url, secret="s")
    return provider


def test_a_retry_waits_for_its_exact_moment(emulator, provider, sink):
    sink.script = [500]
    start = emulator.now()
    provider.trigger(PAID)
    emulator.advance(59)
    for _ in range(9):
        emulator.advance(0.1)
    assert [(d.state, d.next_attempt_at) for d in provider.deliveries()] == [
        ("pending", start + 60)
    ]
    assert emulator.advance(0.1) == start + 60
    assert [(d.state, d.next_attempt_at) for d in provider.deliveries()] == [("delivered", None)]


def test_payloads_follow_the_virtual_clock(sink):
    with Emulator(start=datetime(2031, 1, 1, tzinfo=UTC)) as emulator:
        emulator.advance(days=1, hours=2, minutes=3)
        emulator.provider("plusmedical").trigger(PAID)
        (event,) = emulator.provider("plusmedical").events()
    assert event.payload["created_at"] == "2031-01-02T02:03:00+00:00"


def test_the_same_seed_and_calls_give_the_same_history(sink):
    sink.answer = 500

    def history(emulator):
        provider = emulator.provider("plusmedical")
        secrets = [provider.subscribe(sink.url).secret for _ in range(5)]
        provider.story("invoice")
        emulator.advance(90)
        provider.trigger("patient.created", count=2)
        emulator.advance(days=2)
        attempts = provider.attempts()
        assert len(attempts) == 100
        return secrets, [(a.at, a.subscription_id, a.delivery_id, a.request_body) for a in attempts]

    with Emulator(seed=7) as one, Emulator(seed=7) as other:
        first = history(one)
        assert history(other.sandbox("elsewhere")) == first
        one.reset()
        assert history(one) == first
        one.reset(seed=8)
        assert history(one) != first


def test_a_sped_up_clock_retries_by_itself(sink):
    sink.answer = 500
    with Emulator(speed=1_000_000) as emulator:
        provider = emulator.provider("plusmedical")
        provider.subscribe(sink.url)
        provider.trigger(PAID)
        until(lambda: provider.attempts(outcome="dead"))
        attempts = provider.attempts()
    assert len(attempts) == 7
    assert offsets(attempts)[-1] >= 117_360


def test_a_real_clock_runs_and_can_also_be_advanced(sink):
    sink.script = [500, 500]
    with Emulator(clock="real", rules={"flexpa": {"retry.waits": [0.05, 3600]}}) as emulator:
        assert abs(emulator.now() - time.time()) < 60
        flexpa = emulator.provider("flexpa")
        flexpa.subscribe(sink.url)
        flexpa.trigger("sync_failed")
        until(lambda: len(flexpa.attempts()) == 2)
        emulator.advance(hours=1)
        assert [a.status_code for a in flexpa.attempts()] == [500, 500, 200]


@pytest.mark.parametrize("answer", ["hang", "trickle"])
def test_the_timeout_is_a_total_deadline(emulator, provider, sink, answer):
    sink.answer = answer
    provider.override({"delivery": {"timeout": 0.2}})
    provider.trigger(PAID)
    emulator.advance()
    (attempt,) = provider.attempts()
    assert (attempt.status_code, attempt.failure, attempt.outcome) == (None, "timeout", "retryable")
    assert "0.2 s" in attempt.error


def test_overrides_are_checked_and_end_with_a_reset(emulator, control, provider):
    with pytest.raises(EmulatorError, match=r"Did you mean 'delivery\.timeout'"):
        provider.override({"delivery.timeuot": 1})
    with pytest.raises(EmulatorError, match="only when the emulator starts"):
        provider.override({"subscription.https_only": False})
    assert control.ok("PATCH /oho/rules", {"retry.waits": [5]})["rules"]["retry.waits"] == [5]
    emulator.reset()
    assert control.ok("PATCH /oho/rules", {})["rules"]["retry.waits"] == [1, 2, 4, 8, 16]


def test_a_frozen_process_moves_signatures_but_not_deadlines(sink):
    sink.script = [500, "hang"]
    with freeze_time("2030-01-01") as frozen, Emulator() as emulator:
        start, steps = emulator.now(), []

        def follow(moment):
            steps.append((moment - start, len(sink.requests)))
            frozen.move_to(datetime.fromtimestamp(moment, UTC))

        emulator._move_clock = follow
        provider = emulator.provider("plusmedical")
        provider.subscribe(sink.url)
        provider.trigger(PAID)
        emulator.advance()
        provider.override({"delivery.timeout": 0.2})
        emulator.advance(60)
        until(lambda: len(sink.requests) == 2)
        provider.override({"delivery.timeout": 30})
        emulator.advance(days=2)
        attempts = provider.attempts()
    assert start == datetime(2030, 1, 1, tzinfo=UTC).timestamp()
    assert [a.failure for a in attempts] == [None, "timeout", None]
    assert [a.request_headers[HEADER][2:12] for a in attempts] == [f"{a.at:.0f}" for a in attempts]
    assert steps[1] == (60, 1)
    assert steps[-2:] == [(360, 2), (60 + 2 * 86400, 3)]


def test_duplicates_are_the_same_delivery_and_are_not_retried(emulator, provider, sink):
    sink.script = [200, 500, 200]
    provider.trigger(PAID, faults=Faults(duplicates=2))
    emulator.advance(days=2)
    assert [a.kind for a in provider.attempts()] == ["event", "duplicate", "duplicate"]
    assert len({(r.body, r.headers["X-PlusMedical-Delivery"]) for r in sink.requests}) == 1
    assert provider.subscriptions()[0].consecutive_failures == 0


@pytest.mark.parametrize(
    ("best", "state", "count"), [(200, "delivered", 4), (500, "delivered", 5)], ids=["ok", "retry"]
)
def test_simultaneous_duplicates_are_in_the_handler_at_once(
    emulator, provider, sink, best, state, count
):
    together = threading.Barrier(4)
    sink.script = [lambda _: best if together.wait(30) == 0 else 409] * 4
    provider.trigger(PAID, faults={"simultaneous_duplicates": 3})
    emulator.advance(days=2)
    (delivery,) = provider.deliveries()
    assert not together.broken
    assert (delivery.state, len(delivery.attempts), len(sink.requests)) == (state, count, count)


def test_a_delayed_event_is_overtaken(emulator, provider):
    provider.trigger(PAID, id="late", faults={"delay": 30})
    provider.trigger(PAID, id="prompt")
    emulator.advance(30)
    assert [a.event_id for a in provider.attempts()] == ["prompt", "late"]
    assert offsets(provider.attempts()) == [0, 30]


def test_a_reordered_story_is_about_one_object(emulator, control, provider, sink):
    told = control.ok(
        "POST /plusmedical/stories/invoice", {"faults": {"reorder": True}}, status=202
    )
    emulator.advance()
    assert [p["type"] for p in sink.payloads] == ["invoice.stornoed", PAID, "invoice.issued"]
    assert [p["id"] for p in sink.payloads] == told["ids"][::-1]
    assert all(told["object_id"].encode() in request.body for request in sink.requests)
    control.ok("POST /plusmedical/stories/nothing", status=404)


@pytest.mark.parametrize("fault", ["bad_signature", "stale_timestamp"])
def test_a_forgery_is_sent_once(emulator, provider, fault):
    def verify(request):
        return 200 if signature_holds(request, HEADER, "s") else 401

    with Sink(verify) as strict:
        provider.update(provider.subscriptions()[0], url=strict.url)
        provider.trigger(PAID, faults={fault: True})
        provider.trigger(PAID)
        emulator.advance(days=2)
    assert [(a.kind, a.status_code) for a in provider.attempts()] == [(fault, 401), ("event", 200)]
    with freeze_time(datetime.fromtimestamp(int(strict.requests[0].headers[HEADER][2:12]), UTC)):
        assert signature_holds(strict.requests[0], HEADER, "s") == (fault == "stale_timestamp")
