"""The dashboard: its static files, and the one read from which it draws itself."""

from hookdrill.emulator._dashboard.page import DASHBOARD_ENDPOINTS

__all__ = ["DASHBOARD_ENDPOINTS"]
