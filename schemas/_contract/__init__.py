"""A provider's contract in memory: its rules, its event types and their schemas."""

from hookdrill.schemas._contract.bundle import DIALECT
from hookdrill.schemas._contract.contract import (
    Contract,
    EventType,
    Rule,
    _flatten,
    check_coherence,
)
from hookdrill.schemas._contract.extend import extend

__all__ = ["DIALECT", "Contract", "EventType", "Rule", "_flatten", "check_coherence", "extend"]
