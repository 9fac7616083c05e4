"""The control API's routes for the stand-in APIs: stubs, recorded calls and their faults."""

from dataclasses import asdict
from typing import Any

from hookdrill.emulator._core import limits
from hookdrill.emulator._engine import Provider
from hookdrill.emulator._routes.route import Route
from hookdrill.emulator._routes.views import COUNT, TEXT, TIME, View, maybe, record, several
from hookdrill.emulator._shapes import Shape, shapes
from hookdrill.emulator._standin import STALL_SECONDS
from hookdrill.emulator._web import web

_ANY: Shape = {"description": "JSON or a form as parsed, other text as it came, or null."}
_CALL = record(
    {
        **dict.fromkeys(("method", "path"), TEXT),
        **dict.fromkeys(("provider", "route", "idempotency_key"), maybe(TEXT)),
        **dict.fromkeys(("replayed", "writes", "stub", "faulted", "effect"), shapes.FLAG),
        **dict.fromkeys(("number", "status"), COUNT),
        "query": shapes.OBJECT,
        "body": _ANY,
        "at": TIME,
    }
)
_ROUTES = record({"data": several(record({"route": TEXT, "basis": TEXT, "stub": shapes.FLAG}))})
_ROUTE = shapes.text(2048)
_STUBS = shapes.table(
    {"routes": shapes.list_of(shapes.table({"route": _ROUTE}, "route", closed=False), least=1)},
    "routes",
    closed=False,
)
_FAULT = {
    "route": {
        **_ROUTE,
        "description": "As a call's `route`, or a method and a path that it takes.",
    },
    "action": shapes.choice("fail", "stall"),
    "seconds": {"type": "number", "minimum": 0, "maximum": limits.STALL_SECONDS},
}


def list_calls(query: dict[str, Any]) -> View:
    """The calls to the providers' APIs and to stubs, oldest first, without the first `since`."""
    here = web.context()
    if name := query.get("provider"):
        here.engine.catalogue.contract(name)
    since = query.get("since", 0)
    calls = here.sandbox().desk.calls(since)
    wanted = [call for call in calls if name in (None, call.provider)]
    return {
        "data": [{**asdict(call), "effect": call.effect} for call in wanted],
        "dropped": max(calls[0].number - since, 0) if calls else 0,
    }


def list_routes(provider: Provider) -> View:
    """The provider's stubs and stand-in routes, in the order in which they are tried."""
    routes = provider.standing_in.api.routes
    return {"data": [{"route": r.name, "basis": r.basis, "stub": stub} for r, stub in routes]}


def add_stubs(provider: Provider, body: dict[str, Any]) -> View:
    """Add routes, written as in a stubs file. They win over earlier ones."""
    with provider.changing():
        provider.standing_in.add(body)
        provider.save()
    return list_routes(provider)


def clear_stubs(provider: Provider) -> None:
    """Remove the stubs that were added here. Those of the config stay."""
    with provider.changing():
        provider.standing_in.clear()
        provider.save()


def arm(provider: Provider, body: dict[str, Any]) -> View:
    """Give the route's next call a 503: at once, or after a stall of `seconds`, by default 10."""
    coded = web.context().coded_routes.get(provider.name, ())
    route = provider.standing_in.api.route_named(body["route"], coded)
    seconds = body.get("seconds", STALL_SECONDS)
    web.context().sandbox().desk.arm(provider.name, route, body["action"], seconds)
    return {"route": route}


def disarm(provider: Provider) -> None:
    """Call off the faults that wait for a call, and end the stalls."""
    web.context().sandbox().desk.disarm(provider.name)


ROUTES = (
    Route(
        "GET",
        "/calls",
        list_calls,
        record({"data": several(_CALL), "dropped": COUNT}),
        query=shapes.table({"provider": shapes.NAME, "since": shapes.whole(0, 10**12)}),
    ),
    Route("GET", "/{provider}/routes", list_routes, _ROUTES),
    Route("POST", "/{provider}/stubs", add_stubs, _ROUTES, 201, body=_STUBS),
    Route("DELETE", "/{provider}/stubs", clear_stubs, None, 204),
    Route(
        "POST",
        "/{provider}/call-faults",
        arm,
        record({"route": TEXT}),
        201,
        body=shapes.table(_FAULT, "route", "action"),
    ),
    Route("DELETE", "/{provider}/call-faults", disarm, None, 204),
)
