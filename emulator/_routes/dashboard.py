"""Serving the dashboard's files. They hold no state and no secret, so they need no token."""

from pathlib import Path
from urllib.parse import quote

from flask import Response, abort, request

from hookdrill.emulator._routes import dashboard_state as state
from hookdrill.emulator._routes.table import PREFIX, Route, blueprint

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


@blueprint.get("/_static/<name>")
def static_file(name: str) -> Response:
    files = {path.name: path for path in _FOLDER.iterdir() if path.suffix in _TYPES}
    path = files.get(name) or abort(404)
    return Response(path.read_bytes(), mimetype=_TYPES[path.suffix], headers=_HEADERS)


@blueprint.get("/")
def page() -> Response:
    return static_file("index.html")


@blueprint.get("")
def lead_to_page() -> Response:
    return Response(status=302, headers={"Location": f"{quote(request.script_root)}{PREFIX}/"})


# Not among ROUTES: it changes with the page, and so is no part of the described API.
_STATE = Route("GET", "/_state", state.read, None, 200, None, state.QUERY, public=False)
blueprint.add_url_rule(_STATE.path, "dashboard_state", _STATE.serve)
