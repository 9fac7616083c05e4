import contextlib
import sqlite3

import pytest

from hookdrill.emulator import Emulator, EmulatorClient
from hookdrill.schemas import HookdrillError
from support.emulators import offsets, serving, signature_holds
from support.sink import until

PAID = "invoice.paid"


@pytest.fixture
def db(tmp_path):
    return tmp_path / "state.db"


def test_state_survives_a_kill(db, sink):
    sink.answer = 500
    options = ("--db", db, "--clock", "manual", "--seed", "1")
    with serving(*options) as process, EmulatorClient(process.url, sandbox="job") as client:
        provider = client.provider("plusmedical")
        secret = provider.rotate(provider.subscribe(sink.url)).secret
        provider.override({"disable.after_failures": 4})
        ids = provider.trigger(PAID)
        now = client.advance(100)
        before = provider.subscriptions(), provider.deliveries()
    with serving(*options) as process, EmulatorClient(process.url, sandbox="job") as client:
        provider = client.provider("plusmedical")
        assert client.now() == now
        assert (provider.subscriptions(), provider.deliveries()) == before
        client.advance(days=2)
        assert offsets(provider.attempts()) == [0, 60, 360, 2160]
        assert len(client.outbox()) == 1
        assert provider.trigger(PAID) != ids
    assert signature_holds(sink.requests[-1], "X-PlusMedical-Signature", secret)


def test_twenty_kills_in_mid_delivery_lose_no_accepted_event(db, sink):
    accepted = []
    for kill in range(20):
        # The kill finds the emulator either waiting for an answer or at full speed.
        sink.requests_before, sink.script = len(sink.requests), [200, 200, "hang"][: kill % 2 * 3]
        with serving("--db", db) as process, EmulatorClient(process.url) as client:
            if not kill:
                client.provider("opescare").subscribe(sink.url)
            accepted += client.provider("opescare").trigger("consent.revoked", count=50)
            until(lambda: len(sink.requests) >= sink.requests_before + 3)
    sink.script = []
    with Emulator(db=db) as emulator:
        emulator.advance(days=2)
        delivered = emulator.provider("opescare").attempts(outcome="delivered")
    assert sorted(attempt.event_id for attempt in delivered) == sorted(accepted)
    assert {payload["id"] for payload in sink.payloads} == set(accepted)
    assert len(sink.requests) <= len(accepted) + 20


def test_sigterm_stops_it_cleanly_and_keeps_a_broken_off_attempt_pending(db, sink):
    sink.script = ["hang"]
    with serving("--db", db) as process, EmulatorClient(process.url) as client:
        client.provider("flexpa").subscribe(sink.url)
        client.provider("flexpa").trigger("sync_failed")
        until(lambda: sink.requests)
        process.terminate()
        assert process.wait(60) == 0
    assert [path.name for path in db.parent.iterdir()] == [db.name]
    assert db.stat().st_mode & 0o077 == 0
    with Emulator(db=db) as emulator:
        emulator.advance()
        assert [(a.attempt, a.outcome) for a in emulator.provider("flexpa").attempts()] == [
            (1, "delivered")
        ]


def change(db, script):
    with contextlib.closing(sqlite3.connect(db)) as connection:
        connection.executescript(script)


@pytest.mark.parametrize("kind", ["text", "foreign", "newer"])
def test_another_file_is_refused_untouched(db, kind):
    if kind == "text":
        db.write_text("notes")
    elif kind == "foreign":
        change(db, "PRAGMA journal_mode = WAL; CREATE TABLE patients (name)")
    else:
        Emulator(db=db).close()
        change(db, "PRAGMA user_version = 2")
    before = db.read_bytes()
    said = "needs a newer hookdrill" if kind == "newer" else "not a hookdrill database"
    with pytest.raises(HookdrillError, match=said):
        Emulator(db=db)
    assert (db.read_bytes(), list(db.parent.iterdir())) == (before, [db])


def test_a_file_serves_one_emulator_at_a_time(db):
    with serving("--db", db), pytest.raises(HookdrillError, match="another process"):
        Emulator(db=db)


def test_declared_subscriptions_follow_the_config_across_restarts(db, sink):
    def restart(*entries):
        declared = [{"provider": "oho", "url": sink.url, **entry} for entry in entries]
        with Emulator(db=db, config={"subscriptions": declared}) as emulator:
            return emulator.provider("oho").subscriptions()

    (first,) = restart({"secret": "one"})
    assert restart({"secret": "one"}) == [first]
    (changed,) = restart({"secret": "two", "events": ["webhook.test"]})
    assert (changed.id, changed.events) == (first.id, ["webhook.test"])
    assert restart() == []
    assert len(restart({"secret": "one"}, {"secret": "one"})) == 2
