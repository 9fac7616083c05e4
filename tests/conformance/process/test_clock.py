import os
import shlex
import shutil
import sys
import time
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

import pytest

from hookdrill.conformance._process import FakeClock, Output, Process, free_port

# Each server sleeps, and then answers with its wall clock, its monotonic clock and its leftovers.
PYTHON = """
import http.server, os, threading, time
class Handler(http.server.BaseHTTPRequestHandler):
    def do_GET(self):
        time.sleep(0.01)
        threading.Event().wait(0.01)
        self.send_response(200)
        self.end_headers()
        shared = os.environ.get("FAKETIME_SHARED", "")
        self.wfile.write(f"{time.time()} {time.monotonic()} {shared}".encode())
http.server.ThreadingHTTPServer(("127.0.0.1", int(os.environ["PORT"])), Handler).serve_forever()
"""
NODE = """
require("http").createServer((_, response) => setTimeout(() => {
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 10);
  const shared = process.env.FAKETIME_SHARED ?? "";
  response.end(`${Date.now() / 1000} ${performance.now() / 1000} ${shared}`);
}, 10)).listen(process.env.PORT, "127.0.0.1");
"""
PHP = """<?php
usleep(10000);
echo microtime(true), " ", hrtime(true) / 1e9, " ", getenv("FAKETIME_SHARED");
"""
SERVERS = {
    "python": (sys.executable, "", PYTHON),
    "node": ("node", "", NODE),
    "php": ("php", "-S 127.0.0.1:$PORT", PHP),
}
DAY = 86_400


@pytest.fixture
def clock():
    with FakeClock.find() or pytest.skip("needs libfaketime") as found:
        yield found


@pytest.mark.parametrize("language", SERVERS)
def test_the_wall_clock_moves_and_the_monotonic_one_does_not(language, clock, tmp_path):
    program, arguments, source = SERVERS[language]
    if not shutil.which(program):
        pytest.skip(f"needs {program}")
    (tmp_path / "server").write_text(source)
    port = free_port()

    def ask():
        with build_opener(ProxyHandler({})).open(f"http://127.0.0.1:{port}/", timeout=20) as answer:
            wall, steady, *shared = answer.read().decode().split()
        return float(wall), float(steady), shared

    with Process(
        f"{shlex.quote(program)} {arguments} {tmp_path / 'server'}",
        host="127.0.0.1",
        port=port,
        variables={"PORT": str(port), "TZ": "Europe/Bucharest"},
        output=Output(),
    ) as process:
        process.start(clock.variables)
        _, first, shared = ask()
        for offset in (0, 2 * DAY + 0.5, -DAY):
            clock.run_ahead(offset)
            before = time.time()
            assert before - 0.01 <= ask()[0] - offset <= time.time() + 0.01
        # One moment in winter, and one in summer time.
        for moment in (1_800_000_000, 1_815_000_000):
            clock.stop_at(moment)
            assert ask()[0] == ask()[0] == moment
        clock.run_ahead(0)
        wall, last, _ = ask()
        assert wall == pytest.approx(time.time(), abs=600)
        assert 0 < last - first < 600
        process.kill()
    assert not [
        path for name in shared for path in Path("/dev/shm").glob(f"*{name.removeprefix('/')}")
    ]


def test_the_apps_own_preload_and_sitecustomize_are_kept(clock, monkeypatch, tmp_path):
    (tmp_path / "sitecustomize.py").write_text("print('customized')")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    monkeypatch.setenv("LD_PRELOAD", "libm.so.6")
    assert clock.variables["LD_PRELOAD"].split(os.pathsep)[0] == "libm.so.6"
    output, port = Output(), free_port()
    command = shlex.join([sys.executable, "-c", PYTHON])
    with Process(
        command, host="127.0.0.1", port=port, variables={"PORT": str(port)}, output=output
    ) as process:
        process.start(clock.variables)
    assert output.last(9) == ["customized"]
