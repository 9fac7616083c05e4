"""Moving the wall clock of a running process, in any language that asks the C library for it."""

import os
import sys
import tempfile
from pathlib import Path
from typing import Self

# Where Debian, Fedora, Arch and `make install` put it. The MT build is safe among threads.
FOLDERS = ("/usr/lib/*-linux-*", "/usr/lib64", "/usr/lib", "/usr/local/lib")
LIBRARY = "libfaketimeMT.so.1"
# The first process to load the library makes these, with its pid appended. A kill leaves them.
LEFTOVERS = ("/dev/shm/faketime_shm_", "/dev/shm/sem.faketime_sem_")

# From Python 3.11, time.sleep waits for an absolute monotonic time. libfaketime 0.9.10 shifts that
# time although told to leave the monotonic clock alone, and each sleep fails with EINVAL. A wait on
# a lock is unharmed. The app's own sitecustomize, which this one hides, is run after it.
_SITECUSTOMIZE = """\
import _thread, os, sys, time

class Sleep:
    __name__ = "sleep"

    def __call__(self, seconds):
        if seconds < 0:
            raise ValueError("sleep length must be non-negative")
        lock = _thread.allocate_lock()
        lock.acquire()
        lock.acquire(True, max(seconds, 1e-6))

time.sleep = Sleep()
sys.path[:] = [entry for entry in sys.path if entry != os.path.dirname(__file__)]
this = sys.modules.pop("sitecustomize")
try:
    import sitecustomize
except ImportError:
    pass
finally:
    sys.modules.setdefault("sitecustomize", this)
"""


class FakeClock:
    """A clock for the processes that are started with `variables`. It begins at the real time.

    A program that bypasses the C library, as Go's do, or runs in a container keeps the real time.
    """

    def __init__(self, library: Path) -> None:
        self._library = library
        self._folder: tempfile.TemporaryDirectory[str] | None = None

    @classmethod
    def find(cls) -> Self | None:
        """None where libfaketime is not installed."""
        if sys.platform == "linux":
            for folder in FOLDERS:
                for name in (f"faketime/{LIBRARY}", LIBRARY):
                    for library in sorted(Path("/").glob(f"{folder[1:]}/{name}")):
                        return cls(library)
        return None

    def __enter__(self) -> Self:
        self._folder = tempfile.TemporaryDirectory(prefix="hookdrill-clock-")
        self._file.with_name("sitecustomize.py").write_text(_SITECUSTOMIZE)
        self.run_ahead(0)
        return self

    def __exit__(self, *_: object) -> None:
        if self._folder:
            self._folder.cleanup()
            self._folder = None

    @property
    def variables(self) -> dict[str, str | None]:
        return {
            "LD_PRELOAD": _joined(os.environ.get("LD_PRELOAD"), str(self._library)),
            "PYTHONPATH": _joined(str(self._file.parent), os.environ.get("PYTHONPATH")),
            "FAKETIME_TIMESTAMP_FILE": str(self._file),
            "FAKETIME_NO_CACHE": "1",
            # Unix time, which means the same in every time zone.
            "FAKETIME_FMT": "%s",
            # Timeouts keep their length, and files their dates, so that no reloader wakes up.
            "FAKETIME_DONT_FAKE_MONOTONIC": "1",
            "NO_FAKE_STAT": "1",
            # This workaround makes timed waits return early, and the JVM spin.
            "FAKETIME_FORCE_MONOTONIC_FIX": "0",
            # It would overrule the file.
            "FAKETIME": None,
        }

    def run_ahead(self, seconds: float) -> None:
        """Lets the clock run, this far ahead of the real one, or behind it if negative."""
        # A fraction would be read by the rules of the app's locale, and an exponent is not.
        self._set(f"{round(seconds * 1000):+d}e-3")

    def stop_at(self, unix_time: float) -> None:
        """Holds the clock at this whole second."""
        self._set(str(int(unix_time)))

    @property
    def _file(self) -> Path:
        if self._folder is None:
            raise RuntimeError("A FakeClock works only inside its `with` block.")
        return Path(self._folder.name, "time")

    def _set(self, setting: str) -> None:
        # The file is read at each look at the clock, and must never be seen half written.
        draft = self._file.with_name("draft")
        draft.write_text(f"{setting}\n")
        draft.replace(self._file)


def _joined(*paths: str | None) -> str:
    return ":".join(filter(None, paths))
