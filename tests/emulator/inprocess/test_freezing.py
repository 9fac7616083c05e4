"""A moved clock with the patches, and from a freezegun that they do not fit."""

import asyncio
import threading
import time

import pytest
from cachetools import TTLCache
from freezegun import api

from hookdrill.emulator._core import monotonic, wall
from hookdrill.emulator._inprocess import frozen

AT = 4e9


@pytest.fixture(params=[True, False], ids=["patched", "plain"])
def patched(request, monkeypatch):
    if not request.param:  # freezegun still works, but the name no longer holds a number.
        monkeypatch.setattr(api, "call_stack_inspection_limit", None)
    return request.param


def test_the_apps_clocks_move_and_come_back(patched, caplog):
    cache = TTLCache(10, ttl=60)
    with frozen(AT, tick=False) as move_to:
        cache["id"] = True
        move_to(AT + 59)
        assert (time.time(), "id" in cache) == (AT + 59, True)
        move_to(AT + 61)
        assert "id" not in cache
        assert wall() < AT
    assert time.time() < AT
    assert ("does not know this release of freezegun" in caplog.text) is not patched


def test_an_event_loop_keeps_real_time(patched):
    async def loop_time():
        return asyncio.get_running_loop().time()

    with api.freeze_time(real_asyncio=True):  # As another test of the user's may have done.
        pass
    before = monotonic()
    with frozen(AT, tick=False):
        during = asyncio.run(loop_time())
    assert before <= during <= monotonic()


def test_a_thread_of_the_apps_own_sees_the_moved_clock():
    seen, limit = [], api.call_stack_inspection_limit
    with frozen(AT, tick=False):
        (worker := threading.Thread(target=lambda: seen.append(time.time()))).start()
        worker.join()
    assert (seen, api.call_stack_inspection_limit) == ([AT], limit)
