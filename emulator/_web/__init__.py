"""What all routes share: the request's sandbox, body and token."""

from hookdrill.emulator._web import web
from hookdrill.emulator._web.web import Api, Endpoint

__all__ = ["Api", "Endpoint", "web"]
