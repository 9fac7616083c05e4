"""What all routes share: the request's sandbox, body and token, and the guard against web pages."""

from hookdrill.emulator._web import web
from hookdrill.emulator._web.guard import refusal
from hookdrill.emulator._web.web import Api, Endpoint

__all__ = ["Api", "Endpoint", "refusal", "web"]
