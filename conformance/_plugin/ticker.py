"""Showing that a long run is alive: a line that is redrawn on a terminal, or one now and then."""

import contextlib
import os
import sys
import threading
from collections.abc import Iterator

from hookdrill.conformance._runner import Progress
from hookdrill.emulator._core import monotonic

# A run against a prompt receiver is over before the first line.
_FIRST, _ON_A_TERMINAL, _IN_A_LOG = 3.0, 0.25, 15.0
_CLEAR_LINE = "\r\x1b[K"


class Ticker:
    """Make it while pytest does not capture, so that it finds the real standard error."""

    def __init__(self) -> None:
        try:
            self._descriptor: int | None = os.dup(sys.stderr.fileno())
        except (AttributeError, OSError, ValueError):
            self._descriptor = None

    def close(self) -> None:
        if self._descriptor is not None:
            os.close(self._descriptor)
            self._descriptor = None

    @contextlib.contextmanager
    def showing(self) -> Iterator[Progress]:
        progress, over = Progress(), threading.Event()
        thread = threading.Thread(target=self._tick, args=(progress, over), daemon=True)
        thread.start()
        try:
            yield progress
        finally:
            over.set()
            thread.join()

    def _tick(self, progress: Progress, over: threading.Event) -> None:
        if (descriptor := self._descriptor) is None:
            return
        started = monotonic()
        redraws = os.isatty(descriptor) and os.environ.get("TERM") != "dumb"
        if over.wait(_FIRST if redraws else _IN_A_LOG):
            return
        with contextlib.suppress(OSError):
            while True:
                line = f"hookdrill: {progress}, {monotonic() - started:.0f} s"
                os.write(descriptor, (_CLEAR_LINE + line if redraws else f"{line}\n").encode())
                if over.wait(_ON_A_TERMINAL if redraws else _IN_A_LOG):
                    break
            if redraws:
                os.write(descriptor, _CLEAR_LINE.encode())
