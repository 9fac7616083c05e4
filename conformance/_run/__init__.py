"""What the checks of one run share, and the helpers that they are written with."""

from hookdrill.conformance._run.baseline import (
    SLOW_CAUSE,
    SLOW_CONSEQUENCE,
    SLOW_FIX,
    first_contact,
)
from hookdrill.conformance._run.calibration import calibrate, offer, other_handlers, variants
from hookdrill.conformance._run.diagnosis import other_content_type
from hookdrill.conformance._run.drill import EXTRA_FIELD, NO_ROLLBACK, Drill
from hookdrill.conformance._run.learnt import Offer
from hookdrill.conformance._run.own_checks import check
from hookdrill.conformance._run.receiver import Receiver, answered
from hookdrill.conformance._run.run import Run

__all__ = [
    "EXTRA_FIELD",
    "NO_ROLLBACK",
    "SLOW_CAUSE",
    "SLOW_CONSEQUENCE",
    "SLOW_FIX",
    "Drill",
    "Offer",
    "Receiver",
    "Run",
    "answered",
    "calibrate",
    "check",
    "first_contact",
    "offer",
    "other_content_type",
    "other_handlers",
    "variants",
]
