"""A scriptable receiver on loopback that keeps every request it gets."""

import contextlib
import json
import socket
import socketserver
import struct
import threading
import time
from dataclasses import dataclass
from email.message import Message
from http.server import BaseHTTPRequestHandler


@dataclass
class Received:
    path: str
    headers: Message
    body: bytes
    peer: int

    @property
    def payload(self):
        return json.loads(self.body)


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def handle(self):
        with contextlib.suppress(OSError):
            super().handle()

    def do_POST(self):
        sink = self.server
        length = int(self.headers["Content-Length"])
        body = self.rfile.read(length)
        if len(body) < length:
            self.close_connection = True
            return
        request = Received(self.path, self.headers, body, self.client_address[1])
        with sink.lock:
            sink.requests.append(request)
            answer = sink.script.pop(0) if sink.script else sink.answer
        answer = answer(request) if callable(answer) else answer
        if isinstance(answer, int):
            self.reply(answer)
            return
        self.close_connection = True
        getattr(self, answer)()

    def reply(self, status):
        body = b"" if status == 204 else b"answer %d" % status
        head = b"HTTP/1.1 %d X\r\nLocation: /moved\r\nContent-Length: %d\r\n\r\n"
        self.wfile.write(head % (status, len(body)) + body)

    def hang(self):
        self.server.released.wait()

    def trickle(self):
        self.wfile.write(b"HTTP/1.1 200 OK\r\nContent-Length: 10000\r\n\r\n")
        while not self.server.released.wait(0.02):
            self.wfile.write(b".")

    def reset(self):
        self.connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
        self.rfile.close()
        self.connection.close()

    def accept_and_hang_up(self):
        self.reply(200)


class Sink(socketserver.ThreadingTCPServer):
    """Answers from `script`, then with `answer`: a status, a handler's name or a function."""

    daemon_threads = True
    request_queue_size = 1024

    def __init__(self, answer=200, tls=None):
        super().__init__(("127.0.0.1", 0), _Handler)
        if tls:
            self.socket = tls.wrap_socket(self.socket, server_side=True)
        self.answer = answer
        self.script = []
        self.requests = []
        self.lock = threading.Lock()
        self.released = threading.Event()
        self.url = f"{'https' if tls else 'http'}://127.0.0.1:{self.server_address[1]}/hook"
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()

    def __exit__(self, *_):
        self.released.set()
        self.shutdown()
        self.server_close()

    @property
    def payloads(self):
        return [request.payload for request in self.requests]


def until(condition):
    """Wait for something that is bound to happen, and return it."""
    for _ in range(6000):
        if result := condition():
            return result
        time.sleep(0.01)
    raise AssertionError("it never happened")
