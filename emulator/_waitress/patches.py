"""Every change that we make to waitress's insides. They buy speed, and alter no answer.

waitress reads requests on one thread and hands each to a worker. For a call as small as firing one
event, that change of threads costs more than the work. So:

- quick calls are served on the reading thread, between the rounds of its loop;
- the loop does not watch a socket while a worker writes to it, which made it spin;
- an answer's head and body leave in one write;
- a queue of calls, which a burst always makes, is not logged as a warning.

None of this is waitress's public interface. `patch` therefore tries out what it relies on, and
leaves a waitress that differs as it is. It changes one server, never a class or a module.
"""

import logging
import socket
import threading
from collections import deque
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any, NamedTuple

log = logging.getLogger("hookdrill.emulator")

# More than a usual answer, so that waitress writes only once the whole of it is there.
_SEND_BYTES = 2**16
_SAMPLE = b"POST /sample HTTP/1.1\r\nContent-Length: 2\r\n\r\n{}"


class QuickCalls(NamedTuple):
    """Which calls may be served on the reading thread. They must wait for nobody."""

    accepts: Callable[[str, bytes], bool]  # From a request's path and body.
    largest_body: int
    lock: AbstractContextManager[Any]  # Held around each run of them.


def patch(server: Any, loop: threading.Thread, quick: QuickCalls) -> Callable[[], None] | None:
    """Returns what `loop` must call after each round, or None if the server was left plain."""
    if not _fits(server):
        log.info("This release of waitress is served as it is, which makes firing events slower.")
        return None
    waiting: deque[Any] = deque()
    hand_to_worker = server.add_task

    def assign(channel: Any) -> None:
        on_loop = threading.current_thread() is loop
        (waiting.append if on_loop and _is_quick(channel, quick) else hand_to_worker)(channel)

    def serve_waiting() -> None:
        if waiting:
            with quick.lock:
                while waiting:
                    _serve(waiting.popleft())

    class Channel(server.channel_class):  # type: ignore[misc]
        def writable(self) -> Any:
            # The loop is woken anyway once the request is done.
            return not _worker_is_writing(self) and super().writable()

    server.add_task = assign
    server.channel_class = Channel
    server.adj.send_bytes = _SEND_BYTES
    server.task_dispatcher.queue_logger = logging.Logger("hookdrill.emulator.queue", logging.ERROR)
    return serve_waiting


def _fits(server: Any) -> bool:
    """Whether all that is replaced exists, and a sample request on a spare channel reads right."""
    replaced = (
        (server, "add_task"),
        (server, "channel_class"),
        (server.adj, "send_bytes"),
        (server.task_dispatcher, "queue_logger"),
    )
    if not all(hasattr(owner, name) for owner, name in replaced):
        return False
    ours, theirs = socket.socketpair()
    with ours, theirs:
        try:
            channel = server.channel_class(server, ours, ("127.0.0.1", 0), server.adj, map={})
            try:
                return _reads_the_sample(channel)
            finally:
                channel.close()
        except (AttributeError, LookupError, TypeError):
            return False


def _reads_the_sample(channel: Any) -> bool:
    request = channel.parser_class(channel.adj)
    request.received(_SAMPLE[request.received(_SAMPLE) :])  # The head, then the body.
    channel.requests.append(request)
    sample = QuickCalls(lambda *read: read == ("/sample", b"{}"), len(_SAMPLE), threading.Lock())
    called = (channel.service, channel.handle_write, channel.handle_error, channel.writable)
    return (
        all(map(callable, called))
        and channel.connected
        and _worker_is_writing(channel)
        and _is_quick(channel, sample)
    )


def _worker_is_writing(channel: Any) -> bool:
    """Past the high watermark the worker waits for the loop, which must then do the writing."""
    has_room = channel.total_outbufs_len <= channel.adj.outbuf_high_watermark
    return bool(channel.requests and has_room)


def _is_quick(channel: Any, quick: QuickCalls) -> bool:
    request = channel.requests[0]
    if request.error or channel.total_outbufs_len or not request.body_rcv:
        return False
    small = len(request.body_rcv) <= quick.largest_body
    return small and quick.accepts(request.path, request.body_rcv.getbuf().get())


def _serve(channel: Any) -> None:
    try:
        channel.service()
        if channel.connected:
            channel.handle_write()
    except Exception:
        channel.handle_error()
