"""Seeing what the receiver did behind its answers: the seam, the probes, its output, the wait."""

from hookdrill.conformance._observers.asking import out_of_sight
from hookdrill.conformance._observers.observer import (
    Comparison,
    Observer,
    Observers,
    Outcome,
    Write,
)
from hookdrill.conformance._observers.preparation import Preparer
from hookdrill.conformance._observers.probes import Function, Probes
from hookdrill.conformance._observers.turns import CallObserver, OutputObserver
from hookdrill.conformance._observers.watcher import DEFAULT_PATIENCE, LEAST_QUIET, Watcher

__all__ = [
    "DEFAULT_PATIENCE",
    "LEAST_QUIET",
    "CallObserver",
    "Comparison",
    "Function",
    "Observer",
    "Observers",
    "Outcome",
    "OutputObserver",
    "Preparer",
    "Probes",
    "Watcher",
    "Write",
    "out_of_sight",
]
