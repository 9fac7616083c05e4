"""SQLite's limit on a file's pages gives the error of a full disk, and can be lifted again."""

import pytest

from hookdrill.emulator import Emulator, EmulatorError
from support.emulators import Http
from support.sink import until

EVENTS = 60


def limit_pages(emulator, pages):
    store = emulator._server.engine.store
    with store.lock:
        store.db.execute(f"PRAGMA max_page_count = {pages}")


@pytest.fixture
def full(tmp_path, sink):
    """An emulator whose disk has filled up in mid-delivery."""
    with Emulator(db=tmp_path / "db", rules={"oho": {"disable.after_failures": 0}}) as emulator:
        oho = emulator.provider("oho")
        oho.subscribe(sink.url)
        oho.trigger("credential.verified", count=EVENTS, faults={"delay": 1})
        limit_pages(emulator, 1)
        yield emulator


def test_advance_and_health_say_what_is_wrong_until_deliveries_resume_by_themselves(full, sink):
    control = Http(f"{full.url}/_hookdrill")
    for _ in range(2):
        with pytest.raises(EmulatorError, match=r"paused.*disk is full") as refused:
            full.advance(1)
    assert refused.value.status == 503
    assert "disk is full" in control.ok("GET /health", status=503)["message"]
    assert "disk is full" in control.ok("GET /_state")["trouble"]
    assert len(sink.requests) < EVENTS
    limit_pages(full, 10**6)
    until(lambda: len(full.provider("oho").attempts()) == EVENTS)
    until(lambda: control("GET /health").status_code == 200)
    assert len({request.body for request in sink.requests}) == len(sink.requests) == EVENTS


def test_advance_resumes_at_once_and_each_failure_counts_once(full, sink):
    sink.answer, oho = 500, full.provider("oho")
    for _ in range(3):
        with pytest.raises(EmulatorError, match="disk is full"):
            full.advance(1)
    limit_pages(full, 10**6)
    full.advance()
    assert oho.subscriptions()[0].consecutive_failures == len(sink.requests) == len(oho.attempts())
    assert len({request.body for request in sink.requests}) == EVENTS


def test_a_reset_ends_the_trouble(full):
    with pytest.raises(EmulatorError, match="disk is full"):
        full.advance(1)
    full.reset()
    Http(full.url).ok("GET /_hookdrill/health")
