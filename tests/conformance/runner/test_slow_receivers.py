"""A slow receiver gets deliveries side by side, shows progress, and can be interrupted."""

import json
import os
import pty
import signal
import subprocess
import threading
import time

import pytest

from hookdrill.conformance._wire import Lanes
from support.processes import HOOKDRILL, environment
from support.receivers.base import SECRET, Answer, Sound
from support.receivers.faulty_verifiers import OptionalHeader
from support.receivers.serving import serving
from support.suite import judge, not_passing

SOME = ["payload/every-type", "body/special-characters", "signature/missing-header"]


class Slow(Sound):
    seconds, running, most = 0.06, 0, 0

    def accept(self, event, request):
        with self.lock:
            self.running += 1
            self.most = max(self.most, self.running)
        try:
            self.while_running()
        finally:
            with self.lock:
                self.running -= 1
        super().accept(event, request)

    def while_running(self):
        time.sleep(self.seconds)


def test_deliveries_overlap_and_the_users_probe_stays_on_its_thread():
    receiver, threads = Slow(), set()

    def effects(event_id):
        threads.add(threading.current_thread())
        return receiver.effects[event_id]

    only = [*SOME, "duplicates/acts-once"]
    results = judge(receiver, only=only, probe_urls={}, functions={"effects": effects})
    assert not_passing(results) == {}
    assert (1 < receiver.most <= 8, threads) == (True, {threading.current_thread()})


def test_a_failure_among_others_counts_only_if_it_comes_again_alone():
    class OneAtATime(Slow, OptionalHeader):
        def while_running(self):
            if self.running > 1:
                raise Answer(503)
            super().while_running()

    results = judge(receiver := OneAtATime(), only=SOME)
    assert receiver.most > 1
    assert list(not_passing(results)) == ["signature/missing-header"]


def test_lanes_run_nested_jobs_take_turns_and_pass_errors_on():
    lanes, done, inside = Lanes(), [], []
    lanes.width = 3

    def leaf(name):
        with lanes.turn("shared"):
            inside.append(name)
            lanes.call(lambda: time.sleep(0.001))
            assert inside.pop() == name
        done.append(lanes.call(lambda: name))

    def branch(number):
        lanes.run([lambda n=n: leaf((number, n)) for n in range(4)])

    lanes.run([lambda n=n: branch(n) for n in range(5)])
    assert sorted(done) == [(a, b) for a in range(5) for b in range(4)]
    with pytest.raises(ZeroDivisionError):
        lanes.run([lambda: lanes.run([lambda: lanes.call(lambda: 1 / 0)]), lambda: leaf("last")])


def test_a_terminal_shows_progress_and_an_interrupted_run_what_it_found(tmp_path):
    class Crawls(Slow, OptionalHeader):
        seconds = 0.4

    (tmp_path / "report.html").write_text("the verdict of an earlier run")
    ours, theirs = pty.openpty()
    reports = "--report=report.html", "--report=report.json"
    with (
        serving(receiver := Crawls()) as url,
        open(ours, "rb", 0) as terminal,
        subprocess.Popen(
            [*HOOKDRILL, "check", url, "--provider=plusmedical", f"--secret={SECRET}", *reports],
            cwd=tmp_path,
            env=environment(TERM="xterm"),
            stdout=subprocess.PIPE,
            stderr=theirs,
            text=True,
        ) as run,
    ):
        os.close(theirs)
        shown = b""
        while b"checks done" not in shown:
            shown += terminal.read(100)
        assert not (tmp_path / "report.html").exists()
        while not any(
            each.headers.get(receiver.provider.header) == "" for each in receiver.requests
        ):
            terminal.read(100)
        run.send_signal(signal.SIGTERM)
        output = run.communicate(timeout=60)[0]
    assert (run.returncode, "FAIL  signature/missing-header" in output) == (130, True), output
    report = json.loads((tmp_path / "report.json").read_text())
    assert report["errors"] == ["the run was interrupted"]
    assert report["checks"][0]["rerun"].startswith("hookdrill check http://127.0.0.1")
