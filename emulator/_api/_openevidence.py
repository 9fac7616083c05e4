"""OpenEvidence's API: the registration behind its SDK's `webhooks.register`."""

from flask import Blueprint, Response

from hookdrill.emulator._core import shapes
from hookdrill.emulator._web import web
from hookdrill.schemas._core import write_time

_FIELDS = {"url": shapes.URL, "events": shapes.EVENTS, "secret": shapes.SECRET}

routes = Blueprint("openevidence", __name__)


@routes.post("/webhooks")
def register() -> Response:
    provider = web.authorised("openevidence")
    body = web.body(shapes.table(_FIELDS, *_FIELDS, closed=False))
    for name in body["events"]:
        provider.contract.event_type(name)
    made = provider.subscribe(body["url"], events=body["events"], secret=body["secret"])
    return web.answer(
        {
            "id": made.id,
            "url": made.url,
            "events": made.events,
            "status": made.status,
            "createdAt": write_time(made.created_at, "iso-millis"),
        },
        201,
    )


API = web.Api("/v1", routes, lambda status, message: web.answer({"error": message}, status))
