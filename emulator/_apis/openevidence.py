"""OpenEvidence's API: the registration behind its SDK's `webhooks.register`."""

from flask import Response

from hookdrill.emulator._shapes import shapes
from hookdrill.emulator._web import Api, Endpoint, web
from hookdrill.schemas._core import write_time

_FIELDS = {"url": shapes.URL, "events": shapes.EVENTS, "secret": shapes.SECRET}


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


_ENDPOINTS = (Endpoint("POST", "/webhooks", register),)
API = Api(
    "/v1",
    _ENDPOINTS,
    lambda status, message: web.answer({"error": message}, status),
    "openevidence",
)
