"""SQLite, through the standard library."""

from hookdrill.conformance._databases.sqlite.reader import Reader
from hookdrill.conformance._databases.sqlite.rewinder import Rewinder
from hookdrill.conformance._databases.sqlite.triggers import Faults

__all__ = ["Faults", "Reader", "Rewinder"]
