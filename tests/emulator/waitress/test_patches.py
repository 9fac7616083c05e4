"""The same answers with the patches, and from a waitress that they do not fit."""

import logging
import socket
import threading

import pytest
from waitress.receiver import FixedStreamReceiver
from waitress.task import ThreadedTaskDispatcher

from hookdrill.emulator import Emulator
from hookdrill.emulator._waitress import BackgroundServer, QuickCalls
from support.emulators import Http


def add_task_without_a_log(dispatcher, task):
    with dispatcher.lock:
        dispatcher.queue.append(task)
        dispatcher.queue_cv.notify()


@pytest.fixture(params=["as installed", "a body has no length", "the log has moved"])
def patched(request, monkeypatch):
    """Whether the patches fit. The changed waitresses work, but not as the patches expect."""
    if request.param == "a body has no length":
        monkeypatch.delattr(FixedStreamReceiver, "__len__")
    elif request.param == "the log has moved":
        monkeypatch.delattr(ThreadedTaskDispatcher, "queue_logger")
        monkeypatch.setattr(ThreadedTaskDispatcher, "add_task", add_task_without_a_log)
    return request.param == "as installed"


def name_the_thread(environ, start_response):
    start_response("200 OK", [])
    return [threading.current_thread().name.encode()]


def test_only_a_small_quick_call_is_served_on_the_reading_thread(patched):
    quick = QuickCalls(lambda path, body: path == "/quick", 10, threading.Lock())
    listener = socket.create_server(("127.0.0.1", 0))
    call = Http(f"http://127.0.0.1:{listener.getsockname()[1]}")
    server = BackgroundServer(name_the_thread, listener, name="reader", quick=quick)
    try:
        assert (call("POST /quick", {}).text == "reader") is patched
        assert call("POST /quick", "longer than ten").text.startswith("waitress-")
        assert call("POST /other", {}).text.startswith("waitress-")
    finally:
        server.close(5)


def test_the_emulator_works_either_way_and_says_when_it_is_slower(patched, sink, caplog):
    caplog.set_level(logging.INFO, "hookdrill.emulator")
    with Emulator() as emulator:
        oho = emulator.provider("oho")
        oho.subscribe(sink.url)
        ids = oho.trigger("credential.verified") + oho.trigger("credential.verified", count=99)
        emulator.advance()
        assert [attempt.event_id for attempt in oho.attempts()] == ids
    assert len(sink.requests) == 100
    assert ("waitress is served as it is" in caplog.text) is not patched
