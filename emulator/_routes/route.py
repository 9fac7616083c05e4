"""One route of the control API, described once for both Flask and OpenAPI."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from flask import Response, request

from hookdrill.emulator._core import EmulatorError
from hookdrill.emulator._shapes import Shape
from hookdrill.emulator._web import Endpoint, web

PREFIX = "/_hookdrill"


class Route(NamedTuple):
    """The handler gets the path's parts, and `body` and `query` where it has their shapes."""

    method: str
    path: str
    handler: Callable[..., Any]
    gives: Shape | None
    status: int = 200
    body: Shape | None = None
    query: Shape | None = None
    public: bool = False  # Served without the token.

    def endpoint(self) -> Endpoint:
        return Endpoint(self.method, self.path.replace("{", "<").replace("}", ">"), self.serve)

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
