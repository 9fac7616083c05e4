"""Every rule that a contract can state: its type, its default and its meaning.

This table is the one source for loading, overrides, the contract's JSON Schema and the docs.
A rule that a contract leaves out takes its default, with the basis "assumed".
"""

import re
from typing import Any, NamedTuple

from hookdrill.schemas._core import NAME_CHARACTER

FORMAT = 1
BASES = ("documented", "observed", "assumed")
TIME_FORMATS = ("iso", "iso-offset", "iso-millis", "iso-nanos", "seconds", "milliseconds")

# A placeholder in the signature's and the headers' rules, and the names that a header may use.
PLACEHOLDER = re.compile(r"\{(\w+)\}")
HEADER_FIELDS = frozenset({"id", "type", "delivery_id", "attempt", "retry", "time"})
# The rules that name a place in the body.
PATH_RULES = ("event.id_field", "event.type_field", "event.time_field", "event.data_field")


class Spec(NamedTuple):
    schema: dict[str, Any]
    default: Any
    meaning: str


def matching(pattern: str, title: str) -> dict[str, Any]:
    """A schema for text that is wholly `pattern`. Errors say that it "is not" the `title`."""
    # In Python, `$` alone would let a final line break pass.
    return {"title": title, "type": "string", "pattern": rf"^{pattern}$(?!\n)"}


_LINE = matching("[ -~]*", "one line of ASCII text")
_TEXT = {**_LINE, "minLength": 1}
_FLAG = {"type": "boolean"}
_SECONDS = {"type": "number", "minimum": 0, "maximum": 10**9}
_HEADER = matching(f"{NAME_CHARACTER}*", "a header's name")
_HEADERS = {
    "type": "object",
    "propertyNames": {**_HEADER, "minLength": 1},
    "additionalProperties": _LINE,
}
_HANDSHAKE = {
    "type": "object",
    "properties": {"type": _TEXT, "body": {"type": "object"}, "echo": _TEXT},
    "additionalProperties": False,
    "if": {"minProperties": 1},
    "then": {"required": ["type", "body", "echo"]},
}

