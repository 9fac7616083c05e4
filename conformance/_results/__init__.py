"""What a check is, what it finds, and the graded result."""

from hookdrill.conformance._results.causes import roots_of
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
from hookdrill.conformance._results.conditions import Tries
from hookdrill.conformance._results.findings import Advice, Finding, Ledger, gravest_first
from hookdrill.conformance._results.results import Result, is_selected, results_of
from hookdrill.conformance._results.symptoms import ADMITTED, NOT_DONE, Symptom
from hookdrill.conformance._results.wording import (
    counted_as_failed,
    fate,
    listed,
    lost_after_2xx,
    payloads_hint,
    worded,
)

__all__ = [
    "ADMITTED",
    "NOT_DONE",
    "Advice",
    "Check",
    "Finding",
    "Ledger",
    "Level",
    "Need",
    "Result",
    "Stage",
    "Steps",
    "Symptom",
    "Tries",
    "built_in",
    "checks_in",
    "counted_as_failed",
    "fate",
    "gravest_first",
    "is_selected",
    "level_of",
    "listed",
    "lost_after_2xx",
    "payloads_hint",
    "results_of",
    "roots_of",
    "worded",
]
