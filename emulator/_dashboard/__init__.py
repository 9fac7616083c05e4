"""The dashboard: its static files, and the one read from which it draws itself."""

from hookdrill.emulator._dashboard.page import ENDPOINTS

__all__ = ["ENDPOINTS"]
