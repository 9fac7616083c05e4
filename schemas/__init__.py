"""What each provider promises: contracts, JSON Schemas, signing, payloads and validation."""

from typing import TYPE_CHECKING

from hookdrill.schemas._contract import Contract, EventType, Rule
from hookdrill.schemas._errors import ContractError, HookdrillError
from hookdrill.schemas._event import Event, SignedEvent
from hookdrill.schemas._registry import load_contract, provider_names
from hookdrill.schemas._samples import generate, signed_event

if TYPE_CHECKING:
    from hookdrill.schemas._validate import validate, validate_files
    from hookdrill.schemas._validate_results import Problem, Validation
else:

    def __getattr__(name):
        """Validation is imported on first use: most commands start without it."""
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        from hookdrill.schemas import _validate

        return getattr(_validate, name)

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
