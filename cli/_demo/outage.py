"""The demo's outage: PlusMedical retries, disables the endpoint and emails; then the recovery."""

import json
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from itertools import groupby
from typing import Any

from rich.console import Console
from rich.table import Table
from rich.text import Text

from hookdrill.emulator import Emulator
from hookdrill.schemas._core import write_span

_STORY = "invoice"


class _Receiver(ThreadingHTTPServer):
    def __init__(self) -> None:
        super().__init__(("127.0.0.1", 0), _Handler)
        self.down = True
        self.handled: set[str] = set()


class _Handler(BaseHTTPRequestHandler):
    server: _Receiver

    def do_POST(self) -> None:
        event = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        if not self.server.down and event["type"] != "ping":
            self.server.handled.add(event["id"])
        self.send_response(503 if self.server.down else 200)
        self.end_headers()

    def log_message(self, format: str, *args: Any) -> None:
        pass


def play_outage(console: Console) -> None:
    """Play the outage against a small local receiver, and print its timeline."""
    timeline = Table.grid(padding=(0, 2))
    timeline.add_column(justify="right", style="dim", no_wrap=True)
    with _Receiver() as receiver, Emulator(seed=1) as emulator:
        threading.Thread(target=receiver.serve_forever, args=(0.01,), daemon=True).start()
        try:
            began, start = time.perf_counter(), emulator.now()
            for at, line, style in _play(emulator, receiver):
                timeline.add_row(write_span(at - start), Text(line, style))
            took, span = time.perf_counter() - began, emulator.now() - start
        finally:
            receiver.shutdown()
    console.print(timeline)
    console.print(Text(f"{write_span(span)} of PlusMedical's time took {took:.2f} s."))


def _play(emulator: Emulator, receiver: _Receiver) -> list[tuple[float, str, str]]:
    provider = emulator.provider("plusmedical")
    endpoint = provider.subscribe(f"http://127.0.0.1:{receiver.server_port}/hook")
    ids = provider.story(_STORY)
    types = ", ".join(event.type for event in provider.events())
    lines = [(emulator.now(), f"The receiver is down. PlusMedical fires {types}.", "")]
    now = emulator.advance(hours=36)
    for (at, number), group in groupby(provider.attempts(), lambda a: (a.at, a.attempt)):
        answers = " ".join(str(attempt.status_code) for attempt in group)
        lines.append((at, f"Attempt {number}: {answers}", "red"))
    failed = provider.subscription(endpoint)
    for email in emulator.outbox():
        run = failed.consecutive_failures
        lines.append((email.at, f"{run} failures in a row: {failed.status}.", "bold red"))
        lines.append((email.at, f'Email to the admins: "{email.subject}"', "yellow"))
    receiver.down = False
    ping, status = provider.ping(endpoint), provider.enable(endpoint).status
    lines.append((now, f"The receiver is back. Ping: {ping.status_code}. Endpoint: {status}.", ""))
    for event_id in ids:
        provider.redeliver(event_id)
    emulator.advance()
    handled = len(receiver.handled & set(ids))
    lines.append((now, f"Redelivered by hand: {handled} of {len(ids)} events handled.", "green"))
    return lines
