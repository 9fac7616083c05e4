"""What a check has found so far."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from hookdrill.conformance._results.check import Check, Level
from hookdrill.conformance._results.conditions import Tries
from hookdrill.conformance._results.symptoms import Symptom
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
    symptom: Symptom = Symptom.OTHER
    needs_secret: bool = False  # Neither the provider nor a stranger would send this.
    evidence: str = ""  # A sentence to follow the message and its cases.
    cause_unknown: bool = False  # The check's own guess at the cause does not fit what was seen.
    tries: Tries = Tries.NOTHING  # What was tried here, beyond what its check declares.
    only_with: Tries = Tries.NOTHING  # Its cause can explain nothing that happens without this.
    timeline: tuple[str, ...] = ()
    error: str = ""  # The exception that the receiver logged with it.
    # Plays its experiment once more, alone, and says whether it shows again.
    again: Callable[[], bool] | None = field(default=None, compare=False)
    proven: bool = False  # It needs no second sighting, as the record of a race does not.


def gravest_first(findings: Iterable[Finding]) -> list[Finding]:
    return sorted(findings, key=lambda each: (not each.blocking, each.level, each.needs_secret))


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
    rerun: str = ""  # The arguments that show the finding again, if not the check's own.
    remark: str = ""  # Something that the user should read although nothing is wrong.
    unverified: str = ""
    error: str = ""
    finished: bool = False
    confirmed: bool = False  # Its findings have been looked for a second time.

    def clear(self) -> None:
        """Forget all, so that the check can run again."""
        vars(self).update(vars(Ledger(self.check)))
