"""The clinic's server, for apps that read several headers and may answer with a text."""

import logging

from real_receivers import web

log = logging.getLogger("shop")


class Handler(web.Handler):
    def do_POST(self):
        try:
            body = self.read_body()
        except ValueError:
            self.close_connection = True
            return self.answer(400)
        if self.path.partition("?")[0] != "/hook":
            return self.answer(404)
        try:
            reply = self.server.receive(self.headers, body)
        except Exception:
            log.exception("The webhook failed")
            reply = 500
        return self.answer(reply) if isinstance(reply, int) else self.say(reply.encode())

    def say(self, text):
        self.send_response(200)
        self.send_header("Content-Type", "text/plain")
        self.send_header("Content-Length", str(len(text)))
        self.end_headers()
        self.wfile.write(text)


def serve(receive, port):
    """`receive(headers, body)` returns a status, or the text of a 200."""
    with web.Server(("127.0.0.1", port), Handler) as server:
        server.receive = receive
        log.info("Listening on port %d", port)
        server.serve_forever()
