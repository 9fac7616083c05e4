"""A provider's contract in memory: its rules, its event types and their schemas."""

from hookdrill.schemas._contract.building import build, extend
from hookdrill.schemas._contract.caching import per_contract
from hookdrill.schemas._contract.contract import (
    Contract,
    EventType,
    Rule,
    api_file,
    common_types,
    flatten_rules,
    has_stories,
    is_final,
    is_open,
    name_types,
)
from hookdrill.schemas._contract.parts import definitions_of, samples_of

_flatten = flatten_rules

__all__ = [
    "Contract",
    "EventType",
    "Rule",
    "_flatten",
    "api_file",
    "build",
    "common_types",
    "definitions_of",
    "extend",
    "flatten_rules",
    "has_stories",
    "is_final",
    "is_open",
    "name_types",
    "per_contract",
    "samples_of",
]
