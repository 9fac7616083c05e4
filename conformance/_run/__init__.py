"""What the checks of one run share, and the helpers that they are written with."""

from hookdrill.conformance._run.drill import (
    CALLED_TWICE,
    EXTRA_FIELD,
    HALF_DONE,
    NO_ROLLBACK,
    SWALLOWED,
    Drill,
)
from hookdrill.conformance._run.learnt import Baseline, EarlyDelivery, Offer
from hookdrill.conformance._run.own_checks import check
from hookdrill.conformance._run.receiver import SYMPTOMS, Receiver, answered
from hookdrill.conformance._run.run import Run
from hookdrill.conformance._run.surroundings import Functions, surrounded

__all__ = [
    "CALLED_TWICE",
    "EXTRA_FIELD",
    "HALF_DONE",
    "NO_ROLLBACK",
    "SWALLOWED",
    "SYMPTOMS",
    "Baseline",
    "Drill",
    "EarlyDelivery",
    "Functions",
    "Offer",
    "Receiver",
    "Run",
    "answered",
    "check",
    "surrounded",
]
