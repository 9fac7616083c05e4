"""Starting, stopping and killing one instance of the receiver."""

import os
import subprocess
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from types import MappingProxyType
from typing import Self

from hookdrill.conformance._options import flag
from hookdrill.conformance._process.group import STOP_COMMAND_TIMEOUT, Group
from hookdrill.conformance._process.output import Output
from hookdrill.conformance._process.ports import listening
from hookdrill.emulator._core import monotonic
from hookdrill.schemas import HookdrillError

# Enough for the end of a traceback.
LAST_LINES = 20
# A run restarts the receiver several times, so a start is noticed promptly.
POLL = 0.02
# How long a connection must stay open to count. A port proxy with nothing behind it hangs up
# within milliseconds, or within tens of them from a virtual machine. A stop command hints at one.
HOLD = 0.05
HOLD_BEHIND_PROXY = 0.25
# Time to finish a request in hand after SIGTERM.
GRACE = 3.0
# A killed process frees its port at once, and a container's proxy follows within a second or two.
CLOSE_TIMEOUT = 5.0


class StartError(HookdrillError):
    """The receiver did not come up. `lines` are the last that it printed, not yet redacted."""

    def __init__(self, message: str, lines: Sequence[str] = (), exited: bool = False) -> None:
        super().__init__(message)
        self.lines = list(lines)
        self.exited = exited


class Process:
    """A command that serves a port. It can be started again after each end.

    No message quotes a command, since one may hold credentials.
    """

    def __init__(
        self,
        command: str,
        *,
        host: str,
        port: int,
        variables: Mapping[str, str | None],
        output: Output,
        stop_command: str = "",
    ) -> None:
        self.host = host
        self.port = port
        self._command = command
        self._variables = dict(variables)
        self._output = output
        self._stop_command = stop_command
        self._group: Group | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    @property
    def running(self) -> bool:
        """Whether it was started, and has neither been ended nor ended by itself."""
        if self._group is None:
            return False
        status = self._group.child.poll()
        return status is None or (self._detached(status) and self._listening())

    def start(
        self, extra: Mapping[str, str | None] = MappingProxyType({}), *, patience: float = 60
    ) -> None:
        """Runs the command, with `extra` variables for this once, until its port is open."""
        if os.name != "posix":
            raise StartError(
                f"{flag('start')} needs Linux, macOS or WSL. "
                "Start the receiver yourself, and give its URL."
            )
        self.stop()
        if self._listening():
            raise StartError(
                f"Something already listens on {self.host}:{self.port}. "
                f"Stop it or choose another port, so that {flag('start')} can start the receiver."
            )
        began = self._output.mark()
        try:
            self._group = Group(
                self._command,
                self._environment(extra),
                self._output,
                stop_command=self._stop_command,
                stop_environment=self._environment({}),
            )
        except (OSError, ValueError) as error:
            raise StartError(f"The receiver's command could not be run: {error}.") from error
        try:
            self._await_port(self._group, began, patience)
        except BaseException:
            self._end()
            raise

    def kill(self) -> None:
        """Ends it with no warning, as a crash would, and returns once its port is closed."""
        if self._group is None:
            return
        self._end()
        deadline = monotonic() + CLOSE_TIMEOUT
        while self._listening():
            if monotonic() > deadline:
                advice = (
                    f"Check that the {flag('stop')} command ends it."
                    if self._stop_command
                    else "If it runs in a container or as a daemon, "
                    f"give {flag('stop')} a command that kills it."
                )
                raise HookdrillError(
                    f"The receiver still listens on {self.host}:{self.port} "
                    f"after it was killed. {advice}"
                )
            time.sleep(POLL)

    def stop(self) -> None:
        """Asks it to end, as a deployment would, and kills what remains after a short grace."""
        if (group := self._group) is None:
            return
        try:
            group.terminate()
            deadline = monotonic() + GRACE
            # The shell ends at once. The server that it started holds the pipe until it is done.
            group.output_ended.wait(GRACE)
            with suppress(subprocess.TimeoutExpired):
                group.child.wait(max(deadline - monotonic(), 0))
        finally:
            self.kill()

    def _await_port(self, group: Group, began: int, patience: float) -> None:
        deadline = monotonic() + patience
        address = f"{self.host}:{self.port}"
        while True:
            status = group.child.poll()
            if status is not None and not self._detached(status):
                how = f"exited with status {status}" if status >= 0 else f"died of signal {-status}"
                problem = f"The receiver's command {how} before it listened on {address}."
                if status == 0:
                    problem += f" If it starts the receiver in the background, add {flag('stop')}."
                raise StartError(problem, self._last_lines(began), exited=True)
            if self._listening():
                return
            if monotonic() > deadline:
                raise StartError(
                    f"The receiver did not listen on {address} within {patience:g} s. "
                    "It should take its port from the variable PORT, or the URL should name it.",
                    self._last_lines(began),
                )
            time.sleep(POLL)

    def _end(self) -> None:
        if (group := self._group) is None:
            return
        try:
            if self._stop_command:
                self._run_stop_command()
        finally:
            group.kill()
            self._group = None

    def _run_stop_command(self) -> None:
        """Its status is not judged: it may well fail for a receiver that has ended already."""
        stopper = Group(self._stop_command, self._environment({}), self._output)
        try:
            with suppress(subprocess.TimeoutExpired):
                stopper.child.wait(STOP_COMMAND_TIMEOUT)
        finally:
            stopper.kill()

    def _detached(self, status: int) -> bool:
        return status == 0 and bool(self._stop_command)

    def _listening(self) -> bool:
        hold = HOLD_BEHIND_PROXY if self._stop_command else HOLD
        return listening(self.host, self.port, hold=hold)

    def _last_lines(self, began: int) -> list[str]:
        return self._output.between(began, self._output.mark())[-LAST_LINES:]

    def _environment(self, extra: Mapping[str, str | None]) -> dict[str, str]:
        merged = {**os.environ, "PYTHONUNBUFFERED": "1", **self._variables, **extra}
        return {name: value for name, value in merged.items() if value is not None}
