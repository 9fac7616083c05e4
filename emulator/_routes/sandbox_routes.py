"""The control API's routes that concern a whole sandbox, or all of them."""

from typing import Any

from hookdrill.emulator._routes import views
from hookdrill.emulator._routes.route import Route
from hookdrill.emulator._routes.views import View, record, several
from hookdrill.emulator._shapes import TIMEKEEPING, shapes, timekeeping
from hookdrill.emulator._web import web


def list_providers() -> View:
    """Every provider, with its event types, stories and the rules that hold in this sandbox."""
    catalogue, used = web.context().engine.catalogue, web.context().sandbox().providers
    contracts = (
        used[name].contract if name in used else catalogue.contract(name)
        for name in catalogue.names()
    )
    return {"data": [views.provider(contract) for contract in contracts]}


def reset(body: dict[str, Any]) -> View:
    """Empty the sandbox, and optionally give it a clock or seed of its own."""
    here = web.context()
    return views.clock(here.engine.reset(here.sandbox_name, timekeeping(body)))


def read_clock() -> View:
    """The sandbox's virtual time."""
    return views.clock(web.context().sandbox())


def advance(body: dict[str, Any]) -> View:
    """Move the clock on, and answer once every attempt due by then has run. 0 only waits."""
    here = web.context()
    sandbox = here.sandbox()
    with here.waiting():
        now = sandbox.advance(body["seconds"])
    return {**views.clock(sandbox), "now": now}


def outbox() -> View:
    """The emails that providers would have sent, oldest first."""
    return {"data": web.context().sandbox().emails()}


def list_sandboxes() -> View:
    """Every sandbox. The routes without a /_sandbox prefix use the one named default."""
    sandboxes = sorted(web.context().engine.sandboxes.copy().items())
    return {"data": [{"name": name, **views.clock(sandbox)} for name, sandbox in sandboxes]}


def delete_sandbox(name: str) -> None:
    """Delete a sandbox with all that is in it."""
    web.context().engine.delete(name)


ROUTES = (
    Route("GET", "/providers", list_providers, record({"data": several(views.PROVIDER)})),
    Route("POST", "/reset", reset, views.CLOCK, body=shapes.table(TIMEKEEPING)),
    Route("GET", "/clock", read_clock, views.CLOCK),
    Route(
        "POST",
        "/clock/advance",
        advance,
        views.CLOCK,
        body=shapes.table({"seconds": shapes.SECONDS}, "seconds"),
    ),
    Route("GET", "/outbox", outbox, record({"data": several(views.EMAIL)})),
    Route("GET", "/sandboxes", list_sandboxes, record({"data": several(views.SANDBOX)})),
    Route("DELETE", "/sandboxes/{name}", delete_sandbox, None, 204),
)
