"""What the checks of one run share, and the helpers that they are written with."""

from hookdrill.conformance._run.drill import EXTRA_FIELD, HALF_DONE, NO_ROLLBACK, SWALLOWED, Drill
from hookdrill.conformance._run.learnt import Baseline, EarlyDelivery, Offer
from hookdrill.conformance._run.own_checks import check
from hookdrill.conformance._run.receiver import Receiver, answered
from hookdrill.conformance._run.run import Run

__all__ = [
    "EXTRA_FIELD",
    "HALF_DONE",
    "NO_ROLLBACK",
    "SWALLOWED",
    "Baseline",
    "Drill",
    "EarlyDelivery",
    "Offer",
    "Receiver",
    "Run",
    "answered",
    "check",
]
