"""Serving the dashboard's files. They hold no state and no secret, so they need no token."""

from pathlib import Path
from urllib.parse import quote

from flask import Response, abort, request

from hookdrill.emulator._dashboard import state
from hookdrill.emulator._routes import PREFIX, Route
from hookdrill.emulator._web import Endpoint

_FOLDER = Path(__file__).with_name("static")
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}
_POLICY = (
    "default-src 'none'",
    "script-src 'self'",
    "style-src 'self'",
    "connect-src 'self'",
    "img-src data:",
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'none'",
    "require-trusted-types-for 'script'",  # The browser then refuses to parse a string as markup.
)
_HEADERS = {
    "Content-Security-Policy": "; ".join(_POLICY),
    "X-Frame-Options": "DENY",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-cache",
}


def static_file(name: str) -> Response:
    files = {path.name: path for path in _FOLDER.iterdir() if path.suffix in _TYPES}
    path = files.get(name) or abort(404)
    return Response(path.read_bytes(), mimetype=_TYPES[path.suffix], headers=_HEADERS)


def page() -> Response:
    return static_file("index.html")


def lead_to_page() -> Response:
    return Response(status=302, headers={"Location": f"{quote(request.script_root)}{PREFIX}/"})


# Not among the control API's routes: it changes with the page, so it is neither described nor kept.
_STATE = Route("GET", f"{PREFIX}/_state", state.read, None, query=state.QUERY)

DASHBOARD_ENDPOINTS = (
    Endpoint("GET", "/", lead_to_page),
    Endpoint("GET", PREFIX, lead_to_page),
    Endpoint("GET", f"{PREFIX}/", page),
    Endpoint("GET", f"{PREFIX}/_static/<name>", static_file),
    _STATE.endpoint(),
)
