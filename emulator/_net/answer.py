"""A receiver's answer, and the ways in which there can be none."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

Failure = Literal["unreachable", "tls", "timeout", "reset", "protocol"]


@dataclass(frozen=True)
class Answer:
    """What came back. Without a status, `failure` says what kind of thing went wrong."""

    status: int | None
    headers: Mapping[str, str] = field(default_factory=dict)  # names in lower case
    body: bytes = b""
    seconds: float = 0.0
    failure: Failure | None = None
    error: str = ""

    @property
    def accepted(self) -> bool:
        return self.status is not None and 200 <= self.status < 300


class NotHttp(Exception):
    """What the receiver sent is not the head of an HTTP answer."""


class CutShort(Exception):
    """The answer stopped, or its framing broke, before its end."""
