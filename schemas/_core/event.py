"""An event as it goes over the wire."""

import json
from dataclasses import dataclass, field
from typing import Any

from hookdrill.schemas._core.errors import HookdrillError
from hookdrill.schemas._core.numbers import Written, holds_written, read_float, read_int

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
        if Written.in_use:
            return json.loads(self.body, parse_float=read_float, parse_int=read_int)
        return json.loads(self.body)


@dataclass(frozen=True)
class SignedEvent(Event):
    """An event with the headers that its provider would send."""

    headers: dict[str, str] = field(default_factory=dict, hash=False)


def encode(payload: Any) -> bytes:
    """Compact UTF-8 JSON. A number that was read from a user's file stays as written."""
    try:
        text = _ENCODER.encode(payload)
        if Written.in_use and holds_written(payload):
            text = _as_written(payload)
        # A lone surrogate has no UTF-8 form; its backslash escape is also its JSON escape.
        return text.encode("utf-8", "backslashreplace")
    except (TypeError, ValueError) as error:
        raise HookdrillError(f"the payload cannot be written as JSON: {error}") from None


def _as_written(value: Any) -> str:
    if isinstance(value, dict):
        # Keys go through the encoder, which knows what to make of one that is not text.
        pairs = (_ENCODER.encode({k: 0})[1:-2] + _as_written(v) for k, v in value.items())
        return f"{{{','.join(pairs)}}}"
    if isinstance(value, list | tuple):
        return f"[{','.join(map(_as_written, value))}]"
    return value.text if isinstance(value, Written) else _ENCODER.encode(value)