# A default of None marks a rule that every contract must state.
RULES: dict[str, Spec] = {
    "signature.header": Spec(
        {**_HEADER, "minLength": 1}, None, "The header that holds the signature."
    ),
    "signature.layout": Spec(
        _TEXT, "{signatures}", "That header's value, from `{signatures}` and `{timestamp}`."
    ),
    "signature.entry": Spec(_TEXT, "{digest}", "One signature within it, from `{digest}`."),
    "signature.separator": Spec(_TEXT, ",", "What stands between two signatures."),
    "signature.signed": Spec(
        _TEXT, "{body}", "The text under the HMAC, from `{body}`, `{timestamp}` and `{id}`."
    ),
    "signature.algorithm": Spec(
        {"enum": ["sha1", "sha256", "sha512"]}, "sha256", "The HMAC's hash."
    ),
    "signature.encoding": Spec({"enum": ["hex", "base64"]}, "hex", "How the digest is written."),
    "signature.key": Spec(
        {"enum": ["text", "base64", "hex"]}, "text", "How the secret is read to get the key."
    ),
    "signature.key_prefix": Spec(_LINE, "", "A prefix that is cut off the secret first."),
    "signature.raw_body": Spec(
        _FLAG, True, "The signature covers the bytes as sent, however the JSON is spelt."
    ),
    "signature.multiple": Spec(
        _FLAG, False, "While a secret is rotated, the header holds one signature per secret."
    ),
    "signature.overlap": Spec(_SECONDS, 0, "Seconds for which a rotated secret still signs."),
    "signature.extra_entry": Spec(
        _LINE, "", "A signature of another version that may stand beside the real one."
    ),
    "timestamp.unit": Spec(
        {"enum": ["seconds", "milliseconds", "none"]}, "none", "The unit of the signed Unix time."
    ),
    "timestamp.header": Spec(_HEADER, "", "The header for that time, if it has its own."),
    "timestamp.tolerance": Spec(
        {**_SECONDS, "minimum": 1}, 300, "Seconds after which a signature is a replay."
    ),
    "event.id_field": Spec(_LINE, "", "The path of the event's id in the body."),
    "event.id_header": Spec(_HEADER, "", "The header that carries the event's id."),
    "event.id_template": Spec(_TEXT, "{uuid4}", "The shape of an event's id."),
    "event.type_field": Spec(_LINE, "", "The path of the event's type in the body."),
    "event.type_header": Spec(_HEADER, "", "The header that carries the event's type."),
    "event.time_field": Spec(_LINE, "", "The path of the time at which the event happened."),
    "event.time_format": Spec({"enum": list(TIME_FORMATS)}, "iso", "How times are written."),
    "event.data_field": Spec(
        _LINE, "data", "The path of the event's own data; empty if that is the whole body."
    ),
    "event.ping": Spec(_LINE, "", "The type of the test event, if there is one."),
    "event.open": Spec(
        _FLAG, False, "The provider has more types than the contract lists, so any is taken."
    ),
    "event.live_field": Spec(
        {"type": "string"},
        "",
        "The name of the flag, at any depth of the body, that is true in live and false in test "
        "events. It gives the suite those two modes.",
    ),
    "event.ordering": Spec(
        {"enum": ["time", "fetch"]},
        "time",
        "How a receiver learns which state is the newest: by the events' `time`, or by a `fetch` "
        "of the object, where the provider says not to go by its times.",
    ),
    "delivery.content_type": Spec(_TEXT, "application/json", "The Content-Type of a delivery."),
    "delivery.form_field": Spec(
        _LINE, "", "The field that holds the JSON, if a subscription can be set to get forms."
    ),
    "delivery.handshake": Spec(
        _HANDSHAKE,
        {},
        "The challenge to a new subscription: its `type`, its `body`, and the path in that body "
        "which the answer must `echo`.",
    ),
    "delivery.headers": Spec(
        _HEADERS,
        {},
        "Further headers, from `{id}`, `{type}`, `{delivery_id}`, `{attempt}`, `{retry}` "
        "and `{time}`.",
    ),
    "delivery.retry_headers": Spec(_HEADERS, {}, "Headers that only a retry carries."),
    "delivery.large_body": Spec(
        {"type": "integer", "minimum": 0},
        0,
        "A size in bytes that the provider's bodies can reach; 0 if none is known.",
    ),
    "delivery.timeout": Spec(
        {"type": "number", "exclusiveMinimum": 0, "maximum": 3600},
        10,
        "Seconds within which the whole answer must arrive.",
    ),
    "retry.waits": Spec(
        {"type": "array", "items": _SECONDS, "maxItems": 200},
        [],
        "Seconds between attempts; empty if a failed delivery is never retried.",
    ),
    "retry.final_statuses": Spec(
        {"type": "array", "items": matching("[345](xx|[0-9]{2})", "a status such as 410 or 4xx")},
        [],
        "Answers that end the retries, such as `4xx` or `410`.",
    ),
    "retry.final_headers": Spec(
        _HEADERS, {}, "Headers, with their values, by which a failing answer ends the retries."
    ),
    "retry.exhausted": Spec(_TEXT, "failed", "What a delivery is called after its last attempt."),
    "retry.acknowledge_failures": Spec(
        _FLAG, False, "The provider advises answering 2xx even when the handler fails."
    ),
    "disable.after_failures": Spec(
        {"type": "integer", "minimum": 0},
        0,
        "Failed attempts in a row that disable a subscription; 0 for never.",
    ),
    "disable.after_seconds": Spec(
        _SECONDS, 0, "Seconds of nothing but failures that disable a subscription; 0 for never."
    ),
    "disable.email": Spec(_FLAG, False, "The provider sends an email when it disables one."),
    "subscription.id_template": Spec(_TEXT, "sub_{alnum:16}", "The shape of a subscription's id."),
    "subscription.secret_template": Spec(_TEXT, "{alnum:32}", "The shape of a secret."),
    "subscription.filter": Spec(
        {"enum": ["exact", "wildcards", "none"]},
        "exact",
        "How a subscription picks its event types; with `none` it gets them all.",
    ),
    "subscription.modes": Spec(
        {"type": "array", "items": _TEXT, "uniqueItems": True},
        [],
        "Modes that keep subscriptions and events apart; the first is the default.",
    ),
    "subscription.https_only": Spec(_FLAG, True, "A receiver's URL must be HTTPS."),
    "subscription.public_only": Spec(_FLAG, False, "A receiver's address must be public."),
}
