"""`--receiver-prepare`: letting the app create each object before the first event about it."""

import inspect
import json
from collections.abc import Callable, Mapping
from typing import Any

from hookdrill.conformance._observers.asking import NoAnswer, UrlProbe, call, run_command
from hookdrill.conformance._settings import Redactor, Settings
from hookdrill.conformance._wire import Halt
from hookdrill.schemas import Event


class Preparer:
    """A URL wins over a command, and a command over a fixture."""

    def __init__(
        self, settings: Settings, url: str, function: Callable[..., Any] | None, redactor: Redactor
    ) -> None:
        self._url = UrlProbe(settings.prepare_url, url, settings) if settings.prepare_url else None
        self._command = settings.prepare_command
        self._function = function
        self._redactor = redactor
        self._prepared: set[tuple[str, str]] = set()

    def __bool__(self) -> bool:
        return bool(self._url or self._command or self._function)

    def new_among(self, objects: Mapping[str, str]) -> dict[str, str]:
        return {name: id for name, id in objects.items() if (name, id) not in self._prepared}

    def forget(self) -> None:
        self._prepared.clear()

    def prepare(self, name: str, object_id: str, event: Event, values: Mapping[str, Any]) -> None:
        self._prepared.add((name, object_id))
        details = {"object_id": object_id, "name": name, "event_type": event.type, "values": values}
        try:
            self._ask(details)
        except NoAnswer as failure:
            problem, said = failure.args
            quoted = f": {self._redactor.quoted(said)}" if said else ""
            error = f"preparing the {name} {object_id}: it {problem}{quoted}"
            raise Halt("an object could not be prepared", error=error) from None

    def _ask(self, details: dict[str, Any]) -> None:
        object_id = details["object_id"]
        if self._url:
            self._url.post("object_id", object_id, json.dumps(details).encode())
        elif self._command:
            variables = {
                "OBJECT_ID": object_id,
                "OBJECT_NAME": details["name"],
                "EVENT_TYPE": details["event_type"],
                "OBJECT_JSON": json.dumps(details),
            }
            run_command(self._command, variables)
        elif self._function:
            takes_details = len(inspect.signature(self._function).parameters) > 1
            call(self._function, *(object_id, details)[: 1 + takes_details])
