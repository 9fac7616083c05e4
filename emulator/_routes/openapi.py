"""The OpenAPI description of the control API."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from hookdrill.emulator._routes import views
from hookdrill.emulator._routes.route import PREFIX, Route
from hookdrill.emulator._shapes import Shape, shapes

_NAMED = {
    "Attempt": views.ATTEMPT,
    "Clock": views.CLOCK,
    "Delivery": views.DELIVERY,
    "Email": views.EMAIL,
    "Error": views.ERROR,
    "Event": views.EVENT,
    "Provider": views.PROVIDER,
    "Sandbox": views.SANDBOX,
    "Subscription": views.SUBSCRIPTION,
}


def describe(
    routes: Sequence[Route], providers: list[str], root: str, version: str
) -> dict[str, Any]:
    """`root` is the path of the sandbox through which the description was asked for."""
    paths: dict[str, dict[str, Any]] = {}
    for route in routes:
        operation = _operation(route, {"provider": shapes.choice(*providers)})
        paths.setdefault(route.path, {})[route.method.lower()] = _referring(operation)
    return {
        "openapi": "3.1.0",
        "info": {
            "title": "hookdrill control API",
            "version": version,
            "description": "Every path also works under /_sandbox/{name}/_hookdrill.",
        },
        "servers": [{"url": root + PREFIX}],
        "security": [{}, {"token": []}],
        "paths": paths,
        "components": {
            "schemas": {name: _referring(dict(shape)) for name, shape in _NAMED.items()},
            "securitySchemes": {"token": {"type": "http", "scheme": "bearer"}},
        },
    }


def _operation(route: Route, parts: Mapping[str, Shape]) -> dict[str, Any]:
    parameters = [
        {"name": name, "in": "path", "required": True, "schema": parts.get(name, shapes.NAME)}
        for name in re.findall(r"\{(\w+)\}", route.path)
    ] + [
        {"name": name, "in": "query", "schema": shape}
        for name, shape in (route.query["properties"] if route.query else {}).items()
    ]
    operation: dict[str, Any] = {
        "operationId": route.handler.__name__,
        "summary": route.handler.__doc__ or "",
        "parameters": parameters,
        "responses": {
            str(route.status): {"description": "Done.", **_content(route.gives)},
            "4XX": {"description": "Refused; nothing was changed.", **_content(views.ERROR)},
            "503": {"description": "The database has failed.", **_content(views.ERROR)},
        },
    }
    if route.body:
        operation["requestBody"] = {"required": "required" in route.body, **_content(route.body)}
    return {**operation, "security": []} if route.public else operation


def _content(shape: Shape | None) -> dict[str, Any]:
    return {"content": {"application/json": {"schema": shape}}} if shape else {}


def _referring(value: Any) -> Any:
    """`value` with references in place of the named shapes."""
    if isinstance(value, list):
        return [_referring(item) for item in value]
    for name, shape in _NAMED.items():
        if value is shape:
            return {"$ref": f"#/components/schemas/{name}"}
    if isinstance(value, dict):
        return {key: _referring(item) for key, item in value.items()}
    return value
