"""Seeing what the receiver did behind its answers: its stores, its calls, its output, probes."""

from hookdrill.conformance._observers.asking import out_of_sight
from hookdrill.conformance._observers.observers import Observers
from hookdrill.conformance._observers.preparation import Preparer
from hookdrill.conformance._observers.probes import Probes

__all__ = ["Observers", "Preparer", "Probes", "out_of_sight"]
