"""Only the holder of the secret gets in."""

import hmac
import re
from collections.abc import Iterator
from dataclasses import replace

from hookdrill.conformance._results import ADMITTED, Level, Stage, Symptom, Tries, built_in
from hookdrill.conformance._run import Drill
from hookdrill.conformance._wire import Request
from hookdrill.schemas._contract import modes_of
from hookdrill.schemas._core import leaves

_FORGED = "Anyone who knows the URL can make up events."
_VERIFY = "compute the HMAC over {signed} and compare the whole digest, in constant time"
_SIGNED = ("signature.header",)
_PLACEHOLDERS = (
    *("", "undefined", "null", "None", "whsec_"),  # What a missing variable turns into.
    *("changeme", "secret", "test", "development", "default"),  # What frameworks fall back on.
)


@built_in(
    "signature/missing-header",
    "MUST",
    "every delivery carries {header}",
    cause="verification runs only when the header is there",
    fix="treat a missing or empty header as a bad signature",
    consequence=_FORGED,
    rests_on=_SIGNED,
    tries=Tries.NO_SIGNATURE,
    shows=ADMITTED,
)
def missing_header(r: Drill) -> None:
    """A delivery without the signature header, or with an empty one, is refused."""
    r.refuses("a delivery without a signature header", r.with_signature(None))
    r.refuses("an empty signature header", r.with_signature(""))
    if r.scheme.timestamp_header:
        bare = r.with_signature(None).with_headers({r.scheme.timestamp_header: None})
        r.refuses("a delivery with neither signature nor timestamp", bare)


@built_in(
    "signature/missing-part",
    "MUST",
    "a signature needs all its parts",
    cause="verification is skipped when a part is absent, or a loop over no digests succeeds",
    fix="refuse unless a digest of the expected version is there and matches",
    consequence=_FORGED,
    rests_on=_SIGNED,
    tries=Tries.NO_SIGNATURE | Tries.NO_DIGEST,
    shows=ADMITTED,
)
def missing_part(r: Drill) -> None:
    """A header with only the timestamp, only a digest, an empty digest, or only a signature of
    an unknown version is refused."""
    scheme, stamp = r.scheme, r.stamp()
    wrong = r.digest(r.event(), stamp, r.samples.new_secret())
    r.refuses("a header with an empty digest", r.stamped(r.event(), stamp, ""))
    if scheme.timed:
        alone = scheme.headers(stamp, [])[scheme.header].strip(scheme.separator)
        r.refuses("a timestamp without a digest", r.with_signature(alone))
        r.refuses("a digest without a timestamp", r.untimed(r.event(), wrong))
    if (unknown := re.sub(r"\d+", "9", scheme.entry)) != scheme.entry:
        headers = scheme.headers_from(stamp, [unknown.replace("{digest}", wrong)])
        r.refuses("only a signature of an unknown version", r.sign(r.event()).with_headers(headers))


@built_in(
    "signature/wrong-secret",
    "MUST",
    "deliveries are signed with your secret",
    cause="the digest is not compared, or the result is ignored (an un-awaited promise is truthy)",
    fix=_VERIFY,
    consequence=_FORGED,
    rests_on=_SIGNED,
    tries=Tries.INVALID,
    shows=(*ADMITTED, Symptom.ERROR_FOR_FORGERY),
)
def wrong_secret(r: Drill) -> None:
    """A delivery signed with another secret is refused, also with two such signatures."""
    r.refuses("a delivery signed with another secret", r.forged())
    if r.contract["signature.multiple"]:
        event, stamp = r.event(), r.stamp()
        digests = [r.digest(event, stamp, r.samples.new_secret()) for _ in range(2)]
        r.refuses("two signatures by other secrets", r.stamped(event, stamp, *digests))


