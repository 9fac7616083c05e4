"""The emulator put together: the engine and all routes in one WSGI app, on a server."""

from hookdrill.emulator._app.server import Server

__all__ = ["Server"]
