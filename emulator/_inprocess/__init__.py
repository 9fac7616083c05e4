"""Serving a user's app in this process, and moving its clock."""

from hookdrill.emulator._inprocess.hosting import hosted
from hookdrill.emulator._inprocess.moved_clock import frozen

__all__ = ["frozen", "hosted"]
