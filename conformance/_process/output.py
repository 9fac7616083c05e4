"""What the receiver's processes print, as numbered lines."""

import os
import re
import selectors
import string
import threading
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import islice

# A run's access log and some hundred tracebacks fit, and the two limits together make 40 MB.
MOST_LINES = 20_000
LONGEST_LINE = 2_000
# The most that Linux lets a pipe hold, so one read takes all that has been written.
PIPE_SIZE = 1 << 20

# Colours and cursor movements, window titles and links, and a sequence that was cut short.
_ANSI = re.compile(r"\x1b(?:\[[0-?]*[ -/]*[@-~]?|\][^\x07\x1b]*\x07?|[ -/]*[0-~]?)")
_WORD = string.ascii_letters + string.digits + "_-+/="


@dataclass(eq=False)
class _Pipe:
    descriptor: int
    unfinished: bytes = b""
    # Whether the start of the current line has been stored already.
    continued: bool = False
    ended: threading.Event = field(default_factory=threading.Event)


class Output:
    """The merged stdout and stderr of every instance. The oldest lines give way to new ones."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._lines: deque[str] = deque(maxlen=MOST_LINES)
        self._count = 0
        self._pipes: list[_Pipe] = []

    def mark(self) -> int:
        """A position after everything that has been written so far."""
        with self._lock:
            for pipe in self._pipes:
                self._read(pipe)
                self._flush(pipe)
            return self._count

    def between(self, start: int, end: int) -> list[str]:
        """The lines from one mark to another, as far as they are still kept."""
        with self._lock:
            dropped = self._count - len(self._lines)
            return list(islice(self._lines, max(start - dropped, 0), max(end - dropped, 0)))

    def last(self, n: int) -> list[str]:
        end = self.mark()
        return self.between(end - n, end)

    @contextmanager
    def pipe(self) -> Iterator[tuple[int, threading.Event]]:
        """A descriptor to hand to a child, and an event for when its last holder has ended."""
        reading, writing = os.pipe()
        try:
            os.set_blocking(reading, False)
            pipe = _Pipe(reading)
            with self._lock:
                self._pipes.append(pipe)
            threading.Thread(
                target=self._follow, args=(pipe,), name="hookdrill-output", daemon=True
            ).start()
            yield writing, pipe.ended
        finally:
            os.close(writing)

    def _follow(self, pipe: _Pipe) -> None:
        with selectors.DefaultSelector() as selector:
            selector.register(pipe.descriptor, selectors.EVENT_READ)
            while True:
                selector.select()
                with self._lock:
                    if not self._read(pipe):
                        self._flush(pipe)
                        self._pipes.remove(pipe)
                        break
        os.close(pipe.descriptor)
        pipe.ended.set()

    def _read(self, pipe: _Pipe) -> bool:
        """Stores the complete lines that wait in the pipe. False once no more can come."""
        try:
            data = os.read(pipe.descriptor, PIPE_SIZE)
        except BlockingIOError:
            return True
        *lines, rest = (pipe.unfinished + data).split(b"\n")
        for line in lines:
            if line.strip() or not pipe.continued:
                self._store(line)
            pipe.continued = False
        pipe.unfinished = rest[: LONGEST_LINE + 1]
        return bool(data)

    def _flush(self, pipe: _Pipe) -> None:
        if pipe.unfinished:
            self._store(pipe.unfinished)
            pipe.unfinished, pipe.continued = b"", True

    def _store(self, line: bytes) -> None:
        text = _ANSI.sub("", line[:LONGEST_LINE].decode(errors="replace"))
        if len(line) > LONGEST_LINE:
            # The word that was cut goes whole: redaction would not know half of a secret.
            text = text.rstrip(_WORD) + "…"
        # A progress bar redraws its line after a carriage return.
        self._lines.append(text.rstrip().rpartition("\r")[2])
        self._count += 1
