"""What a check is, what it finds, and the graded result."""

from hookdrill.conformance._results.check import (
    Check,
    Level,
    Need,
    Stage,
    Steps,
    built_in,
    checks_in,
    level_of,
)
from hookdrill.conformance._results.findings import Advice, Finding, Ledger
from hookdrill.conformance._results.results import Result, result_of
from hookdrill.conformance._results.wording import (
    PAYLOADS_HINT,
    fate,
    listed,
    lost_after_2xx,
    worded,
)

__all__ = [
    "PAYLOADS_HINT",
    "Advice",
    "Check",
    "Finding",
    "Ledger",
    "Level",
    "Need",
    "Result",
    "Stage",
    "Steps",
    "built_in",
    "checks_in",
    "fate",
    "level_of",
    "listed",
    "lost_after_2xx",
    "result_of",
    "worded",
]
