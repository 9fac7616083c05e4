"""Running hookdrill and receivers in processes of their own."""

import contextlib
import os
import socket
import subprocess
import sys
import time
from pathlib import Path

ROOT = Path(__file__).parents[2]
HOOKDRILL = [sys.executable, "-m", "hookdrill.cli"]


def environment(**extra):
    """This process's variables, less those that would steer hookdrill or an inner pytest."""
    inherited = {
        name: value
        for name, value in os.environ.items()
        if not name.startswith(("HOOKDRILL_", "PYTEST_")) and not name.endswith("_WEBHOOK_SECRET")
    }
    return {**inherited, **{name: str(value) for name, value in extra.items()}}


def run(command, *, cwd=None, env=None, input=None):
    return subprocess.run(
        [str(part) for part in command],
        cwd=cwd,
        env=environment(**(env or {})),
        input=input,
        capture_output=True,
        encoding="utf-8",
        timeout=180,
    )


def hookdrill(*arguments, **options):
    return run([*HOOKDRILL, *arguments], **options)


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as sock:
        return sock.getsockname()[1]


@contextlib.contextmanager
def listening(command, port, *, cwd=None, env=None):
    """Start a server, wait until it listens on the loopback `port`, and kill it after."""
    command = [str(part) for part in command]
    with subprocess.Popen(command, cwd=cwd, env=environment(**(env or {}))) as process:
        try:
            deadline = time.monotonic() + 60
            while True:
                assert process.poll() is None, f"{command} ended before it listened"
                assert time.monotonic() < deadline, f"{command} never listened"
                with contextlib.suppress(OSError), socket.create_connection(("127.0.0.1", port), 1):
                    break
                time.sleep(0.02)
            yield process
        finally:
            process.kill()
