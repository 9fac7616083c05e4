"""Finding and loading contracts, and making sample events by a provider's name."""

from hookdrill.schemas._catalogue.registry import (
    Provider,
    built_in_providers,
    load_contract,
    provider_names,
)
from hookdrill.schemas._catalogue.samples import SEEDED_TIME, generate, signed_event

__all__ = [
    "SEEDED_TIME",
    "Provider",
    "built_in_providers",
    "generate",
    "load_contract",
    "provider_names",
    "signed_event",
]