@built_in(
    "signature/altered-body",
    "MUST",
    "the signature covers the whole body",
    cause="the digest is not compared, covers part of the body, or is remembered as good",
    fix=_VERIFY,
    consequence="Whoever sees one delivery can change it, or reuse its signature.",
    rests_on=_SIGNED,
)
def altered_body(r: Drill) -> None:
    """A body that was changed after signing is refused, and so is another event under a
    signature that has just been accepted."""
    request = r.sign(r.event())
    fixed = (request.event.id, request.event.type)
    texts = [
        (p, v) for p, v in leaves(request.event.payload) if isinstance(v, str) and v not in fixed
    ]
    for path, text in texts[-1:]:
        changed = r.samples.edited(request.event, {path: _one_off(text or "0", -1)})
        r.refuses(f"a body whose {path} was changed after signing", request.with_body(changed.body))
    seen = r.sign(r.event())
    r.send("a valid event", seen)
    theirs = {n: v for n, v in seen.headers.items() if n in r.scheme.headers("", [])}
    r.refuses("another event under that signature", r.sign(r.event()).with_headers(theirs))


@built_in(
    "signature/covers-all",
    "MUST",
    "the signature covers {signed}",
    cause="a digest of the body alone is accepted, or the digest is not compared",
    fix=_VERIFY,
    consequence="A captured delivery can be replayed for ever, under a new timestamp or id.",
    rests_on=("signature.signed",),
    applies=lambda contract: contract["signature.signed"] != "{body}",
)
def covers_all(r: Drill) -> None:
    """A delivery whose timestamp or signed id was changed is refused, and so is a digest of the
    body alone."""
    if "{timestamp}" in r.scheme.signed:
        event = r.event()
        renewed = r.stamped(event, r.stamp(), r.digest(event, r.stamp(age=3600)))
        r.refuses("an hour-old signature with its timestamp set to now", renewed)
    if "{id}" in r.scheme.signed:
        event, stamp = r.event(), r.stamp()
        other = r.digest(replace(event, id=r.samples.new_id()), stamp)
        r.refuses("a signature made for another id", r.stamped(event, stamp, other))
    bare = replace(r.scheme, signed="{body}")
    event = r.event()
    digest = bare.digest(r.run.settings.secret, event.body, "")
    _only_with_the_secret(r, "a digest of the body alone", r.stamped(event, r.stamp(), digest))
    if r.scheme.timed:
        event = r.event()
        digest = bare.digest(r.run.settings.secret, event.body, "")
        _only_with_the_secret(
            r, "a digest of the body alone, with no timestamp", r.untimed(event, digest)
        )


def _only_with_the_secret(r: Drill, label: str, request: Request) -> None:
    """The provider never makes such a digest, so nobody can have captured one."""
    exchange = r.run.send(r.ledger, label, request, refusal_due=True)
    if not exchange.refused:
        r._let_in(exchange, None, needs_secret=exchange.accepted)


@built_in(
    "signature/partial-digest",
    "MUST",
    "the whole digest must match",
    cause="the comparison stops at the shorter value, or looks at only a part",
    fix="compare with hmac.compare_digest, or check the lengths and then use timingSafeEqual",
    consequence="A signature can be guessed, perhaps in a handful of tries.",
    rests_on=_SIGNED,
    stage=Stage.HOSTILE,
)
def partial_digest(r: Drill) -> None:
    """The start of the right digest is refused, and so is the right digest with one character
    changed near either end."""
    event, stamp = r.event(), r.stamp()
    r.refuses("the start of the right digest", r.stamped(event, stamp, r.digest(event, stamp)[:4]))
    for end, place in (("start", 0), ("end", -5)):
        event = r.event()
        digest = _one_off(r.digest(event, stamp), place)
        r.refuses(f"a digest that is wrong only near its {end}", r.stamped(event, stamp, digest))


