"""Probes: the user's windows into the receiver, each a URL, a command or a Python function."""

import contextlib
import json
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from hookdrill.conformance._observers.asking import NoAnswer, UrlProbe, call, run_command
from hookdrill.conformance._settings import PROBES, Ability, Redactor, Settings
from hookdrill.conformance._wire import BrokenProbe

Function = Callable[[str], Any]
# What each probe says of an id that it has never heard of.
_NOTHING = {"effects": "0", "state": ""}


class Probes:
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
            name: UrlProbe(template, url, settings)
            for name, template in settings.probe_urls.items()
        }
        commands = settings.probe_commands
        self._probes: dict[Ability, Function] = {
            **{name: partial(call, function) for name, function in functions.items()},
            **{name: partial(_by_command, name, command) for name, command in commands.items()},
            **{name: partial(_by_url, name, probe) for name, probe in self._urls.items()},
        }
        self._broken: dict[Ability, str] = {}

    def __contains__(self, ability: Ability) -> bool:
        return ability in self._probes

    def check_working(self, ability: Ability) -> None:
        """A probe that has broken stays broken, so that nothing passes on its word."""
        if ability in self._broken:
            raise BrokenProbe(self._broken[ability])

    def fail_once(self, event_id: str) -> None:
        self._ask("fault", event_id)

    def state(self, object_id: str) -> str:
        state = self._ask("state", object_id)
        return "" if state is None else str(state).strip()

    def check_unsent(self, event_id: str) -> None:
        if "effects" in self and (count := self.count(event_id)):
            problem = f"counts {count} for an event that was never sent"
            raise self._broke("effects", f"{problem}: it must count by the event's id")

    def check_silence(self, ability: Ability, unknown_id: str) -> None:
        """A 404 may be a mistyped URL rather than "none"."""
        if ability in self._urls and self._urls[ability].looks_unrouted(
            PROBES[ability], unknown_id
        ):
            raise self._broke(
                ability,
                "answers only 404, just as a path that does not exist. Check its URL; if that is "
                "right, no event took effect",
            )

    def count(self, event_id: str) -> int:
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
        self._broken[name] = f"the {name} probe {problem}"
        return BrokenProbe(self._broken[name])

    def _ask(self, name: Ability, subject: str) -> Any:
        self.check_working(name)
        try:
            return self._probes[name](subject)
        except NoAnswer as failure:
            problem, said = failure.args
            quoted = f": {self._redactor.quoted(said)}" if said else ""
            raise self._broke(name, problem + quoted) from None


def _by_command(name: Ability, command: str, subject: str) -> str:
    return run_command(command, {PROBES[name].upper(): subject}, _NOTHING.get(name))


def _by_url(name: Ability, probe: UrlProbe, subject: str) -> str | None:
    if name == "fault":
        probe.post(PROBES[name], subject)
        return None
    answer = probe.get(PROBES[name], subject)
    return _NOTHING[name] if answer is None else answer
