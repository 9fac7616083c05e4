"""Route files: a provider's stand-in API, or a user's stubs, read and checked."""

from hookdrill.schemas._api.model import (
    Case,
    Embedding,
    Find,
    Inclusion,
    Kind,
    Listing,
    Route,
    RouteFile,
    Section,
    Subject,
)
from hookdrill.schemas._api.reading import api_of, parse_routes, read_routes, tells_state
from hookdrill.schemas._api.templates import Template

__all__ = [
    "Case",
    "Embedding",
    "Find",
    "Inclusion",
    "Kind",
    "Listing",
    "Route",
    "RouteFile",
    "Section",
    "Subject",
    "Template",
    "api_of",
    "parse_routes",
    "read_routes",
    "tells_state",
]
