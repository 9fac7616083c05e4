"""The Flask app: every provider's own API and the control API, at the root and in each sandbox."""

import re
import sqlite3
from collections.abc import Iterable
from contextlib import nullcontext
from http import HTTPStatus
from typing import Any
from wsgiref.types import StartResponse, WSGIApplication, WSGIEnvironment

from flask import Flask, Response, request
from werkzeug.exceptions import HTTPException, MethodNotAllowed
from werkzeug.routing import Rule

from hookdrill.emulator._api import _oho, _openevidence, _opescare
from hookdrill.emulator._core import EmulatorError, limits
from hookdrill.emulator._engine import DEFAULT_SANDBOX, Engine
from hookdrill.emulator._routes import TRIGGER, trigger
from hookdrill.emulator._routes import dashboard as _dashboard
from hookdrill.emulator._routes import table as _routes
from hookdrill.emulator._web import CONTEXT, Context, Waiting, as_json, parse, refusal
from hookdrill.schemas import HookdrillError

_APIS = (_routes.API, _oho.API, _opescare.API, _openevidence.API)
_SANDBOXES = "/_sandbox/"
_FIRING = re.compile(f"{_routes.PREFIX}/([a-z0-9_-]+)/events")


class _LazyRule(Rule):
    """Compiles its URL builder when `url_for` needs it, not while the emulator starts."""

    def _compile_builder(self, append_unknown: bool = True) -> Any:
        return lambda *args, **values: Rule._compile_builder(self, append_unknown)(*args, **values)


def create_app(engine: Engine, waiting: Waiting = nullcontext) -> WSGIApplication:
    app = Flask(__name__, static_folder=None)
    app.url_rule_class = _LazyRule
    app.url_map.merge_slashes = False
    app.config["MAX_CONTENT_LENGTH"] = limits.BODY_BYTES
    for api in _APIS:
        app.register_blueprint(api.routes, url_prefix=api.prefix)
    app.add_url_rule("/", view_func=_dashboard.lead_to_page)
    app.register_error_handler(HookdrillError, _refused)
    app.register_error_handler(HTTPException, _misrouted)
    app.register_error_handler(sqlite3.OperationalError, _refused)

    def serve(environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        name, path = DEFAULT_SANDBOX, environ["PATH_INFO"]
        if path.startswith(_SANDBOXES):
            name, _, rest = path.removeprefix(_SANDBOXES).partition("/")
            environ["SCRIPT_NAME"] = environ.get("SCRIPT_NAME", "") + _SANDBOXES + name
            environ["PATH_INFO"] = path = f"/{rest}"
        if reason := refusal(environ, engine.settings.allow_hosts):
            return _error(path, 403, reason)(environ, start_response)
        environ[CONTEXT] = here = Context(engine, name, waiting)
        if (firing := _FIRING.fullmatch(path)) and _is_plain_post(here, environ):
            return _fire(here, firing[1], environ, start_response)
        return app(environ, start_response)

    return serve


def _is_plain_post(here: Context, environ: WSGIEnvironment) -> bool:
    length = environ.get("CONTENT_LENGTH", "")
    small = length.isdecimal() and int(length) <= limits.BODY_BYTES
    return small and environ["REQUEST_METHOD"] == "POST" and _routes.has_token(here, environ)


def _fire(
    here: Context, name: str, environ: WSGIEnvironment, start_response: StartResponse
) -> Iterable[bytes]:
    """The one route that is called in bulk, without the cost of Flask's request and response."""
    try:
        provider = here.provider(name)
        raw = environ["wsgi.input"].read(int(environ["CONTENT_LENGTH"]))
        fired = as_json(trigger(provider, parse(raw, TRIGGER)))
    except (HookdrillError, sqlite3.OperationalError) as error:
        return _refused(error, environ["PATH_INFO"])(environ, start_response)
    headers = [("Content-Type", "application/json"), ("Content-Length", str(len(fired)))]
    start_response("202 ACCEPTED", headers)
    return [fired]


def _error(path: str, status: int, message: str) -> Response:
    """An error in the shape of the API that the path belongs to."""
    api = next((api for api in _APIS if path.startswith(f"{api.prefix}/")), _routes.API)
    response = api.error(status, message)
    if status == 401:
        response.headers["WWW-Authenticate"] = "Bearer"
    return response


def _refused(error: Exception, path: str | None = None) -> Response:
    if isinstance(error, sqlite3.OperationalError):
        error = EmulatorError(f"the database failed: {error}", 503)
    status = error.status if isinstance(error, EmulatorError) else None
    return _error(path or request.path, status or 400, str(error))


def _misrouted(error: HTTPException) -> Response:
    status = error.code or 500
    message = f"{request.method} {request.path}: {HTTPStatus(status).phrase.lower()}"
    response = _error(request.path, status, message)
    if isinstance(error, MethodNotAllowed):
        response.headers["Allow"] = ", ".join(sorted(error.valid_methods or ()))
    return response
