"""What the checks of one run share, and the helpers that they are written with."""

from hookdrill.conformance._run.drill import EXTRA_FIELD, Drill
from hookdrill.conformance._run.examination import Examination, Trial, Verdict
from hookdrill.conformance._run.learnt import Baseline, Offer
from hookdrill.conformance._run.outcomes import SYMPTOMS, in_words
from hookdrill.conformance._run.own_checks import check
from hookdrill.conformance._run.receiver import Receiver, answered
from hookdrill.conformance._run.run import Run

__all__ = [
    "EXTRA_FIELD",
    "SYMPTOMS",
    "Baseline",
    "Drill",
    "Examination",
    "Offer",
    "Receiver",
    "Run",
    "Trial",
    "Verdict",
    "answered",
    "check",
    "in_words",
]
