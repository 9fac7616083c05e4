"""`--start` and `--db` as users meet them, and what is left behind when a run is cut short."""

import json
import signal
import socket
import sqlite3
import subprocess
import sys
import time
from contextlib import closing

import pytest

from real_receivers.catalogue import python_command
from support.clinic import drill, not_passing, sqlite_in, start_command
from support.processes import HOOKDRILL, environment, free_port, hookdrill


def check(folder, style, *options, url="/hook"):
    start = start_command(python_command(style), sqlite_in(folder))
    return ["check", url, "--provider=plusmedical", f"--start={start}", *options]


def ours(folder):
    with closing(sqlite3.connect(folder / "app.db", timeout=20)) as db:
        return db.execute("SELECT name FROM sqlite_master WHERE name LIKE 'hookdrill%'").fetchall()


def is_open(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_an_interrupted_run_leaves_no_process_and_no_trigger(tmp_path, ending):
    port, database = free_port(), ["--db=sqlite:///app.db", "--db-faults"]
    options = *database, "-k", "retry-after-failure"
    arguments = check(tmp_path, "one-transaction", *options, url=f"http://127.0.0.1:{port}/hook")
    with subprocess.Popen(
        [*HOOKDRILL, *arguments],
        cwd=tmp_path,
        env=environment(),
        stdout=subprocess.DEVNULL,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    ) as run:
        until(lambda: is_open(port) and ours(tmp_path))
        run.send_signal(ending)
        assert run.wait(60) != 0
    until(lambda: not is_open(port))
    if ending == signal.SIGKILL:
        again = check(tmp_path, "one-transaction", *database, "-k", "valid-event")
        assert hookdrill(*again, cwd=tmp_path).returncode == 0
    assert ours(tmp_path) == []


def test_a_command_that_exits_is_one_error_with_its_last_lines(tmp_path):
    start = 'echo "no such module; secret $OHO_WEBHOOK_SECRET"; exit 3'
    done = hookdrill("check", "/hook", "--provider=oho", f"--start={start}", cwd=tmp_path)
    assert (done.returncode, done.stdout.count("exited with status 3")) == (1, 1)
    assert "no such module; secret [hidden]" in done.stdout
    assert "Traceback" not in done.stdout + done.stderr


def test_without_an_observer_the_summary_says_what_was_not_looked_for(tmp_path):
    options = "-k", "valid-event or logged", "--report=r.json"
    done = hookdrill(*check(tmp_path, "throws-after-id", *options), cwd=tmp_path)
    assert "Lost and doubled events were not looked for" in done.stdout
    assert "WARN  process/logged-errors" in done.stdout
    assert json.loads((tmp_path / "r.json").read_text())["observed"] is False


def test_only_rows_that_changed_are_shown_and_nothing_is_written(tmp_path):
    with closing(sqlite3.connect(tmp_path / "app.db")) as db, db:
        db.execute("CREATE TABLE notices (id INTEGER PRIMARY KEY, patient_id, message, created_at)")
        db.execute("INSERT INTO notices VALUES (1, 'a-real-patient', 'a real diagnosis', '')")
    options = "--db=sqlite:///app.db", "-k", "acts-once", "-v", "--report=r.html"
    done = hookdrill(*check(tmp_path, "no-dedup-notice", *options), cwd=tmp_path)
    assert "`notices` got a second row" in done.stdout
    assert "a real" not in done.stdout + (tmp_path / "r.html").read_text()
    assert "were not looked for" not in done.stdout


@pytest.mark.parametrize(
    ("options", "status", "says"),
    [
        (["--db-faults"], 2, "need --db"),
        (["--db=oracle://scott:tiger@localhost/x"], 2, "--db: "),
        (["--db=sqlite:///app.db", "--db-ignore=notcies"], 1, "no table or column is 'notcies'"),
        (["--db=sqlite:///other.db", "-k", "takes-effect"], 0, "has no tables"),
        (["--app=a:b"], 2, "not both"),
    ],
)
def test_a_wrong_option_is_named(tmp_path, options, status, says):
    options = [*options, "--settle=0", *(() if "-k" in options else ("-k", "acts-once"))]
    done = hookdrill(*check(tmp_path, "one-transaction", *options), cwd=tmp_path)
    assert (done.returncode, says in done.stdout + done.stderr) == (status, True), done.stdout
    assert "tiger" not in done.stdout + done.stderr
    assert not (tmp_path / "other.db").exists()


def test_a_receiver_that_a_request_kills_is_started_again(tmp_path):
    (tmp_path / "app.py").write_text(
        "import os, flask\n"
        "app = flask.Flask('a')\n"
        "@app.post('/hook')\n"
        "def hook():\n"
        "    if flask.request.get_data() == b'<hello>': os._exit(1)\n"
        "    return 'ok'\n"
        "app.run(port=int(os.environ['PORT']))\n"
    )
    only = ["signature/garbage-body", "status/unreadable-body"]
    results = drill("", only=only, command=lambda _: f"{sys.executable} {tmp_path / 'app.py'}")
    assert "went down after a forgery whose body is not JSON" in results[only[0]].message
    assert results[only[1]].verdict == "pass"


def test_a_database_that_is_emptied_at_each_start_gives_no_verdict_on_restarts(tmp_path):
    def wiping(style):
        return f"rm -f {tmp_path / 'app.db'}; {python_command(style)}"

    results = drill("memory-ids", sqlite_in(tmp_path), only=["process/restart"], command=wiping)
    assert not_passing(results) == {
        "process/restart": "unverified: the effects of earlier events are gone after a restart"
    }


def test_a_clock_that_does_not_follow_gives_no_verdict(tmp_path):
    def on_the_real_clock(style):
        return f"unset LD_PRELOAD; {python_command(style)}"

    only = ["duplicates/after-last-retry"]
    results = drill("pruned-ids", sqlite_in(tmp_path), only=only, command=on_the_real_clock)
    assert (results[only[0]].verdict, "libfaketime" in results[only[0]].message) == (
        "unverified",
        True,
    )
