"""Probes: the user's windows into the receiver, each a URL, a command or a Python function."""

import contextlib
import json
import os
import signal
import subprocess
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any
from urllib.parse import quote, urlsplit

from hookdrill.conformance._observers.observer import Comparison, Observer, Outcome, Write
from hookdrill.conformance._settings import PROBES, Ability, Redactor, Settings
from hookdrill.conformance._wire import BrokenProbe, past_rate_limit
from hookdrill.emulator._net import Answer, Connection, Target, basic_auth, request_head

TIMEOUT = 15.0  # Enough to start a container's client, such as `docker compose exec db psql`.
Function = Callable[[str], Any]


class _NoAnswer(Exception):
    """Why a probe gave nothing, and what it said instead."""


class Probes(Observer):
    """A URL wins over a command, and a command over a fixture."""

    def __init__(
        self,
        settings: Settings,
        url: str,
        functions: Mapping[Ability, Function],
        redactor: Redactor,
    ) -> None:
        self._redactor = redactor
        self._urls = {
            name: _UrlProbe(name, template, url, settings)
            for name, template in settings.probe_urls.items()
        }
        commands = settings.probe_commands
        self._probes: dict[Ability, Function] = {
            **{name: partial(_call, function) for name, function in functions.items()},
            **{name: partial(_run, name, command) for name, command in commands.items()},
            **self._urls,
        }
        super().__init__(self._probes.keys())

    def effects(self, event_ids: Iterable[str]) -> dict[str, int]:
        return {event_id: self._count(event_id) for event_id in event_ids}

    def compare(
        self, event_id: str, references: Sequence[str], counts: Mapping[str, int]
    ) -> Comparison:
        count, usual = counts[event_id], [counts[each] for each in references]
        if not count:
            return Comparison(Outcome.NOTHING)
        if min(usual) <= count <= max(usual):
            return Comparison(Outcome.SAME)
        sentence = f"The probe counts {count} effects, where one delivery makes {max(usual)}."
        if max(usual) == 1:
            sentence = f"The event took effect {'twice' if count == 2 else f'{count} times'}."
        return Comparison(Outcome.MORE if count > max(usual) else Outcome.LESS, sentence)

    def describe(self, event_id: str, count: int) -> str:
        return f"counts as {count} with the probe."

    def fail_once(self, event_id: str, write: Write | None = None) -> None:
        self._ask("fault", event_id)

    def state(self, object_id: str, model_id: str | None = None) -> str:
        state = self._ask("state", object_id)
        return "" if state is None else str(state).strip()

    def check_silence(self, ability: Ability, unknown_id: str) -> None:
        """A 404 may be a mistyped URL rather than "none"."""
        if ability in self._urls and self._urls[ability].looks_unrouted(unknown_id):
            raise self._broke(
                ability,
                "answers only 404, just as a path that does not exist. Check its URL; if that is "
                "right, no event took effect",
            )

    def _count(self, event_id: str) -> int:
        answer = count = self._ask("effects", event_id)
        if isinstance(answer, str):
            with contextlib.suppress(ValueError, RecursionError):
                count = json.loads(answer)
        if isinstance(count, Mapping):
            count = count.get("count")
        if type(count) is not int or count < 0:
            said = self._redactor.quoted(str(answer))
            raise self._broke("effects", f'answered {said}, not a count like 2 or {{"count": 2}}')
        return count

    def _broke(self, name: Ability, problem: str) -> BrokenProbe:
        return self.give_up(name, f"the {name} probe {problem}")

    def _ask(self, name: Ability, subject: str) -> Any:
        self.check_working(name)
        try:
            return self._probes[name](subject)
        except _NoAnswer as failure:
            problem, said = failure.args
            quoted = f": {self._redactor.quoted(said)}" if said else ""
            raise self._broke(name, problem + quoted) from None


def out_of_sight(subject: str) -> None:
    """Stands in for a probe's fixture that pytest has loaded but does not offer to the suite."""
    raise _NoAnswer(
        "is a fixture out of the suite's sight: move it to the rootdir's conftest.py", ""
    )


def _call(function: Function, subject: str) -> Any:
    try:
        return function(subject)
    except _NoAnswer:
        raise
    except Exception as error:
        raise _NoAnswer(f"raised {type(error).__name__}", str(error)) from None


def _run(name: Ability, command: str, subject: str) -> str:
    """The id travels in the environment, so that the shell never reads it as code."""
    with subprocess.Popen(
        command,
        shell=True,
        env={**os.environ, PROBES[name].upper(): subject},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        errors="replace",
        start_new_session=True,
    ) as process:
        try:
            output, errors = process.communicate(timeout=TIMEOUT)
        except BaseException as error:
            if hasattr(os, "killpg"):
                with contextlib.suppress(ProcessLookupError):
                    os.killpg(process.pid, signal.SIGKILL)
            process.kill()
            if isinstance(error, subprocess.TimeoutExpired):
                raise _NoAnswer(f"did not finish within {TIMEOUT:g} s", "") from None
            raise
    # grep exits with 1 when nothing matches, which is an answer.
    nothing = {"effects": "0", "state": ""}.get(name)
    no_match = process.returncode == 1 and output.strip() == nothing and not errors
    if process.returncode and not no_match:
        raise _NoAnswer(f"exited with status {process.returncode}", errors or output)
    return output


class _UrlProbe:
    def __init__(self, name: Ability, template: str, receiver_url: str, settings: Settings) -> None:
        receiver = urlsplit(receiver_url)
        if template.startswith("/"):
            template = f"{receiver.scheme}://{receiver.netloc}{template}"
        self._name, self._template, self._tls = name, template, settings.tls
        # The receiver's extra headers may be credentials: they go to its own origin only.
        ours, theirs = (
            (target.secure, target.host, target.port)
            for target in map(Target.parse, (template, receiver_url))
        )
        self._headers = {**basic_auth(template), **(settings.headers if ours == theirs else {})}

    def __call__(self, subject: str) -> str:
        method = "POST" if self._name == "fault" else "GET"
        answer = past_rate_limit(lambda: self._request(method, self._url(subject)))
        if answer.failure:
            raise _NoAnswer(f"got no answer ({answer.error})", "")
        if answer.status == 404 and self._name != "fault":
            return "0" if self._name == "effects" else ""
        if not answer.accepted:
            raise _NoAnswer(f"answered {answer.status}", answer.body)
        return answer.body.decode("utf-8-sig", "replace")

    def looks_unrouted(self, subject: str) -> bool:
        """Whether the probe's URL answers exactly as a path that no app has."""
        url = self._url(subject)
        nowhere = urlsplit(url)._replace(path="/hookdrill/no/such/path", query="").geturl()

        def look(method: str, at: str) -> tuple[int | None, bytes]:
            answer, path = self._request(method, at), urlsplit(at).path.lstrip("/")
            return answer.status, answer.body.replace(path.encode(), b"")

        got = look("GET", url)
        same = got == look("GET", nowhere) and look("OPTIONS", url) == look("OPTIONS", nowhere)
        return got[0] == 404 and same

    def _url(self, subject: str) -> str:
        return self._template.replace(f"{{{PROBES[self._name]}}}", quote(subject, safe=""))

    def _request(self, method: str, url: str) -> Answer:
        target = Target.parse(url)
        head = request_head(target, self._headers, 0, method)
        with Connection(target, self._tls) as connection:
            return connection.send([head], TIMEOUT)
