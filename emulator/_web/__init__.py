"""What all routes share: the request's context, the guard and the shapes of answers."""

from hookdrill.emulator._web import views, web
from hookdrill.emulator._web.guard import refusal
from hookdrill.emulator._web.views import (
    SUBSCRIPTION,
    TEXT,
    View,
    as_text,
    page_of,
    record,
    several,
)
from hookdrill.emulator._web.web import CONTEXT, Context, Waiting, as_json, context, parse

__all__ = [
    "CONTEXT",
    "SUBSCRIPTION",
    "TEXT",
    "Context",
    "View",
    "Waiting",
    "as_json",
    "as_text",
    "context",
    "page_of",
    "parse",
    "record",
    "refusal",
    "several",
    "views",
    "web",
]
