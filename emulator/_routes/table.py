"""The whole control API: every route, with the two that speak of the API itself."""

from http import HTTPStatus

from flask import Response, request

from hookdrill.emulator._core import EmulatorError
from hookdrill.emulator._routes import call_routes, provider_routes, sandbox_routes
from hookdrill.emulator._routes.openapi import describe
from hookdrill.emulator._routes.route import PREFIX, Route
from hookdrill.emulator._routes.views import View, record
from hookdrill.emulator._shapes import shapes
from hookdrill.emulator._web import Api, web


def health() -> View:
    """Whether the emulator is up. A 503 says why deliveries are paused."""
    if trouble := web.context().engine.dispatcher.trouble():
        raise EmulatorError(trouble, 503)
    return {"status": "ok"}


def openapi() -> View:
    """This description."""
    from importlib.metadata import version

    providers = web.context().engine.catalogue.names()
    return describe(ROUTES, providers, request.script_root, version("hookdrill"))


def _error(status: int, message: str) -> Response:
    code = "too_large" if status == 413 else HTTPStatus(status).name.lower()
    return web.answer({"error": code, "message": message}, status)


ROUTES: tuple[Route, ...] = (
    Route("GET", "/health", health, record({"status": shapes.choice("ok")}), public=True),
    Route("GET", "/openapi.json", openapi, shapes.OBJECT),
    *sandbox_routes.ROUTES,
    *provider_routes.ROUTES,
    *call_routes.ROUTES,
)
CONTROL_API = Api(PREFIX, [route.endpoint() for route in ROUTES], _error)
