"""Why a valid delivery was refused. A cause is named only if a trial or an answer shows it."""

import re
from dataclasses import replace
from typing import NamedTuple
from urllib.parse import urljoin

from hookdrill.conformance._calibration.numbers import too_large_a_number
from hookdrill.conformance._calibration.trials import Trials, in_the_same_words
from hookdrill.conformance._options import flag
from hookdrill.conformance._player import clock_skew
from hookdrill.conformance._results import payloads_hint
from hookdrill.conformance._run import Drill
from hookdrill.conformance._settings import shown_url
from hookdrill.conformance._wire import Exchange
from hookdrill.schemas._core import write_span
from hookdrill.schemas._signing import Mistake

_LAYER = re.compile(rb"csrf|xsrf|log ?in\b|\bsign[ -]in\b|authenticity.token|page expired", re.I)
_SESSION_EXPIRED = 419  # Laravel's answer to a missing CSRF token. Nothing else uses it.
_NOWHERE = "/hookdrill/no/such/path"
# How each mistake is listed among those that were ruled out.
_RULED_OUT = {
    "unit": "the timestamp's unit",
    **dict.fromkeys(("no-dot", "body-alone"), "another signed text"),
    **dict.fromkeys(("encoding", "algorithm"), "another hash or encoding"),
    **dict.fromkeys(("header-names", "other-provider"), "other header names"),
    "bare-digest": "a bare digest",
    **dict.fromkeys(("key-decoded", "key-not-decoded"), "the secret's decoding"),
    **dict.fromkeys(("prefix-stripped", "prefix-missing"), "its prefix"),
    **dict.fromkeys(("secret-whitespace", "secret-quoted"), "white space or quotes around it"),
    "reserialised": "rewritten JSON",
    "secret-as-signature": "the secret as plain text",
}


class Diagnosis(NamedTuple):
    """`cause` is empty if none was shown. `seen` are sentences, and `shown` their exchanges."""

    cause: str
    fix: str
    seen: tuple[str, ...] = ()
    shown: tuple[Exchange, ...] = ()


def layer_fix() -> str:
    return (
        "exempt the webhook route from CSRF and login checks, or pass credentials with "
        f"{flag('header')}"
    )


def other_content_type(r: Drill) -> str:
    """The provider's Content-Type, with a charset if it has none and without if it has."""
    media, _, parameters = r.contract["delivery.content_type"].partition(";")
    return str(media) if parameters else f"{media}; charset=utf-8"


def diagnose(r: Drill, refused: Exchange) -> Diagnosis:
    if plain := _from_the_status(r, refused):
        return plain
    skew = clock_skew(refused)
    trials = Trials(r, refused)
    holding = trials.sign_of_holding()
    found = (
        _in_the_request(r, trials, skew)
        or _in_the_signing(trials, only="unit" if holding else "")
        or _in_the_numbers(r, trials)
        or (_in_the_payload(holding) if holding else _before_the_handler(r, trials))
        or _unexplained(r, trials)
    )
    same = trials.alike(refused, trials.forged)
    forgery = f"A forgery gets {'the same answer' if same else trials.told(trials.forged)}."
    return found._replace(seen=(forgery, *found.seen), shown=(trials.forged, *found.shown))


def _from_the_status(r: Drill, refused: Exchange) -> Diagnosis | None:
    if refused._answer.failure == "timeout":
        cause = "the handler works before it answers, or hangs"
        return Diagnosis(cause, "answer first, then do the work")
    if refused.status is None:
        return Diagnosis(
            "the handler crashes, or the port does not speak this protocol",
            "read the receiver's log, and check the URL's scheme (http or https) and port",
        )
    if 300 <= refused.status < 400:
        location = r.run.redactor.quoted(shown_url(refused.headers.get("location", "")))
        return Diagnosis(
            f"the URL redirects to {location}, and {r.contract.title} follows no redirect",
            "register the final URL (mind a trailing slash, www and https), or, if that is a "
            "login page, exempt the route",
        )
    if refused.status == 413:
        size = len(refused.request.body)
        return Diagnosis(f"the body limit is below {size} bytes", "raise the limit")
    return None


def _in_the_request(r: Drill, trials: Trials, skew: float) -> Diagnosis | None:
    request = r.sign(r.event())
    changed = {
        "Content-Type is compared literally": (
            r.sign(r.event()).with_headers({"Content-Type": other_content_type(r)}),
            f"compare the media type only; {r.contract.title} sends "
            f"{r.contract['delivery.content_type']}",
        ),
        "header names are matched in lower case only": (
            replace(request, headers={name.lower(): v for name, v in request.headers.items()}),
            "look headers up without case",
        ),
    }
    if skew:
        side = "ahead of" if skew > 0 else "behind"
        cause = f"the receiver's clock is {write_span(abs(skew))} {side} this one"
        changed[cause] = r.sign(r.event(), age=-skew), "set both clocks right"
    for cause, (request, fix) in changed.items():
        if trials.time_is_left:
            exchange = r.send(f"a delivery that is right if {cause}", request)
            if exchange.accepted:
                return _accepted(cause, fix, exchange)
    return None


