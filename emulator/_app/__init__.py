"""The whole emulator put together: its config, its Flask app and its server."""

from hookdrill.emulator._app.config import parse_config, settings_from
from hookdrill.emulator._app.server import Server

__all__ = ["Server", "parse_config", "settings_from"]
