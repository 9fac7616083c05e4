"""The control API and the dashboard."""

from hookdrill.emulator._routes import control, dashboard, table
from hookdrill.emulator._routes.control_provider import TRIGGER, trigger
from hookdrill.emulator._routes.table import ROUTES

__all__ = ["ROUTES", "TRIGGER", "control", "dashboard", "table", "trigger"]
