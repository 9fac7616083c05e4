"""Getting to know the receiver before the checks: what it accepts, and what an event does."""

from hookdrill.conformance._calibration.baseline import (
    SLOW_CAUSE,
    SLOW_CONSEQUENCE,
    SLOW_FIX,
    NothingAccepted,
    first_contact,
)
from hookdrill.conformance._calibration.diagnosis import clock_skew, other_content_type
from hookdrill.conformance._calibration.effects import (
    calibrate,
    deliver_each,
    offer,
    other_handlers,
    other_types,
    variants,
)
from hookdrill.conformance._calibration.numbers import MOST_IN_32_BITS, too_large_a_number
from hookdrill.conformance._calibration.stores import learn

__all__ = [
    "MOST_IN_32_BITS",
    "SLOW_CAUSE",
    "SLOW_CONSEQUENCE",
    "SLOW_FIX",
    "NothingAccepted",
    "calibrate",
    "clock_skew",
    "deliver_each",
    "first_contact",
    "learn",
    "offer",
    "other_content_type",
    "other_handlers",
    "other_types",
    "too_large_a_number",
    "variants",
]
