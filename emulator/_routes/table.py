"""The table of the control API's routes, from which both Flask and OpenAPI are served."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from http import HTTPStatus
from typing import Any, TypeVar

from flask import Blueprint, Response, request

from hookdrill.emulator._core import EmulatorError, Shape
from hookdrill.emulator._web import web

PREFIX = "/_hookdrill"

Handler = TypeVar("Handler", bound=Callable[..., Any])


@dataclass(frozen=True)
class Route:
    """The handler gets the path's parts, and `body` and `query` where it has their shapes."""

    method: str
    path: str
    handler: Callable[..., Any]
    gives: Shape | None
    status: int
    body: Shape | None
    query: Shape | None
    public: bool

    def serve(self, **parts: Any) -> Response:
        here = web.context()
        if not self.public and not has_token(here, request.environ):
            raise EmulatorError("send the emulator's token as Authorization: Bearer TOKEN", 401)
        if "provider" in parts:
            parts["provider"] = here.provider(parts["provider"])
        if self.body:
            parts["body"] = web.body(self.body)
        if self.query:
            parts["query"] = web.query(self.query)
        return web.answer(self.handler(**parts), self.status)


def has_token(here: web.Context, environ: Mapping[str, Any]) -> bool:
    token = here.engine.settings.token
    return not token or web.is_among(web.bearer(environ), [token])


ROUTES: list[Route] = []
blueprint = Blueprint("control", __name__)


def route(
    call: str,
    gives: Shape | None,
    status: int = 200,
    *,
    body: Shape | None = None,
    query: Shape | None = None,
    public: bool = False,
) -> Callable[[Handler], Handler]:
    """Add `call`, such as `GET /{provider}/attempts`. A public route needs no token."""
    method, path = call.split()

    def add(handler: Handler) -> Handler:
        entry = Route(method, path, handler, gives, status, body, query, public)
        ROUTES.append(entry)
        rule = path.replace("{", "<").replace("}", ">")
        blueprint.add_url_rule(rule, handler.__name__, entry.serve, methods=[method])
        return handler

    return add


def _error(status: int, message: str) -> Response:
    code = "too_large" if status == 413 else HTTPStatus(status).name.lower()
    return web.answer({"error": code, "message": message}, status)


API = web.Api(PREFIX, blueprint, _error)
