"""What was seen of one experiment, as data that nothing changes."""

from hookdrill.conformance._records.record import (
    COUNTS,
    HANDLER,
    STATES,
    Delivery,
    Record,
    Rest,
    Seen,
    Sent,
    Write,
)
from hookdrill.conformance._records.words import as_text, long_words, pieces

__all__ = [
    "COUNTS",
    "HANDLER",
    "STATES",
    "Delivery",
    "Record",
    "Rest",
    "Seen",
    "Sent",
    "Write",
    "as_text",
    "long_words",
    "pieces",
]
