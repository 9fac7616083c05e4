"""Habits of real frameworks, each in a server of a few lines that the suite starts."""

import shlex
import sys

import pytest

from hookdrill.conformance._checks import checks_for
from hookdrill.conformance._runner import run_suite
from hookdrill.conformance._settings import Settings
from hookdrill.schemas import load_contract
from support.processes import ROOT
from support.receivers.base import SECRET

SERVER = """
import os, sys, threading, time
sys.path.insert(0, {tests!r})
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from support.receivers.base import Answer, Request, Sound

class Receiver(Sound):
{body}

class Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        body = self.rfile.read(int(self.headers["Content-Length"]))
        self.send_response(receiver.answer(Request("POST", "/", self.headers, [body])).status)
        self.end_headers()

    def log_message(self, *_):
        pass

receiver = Receiver()
print("starting", flush=True)
ThreadingHTTPServer(("127.0.0.1", int(os.environ["PORT"])), Handler).serve_forever()
"""


@pytest.fixture
def drill(tmp_path):
    def run(body, *only):
        script = tmp_path / "server.py"
        script.write_text(SERVER.format(tests=str(ROOT / "tests"), body=body))
        contract = load_contract("plusmedical")
        settings = Settings(
            contract, SECRET, "/", start=shlex.join([sys.executable, str(script)]), seed=1
        )
        checks = [check for check in checks_for(contract, settings) if check.id in only]
        return {result.id: result for result in run_suite(settings, checks, {})}[only[-1]]

    return run


def test_a_frameworks_default_secret_is_found_and_shown_without_the_next_start(drill):
    body = "    secret = os.environ.get('PLUSMEDICAL_WEBHOOK_SECRET') or 'development'"
    result = drill(body, "process/no-secret")
    assert (result.verdict, result.output) == ("fail", [])
    assert "the key 'development'" in result.message


def test_a_crash_that_takes_the_secret_is_a_warning(drill):
    body = """
    def parse(self, request):
        return os._exit(1) if request.body == b"null" else super().parse(request)
    """
    result = drill(body, "status/unreadable-body")
    assert (result.verdict, result.needs_secret) == ("warn", True)
    assert "went down after a signed body that is null" in result.message
    assert "an earlier request" not in result.message


def test_a_crash_that_the_last_request_does_not_repeat_stays_a_failure(drill, tmp_path):
    body = f"""
    def parse(self, request):
        if request.body == b"null" and not os.path.exists({str(tmp_path / "once")!r}):
            os.mkdir({str(tmp_path / "once")!r})
            os._exit(1)
        return super().parse(request)
    """
    result = drill(body, "status/unreadable-body")
    assert (result.verdict, result.needs_secret) == ("fail", False)


def test_an_error_that_is_logged_during_the_next_delivery_is_its_own_events(drill):
    body = """
    def receive(self, request):
        time.sleep(0.01)
        if b'"invoice.paid"' in request.body:
            threading.Timer(0.015, os.write, [1, b"ERROR could not save\\n"]).start()
        return super().receive(request)
    """
    result = drill(body, "payload/every-type", "process/logged-errors")
    assert result.verdict == "warn"
    assert "a valid invoice.paid" in result.message


def test_an_error_that_is_logged_after_its_500_stands_beside_the_finding(drill):
    body = """
    failed = False

    def receive(self, request):
        if self.failed:
            print("ERROR could not save", flush=True)
        self.failed = b'"invoice.paid"' in request.body
        return Answer(500) if self.failed else super().receive(request)
    """
    assert drill(body, "payload/every-type").output == ["ERROR could not save"]
