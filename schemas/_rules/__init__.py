"""The contract format: every rule that a contract can state, and the check of a file against it."""

from hookdrill.schemas._rules.file_schema import (
    NAME_PATTERN,
    NAME_SHAPE,
    check_document,
    check_rule,
)
from hookdrill.schemas._rules.paths import dotted, is_index
from hookdrill.schemas._rules.table import (
    FORMAT,
    HEADER_FIELDS,
    PATH_RULES,
    PLACEHOLDER,
    RULES,
    TIME_FORMATS,
)

__all__ = [
    "FORMAT",
    "HEADER_FIELDS",
    "NAME_PATTERN",
    "NAME_SHAPE",
    "PATH_RULES",
    "PLACEHOLDER",
    "RULES",
    "TIME_FORMATS",
    "check_document",
    "check_rule",
    "dotted",
    "is_index",
]
