"""What a check has found so far."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

from hookdrill.conformance._results.check import Check, Level
from hookdrill.conformance._wire import Exchange


class Advice(NamedTuple):
    cause: str
    fix: str
    consequence: str = ""


@dataclass(frozen=True)
class Finding:
    """One thing wrong. Findings with the same `message` are told as one, their `cases` listed."""

    message: str
    level: Level
    case: str = ""
    cause: str = ""
    fix: str = ""
    consequence: str = ""
    exchanges: tuple[Exchange, ...] = ()
    blocking: bool = False  # It kept other checks from running.


@dataclass(eq=False)
class Ledger:
    """One check's progress. It passes only if it finished, saw something, and found nothing."""

    check: Check
    findings: list[Finding] = field(default_factory=list)
    exchanges: list[Exchange] = field(default_factory=list)
    deferred: list[Callable[[], None]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    timeline: list[str] = field(default_factory=list)
    output: list[str] = field(default_factory=list)  # The receiver's, beside the findings.
    stories_told: set[str] = field(default_factory=set)  # Each is reported only once.
    unverified: str = ""
    error: str = ""
    finished: bool = False
