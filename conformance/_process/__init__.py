"""The receiver as a process of ours: its start and end, its output and its clock."""

from hookdrill.conformance._process.clock import FakeClock
from hookdrill.conformance._process.interrupts import interruptible, uninterrupted
from hookdrill.conformance._process.logs import logged_errors, wording_of
from hookdrill.conformance._process.output import Output
from hookdrill.conformance._process.ports import free_port
from hookdrill.conformance._process.process import Process, StartError

__all__ = [
    "FakeClock",
    "Output",
    "Process",
    "StartError",
    "free_port",
    "interruptible",
    "logged_errors",
    "uninterrupted",
    "wording_of",
]