def _accepted(cause: str, fix: str, exchange: Exchange) -> Diagnosis:
    return Diagnosis(f"{cause} (a delivery made that way is accepted)", fix, shown=(exchange,))


def _in_the_signing(
    trials: Trials, *, only: str = "", under: tuple[Mistake, Exchange] | None = None
) -> Diagnosis | None:
    """`under` is a mistake in the headers' names that is known already, and its answer."""
    first, usual_answer = under or (None, trials.refused)
    noticed = []
    for mistake in trials.usual(first):
        if (only and mistake.name != only) or (first and mistake.name == first.name):
            continue
        exchange = trials.send(mistake)
        if not exchange.accepted and trials.alike(exchange, usual_answer):
            continue
        forged = trials.forge(mistake)
        cause, fix = mistake.cause, mistake.fix
        if first:
            cause, fix = f"{first.cause}, and {cause}", f"{first.fix}; {fix}"
        if exchange.accepted and not forged.accepted:
            return _accepted(cause, fix, exchange)
        if not forged.accepted and not trials.alike(exchange, forged) and not only:
            seen = (
                f"Signed as the receiver expects, the event gets {trials.told(exchange)}, and a "
                f"forgery made in the same way gets {trials.told(forged)}."
            )
            cause = f"{cause}; once past that, the handler turns the event down"
            return Diagnosis(cause, f"{fix}. {payloads_hint()}", (seen,), (exchange, forged))
        if mistake.name == "header-names" and not exchange.accepted:
            noticed.append((mistake, exchange))
    # To a receiver that reads the other names, our own request looks like an unsigned one.
    if noticed and trials.time_is_left and trials.alike(trials.unsigned(), trials.refused):
        return _in_the_signing(trials, under=noticed[0])
    return None


def _in_the_numbers(r: Drill, trials: Trials) -> Diagnosis | None:
    advice = too_large_a_number(r, trials.refused.request.event) if trials.time_is_left else None
    return Diagnosis(advice.cause, advice.fix) if advice else None


def _in_the_payload(sign_of_holding: str) -> Diagnosis:
    return Diagnosis(
        f"the signature holds, since {sign_of_holding}, and the event is turned down after that",
        f"read the receiver's log. {payloads_hint()}",
    )


def _before_the_handler(r: Drill, trials: Trials) -> Diagnosis | None:
    refused = trials.refused
    if refused.status != trials.forged.status:
        return None
    scheme = refused.headers.get("www-authenticate", "").lower()
    asks_for_a_login = scheme.startswith(("basic", "digest", "negotiate"))
    if _LAYER.search(refused.body) or asks_for_a_login or refused.status == _SESSION_EXPIRED:
        return Diagnosis("a CSRF or login layer answers before the handler", layer_fix())
    if refused.status == 405 or (refused.status == 404 and _looks_unrouted(r, refused)):
        return Diagnosis("no route takes a POST at this path", "check the URL's path")
    return None


def _looks_unrouted(r: Drill, refused: Exchange) -> bool:
    """Some handlers answer 404 on purpose, but not in the words of a path that no app has."""
    request = replace(r.forged(), _url=urljoin(r.run.url, _NOWHERE))
    nowhere = r.run.deliver("a request to a path that no app has", request)
    paths = (_NOWHERE, r.run.wire.target.path.partition("?")[0])
    return in_the_same_words(refused, nowhere, [path.lstrip("/") for path in paths])


def _unexplained(r: Drill, trials: Trials) -> Diagnosis:
    names = dict.fromkeys(_RULED_OUT[mistake.name] for mistake in trials.tried)
    seen = [f"Tried, and ruled out as the only mistake: {', '.join(names)}."] if names else []
    if trials.cut_short:
        seen.append("The answers come too slowly for all the usual mistakes to be tried.")
    seen.append("The answers do not show whether the signature or the event is refused.")
    secret = f"check that {flag('secret')} is the very secret that it uses"
    if r.run.settings.start:
        variable = r.contract.secret_variable
        secret = (
            f"it was started with the secret in {variable}: if it reads another variable, put "
            f'ITS_NAME="${variable}" before the command, and if it has a secret of its own, give '
            f"that as {flag('secret')}"
        )
    return Diagnosis("", f"read the receiver's log; {secret}. {payloads_hint()}", tuple(seen))
