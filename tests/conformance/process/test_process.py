import os
import shlex
import signal
import socket
import subprocess
import sys
import threading
import time

import pytest

from hookdrill.conformance._process import Output, Process, StartError, free_port, interruptible
from hookdrill.conformance._process import output as output_module
from hookdrill.conformance._process import process as process_module
from hookdrill.schemas import HookdrillError

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs process groups")

SERVE = """
import os, socket
server = socket.create_server(("127.0.0.1", int(os.environ["PORT"])))
while True:
    with server.accept()[0] as connection:
        if code := connection.recv(9999):
            exec(code)
"""
DAEMON = "import os\nif os.fork(): os._exit(0)\nos.setsid()\nos.close(1); os.close(2)\n"
WRITE_PID = "import os; open(os.environ['PIDFILE'], 'w').write(str(os.getpid()))\n"
KILL_PID = 'kill -9 "$(cat "$PIDFILE")"'


def python(code):
    return shlex.join([sys.executable, "-S", "-c", code])


def make(command, output=None, stop_command="", **variables):
    port = free_port()
    return Process(
        command,
        host="127.0.0.1",
        port=port,
        variables={"PORT": str(port), **variables},
        output=output or Output(),
        stop_command=stop_command,
    )


def tell(process, code):
    with socket.create_connection((process.host, process.port)) as connection:
        connection.sendall(code.encode())
        connection.recv(1)


def is_open(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def test_a_kill_reaches_grandchildren_and_a_restart_takes_other_variables():
    output = Output()
    with make(python(SERVE) + "; true", output, A="a", HOME=None) as process:
        for extra in ({}, {"A": None}, {}):
            process.start(extra)
            assert process.running
            tell(process, "print(os.environ.get('A'), os.environ.get('HOME'))")
            process.kill()
            assert not process.running
            assert not is_open(process.port)
    assert output.last(9) == ["a None", "None None", "a None"]


def test_a_stop_waits_for_the_server_behind_the_shell():
    polite = (
        "import signal, sys, time\n"
        "signal.signal(15, lambda *_: (time.sleep(0.1), print('done'), sys.exit()))"
    )
    output = Output()
    with make(python(polite + SERVE) + "; true", output) as process:
        process.start()
    assert output.last(1) == ["done"]


def test_a_server_that_ignores_sigterm_is_killed(monkeypatch):
    monkeypatch.setattr(process_module, "GRACE", 0.05)
    with make("trap '' TERM; " + python(SERVE)) as process:
        process.start()
    assert not is_open(process.port)


@pytest.mark.parametrize(
    ("command", "words", "exited"),
    [("exit 3", "status 3", True), ("true", "--receiver-stop", True), ("sleep 60", "PORT", False)],
)
def test_a_failed_start_gives_its_own_last_lines(command, words, exited):
    with make(f"echo one; echo two >&2; {command}") as process:
        for _ in range(2):
            with pytest.raises(StartError, match=words) as caught:
                process.start(patience=60 if exited else 0.3)
            assert (caught.value.lines, caught.value.exited) == (["one", "two"], exited)
            assert not process.running


def test_a_taken_port_runs_neither_command(tmp_path):
    touch = f"touch {tmp_path}/ran"
    with (
        make(touch, stop_command=touch) as process,
        socket.create_server(("127.0.0.1", process.port)),
        pytest.raises(StartError, match="already listens"),
    ):
        process.start()
    assert not (tmp_path / "ran").exists()


def test_a_daemon_behind_a_proxy_that_hangs_up_at_first(tmp_path):
    hang_up = "for _ in range(3): server.accept()[0].close()\nwhile True:"
    code = DAEMON + WRITE_PID + SERVE.replace("while True:", hang_up)
    with make(python(code), stop_command=KILL_PID, PIDFILE=str(tmp_path / "pid")) as process:
        process.start()
        tell(process, f"open({str(tmp_path / 'served')!r}, 'w').close()")
        assert (tmp_path / "served").exists()
        assert process.running
    assert not is_open(process.port)


def test_a_port_that_stays_open_names_the_option(monkeypatch, tmp_path):
    monkeypatch.setattr(process_module, "CLOSE_TIMEOUT", 0.05)
    pid = tmp_path / "pid"
    process = make(python(DAEMON + WRITE_PID + SERVE) + "; sleep 60", PIDFILE=str(pid))
    process.start()
    try:
        with pytest.raises(HookdrillError, match="--receiver-stop"):
            process.kill()
    finally:
        os.kill(int(pid.read_text()), signal.SIGKILL)


@pytest.mark.parametrize(("prelude", "stop"), [("", ""), (DAEMON + WRITE_PID, KILL_PID)])
def test_nothing_outlives_an_owner_that_is_killed(prelude, stop, tmp_path):
    port = free_port()
    variables = {"PORT": str(port), "PIDFILE": str(tmp_path / "pid")}
    owner = f"""
import os
from hookdrill.conformance._process import Output, Process
process = Process({python(prelude + SERVE) + "; true"!r}, host="127.0.0.1", port={port},
    variables={variables!r}, output=Output(), stop_command={stop!r})
process.start()
os.kill(os.getpid(), 9)
"""
    assert subprocess.run([sys.executable, "-c", owner]).returncode == -signal.SIGKILL
    for _ in range(500):
        if not is_open(port):
            break
        time.sleep(0.02)
    assert not is_open(port)


def test_a_mark_lies_after_all_that_was_written_before_the_answer():
    output = Output()
    with make(python(SERVE), output) as process:
        process.start()
        for number in range(100):
            start = output.mark()
            tell(process, f"print('\\x1b[31m{number}\\x1b[0m'); print('unfinished', end='')")
            assert output.between(start, output.mark()) == [str(number), "unfinished"]


def test_a_flood_is_bounded_and_does_not_block():
    output = Output()
    with make(python(SERVE), output) as process:
        process.start()
        tell(process, "print('line\\n' * 30_000 + 'key ' + 'x' * 3_000_000); os.write(1, b'\\xff')")
        lines = output.between(0, output.mark())
    assert len(lines) == output_module.MOST_LINES
    assert lines[-3:] == ["line", "key …", "\ufffd"]
    assert output.between(0, 10) == output.last(0) == []


@pytest.mark.parametrize("name", ["SIGTERM", "SIGHUP"])
def test_a_signal_interrupts_and_its_handler_comes_back(name):
    number = getattr(signal, name)
    original = signal.signal(number, signal.SIG_DFL)
    try:
        with pytest.raises(KeyboardInterrupt), interruptible():
            signal.raise_signal(number)
        assert signal.getsignal(number) == signal.SIG_DFL
    finally:
        signal.signal(number, original)


def test_another_thread_leaves_the_handlers_alone():
    seen = []

    def look():
        with interruptible():
            seen.append(signal.getsignal(signal.SIGTERM))

    thread = threading.Thread(target=look)
    thread.start()
    thread.join()
    assert seen == [signal.getsignal(signal.SIGTERM)]
