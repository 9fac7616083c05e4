"""A provider's contract in memory: its rules, its event types and their schemas."""

from hookdrill.schemas._contract.building import build, extend
from hookdrill.schemas._contract.caching import per_contract
from hookdrill.schemas._contract.contract import (
    Contract,
    EventType,
    Rule,
    api_file,
    common_types,
    derived_of,
    envelope_schema,
    flatten_rules,
    has_stories,
    is_final,
    is_open,
    is_whole,
    modes_of,
    name_types,
    with_derived,
)
from hookdrill.schemas._contract.parts import definitions_of, other_types, ruled_out, samples_of

__all__ = [
    "Contract",
    "EventType",
    "Rule",
    "api_file",
    "build",
    "common_types",
    "definitions_of",
    "derived_of",
    "envelope_schema",
    "extend",
    "flatten_rules",
    "has_stories",
    "is_final",
    "is_open",
    "is_whole",
    "modes_of",
    "name_types",
    "other_types",
    "per_contract",
    "ruled_out",
    "samples_of",
    "with_derived",
]
