"""What each provider promises: contracts, JSON Schemas, signing, payloads and validation."""

from typing import TYPE_CHECKING

from hookdrill.schemas._catalogue import generate, load_contract, provider_names, signed_event
from hookdrill.schemas._contract import Contract, EventType, Rule
from hookdrill.schemas._core import ContractError, Event, HookdrillError, SignedEvent

if TYPE_CHECKING:
    from hookdrill.schemas._validation import Problem, Validation, validate, validate_files
else:

    def __getattr__(name):
        """Validation is imported on first use: most commands start without it."""
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        from hookdrill.schemas import _validation

        return getattr(_validation, name)

    def __dir__():
        return sorted({*globals(), *__all__})


__all__ = [
    "Contract",
    "ContractError",
    "Event",
    "EventType",
    "HookdrillError",
    "Problem",
    "Rule",
    "SignedEvent",
    "Validation",
    "generate",
    "load_contract",
    "provider_names",
    "signed_event",
    "validate",
    "validate_files",
]
