"""How far a run has come, for whoever shows it. It may be read from another thread."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from hookdrill.conformance._results import Ledger
from hookdrill.conformance._run import Run


@dataclass
class Progress:
    ledgers: Sequence[Ledger] = ()
    run: Run | None = None
    model: list[str] = field(default_factory=list)  # In plain lines, once the run is over.

    def __str__(self) -> str:
        if self.run is None:
            return "starting"
        done = sum(ledger.finished and not ledger.deferred for ledger in self.ledgers)
        return f"{done} of {len(self.ledgers)} checks done, {self.run.sender.sent} requests sent"
