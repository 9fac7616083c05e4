"""An app in the emulator's process, on the emulator's clock."""

import time
from contextlib import asynccontextmanager
from datetime import UTC, datetime

import pytest
from fastapi import FastAPI, Response

from hookdrill.emulator import Emulator, EmulatorClient, EmulatorError
from support.receivers.base import SECRET, Sound
from support.receivers.faulty_stores import ForgetsAfterADay
from support.receivers.serving import as_wsgi


@pytest.mark.parametrize(("kind", "effects"), [(Sound, 1), (ForgetsAfterADay, 2)])
def test_advance_ages_the_apps_ids(webhook_emulator, kind, effects):
    receiver, provider = kind(), webhook_emulator.provider("plusmedical")
    provider.subscribe(webhook_emulator.serve(as_wsgi(receiver)), secret=SECRET)
    (event_id,) = provider.trigger("invoice.paid")
    webhook_emulator.advance(hours=32)
    provider.redeliver(event_id)
    webhook_emulator.advance()
    assert [attempt.status_code for attempt in provider.attempts()] == [200, 200]
    assert receiver.effects[event_id] == effects


def test_an_asgi_app_gets_its_lifespan_and_each_attempts_own_time():
    seen, real = [], time.time()

    @asynccontextmanager
    async def lifespan(app):
        seen.append("start")
        yield
        seen.append("stop")

    app = FastAPI(lifespan=lifespan)

    @app.post("/")
    async def hook():
        seen.append(f"{datetime.now(UTC):%F %H:%M}")
        return Response(status_code=500)

    with Emulator(seed=1) as emulator:
        flexpa = emulator.provider("flexpa")
        flexpa.subscribe(emulator.serve(app))
        flexpa.trigger("sync_completed")
        emulator.advance(minutes=6)
        emulator.reset(start=86400)
        assert time.time() == 86400
    assert seen == ["start", "2026-06-01 10:00", "2026-06-01 10:02", "2026-06-01 10:06", "stop"]
    assert time.time() >= real


def test_what_cannot_share_a_clock_says_so():
    app = as_wsgi(Sound())
    with Emulator(clock="real") as emulator, EmulatorClient(emulator.url) as client:
        with pytest.raises(EmulatorError, match="manual clock"):
            emulator.serve(app)
        with pytest.raises(EmulatorError, match="embedded"):
            client.serve(app)
        emulator.serve(app, share_clock=False)
        emulator.advance(days=1)
        assert emulator.now() - time.time() > 86000
