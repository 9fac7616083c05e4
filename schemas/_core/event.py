"""An event as it goes over the wire."""

import json
from dataclasses import dataclass, field
from typing import Any

from hookdrill.schemas._core.errors import HookdrillError

_ENCODER = json.JSONEncoder(separators=(",", ":"), ensure_ascii=False, allow_nan=False)


@dataclass(frozen=True)
class Event:
    """An event's id, type, exact body, and the Unix time at which it happened."""

    id: str
    type: str
    body: bytes
    at: float

    @property
    def payload(self) -> Any:
        """The body, parsed afresh."""
        return json.loads(self.body)


@dataclass(frozen=True)
class SignedEvent(Event):
    """An event with the headers that its provider would send."""

    headers: dict[str, str] = field(default_factory=dict, hash=False)


def encode(payload: Any) -> bytes:
    """Compact UTF-8 JSON."""
    try:
        # A lone surrogate has no UTF-8 form; its backslash escape is also its JSON escape.
        return _ENCODER.encode(payload).encode("utf-8", "backslashreplace")
    except (TypeError, ValueError) as error:
        raise HookdrillError(f"the payload cannot be written as JSON: {error}") from None
