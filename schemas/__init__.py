"""What each provider promises: contracts, JSON Schemas, signing, payloads and validation."""

from hookdrill.schemas._contract import Contract, EventType, Rule
from hookdrill.schemas._errors import ContractError, HookdrillError
from hookdrill.schemas._event import Event, SignedEvent
from hookdrill.schemas._registry import load_contract, provider_names
from hookdrill.schemas._samples import generate, signed_event

__all__ = [
    "Contract",
    "ContractError",
    "Event",
    "EventType",
    "HookdrillError",
    "Rule",
    "SignedEvent",
    "generate",
    "load_contract",
    "provider_names",
    "signed_event",
]
