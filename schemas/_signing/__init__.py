"""Signing a delivery, verifying a captured one, and the usual mistakes in either."""

from hookdrill.schemas._rules import PLACEHOLDER
from hookdrill.schemas._signing.mistakes import Mistake, mistakes, rebranded
from hookdrill.schemas._signing.scheme import (
    Scheme,
    delivery_headers,
    scheme_of,
)
from hookdrill.schemas._signing.verify import Verification, verify

__all__ = [
    "PLACEHOLDER",
    "Mistake",
    "Scheme",
    "Verification",
    "delivery_headers",
    "mistakes",
    "rebranded",
    "scheme_of",
    "verify",
]
