"""Why a valid delivery was refused, found by trying the usual mistakes until one is accepted."""

import re
import time
from collections.abc import Iterator
from dataclasses import replace
from email.utils import parsedate_to_datetime

from hookdrill.conformance._calibration.numbers import too_large_a_number
from hookdrill.conformance._options import flag
from hookdrill.conformance._results import payloads_hint
from hookdrill.conformance._run import Drill
from hookdrill.conformance._settings import shown_url
from hookdrill.conformance._wire import Exchange, Request
from hookdrill.schemas import HookdrillError, load_contract, provider_names
from hookdrill.schemas._core import write_span
from hookdrill.schemas._signing import Scheme, mistakes, scheme_of

_LAYER = re.compile(rb"csrf|xsrf|log ?in\b|\bsign[ -]in\b|authenticity.token|page expired", re.I)


def layer_fix() -> str:
    return (
        "exempt the webhook route from CSRF and login checks, or pass credentials with "
        f"{flag('header')}"
    )


def diagnose(r: Drill, refused: Exchange) -> tuple[str, str]:
    """The likely cause and its fix."""
    status = refused.status
    if status is None:
        if refused._answer.failure == "timeout":
            return "the handler works before it answers, or hangs", "answer first, then do the work"
        return (
            "the handler crashes, or the port does not speak this protocol",
            "read the receiver's log, and check the URL's scheme (http or https) and port",
        )
    if 300 <= status < 400:
        location = r.run.redactor.quoted(_without_query(refused.headers.get("location", "")))
        return (
            f"the URL redirects to {location}, and {r.contract.title} follows no redirect",
            "register the final URL (mind a trailing slash, www and https), or, if that is a "
            "login page, exempt the route",
        )
    if status == 413:
        return f"the body limit is below {len(refused.request.body)} bytes", "raise the limit"
    for request, cause, fix in _misreadings(r):
        if r.send(f"a delivery that is right if {cause}", request).accepted:
            return f"{cause} (a delivery made that way is accepted)", fix
    if advice := too_large_a_number(r, refused.request.event):
        return advice.cause, advice.fix
    return _from_answers(r, refused)


def _without_query(location: str) -> str:
    try:
        return shown_url(location)
    except ValueError:
        return location


def clock_skew(exchange: Exchange) -> float:
    """How far the answer's Date is ahead of our clock; 0 within the header's precision."""
    try:
        skew = parsedate_to_datetime(exchange.headers["date"]).timestamp() + 0.5 - time.time()
    except (KeyError, ValueError, OverflowError):
        return 0
    return skew if abs(skew) > 3 + exchange.seconds else 0


def _misreadings(r: Drill) -> Iterator[tuple[Request, str, str]]:
    secret, title = r.run.settings.secret, r.contract.title
    event = r.event()

    def signed(scheme: Scheme, key: str, hashed: bytes) -> Request:
        stamp = scheme.stamp(time.time())
        ours = dict.fromkeys(filter(None, (r.scheme.header, r.scheme.timestamp_header)))
        digest = scheme.digest(key, hashed, stamp, event.id)
        return r.sign(event).with_headers(ours).with_headers(scheme.headers(stamp, [digest]))

    for mistake in mistakes(r.scheme, secret, event.body):
        yield signed(mistake.scheme, mistake.secret, mistake.body), mistake.cause, mistake.fix
    request = r.sign(event)
    yield (
        request.with_headers({"Content-Type": other_content_type(r)}),
        "Content-Type is compared literally",
        f"compare the media type only; {title} sends {r.contract['delivery.content_type']}",
    )
    lower = replace(request, headers={name.lower(): v for name, v in request.headers.items()})
    yield lower, "header names are matched in lower case only", "look headers up without case"
    for name in provider_names():
        try:
            other = load_contract(name)
            theirs = scheme_of(other)
            schemes = dict.fromkeys((replace(r.scheme, header=theirs.header), theirs))
            requests = [signed(scheme, secret, event.body) for scheme in schemes]
        except HookdrillError:
            continue
        if theirs.header.lower() != r.scheme.header.lower():
            for request in requests:
                yield (
                    request,
                    f"the receiver reads {theirs.header}, which is {other.title}'s header",
                    f"read {r.scheme.header}, or run with {flag('provider')} {other.name}",
                )


def other_content_type(r: Drill) -> str:
    """The provider's Content-Type, with a charset if it has none and without if it has."""
    media, _, parameters = r.contract["delivery.content_type"].partition(";")
    return str(media) if parameters else f"{media}; charset=utf-8"


def _from_answers(r: Drill, refused: Exchange) -> tuple[str, str]:
    skew = clock_skew(refused)
    if (
        skew
        and r.send(
            "a delivery dated by the receiver's clock", r.sign(r.event(), age=-skew)
        ).accepted
    ):
        side = "ahead of" if skew > 0 else "behind"
        return (
            f"the receiver's clock is {write_span(abs(skew))} {side} this one",
            "set both clocks right",
        )
    forged = r.send("a forged delivery", r.forged())
    scheme = refused.headers.get("www-authenticate", "").lower()
    if forged.status == refused.status and (
        _LAYER.search(refused.body) or scheme.startswith(("basic", "digest", "negotiate"))
    ):
        return "a CSRF or login layer answers before the handler", layer_fix()
    # A refusal may quote ids and digests, which differ anyway.
    same_words = len({re.sub(rb"\S*\d\S*", b"", each.body) for each in (forged, refused)}) == 1
    if forged.status != refused.status or not same_words:
        return (
            f"the signature seems to hold, since a forgery gets another answer ({forged.status}), "
            "and the handler then turns the event down",
            f"read the receiver's log. {payloads_hint()}",
        )
    if refused.status in (404, 405):
        return "no route takes a POST at this path", "check the URL's path"
    if not refused.refused:
        return "the receiver fails on any request, signed or not", "read the receiver's log"
    return (
        "the receiver has another secret, since none of the usual mistakes fits",
        f"give {flag('secret')} the very secret that it uses; if they agree, check its "
        f"verification with `hookdrill verify`, and that no login layer answers {refused.status}",
    )
