"""Letting independent jobs wait for their answers side by side.

Each job is a greenlet, so all of the suite's code and the user's probes still run on one thread,
and a job is interrupted only where it waits. Just the exchange itself is handed to a thread.
"""

import contextvars
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, TypeVar

from greenlet import getcurrent, greenlet

T = TypeVar("T")
Job = Callable[[], object]


@dataclass(eq=False)
class _Group:
    pending: deque[Job]
    parent: greenlet | None
    running: int = 0
    error: Exception | None = None

    @property
    def done(self) -> bool:
        return not self.pending and not self.running


class Lanes:
    """With a `width` of 1, jobs simply run in turn."""

    def __init__(self) -> None:
        self.width = 1
        self._jobs: set[greenlet] = set()
        self._groups: list[_Group] = []
        self._sending: dict[Future[Any], greenlet] = {}
        self._queued: deque[tuple[str, greenlet]] = deque()
        self._taken: set[str] = set()
        self._pool: ThreadPoolExecutor | None = None

    @property
    def shared(self) -> bool:
        """Whether the caller is one of several jobs."""
        return getcurrent() in self._jobs

    def run(self, jobs: Iterable[Job]) -> None:
        """Run all jobs. After one has raised, no more are started, and its error is raised here."""
        if self.width == 1 and not self.shared:
            for job in jobs:
                job()
            return
        group = _Group(deque(jobs), getcurrent() if self.shared else None)
        self._groups.append(group)
        if group.parent:
            self._yield()
        else:
            self._drive(group)
        if group.error:
            raise group.error

    def call(self, exchange: Callable[[], T]) -> T:
        """Make a blocking call, and let the other jobs go on meanwhile."""
        if not self.shared or self._pool is None or self.width == 1:
            return exchange()
        future = self._pool.submit(exchange)
        self._sending[future] = getcurrent()
        self._yield()
        return future.result()

    @contextmanager
    def turn(self, name: str) -> Iterator[None]:
        """Only one job at a time is within a block of this name."""
        while name in self._taken:
            self._queued.append((name, getcurrent()))
            self._yield()
        self._taken.add(name)
        try:
            yield
        finally:
            self._taken.discard(name)

    def narrow(self) -> None:
        """Wait for all that is on the wire, and send one request at a time from now on."""
        self.width = 1
        wait(self._sending)

    def _yield(self) -> None:
        driver = getcurrent().parent
        assert driver is not None
        driver.switch()

    def _drive(self, root: _Group) -> None:
        self._pool = ThreadPoolExecutor(self.width, "hookdrill-lane")
        try:
            while not root.done:
                self._next().switch()
        finally:
            self._pool.shutdown(wait=False, cancel_futures=True)
            self._pool = None
            for job in list(self._jobs):
                job.throw()
            for waiting in (self._groups, self._sending, self._queued):
                waiting.clear()

    def _next(self) -> greenlet:
        """A job that can go on, or else a new one. Jobs start late, so that they sign afresh."""
        for group in self._groups:
            if group.parent and group.done:
                self._groups.remove(group)
                return group.parent
        for entry in self._queued:
            if entry[0] not in self._taken:
                self._queued.remove(entry)
                return entry[1]
        ready = [future for future in self._sending if future.done()]
        group_with_work = next((each for each in reversed(self._groups) if each.pending), None)
        if not ready and group_with_work and len(self._sending) < self.width:
            return self._start(group_with_work)
        future = ready[0] if ready else wait(self._sending, None, FIRST_COMPLETED).done.pop()
        return self._sending.pop(future)

    def _start(self, group: _Group) -> greenlet:
        job = group.pending.popleft()
        group.running += 1

        def run() -> None:
            try:
                job()
            except Exception as error:
                group.error = group.error or error
                group.pending.clear()
            finally:
                group.running -= 1
                self._jobs.discard(getcurrent())

        started = greenlet(run)
        started.gr_context = contextvars.copy_context()
        self._jobs.add(started)
        return started
