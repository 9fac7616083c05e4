"""The control API under /_hookdrill: its routes, its answers and its OpenAPI description."""

from hookdrill.emulator._routes import views
from hookdrill.emulator._routes.provider_routes import TRIGGER, trigger
from hookdrill.emulator._routes.route import PREFIX, Route, has_token
from hookdrill.emulator._routes.table import CONTROL_API, ROUTES
from hookdrill.emulator._routes.views import View

__all__ = [
    "CONTROL_API",
    "PREFIX",
    "ROUTES",
    "TRIGGER",
    "Route",
    "View",
    "has_token",
    "trigger",
    "views",
]
