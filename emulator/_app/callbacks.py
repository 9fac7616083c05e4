"""Calls that a receiver makes: which provider's they are, and recording each.

All providers' paths hang below one URL. A stub goes first, then a provider's own API, then the
routes of the contracts. Among providers, those that the sandbox has used go first.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from typing import NamedTuple
from wsgiref.types import WSGIApplication, WSGIEnvironment

from flask import Response

from hookdrill.emulator._engine import Provider
from hookdrill.emulator._standin import Call, Reply, Request, StandIn, read_request
from hookdrill.emulator._web import Api, web
from hookdrill.schemas import HookdrillError
from hookdrill.schemas._contract import per_contract

_routes_of = per_contract(lambda contract: StandIn(contract))


class Coded(NamedTuple):
    """The API, written as code, under whose prefix a path lies. It may have no `route` for it."""

    api: Api
    app: WSGIApplication
    route: str | None
    parameters: Mapping[str, str]
    knows_path: bool


def answer_call(here: web.Context, environ: WSGIEnvironment, coded: Coded) -> Reply:
    sandbox, request = here.sandbox(), read_request(environ)
    if provider := _owner(here, request, coded):
        api = provider.standing_in.informed()
        return api.serve(request, sandbox.desk, provider.now(), here.waiting)
    name = coded.api.provider or None
    # A contract may have the same route for runs without an emulator, and says if it only reads.
    twin = name and _routes_of(here.engine.catalogue.contract(name)).match(*_line(request))
    call = Call(
        method=request.method,
        path=request.path,
        status=0,
        route=coded.route,
        writes=twin.route.writes if twin else request.method not in ("GET", "HEAD", "OPTIONS"),
        provider=name,
        at=sandbox.clock.now(),
    )
    return sandbox.desk.serve(
        request,
        call,
        coded.parameters,
        lambda: _run(coded.app, environ),
        lambda status, message: _run(coded.api.error(status, message), environ),
        here.waiting,
    )


def _owner(here: web.Context, request: Request, coded: Coded) -> Provider | None:
    """The provider whose stand-in answers, if one does."""
    names = dict.fromkeys([*here.sandbox().providers.copy(), *here.engine.stubs])
    used = [(name, here.provider(name).standing_in.api) for name in names]

    def first(apis: Iterable[tuple[str, StandIn]], test: Callable[[StandIn], object]) -> str | None:
        return next((name for name, api in apis if test(api)), None)

    def has_route(api: StandIn) -> object:
        return api.match(*_line(request))

    def has_stub(api: StandIn) -> bool:
        match = api.match(*_line(request))
        return bool(match and match.stub)

    def has_section(api: StandIn) -> object:
        return api.section_of(request.path)

    name = first(used, has_stub)
    if not name and not coded.knows_path:
        name = first(used, has_route) or first(_all(here), has_route) or first(used, has_section)
        if not name and not coded.api.provider:
            name = first(_all(here), has_section)
    return here.provider(name) if name else None


def _all(here: web.Context) -> Iterator[tuple[str, StandIn]]:
    catalogue = here.engine.catalogue
    for name in catalogue.names():
        with suppress(HookdrillError):  # Another package's broken contract is no reason to fail.
            yield name, _routes_of(catalogue.contract(name))


def _line(request: Request) -> tuple[str, str]:
    return request.method, request.path


def _run(app: WSGIApplication, environ: WSGIEnvironment) -> Reply:
    response = Response.from_app(app, environ, buffered=True)
    return Reply(response.status_code, dict(response.headers), response.get_data())
