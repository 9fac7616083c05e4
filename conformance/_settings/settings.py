"""The options of one run, as the rest of the suite sees them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from hookdrill.conformance._histories import History
from hookdrill.schemas import Contract

if TYPE_CHECKING:
    import ssl

# What an observer can do for the checks.
Ability = Literal["effects", "fault", "state"]
# Each probe, and the id that it is asked about.
PROBES: dict[Ability, str] = {"effects": "event_id", "fault": "event_id", "state": "object_id"}


@dataclass(frozen=True, repr=False)
class Settings:
    contract: Contract
    secret: str
    url: str
    app: str = ""
    start: str = ""
    stop: str = ""
    databases: tuple[str, ...] = ()
    db_faults: bool = False
    scratch: tuple[str, ...] = ()  # Those of the databases that may be failed and rewound.
    db_ignore: tuple[str, ...] = ()
    db_work: tuple[str, ...] = ()
    source: str = ""
    only: bool = False
    strict: bool = False
    seed: int = 0
    settle: float | None = None
    events: tuple[str, ...] = ()
    payloads: Mapping[str, list[Any]] = field(default_factory=dict)
    values: Mapping[str, Any] = field(default_factory=dict)
    ignores: tuple[tuple[str, Any], ...] = ()
    max_body: int = 0
    explore: float = 0
    replay: tuple[History, ...] = ()
    mode: str | None = None
    prepare_url: str = ""
    prepare_command: str = ""
    api_port: int | None = None
    stubs: tuple[Path, ...] = ()
    headers: Mapping[str, str] = field(default_factory=dict)
    tls: "ssl.SSLContext | None" = None
    probe_urls: Mapping[Ability, str] = field(default_factory=dict)
    probe_commands: Mapping[Ability, str] = field(default_factory=dict)
    require: tuple[str, ...] = ()
    known_failures: tuple[str, ...] = ()
    reports: tuple[Path, ...] = ()

    @property
    def fails_writes(self) -> bool:
        return self.db_faults or bool(self.scratch)

    @property
    def observes_effects(self) -> bool:
        return bool(self.databases or self.stubs) or "effects" in {
            *self.probe_urls,
            *self.probe_commands,
        }
