"""The control API's routes that concern a whole sandbox, or the emulator."""

import json
from typing import Any

from flask import request

from hookdrill.emulator._core import shapes
from hookdrill.emulator._routes.openapi import describe
from hookdrill.emulator._routes.table import route
from hookdrill.emulator._web import View, context, record, several, views


@route("GET /health", record({"status": shapes.choice("ok")}), public=True)
def health() -> View:
    """Whether the emulator is up."""
    return {"status": "ok"}


@route("GET /openapi.json", shapes.OBJECT)
def openapi() -> View:
    """This description."""
    from importlib.metadata import version

    return describe(context().engine.catalogue.names(), request.script_root, version("hookdrill"))


@route("GET /providers", record({"data": several(views.PROVIDER)}))
def list_providers() -> View:
    """Every provider, with its event types, stories and the rules that hold in this sandbox."""
    catalogue, used = context().engine.catalogue, context().sandbox().providers
    contracts = (
        used[name].contract if name in used else catalogue.contract(name)
        for name in catalogue.names()
    )
    return {"data": [views.provider(contract) for contract in contracts]}


@route("POST /reset", views.CLOCK, body=shapes.table(shapes.TIMEKEEPING))
def reset(body: dict[str, Any]) -> View:
    """Empty the sandbox, and optionally give it a clock or seed of its own."""
    here = context()
    return views.clock(here.engine.reset(here.sandbox_name, shapes.timekeeping(body)))


@route("GET /clock", views.CLOCK)
def read_clock() -> View:
    """The sandbox's virtual time."""
    return views.clock(context().sandbox())


@route(
    "POST /clock/advance", views.CLOCK, body=shapes.table({"seconds": shapes.SECONDS}, "seconds")
)
def advance(body: dict[str, Any]) -> View:
    """Move the clock on, and answer once every attempt due by then has run. 0 only waits."""
    here = context()
    sandbox = here.sandbox()
    with here.waiting():
        now = sandbox.advance(body["seconds"])
    return {**views.clock(sandbox), "now": now}


@route("GET /outbox", record({"data": several(views.EMAIL)}))
def outbox() -> View:
    """The emails that providers would have sent, oldest first."""
    sandbox = context().sandbox()
    with sandbox.reading():
        query = "SELECT email FROM emails WHERE sandbox = ? ORDER BY key"
        rows = sandbox.engine.store.rows(query, sandbox.key)
    return {"data": [json.loads(email) for (email,) in rows]}


@route("GET /sandboxes", record({"data": several(views.SANDBOX)}))
def list_sandboxes() -> View:
    """Every sandbox. The routes without a /_sandbox prefix use the one named default."""
    sandboxes = sorted(context().engine.sandboxes.copy().items())
    return {"data": [{"name": name, **views.clock(sandbox)} for name, sandbox in sandboxes]}


@route("DELETE /sandboxes/{name}", None, 204)
def delete_sandbox(name: str) -> None:
    """Delete a sandbox with all that is in it."""
    context().engine.delete(name)
