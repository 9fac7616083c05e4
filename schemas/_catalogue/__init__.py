"""Finding and loading contracts, and making sample events by a provider's name."""

from hookdrill.schemas._catalogue.registry import Provider, _built_in, load_contract, provider_names
from hookdrill.schemas._catalogue.samples import SEEDED_TIME, generate, signed_event

__all__ = [
    "SEEDED_TIME",
    "Provider",
    "_built_in",
    "generate",
    "load_contract",
    "provider_names",
    "signed_event",
]
