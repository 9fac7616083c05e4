"""A provider's contract in memory: its rules, its event types and their schemas."""

from hookdrill.schemas._contract.bundle import DIALECT
from hookdrill.schemas._contract.contract import (
    Contract,
    EventType,
    Rule,
    check_coherence,
    flatten_rules,
    has_stories,
    is_final,
)
from hookdrill.schemas._contract.extend import extend

_flatten = flatten_rules

__all__ = [
    "DIALECT",
    "Contract",
    "EventType",
    "Rule",
    "_flatten",
    "check_coherence",
    "extend",
    "flatten_rules",
    "has_stories",
    "is_final",
]
