"""Getting to know the receiver before the checks: what it accepts, and what an event does."""

from hookdrill.conformance._calibration.baseline import (
    SLOW_CAUSE,
    SLOW_CONSEQUENCE,
    SLOW_FIX,
    first_contact,
)
from hookdrill.conformance._calibration.diagnosis import clock_skew, other_content_type
from hookdrill.conformance._calibration.effects import calibrate, offer, other_handlers, variants
from hookdrill.conformance._calibration.stores import learn, listen_first

__all__ = [
    "SLOW_CAUSE",
    "SLOW_CONSEQUENCE",
    "SLOW_FIX",
    "calibrate",
    "clock_skew",
    "first_contact",
    "learn",
    "listen_first",
    "offer",
    "other_content_type",
    "other_handlers",
    "variants",
]