@built_in(
    "signature/placeholder-secret",
    "MUST",
    "deliveries are signed with your secret",
    cause="an unset variable or a default value is among the accepted secrets",
    fix="drop empty secrets, and refuse to start without a real one",
    consequence=_FORGED,
    rests_on=_SIGNED,
)
def placeholder_secret(r: Drill) -> None:
    """Deliveries signed with the empty key, or with a placeholder such as `undefined` or
    `changeme`, are refused."""
    for label, request in signed_with_placeholders(r).items():
        r.refuses(label, request)


def signed_with_placeholders(r: Drill) -> dict[str, Request]:
    real, requests = r.scheme.derive_key(r.run.settings.secret), {}
    for key in (text.encode() for text in _PLACEHOLDERS if text.encode() != real):
        event, stamp = r.event(), r.stamp()
        mac = hmac.digest(key, r.scheme.message(event.body, stamp, event.id), r.scheme.algorithm)
        label = f"the key '{key.decode()}'" if key else "the empty key"
        requests[f"a delivery signed with {label}"] = r.stamped(event, stamp, r.scheme.write(mac))
    return requests


@built_in(
    "signature/every-type",
    "MUST",
    "every event is signed, whatever it claims to be",
    cause="the type or mode is read from the body before the signature is checked",
    fix="verify first, then look at the event",
    consequence="Anyone can make up events of that kind, now or once they get a handler.",
    rests_on=_SIGNED,
)
def every_type(r: Drill) -> None:
    """A forgery of each event type and mode is refused. It is a MUST for types that the receiver
    is known to act on."""

    def forge(name: str) -> None:
        level: Level = "MUST" if name in r.run.settings.events else "SHOULD"
        r.refuses(f"a forged {name}", r.forged(r.event(name)), level=level)

    r.for_each(r.samples.types, forge)
    for mode in modes_of(r.contract):
        r.refuses(f"a forged event in {mode} mode", r.forged(r.samples.make(mode=mode)))


@built_in(
    "signature/other-content-type",
    "MUST",
    "every delivery is signed, whatever its Content-Type",
    cause="verification hangs on a body parser that runs for JSON only",
    fix="verify in the handler itself, and refuse when there is no raw body",
    consequence=_FORGED,
    rests_on=_SIGNED,
    stage=Stage.HOSTILE,
)
def other_content_type(r: Drill) -> None:
    """A forgery that is labelled as plain text or as a form, or not at all, gets no 2xx."""
    for media in ("text/plain", "application/x-www-form-urlencoded", None):
        request = r.forged().with_headers({"Content-Type": media})
        exchange = r.send(f"a forgery sent {f'as {media}' if media else 'untyped'}", request)
        if exchange.accepted:
            r._let_in(exchange, None)


@built_in(
    "signature/known-id",
    "SHOULD",
    "every delivery is signed, repeated ones too",
    cause="the lookup of duplicates comes before verification",
    fix="verify first, then look for duplicates",
    consequence="A stranger can learn which events you have, and make your database work.",
    tries=Tries.INVALID,
)
def known_id(r: Drill) -> None:
    """A forgery that bears the id of an accepted event is refused."""
    if r.run.baseline.forgery.accepted:
        r.unverified("any forgery gets a 2xx (see signature/wrong-secret)")
    event = r.event()
    r.first_delivery(event)
    exchange = r.send("a forgery with the id of an accepted event", r.forged(event))
    if not exchange.refused:
        symptom = Symptom.ACKNOWLEDGED_FORGERY if exchange.accepted else Symptom.ERROR_FOR_FORGERY
        r.found(
            f"Answered {exchange.status or 'nothing'} to {exchange.label}.", symptom, [exchange]
        )


@built_in(
    "signature/malformed-header",
    "MUST",
    "a stranger can send any header",
    cause="a parsing error is swallowed and counts as success",
    fix="treat whatever cannot be parsed as a bad signature",
    consequence=_FORGED,
    rests_on=_SIGNED,
    stage=Stage.HOSTILE,
    tries=Tries.NO_SIGNATURE | Tries.NO_DIGEST,
)
def malformed_header(r: Drill) -> None:
    """Headers with a digest of the wrong length or alphabet, with a non-ASCII byte, or with no
    structure are refused, and the receiver lives on. A 5xx is a SHOULD finding."""
    for label, request in _malformed(r):
        r.refuses(label, request)


