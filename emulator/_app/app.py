"""The WSGI app: every provider's own API and the control API, at the root and in each sandbox."""

import re
import sqlite3
from collections.abc import Iterable
from functools import cache
from http import HTTPStatus
from wsgiref.types import StartResponse, WSGIApplication, WSGIEnvironment

from flask import Flask, Response, request
from werkzeug.exceptions import HTTPException, MethodNotAllowed

from hookdrill.emulator._apis import PROVIDER_APIS
from hookdrill.emulator._app.callbacks import Coded, answer_call
from hookdrill.emulator._core import EmulatorError, limits
from hookdrill.emulator._dashboard import DASHBOARD_ENDPOINTS
from hookdrill.emulator._engine import DEFAULT_SANDBOX, Engine
from hookdrill.emulator._net import refusal
from hookdrill.emulator._routes import CONTROL_API, PREFIX, TRIGGER, has_token, trigger
from hookdrill.emulator._web import Api, web
from hookdrill.schemas import HookdrillError

_APIS = {api.prefix: api for api in (CONTROL_API, *PROVIDER_APIS)}
_SANDBOXES = "/_sandbox/"
# What a browser asks for is no call of a receiver's.
_NO_CALLS = ("", "/", "/favicon.ico", PREFIX)
_FIXED = {PREFIX + each.rule for each in CONTROL_API.endpoints if "<" not in each.rule}
_FIRING = re.compile(f"{PREFIX}/([a-z0-9_-]+)/events")


def _route_name(method: str, rule: str) -> str:
    """As a route file would write it: `GET /webhooks/{id}`."""
    return f"{method} {rule.replace('<', '{').replace('>', '}')}"


_CODED_ROUTES = {
    api.provider: [_route_name(each.method, api.prefix + each.rule) for each in api.endpoints]
    for api in PROVIDER_APIS
}


@cache
def _flask_app(prefix: str, only: str | None = None) -> Flask:
    """One API's app, built on its first request, since compiling routes delays the start.

    With `only`, it has just that rule: a path without parameters can match no other.

    It holds no state, which comes with each request, so the emulators of a process share it.
    """
    app = Flask(__name__, static_folder=None)
    app.url_map.merge_slashes = False
    app.config["MAX_CONTENT_LENGTH"] = limits.BODY_BYTES
    endpoints = [each._replace(rule=prefix + each.rule) for each in _APIS[prefix].endpoints]
    if prefix == PREFIX:
        endpoints += DASHBOARD_ENDPOINTS
    for method, rule, view in endpoints:
        if only in (None, rule):
            app.add_url_rule(rule, f"{method} {rule}", view, methods=[method])
    app.register_error_handler(HookdrillError, _refused)
    app.register_error_handler(HTTPException, _misrouted)
    app.register_error_handler(sqlite3.OperationalError, _refused)
    return app


def create_app(engine: Engine, waiting: web.Waiting) -> WSGIApplication:
    def serve(environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        name, path = DEFAULT_SANDBOX, environ["PATH_INFO"]
        if path.startswith(_SANDBOXES):
            name, _, rest = path.removeprefix(_SANDBOXES).partition("/")
            environ["SCRIPT_NAME"] = environ.get("SCRIPT_NAME", "") + _SANDBOXES + name
            environ["PATH_INFO"] = path = f"/{rest}"
        if reason := refusal(environ, engine.settings.allow_hosts):
            return _error(path, 403, reason)(environ, start_response)
        environ[web.CONTEXT] = here = web.Context(engine, name, waiting, _CODED_ROUTES)
        if (firing := _FIRING.fullmatch(path)) and _is_plain_post(here, environ):
            return _fire(here, firing[1], environ, start_response)
        if path in _NO_CALLS or path.startswith(f"{PREFIX}/"):
            return _flask_app(PREFIX, path if path in _FIXED else None)(environ, start_response)
        try:
            return answer_call(here, environ, _coded(environ)).send(start_response)
        except (HookdrillError, sqlite3.OperationalError) as error:
            return _refused(error, path)(environ, start_response)

    return serve


def _coded(environ: WSGIEnvironment) -> Coded:
    api = _api_of(environ["PATH_INFO"])
    app, method = _flask_app(api.prefix), environ["REQUEST_METHOD"]
    try:
        rule, parameters = app.url_map.bind_to_environ(environ).match(return_rule=True)
    except HTTPException as error:
        return Coded(api, app, None, {}, isinstance(error, MethodNotAllowed))
    return Coded(api, app, _route_name(method, rule.rule), parameters, True)


def _is_plain_post(here: web.Context, environ: WSGIEnvironment) -> bool:
    length = environ.get("CONTENT_LENGTH", "")
    small = length.isdecimal() and int(length) <= limits.BODY_BYTES
    return small and environ["REQUEST_METHOD"] == "POST" and has_token(here, environ)


def _fire(
    here: web.Context, name: str, environ: WSGIEnvironment, start_response: StartResponse
) -> Iterable[bytes]:
    """The one route that is called in bulk, without the cost of Flask's request and response."""
    try:
        provider = here.provider(name)
        raw = environ["wsgi.input"].read(int(environ["CONTENT_LENGTH"]))
        fired = web.as_json(trigger(provider, web.parse(raw, TRIGGER)))
    except (HookdrillError, sqlite3.OperationalError) as error:
        return _refused(error, environ["PATH_INFO"])(environ, start_response)
    headers = [("Content-Type", "application/json"), ("Content-Length", str(len(fired)))]
    start_response("202 ACCEPTED", headers)
    return [fired]


def _api_of(path: str) -> Api:
    """What belongs to no provider's API is left to the control API and its dashboard."""
    return next((api for api in PROVIDER_APIS if path.startswith(f"{api.prefix}/")), CONTROL_API)


def _error(path: str, status: int, message: str) -> Response:
    """An error in the shape of the API that the path belongs to."""
    response = _api_of(path).error(status, message)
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
