"""Serving a user's app in this process, and moving its clock."""

from hookdrill.emulator._inprocess.freezing import frozen
from hookdrill.emulator._inprocess.hosting import hosted

__all__ = ["frozen", "hosted"]
