"""A threaded HTTP server with one route, POST /hook."""

import logging
import socketserver
from http.server import BaseHTTPRequestHandler

log = logging.getLogger("clinic")


class Server(socketserver.ThreadingTCPServer):
    allow_reuse_address = True
    daemon_threads = True
    request_queue_size = 128


class Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"

    def do_POST(self):
        try:
            body = self.read_body()
        except ValueError:
            self.close_connection = True
            return self.answer(400)
        if self.path.partition("?")[0] != "/hook":
            return self.answer(404)
        try:
            status = self.server.receive(self.headers.get("X-PlusMedical-Signature", ""), body)
        except Exception:
            log.exception("The webhook failed")
            status = 500
        return self.answer(status)

    def do_GET(self):
        self.close_connection = True
        self.answer(405)

    do_HEAD = do_PUT = do_PATCH = do_DELETE = do_OPTIONS = do_GET

    def read_body(self):
        if self.headers.get("Transfer-Encoding", "").lower() != "chunked":
            return self.rfile.read(int(self.headers.get("Content-Length", 0)))
        chunks = []
        while size := int(self.rfile.readline().partition(b";")[0], 16):
            chunks.append(self.rfile.read(size))
            self.rfile.readline()
        while self.rfile.readline().strip():
            pass
        return b"".join(chunks)

    def answer(self, status):
        try:
            self.send_response(status)
            self.send_header("Content-Length", "0")
            self.end_headers()
        except ConnectionError:
            self.close_connection = True

    def handle(self):
        try:
            super().handle()
        except ConnectionError:
            log.info("The sender hung up")


def serve(receive, port):
    with Server(("127.0.0.1", port), Handler) as server:
        server.receive = receive
        log.info("Listening on port %d", port)
        server.serve_forever()
