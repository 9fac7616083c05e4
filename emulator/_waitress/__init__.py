"""Serving a WSGI app on waitress in a background thread: the one room that imports waitress."""

from hookdrill.emulator._waitress.background import BackgroundServer, listen
from hookdrill.emulator._waitress.patches import QuickCalls

__all__ = ["BackgroundServer", "QuickCalls", "listen"]
