"""Everything that can be chosen for a run of the emulator."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hookdrill.schemas._catalogue import Provider

if TYPE_CHECKING:
    import ssl


@dataclass(frozen=True)
class Settings:
    host: str = "127.0.0.1"
    port: int = 8750
    clock: str = "real"
    speed: float = 1
    start: float | None = None
    seed: int | None = None
    db: Path | None = None
    history: int | None = None
    token: str | None = None
    strict_urls: bool = False
    allow_hosts: Sequence[str] = ()
    tls: "ssl.SSLContext | None" = None
    providers: Sequence[Provider] = ()
    rules: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    tokens: Mapping[str, Sequence[str]] = field(default_factory=dict)
    secrets: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    values: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    stubs: Mapping[str, Sequence[str]] = field(default_factory=dict)
    # Each entry has a `slot`, by which a later run on the same file knows it again.
    subscriptions: Sequence[dict[str, Any]] = ()
