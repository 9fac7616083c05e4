"""The control API's answers, each beside the shape that describes it."""

import json
from collections.abc import Mapping
from sqlite3 import Row
from typing import Any, get_args

from hookdrill.emulator._engine import Provider, Sandbox
from hookdrill.emulator._shapes import Shape, shapes
from hookdrill.emulator._storage import FORM_FIELD, Kind, Subscription
from hookdrill.emulator._web import web
from hookdrill.schemas import Contract
from hookdrill.schemas._contract import common_types, is_open
from hookdrill.schemas._generation import form_body, generator_of

View = dict[str, Any]

TEXT: Shape = {"type": "string"}
COUNT: Shape = {"type": "integer"}
TIME: Shape = {"type": "number", "description": "Virtual Unix seconds."}
_KIND = shapes.choice(*get_args(Kind))
_LAST = "the provider's word for a delivery that it gave up"


def record(properties: Mapping[str, Shape], **optional: Shape) -> Shape:
    """An object with all of `properties`. Later releases may add more."""
    return shapes.table({**properties, **optional}, *properties, closed=False)


def several(item: Shape) -> Shape:
    return {"type": "array", "items": item}


def maybe(shape: Shape) -> Shape:
    return {**shape, "type": [shape["type"], "null"]}


def page_of(item: Shape) -> Shape:
    dropped = record({"events": COUNT, "attempts": COUNT})
    return record({"data": several(item), "next": maybe(TEXT), "dropped": dropped})


CLOCK = record(
    {"now": TIME, "clock": shapes.choice("real", "manual"), "speed": {"type": "number"}},
    seed=maybe(COUNT),
)
SANDBOX = record({"name": TEXT, **CLOCK["properties"]})


def clock(sandbox: Sandbox) -> View:
    running = sandbox.clock
    mode = "real" if running.speed else "manual"
    return {"now": running.now(), "clock": mode, "speed": running.speed, "seed": sandbox.seed}


PROVIDER = record(
    {
        "name": TEXT,
        "title": TEXT,
        "events": several(record({"type": TEXT, "description": TEXT, "broadcast": shapes.FLAG})),
        "common_types": several(TEXT),
        "open": {**shapes.FLAG, "description": "Whether it takes types that are not listed."},
        "stories": several(record({"name": TEXT, "description": TEXT, "events": several(TEXT)})),
        "modes": several(TEXT),
        "ping": maybe(TEXT),
        "rules": shapes.OBJECT,
    }
)


def provider(contract: Contract) -> View:
    return {
        "name": contract.name,
        "title": contract.title,
        "events": [
            {"type": each.name, "description": each.description, "broadcast": each.broadcast}
            for each in contract.events.values()
        ],
        "common_types": common_types(contract),
        "open": is_open(contract),
        "stories": [
            {
                "name": name,
                "description": story.get("description", ""),
                "events": [step["type"] for step in story["steps"]],
            }
            for name, story in generator_of(contract).stories.items()
        ],
        "modes": contract["subscription.modes"],
        "ping": contract["event.ping"] or None,
        "rules": {key: rule.value for key, rule in contract.rules.items()},
    }


SUBSCRIPTION = record(
    {
        "id": TEXT,
        "provider": TEXT,
        "status": shapes.choice("active", "disabled", "auto_disabled"),
        "url": TEXT,
        "events": several(TEXT),
        "mode": maybe(TEXT),
        "headers": shapes.map_of(TEXT),
        "form": shapes.FLAG,
        "consecutive_failures": COUNT,
        "secret_last_four": TEXT,
        "created_at": TIME,
        "updated_at": TIME,
    },
    secret={**TEXT, "description": "Only in the answers to creating and rotating."},
)


def subscription(owner: Provider, each: Subscription, *, with_secret: bool = False) -> View:
    same = ("status", "url", "events", "mode", "headers", "form", "created_at", "updated_at")
    return {
        "id": each.id,
        **({"secret": each.secret} if with_secret else {}),
        "provider": owner.name,
        **{name: getattr(each, name) for name in same},
        "consecutive_failures": each.failures,
        "secret_last_four": each.secret[-4:],
    }


_OF_DELIVERY = {
    "event_id": TEXT,
    "event_type": TEXT,
    "subscription_id": TEXT,
    "delivery_id": TEXT,
    "kind": _KIND,
    "next_attempt_at": maybe(TIME),
}
_MESSAGE = {"headers": shapes.map_of(TEXT), "body": TEXT}
ATTEMPT = record(
    {
        **_OF_DELIVERY,
        "attempt": COUNT,
        "at": TIME,
        "status_code": maybe(COUNT),
        "outcome": {**TEXT, "description": f"delivered, retryable, rejected, or {_LAST}."},
        "latency": {"type": "number", "description": "Real seconds."},
        "failure": {**maybe(TEXT), "description": "unreachable, tls, timeout, reset or protocol."},
        "error": maybe(TEXT),
        "request": record({"url": TEXT, **_MESSAGE}),
        "response": maybe(record(_MESSAGE)),
    }
)


def attempt(owner: Provider, row: Row) -> View:
    response = {"headers": json.loads(row["answer_headers"]), "body": web.as_text(row["answer"])}
    headers, body = json.loads(row["request_headers"]), row["body"]
    if field := headers.pop(FORM_FIELD, None):
        body = form_body(field, body)
    return {
        "event_id": row["event_id"],
        "event_type": row["event_type"],
        "subscription_id": row["subscription"],
        "delivery_id": row["delivery_id"],
        "kind": row["kind"],
        "attempt": row["number"],
        "at": row["at"],
        "status_code": row["status"],
        "outcome": _in_providers_words(owner, row["outcome"]),
        "next_attempt_at": row["retry_at"],
        "latency": round(row["seconds"], 6),
        "failure": row["failure"],
        "error": row["error"],
        "request": {"url": row["url"], "headers": headers, "body": web.as_text(body)},
        "response": response if row["status"] else None,
    }


DELIVERY = record(
    {
        **_OF_DELIVERY,
        "state": {**TEXT, "description": f"pending, delivered, rejected, cancelled, or {_LAST}."},
        "created_at": TIME,
        "attempts": several(ATTEMPT),
    }
)


def delivery(owner: Provider, row: Row, attempts: list[Row]) -> View:
    return {
        "delivery_id": row["id"],
        "event_id": row["event_id"],
        "event_type": row["event_type"],
        "subscription_id": row["subscription"],
        "kind": row["kind"],
        "state": _in_providers_words(owner, row["state"]),
        "created_at": row["created"],
        "next_attempt_at": row["due"],
        "attempts": [attempt(owner, each) for each in attempts],
    }


EVENT = record({"id": TEXT, "type": TEXT, "mode": maybe(TEXT), "at": TIME, "body": TEXT})


def event(row: Row) -> View:
    return {name: row[name] for name in ("id", "type", "mode", "at")} | {
        "body": web.as_text(row["body"])
    }


EMAIL = record(
    {"at": TIME, **dict.fromkeys(("provider", "subscription_id", "to", "subject", "body"), TEXT)}
)
ERROR = record({"error": TEXT, "message": TEXT})


def _in_providers_words(owner: Provider, state: str) -> str:
    return str(owner.contract["retry.exhausted"]) if state == "exhausted" else state
