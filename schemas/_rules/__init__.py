"""The contract format: every rule that a contract can state, and the check of a file against it."""

from hookdrill.schemas._rules.file_schema import (
    NAME_PATTERN,
    NAME_SHAPE,
    check_document,
    check_event_schema,
    check_rule,
)
from hookdrill.schemas._rules.table import FORMAT, RULES, TIME_FORMATS

__all__ = [
    "FORMAT",
    "NAME_PATTERN",
    "NAME_SHAPE",
    "RULES",
    "TIME_FORMATS",
    "check_document",
    "check_event_schema",
    "check_rule",
]
