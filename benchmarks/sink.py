"""The cheapest receiver, so that the sender is what gets measured. `python sink.py PORT`

A POST is counted and answered with 200; with 500 under /fail, and never under /hang.
`GET /wait/N` is answered once N have been counted since the last such call.
"""

import asyncio
import re
import sys

LENGTH = re.compile(rb"content-length: (\d+)", re.IGNORECASE)
OK = b"HTTP/1.1 200 OK\r\nContent-Length: 2\r\n\r\nok"
FAILED = b"HTTP/1.1 500 Failed\r\nContent-Length: 0\r\n\r\n"


class Sink(asyncio.Protocol):
    count = 0
    waiting: "tuple[int, asyncio.Transport] | None" = None

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self.transport, self.buffer = transport, b""

    def data_received(self, data: bytes) -> None:
        self.buffer += data
        head, complete, body = self.buffer.partition(b"\r\n\r\n")
        length = LENGTH.search(head)
        if not complete or len(body) < (int(length[1]) if length else 0):
            return
        self.buffer = b""
        if head.startswith(b"GET /wait/"):
            Sink.waiting = int(head.split()[1].removeprefix(b"/wait/")), self.transport
        elif head.startswith(b"POST /fail"):
            self.transport.write(FAILED)
        elif not head.startswith(b"POST /hang"):
            Sink.count += 1
            self.transport.write(OK)
        if Sink.waiting and Sink.count >= Sink.waiting[0]:
            Sink.count -= Sink.waiting[0]
            Sink.waiting[1].write(OK)
            Sink.waiting = None


async def main() -> None:
    loop = asyncio.get_running_loop()
    server = await loop.create_server(Sink, "127.0.0.1", int(sys.argv[1]), backlog=1024)
    await server.serve_forever()


asyncio.run(main())
