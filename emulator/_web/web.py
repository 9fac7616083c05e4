"""What all routes share: the request's sandbox, body, query and token, and JSON answers."""

import hmac
import json
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import AbstractContextManager
from typing import Any, NamedTuple

from flask import Response, request

from hookdrill.emulator._core import EmulatorError, limits
from hookdrill.emulator._engine import Engine, Provider, Sandbox
from hookdrill.emulator._shapes import Shape, check
from hookdrill.schemas import HookdrillError
from hookdrill.schemas._reading import TextError, parse_json

CONTEXT = "hookdrill.context"

# Wraps a call that waits for a receiver, so that the server can spare it a thread.
Waiting = Callable[[], AbstractContextManager[Any]]

_encode = json.JSONEncoder(separators=(",", ":"), check_circular=False).encode


class Context(NamedTuple):
    """Where a request is served. It stands in the WSGI environment under `CONTEXT`."""

    engine: Engine
    sandbox_name: str
    waiting: Waiting
    coded_routes: Mapping[str, Sequence[str]]  # Those of each provider's own API, by its name.

    def sandbox(self) -> Sandbox:
        return self.engine.sandbox(self.sandbox_name)

    def provider(self, name: str) -> Provider:
        self.engine.catalogue.contract(name)  # An unknown one creates no sandbox.
        return self.sandbox().provider(name)


class Endpoint(NamedTuple):
    """`rule` is a path in Flask's notation, such as `/webhooks/<id>`."""

    method: str
    rule: str
    view: Callable[..., Response]


class Api(NamedTuple):
    """Endpoints under one prefix, and how they word an error from its status and message."""

    prefix: str
    endpoints: Sequence[Endpoint]
    error: Callable[[int, str], Response]
    provider: str = ""


def context() -> Context:
    found: Context = request.environ[CONTEXT]
    return found


def answer(document: Any, status: int = 200) -> Response:
    if status == 204:
        empty = Response(status=204)
        del empty.headers["Content-Type"]
        return empty
    return Response(as_json(document), status, content_type="application/json")


def as_json(document: Any) -> bytes:
    return f"{_encode(document)}\n".encode()


def as_text(body: bytes) -> str:
    return body.decode("utf-8", "replace")


def body(shape: Shape, *, drop_nulls: bool = False) -> dict[str, Any]:
    """The checked JSON body, whatever the Content-Type. No body counts as `{}`."""
    if (request.content_length or 0) > limits.BODY_BYTES:
        raise EmulatorError(f"the body is larger than {limits.BODY_BYTES // 2**20} MiB", 413)
    return parse(request.get_data(), shape, drop_nulls=drop_nulls)


def parse(raw: bytes, shape: Shape, *, drop_nulls: bool = False) -> dict[str, Any]:
    try:
        document = parse_json(raw.decode("utf-8-sig")) if raw.strip() else {}
        if b"\\u" in raw:
            json.dumps(document, ensure_ascii=False).encode()
    except UnicodeError:
        raise HookdrillError("the body is not valid UTF-8") from None
    except TextError as error:
        raise HookdrillError(f"the body, at {error}") from None
    if drop_nulls and isinstance(document, dict):
        document = {name: value for name, value in document.items() if value is not None}
    check(shape, document)
    checked: dict[str, Any] = document
    return checked


def query(shape: Shape) -> dict[str, Any]:
    """The checked query, with numbers where the shape has them."""
    values: dict[str, Any] = {}
    for name, (value, *more) in request.args.lists():
        kind = shape["properties"].get(name, {}).get("type")
        if more and kind:
            raise HookdrillError(f"{name}: given twice")
        values[name] = value
        if kind == "integer" and re.fullmatch("-?[0-9]{1,30}", value):
            values[name] = int(value)
    check(shape, values)
    return values


def bearer(environ: Mapping[str, Any] | None = None) -> str:
    """The request's Bearer token, or nothing."""
    scheme, _, token = (environ or request.environ).get("HTTP_AUTHORIZATION", "").partition(" ")
    return str(token).strip() if scheme.lower() == "bearer" else ""


def is_among(token: str, accepted: Iterable[str]) -> bool:
    return any(hmac.compare_digest(token.encode(), each.encode()) for each in accepted)


def authorised(name: str) -> Provider:
    """The provider, for a caller with a token: any token, unless the config lists some."""
    token, here = bearer(), context()
    if not token:
        raise EmulatorError("the request needs an Authorization header with a Bearer token", 401)
    accepted: Mapping[str, Iterable[str]] = here.engine.settings.tokens
    if name in accepted and not is_among(token, accepted[name]):
        raise EmulatorError("the Bearer token is not valid", 401)
    return here.provider(name)
