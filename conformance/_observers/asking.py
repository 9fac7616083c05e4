"""The three ways to ask the user's code something: a function, a command or a URL."""

import contextlib
import os
import re
import signal
import subprocess
import tempfile
import time
from collections.abc import Callable, Mapping
from typing import IO, Any
from urllib.parse import quote, urlsplit

from hookdrill.conformance._settings import Settings
from hookdrill.conformance._wire import past_rate_limit
from hookdrill.emulator._core import monotonic
from hookdrill.emulator._net import Answer, Connection, Target, basic_auth, request_head

TIMEOUT = 15.0  # Enough to start a container's client, such as `docker compose exec db psql`.
_MOST_OUTPUT = 2**20  # An answer is a count or one object's state.


class NoAnswer(Exception):
    """Why there was no answer, and what was said instead."""


def out_of_sight(*_: object) -> None:
    """Stands in for a fixture that pytest has loaded but does not offer to the suite."""
    raise NoAnswer(
        "is a fixture out of the suite's sight: move it to the rootdir's conftest.py", ""
    )


def call(function: Callable[..., Any], *arguments: object) -> Any:
    try:
        return function(*arguments)
    except NoAnswer:
        raise
    except Exception as error:
        raise NoAnswer(f"raised {type(error).__name__}", str(error)) from None


def run_command(command: str, variables: Mapping[str, str], nothing: str | None = None) -> str:
    """Values travel in the environment, so that the shell never reads them as code.

    grep exits with 1 when it finds no match. With the output `nothing`, that is an answer.
    """
    with tempfile.TemporaryFile() as out, tempfile.TemporaryFile() as err:
        process = subprocess.Popen(
            for_cmd(command, variables) if os.name == "nt" else command,
            shell=True,
            env={**os.environ, **variables},
            stdin=subprocess.DEVNULL,
            stdout=out,
            stderr=err,
            start_new_session=True,
        )
        try:
            _await_end(process, out, err)
        except BaseException:
            if hasattr(os, "killpg"):
                with contextlib.suppress(ProcessLookupError):
                    os.killpg(process.pid, signal.SIGKILL)
            process.kill()
            process.wait()
            raise
        output, errors = _text(out), _text(err)
    no_match = process.returncode == 1 and output.strip() == nothing and not errors
    if process.returncode and not no_match:
        raise NoAnswer(f"exited with status {process.returncode}", errors or output)
    return output


def for_cmd(command: str, variables: Mapping[str, str]) -> str:
    """cmd.exe knows `$EVENT_ID` only as `%EVENT_ID%`, and reads what it puts there as code."""

    def spelt(match: re.Match[str]) -> str:
        name = match[1] or match[2] or match[3]
        if name not in variables:
            return match[0]
        if not re.fullmatch(r"[\w.:/@+=-]*", variables[name]):
            raise NoAnswer(
                f"cannot be given {name} safely on Windows: read it from the environment", ""
            )
        return f"%{name}%"

    return re.sub(r"\$(\w+)|\$\{(\w+)\}|%(\w+)%", spelt, command)


def _await_end(process: "subprocess.Popen[bytes]", *outputs: IO[bytes]) -> None:
    deadline, pause = monotonic() + TIMEOUT, 0.0005
    while True:
        ended = process.poll() is not None
        if any(os.fstat(each.fileno()).st_size > _MOST_OUTPUT for each in outputs):
            raise NoAnswer(f"printed more than {_MOST_OUTPUT // 2**20} MiB", "")
        if ended:
            return
        if monotonic() > deadline:
            raise NoAnswer(f"did not finish within {TIMEOUT:g} s", "")
        time.sleep(pause := min(pause * 1.5, 0.005))


def _text(file: IO[bytes]) -> str:
    file.seek(0)
    return file.read(_MOST_OUTPUT).decode(errors="replace").replace("\r\n", "\n")


class UrlProbe:
    """A URL with a place for an id, such as `{event_id}`."""

    def __init__(self, template: str, receiver_url: str, settings: Settings) -> None:
        receiver = urlsplit(receiver_url)
        if template.startswith("/"):
            template = f"{receiver.scheme}://{receiver.netloc}{template}"
        self._template, self._tls = template, settings.tls
        # The receiver's extra headers may be credentials: they go to its own origin only.
        ours, theirs = (
            (target.secure, target.host, target.port)
            for target in map(Target.parse, (template, receiver_url))
        )
        self._headers = {**basic_auth(template), **(settings.headers if ours == theirs else {})}

    def get(self, place: str, subject: str) -> str | None:
        """None for a 404."""
        answer = past_rate_limit(lambda: self._request("GET", self._url(place, subject)))
        return None if answer.status == 404 else _body_of(answer)

    def post(self, place: str, subject: str, body: bytes = b"") -> None:
        _body_of(past_rate_limit(lambda: self._request("POST", self._url(place, subject), body)))

    def looks_unrouted(self, place: str, subject: str) -> bool:
        """Whether the URL answers exactly as a path that no app has."""
        url = self._url(place, subject)
        nowhere = urlsplit(url)._replace(path="/hookdrill/no/such/path", query="").geturl()

        def look(method: str, at: str) -> tuple[int | None, bytes]:
            answer, path = self._request(method, at), urlsplit(at).path.lstrip("/")
            return answer.status, answer.body.replace(path.encode(), b"")

        got = look("GET", url)
        same = got == look("GET", nowhere) and look("OPTIONS", url) == look("OPTIONS", nowhere)
        return got[0] == 404 and same

    def _url(self, place: str, subject: str) -> str:
        return self._template.replace(f"{{{place}}}", quote(subject, safe=""))

    def _request(self, method: str, url: str, body: bytes = b"") -> Answer:
        target = Target.parse(url)
        headers = {"Content-Type": "application/json", **self._headers} if body else self._headers
        with Connection(target, self._tls) as connection:
            return connection.send(
                [request_head(target, headers, len(body), method) + body], TIMEOUT
            )


def _body_of(answer: Answer) -> str:
    if answer.failure:
        raise NoAnswer(f"got no answer ({answer.error})", "")
    if not answer.accepted:
        raise NoAnswer(f"answered {answer.status}", answer.body)
    return answer.body.decode("utf-8-sig", "replace")