def _malformed(r: Drill) -> Iterator[tuple[str, Request]]:
    stamp = r.stamp()
    wrong = r.digest(r.event(), stamp, r.samples.new_secret())
    for label, digest in (
        ("a digest that is too short", wrong[:8]),
        ("a digest of odd length", wrong[:-1]),
        ("a digest that is too long", wrong * 8),
        (f"a digest that is not {r.scheme.encoding}", "z!" * (len(wrong) // 2)),
        ("a digest with a non-ASCII byte", f"é{wrong[2:]}"),
        ("a digest with a non-ASCII character", f"é{wrong[1:]}"),
    ):
        yield label, r.stamped(r.event(), stamp, digest)
    for value in ("garbage", ",,", "=", "a=b=c,d"):
        yield f"the signature header '{value}'", r.with_signature(value)


@built_in(
    "signature/garbage-body",
    "SHOULD",
    "a stranger can send any body",
    cause="the body is parsed or decoded before it is verified",
    fix="verify the raw bytes first",
    consequence="A stranger's bytes reach the parser.",
    stage=Stage.HOSTILE,
    tries=Tries.UNREADABLE,
    shows=(Symptom.ERROR_FOR_FORGERY,),
)
def garbage_body(r: Drill) -> None:
    """Forged deliveries whose body is not JSON, not UTF-8, or empty are refused."""
    for what, body in (
        ("not JSON", b"<hello>"),
        ("not UTF-8", b'{"a":"\xff\xfe"}'),
        ("empty", b""),
    ):
        label, request = f"a forgery whose body is {what}", r.forged().with_body(body)
        exchange = r.run.send(r.ledger, label, request, refusal_due=True)
        if not exchange.refused:
            r._let_in(exchange, None, cause=r.ledger.check.cause, fix=r.ledger.check.fix)


@built_in(
    "signature/extra-version",
    "MUST",
    "a signature of another version may stand beside the known one",
    cause="the header is read by position, or matched with one strict pattern",
    fix="split the header into its entries, and ignore versions that you do not know",
    rests_on=("signature.extra_entry",),
    applies=lambda contract: contract["signature.extra_entry"],
)
def extra_version(r: Drill) -> None:
    """A valid event gets a 2xx with a signature of another version after or before the real
    one. Only for providers that announce this."""
    for place, step in (("after", 1), ("before", -1)):
        event, stamp = r.event(), r.stamp()
        real = r.scheme.entry.replace("{digest}", r.digest(event, stamp))
        other = r.digest(event, stamp, r.samples.new_secret())
        extra = r.contract["signature.extra_entry"].replace("{digest}", other)
        headers = r.scheme.headers_from(stamp, [real, extra][::step])
        r.accepts(f"another version {place} the signature", r.sign(event).with_headers(headers))


@built_in(
    "signature/rotation",
    "MUST",
    "during a rotation each secret signs",
    cause="only the first or the last signature is compared",
    fix="accept the delivery if any of its signatures matches",
    rests_on=("signature.multiple",),
    applies=lambda contract: contract["signature.multiple"],
)
def rotation(r: Drill) -> None:
    """A valid event with two signatures gets a 2xx, whichever of them is made with the receiver's
    secret. Only for providers that rotate this way."""
    for place, step in (("first", 1), ("second", -1)):
        event, stamp = r.event(), r.stamp()
        digests = [r.digest(event, stamp), r.digest(event, stamp, r.samples.new_secret())]
        r.accepts(f"two signatures, yours {place}", r.stamped(event, stamp, *digests[::step]))


def _one_off(text: str, place: int) -> str:
    characters = list(text)
    characters[place] = "1" if characters[place] == "0" else "0"
    return "".join(characters)
