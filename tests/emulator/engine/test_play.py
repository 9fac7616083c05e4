import threading

import pytest

from hookdrill.emulator._engine.play import play
from hookdrill.schemas import Event, load_contract
from support.sink import Sink

EVENT = Event("e1", "not.in.the.catalogue", b'{ "odd":  "spelling" }', 1e9)


def played(sink, rules=None, **options):
    contract = load_contract("oho").with_rules(rules or {})
    return play(contract, sink.url, "s", EVENT, **{"headers": {}, "tls": None, **options})


def test_the_exact_event_is_retried_until_the_provider_gives_up():
    calls = []
    with Sink(503) as sink:
        attempts = played(
            sink,
            headers={"Authorization": "Bearer x"},
            before_attempt=lambda *call: calls.append((*call, len(sink.requests))),
        )
    assert [a.offset for a in attempts] == [0, 1, 3, 7, 15, 31]
    assert calls == [(a.number, a.offset, a.number - 1) for a in attempts]
    assert [a.outcome for a in attempts] == ["retryable"] * 5 + ["exhausted"]
    assert {a.answer.body for a in attempts} == {b"answer 503"}
    assert {(r.body, r.headers["Authorization"]) for r in sink.requests} == {
        (EVENT.body, "Bearer x")
    }


@pytest.mark.parametrize(
    ("script", "rules", "outcomes"),
    [
        ([500, 200], {}, ["retryable", "delivered"]),
        ([404], {}, ["rejected"]),
        ([500], {"retry.waits": []}, ["exhausted"]),
        ([500, 500], {"retry.waits": [0, 0.1]}, ["retryable", "retryable", "delivered"]),
    ],
)
def test_it_ends_where_the_rule_says(script, rules, outcomes):
    with Sink() as sink:
        sink.script = script
        assert [a.outcome for a in played(sink, rules)] == outcomes


def test_the_callback_runs_on_the_callers_thread_and_may_end_the_play():
    def refuse(number, offset):
        raise LookupError(threading.current_thread().name)

    with Sink() as sink, pytest.raises(LookupError, match=threading.current_thread().name):
        played(sink, before_attempt=refuse)
    assert not sink.requests
    assert not [t for t in threading.enumerate() if t.name.startswith("hookdrill-")]


def test_each_attempt_is_signed_at_the_time_that_the_callback_has_just_set():
    offsets = []
    with Sink() as sink:
        sink.script = [500, 500]
        played(
            sink,
            before_attempt=lambda number, offset: offsets.append(offset),
            now=lambda: 2e9 + offsets[-1],
        )
    stamps = [request.headers["X-Oho-Signature"].partition(",")[0] for request in sink.requests]
    assert stamps == ["t=2000000000000", "t=2000000001000", "t=2000000003000"]
