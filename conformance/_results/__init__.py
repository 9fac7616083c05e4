"""What a check is, what it finds, and the graded result."""

from hookdrill.conformance._results.check import (
    Check,
    Level,
    Stage,
    Steps,
    built_in,
    check,
    checks_in,
    level_of,
)
from hookdrill.conformance._results.findings import Finding, Ledger
from hookdrill.conformance._results.results import Result, result_of
from hookdrill.conformance._results.wording import (
    PAYLOADS_HINT,
    fate,
    is_final,
    listed,
    lost_after_2xx,
    span,
    times,
    worded,
)

__all__ = [
    "PAYLOADS_HINT",
    "Check",
    "Finding",
    "Ledger",
    "Level",
    "Result",
    "Stage",
    "Steps",
    "built_in",
    "check",
    "checks_in",
    "fate",
    "is_final",
    "level_of",
    "listed",
    "lost_after_2xx",
    "result_of",
    "span",
    "times",
    "worded",
]
