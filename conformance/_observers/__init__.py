"""Seeing what the receiver did behind its answers: effects, state and faults."""

from hookdrill.conformance._observers.observer import Comparison, Observer, Observers, Outcome
from hookdrill.conformance._observers.probes import Function, Probes, out_of_sight
from hookdrill.conformance._observers.watcher import LEAST_QUIET, Watcher

__all__ = [
    "LEAST_QUIET",
    "Comparison",
    "Function",
    "Observer",
    "Observers",
    "Outcome",
    "Probes",
    "Watcher",
    "out_of_sight",
]
