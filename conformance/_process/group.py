"""A process group that cannot outlive us.

Its leader is a guardian: a shell that waits on a pipe of which we hold the other end. However we
end, the pipe closes, and the guardian runs the stop command and kills its own group. We collect
the guardian only after our last signal, so until then no other group can be given its number.
"""

import os
import signal
import subprocess
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from hookdrill.conformance._process.clock import LEFTOVERS
from hookdrill.conformance._process.output import Output

# `docker stop` waits ten seconds before it kills.
STOP_COMMAND_TIMEOUT = 30

_GUARDIAN = f"""
trap '' HUP INT TERM
read -r child
read -r _
if [ -n "$1" ]; then
    (sleep {STOP_COMMAND_TIMEOUT}; kill -s KILL 0) &
    (trap - HUP INT TERM; eval "$1")
fi
rm -f {" ".join(f'"{prefix}$child"' for prefix in LEFTOVERS)}
kill -s KILL 0
"""


class Group:
    """One shell command, and all that it starts."""

    def __init__(
        self,
        command: str,
        environment: Mapping[str, str],
        output: Output,
        *,
        stop_command: str = "",
        stop_environment: Mapping[str, str] | None = None,
    ) -> None:
        self._guardian = subprocess.Popen(
            ["/bin/sh", "-c", _GUARDIAN, "hookdrill-guardian", stop_command],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            bufsize=0,
            env=stop_environment,
            process_group=0,
        )
        assert self._guardian.stdin is not None
        self._lifeline = self._guardian.stdin
        try:
            with output.pipe() as (descriptor, self.output_ended):
                self.child = subprocess.Popen(
                    command,
                    shell=True,
                    stdin=subprocess.DEVNULL,
                    stdout=descriptor,
                    stderr=descriptor,
                    env=environment,
                    process_group=self._guardian.pid,
                )
            with suppress(BrokenPipeError):
                self._lifeline.write(b"%d\n" % self.child.pid)
        except BaseException:
            self._end()
            raise

    def terminate(self) -> None:
        self._signal(signal.SIGTERM)

    def kill(self) -> None:
        self._end()
        # The command itself may have left the group, as `setsid` does.
        with suppress(PermissionError):
            self.child.kill()
            self.child.wait()
        for prefix in LEFTOVERS:
            with suppress(OSError):
                Path(f"{prefix}{self.child.pid}").unlink()

    def _end(self) -> None:
        self._signal(signal.SIGKILL)
        self._guardian.wait()
        self._lifeline.close()

    def _signal(self, number: int) -> None:
        if self._guardian.returncode is None:
            # macOS refuses to signal a group of which only the dead remain.
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(self._guardian.pid, number)
