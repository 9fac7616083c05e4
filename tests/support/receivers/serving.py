"""Putting a test receiver on a socket, with the bytes and header names as they arrived."""

import contextlib
import select
import socket
import socketserver
import sys
import threading
from email.utils import formatdate
from http.server import BaseHTTPRequestHandler

from support.receivers.base import Request


class _Handler(BaseHTTPRequestHandler):
    wbufsize = -1  # An answer in two pieces would wait 40 ms on a connection that is kept open.

    def setup(self):
        super().setup()
        self.protocol_version = "HTTP/1.1" if self.server.receiver.keeps_alive else "HTTP/1.0"

    def log_message(self, *_):
        pass

    def hung_up(self):
        ready, _, _ = select.select([self.connection], [], [], 0)
        return bool(ready) and not self.connection.recv(1, socket.MSG_PEEK)

    def do_POST(self):
        receiver = self.server.receiver
        skipped = (
            not receiver.reads_unsigned_bodies and receiver.provider.header not in self.headers
        )
        pieces = [] if skipped else self._read()
        answer = receiver.answer(Request(self.command, self.path, dict(self.headers), pieces, self))
        if answer.status is None:
            return
        body = answer.body.encode()
        self.send_response_only(answer.status)
        for name, value in {"Date": formatdate(usegmt=True), **answer.headers}.items():
            self.send_header(name, value)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    do_GET = do_OPTIONS = do_POST

    def _read(self):
        pieces = []
        if self.headers.get("Transfer-Encoding") == "chunked":
            while size := int(self.rfile.readline(), 16):
                pieces.append(self.rfile.read(size + 2)[:-2])
            self.rfile.readline()
            return pieces
        left = int(self.headers.get("Content-Length", 0))
        while left and (piece := self.rfile.read1(left)):
            pieces.append(piece)
            left -= len(piece)
        return pieces


class _Server(socketserver.ThreadingTCPServer):
    daemon_threads = True
    request_queue_size = 128

    def process_request(self, request, client_address):
        if self.receiver.threaded:
            super().process_request(request, client_address)
        else:
            self.process_request_thread(request, client_address)

    def handle_error(self, request, client_address):
        if not isinstance(sys.exception(), OSError):
            raise


@contextlib.contextmanager
def serving(receiver, tls=None):
    """Yield the receiver's URL."""
    with _Server(("127.0.0.1", 0), _Handler) as server:
        if tls:
            server.socket = tls.wrap_socket(server.socket, server_side=True)
        port = server.server_address[1]

        def die():
            server.shutdown()
            server.socket.close()

        server.receiver, receiver.die = receiver, die
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        try:
            yield f"http{'s' * bool(tls)}://127.0.0.1:{port}/hook"
        finally:
            server.shutdown()
            receiver.close()


def as_wsgi(receiver):
    def app(environ, start_response):
        headers = {k[5:].replace("_", "-"): v for k, v in environ.items() if k.startswith("HTTP_")}
        method, path = environ["REQUEST_METHOD"], environ["PATH_INFO"]
        answer = receiver.answer(Request(method, path, headers, [environ["wsgi.input"].read()]))
        start_response(f"{answer.status} Status", list(answer.headers.items()))
        return [answer.body.encode()]

    return app
