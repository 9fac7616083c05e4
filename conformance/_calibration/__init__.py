"""Getting to know the receiver before the checks: what it accepts, and what an event does."""

from hookdrill.conformance._calibration.baseline import (
    SLOW_CAUSE,
    SLOW_CONSEQUENCE,
    SLOW_FIX,
    NothingAccepted,
    first_contact,
)
from hookdrill.conformance._calibration.diagnosis import other_content_type
from hookdrill.conformance._calibration.numbers import MOST_IN_32_BITS, too_large_a_number
from hookdrill.conformance._calibration.offers import acting, deliver_each, offer, variants
from hookdrill.conformance._calibration.survey import SLOW_HANDLER, survey

__all__ = [
    "MOST_IN_32_BITS",
    "SLOW_CAUSE",
    "SLOW_CONSEQUENCE",
    "SLOW_FIX",
    "SLOW_HANDLER",
    "NothingAccepted",
    "acting",
    "deliver_each",
    "first_contact",
    "offer",
    "other_content_type",
    "survey",
    "too_large_a_number",
    "variants",
]
