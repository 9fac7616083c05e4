"""What the Python client returns. Times are virtual Unix seconds."""

import json
import re
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any, Self
from urllib.parse import unquote_plus

from hookdrill.emulator._standin import Call


@dataclass(frozen=True, kw_only=True)
class _Record:
    @classmethod
    def _read(cls, document: Mapping[str, Any]) -> Self:
        """Fields that a newer emulator adds are passed over."""
        return cls(**{each.name: document.get(each.name) for each in fields(cls)})


@dataclass(frozen=True, kw_only=True)
class Subscription(_Record):
    """A subscription as it was when it was read. `secret` comes with creating and rotating."""

    id: str
    provider: str
    status: str
    url: str
    events: list[str]
    mode: str | None
    headers: dict[str, str] = field(repr=False)
    consecutive_failures: int
    secret: str | None = field(repr=False)
    created_at: float
    form: bool = field(default=False, repr=False)


@dataclass(frozen=True, kw_only=True)
class Attempt(_Record):
    """One request to a receiver. Without a `status_code`, `failure` and `error` say why."""

    event_id: str
    event_type: str
    subscription_id: str
    delivery_id: str = field(repr=False)
    kind: str
    attempt: int
    at: float
    status_code: int | None
    outcome: str
    next_attempt_at: float | None = field(repr=False)
    latency: float = field(repr=False)
    failure: str | None = field(repr=False)
    error: str | None
    url: str = field(repr=False)
    request_headers: dict[str, str] = field(repr=False)
    request_body: bytes = field(repr=False)
    response_headers: dict[str, str] = field(repr=False)
    response_body: str = field(repr=False)

    @property
    def delivered(self) -> bool:
        return self.outcome == "delivered"

    @property
    def payload(self) -> Any:
        """The request's body, parsed. Of a form, the event that it holds."""
        form = re.fullmatch(rb"[\w.~%+-]+=(.*)", self.request_body)
        return json.loads(unquote_plus(form[1].decode()) if form else self.request_body)

    @classmethod
    def _read(cls, document: Mapping[str, Any]) -> Self:
        request, response = document["request"], document["response"] or {}
        flat = {
            "url": request["url"],
            "request_headers": request["headers"],
            "request_body": request["body"].encode(),
            "response_headers": response.get("headers", {}),
            "response_body": response.get("body", ""),
        }
        return super()._read({**document, **flat})


@dataclass(frozen=True, kw_only=True)
class Delivery(_Record):
    """One event's chain of attempts at one subscription."""

    delivery_id: str
    event_id: str
    event_type: str
    subscription_id: str
    kind: str
    state: str
    created_at: float
    next_attempt_at: float | None
    attempts: list[Attempt] = field(repr=False)

    @classmethod
    def _read(cls, document: Mapping[str, Any]) -> Self:
        attempts = [Attempt._read(each) for each in document["attempts"]]
        return super()._read({**document, "attempts": attempts})


@dataclass(frozen=True, kw_only=True)
class Email(_Record):
    """An email that a provider would have sent."""

    provider: str
    subscription_id: str
    at: float
    to: str
    subject: str
    body: str


def read_calls(page: Mapping[str, Any]) -> list[Call]:
    if lost := page["dropped"]:
        warnings.warn(f"calls() is incomplete: {lost} old calls were dropped", stacklevel=3)
    return [Call(**{each.name: row[each.name] for each in fields(Call)}) for row in page["data"]]
