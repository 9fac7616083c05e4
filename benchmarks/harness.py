"""What the benchmarks share: servers in their own processes, a bare client, and a result's row."""

import http.client
import json
import os
import socket
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

HERE = Path(__file__).parent
HOOKDRILL = str(Path(sys.executable).with_name("hookdrill"))
ENVIRONMENT = {
    name: value
    for name, value in os.environ.items()
    if not name.startswith(("HOOKDRILL_", "PYTEST_", "PYTHONDONTWRITEBYTECODE"))
}


class Row(NamedTuple):
    """`bound` is a floor if `at_least`, else a ceiling; None if the figure is only reported."""

    what: str
    detail: str
    value: float
    bound: float | None
    at_least: bool = False
    unit: str = "x"

    @property
    def met(self) -> bool:
        if self.bound is None:
            return True
        return self.value >= self.bound if self.at_least else self.value <= self.bound


class Client:
    """JSON over one kept-alive loopback connection."""

    def __init__(self, port: int, prefix: str = "") -> None:
        self.port, self._prefix = port, prefix
        self._connection = http.client.HTTPConnection("127.0.0.1", port, timeout=120)

    def raw(self, method: str, path: str, body: bytes | None = None) -> bytes:
        headers = {"Content-Type": "application/json"}
        self._connection.request(method, self._prefix + path, body, headers)
        response = self._connection.getresponse()
        content = response.read()
        if response.status >= 300:
            raise RuntimeError(f"{method} {path}: {response.status} {content[:200]!r}")
        return content

    def post(self, path: str, **body: Any) -> Any:
        return json.loads(self.raw("POST", path, json.dumps(body).encode()))

    def get(self, path: str) -> Any:
        return json.loads(self.raw("GET", path))


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as sock:
        return int(sock.getsockname()[1])


@contextmanager
def server(
    command: Sequence[object], port: int, env: Mapping[str, str] | None = None, cwd: Any = None
) -> Iterator[int]:
    """Yield the process's id once it listens."""
    quiet = subprocess.DEVNULL
    arguments, variables = list(map(str, command)), {**ENVIRONMENT, **(env or {})}
    with subprocess.Popen(arguments, env=variables, cwd=cwd, stdout=quiet, stderr=quiet) as process:
        try:
            deadline = time.monotonic() + 30
            while True:
                if process.poll() is not None or time.monotonic() > deadline:
                    raise RuntimeError(f"{arguments} did not start")
                with suppress(OSError), socket.create_connection(("127.0.0.1", port), 1):
                    break
                time.sleep(0.002)
            yield process.pid
        finally:
            process.kill()


@contextmanager
def sink() -> Iterator[Client]:
    port = free_port()
    with server([sys.executable, HERE / "sink.py", port], port):
        yield Client(port)


@contextmanager
def emulator(*options: object) -> Iterator[tuple[Client, int]]:
    """A client of a new emulator's control API, and its process's id."""
    port = free_port()
    with server([HOOKDRILL, "serve", "--port", port, "--clock", "manual", *options], port) as pid:
        yield Client(port, "/_hookdrill"), pid


def timed(work: Callable[[], object]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def in_turns(rounds: int, *contenders: Callable[[], float]) -> list[float]:
    """Each contender's median. They take turns, so that the machine's moods hit them alike."""
    results: list[list[float]] = [[] for _ in contenders]
    turns = list(zip(contenders, results, strict=True))
    for _ in range(rounds):
        for contender, figures in turns:
            figures.append(contender())
        turns.reverse()
    return [median(figures) for figures in results]
