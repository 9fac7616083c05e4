"""The usual ways to misread a signing scheme, for working out why a signature does not hold."""

import json
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from hookdrill.schemas._core import HookdrillError
from hookdrill.schemas._signing.scheme import Scheme

_SECRET_PREFIX = "whsec_"
_BARE = {"layout": "{signatures}", "entry": "{digest}"}
# One scheme goes by two sets of header names, and libraries often know only one.
_OTHER_BRAND = {"webhook": "svix", "svix": "webhook"}

# How JSON libraries write a document again, by default or by a common habit.
_SPELLINGS: tuple[dict[str, Any], ...] = (
    {},
    {"sort_keys": True},
    {"separators": (",", ":")},
    {"separators": (",", ":"), "ensure_ascii": False},
    {"separators": (",", ":"), "sort_keys": True},
    {"ensure_ascii": False},
    {"indent": 2},
    {"indent": 4},
)


@dataclass(frozen=True)
class Mistake:
    """A wrong reading: signing `body` by `scheme` with `secret` gives what its maker computes.

    If `hashed` is false, the secret itself stands where the digest belongs.
    """

    name: str
    cause: str
    fix: str
    scheme: Scheme
    secret: str
    body: bytes
    hashed: bool = True

    def digest(self, stamp: str, event_id: str) -> str:
        if not self.hashed:
            return self.secret
        return self.scheme.digest(self.secret, self.body, stamp, event_id)


def mistakes(scheme: Scheme, secret: str, body: bytes) -> Iterator[Mistake]:
    """Each single mistake that is possible with this scheme, secret and body.

    The suite sends what each would produce, and `verify` looks for each in a capture.
    """
    right = Mistake("", "", "", scheme, secret, body)
    for kind in (_of_the_scheme, _of_the_header, _of_the_secret, _of_the_body, _without_an_hmac):
        for mistake in kind(right):
            try:
                mistake.scheme.derive_key(mistake.secret)
            except HookdrillError:
                continue
            yield mistake


def _misread(right: Mistake, name: str, cause: str, fix: str, **changes: Any) -> Mistake:
    return replace(right, name=name, cause=cause, fix=fix, scheme=replace(right.scheme, **changes))


def _of_the_scheme(right: Mistake) -> Iterator[Mistake]:
    scheme, misread = right.scheme, partial(_misread, right)
    if scheme.timed:
        unit = "seconds" if scheme.unit == "milliseconds" else "milliseconds"
        cause = f"the timestamp is taken as {unit}, but it is in {scheme.unit}"
        yield misread("unit", cause, f"compare it with the clock in {scheme.unit}", unit=unit)
    sign = f"compute the HMAC over {scheme.signed}"
    if "." in scheme.signed:
        joined = scheme.signed.replace(".", "")
        yield misread("no-dot", "the dot is left out of the signed text", sign, signed=joined)
    if scheme.signed != "{body}":
        yield misread("body-alone", "the HMAC covers the body alone", sign, signed="{body}")
    encoding = "base64" if scheme.encoding == "hex" else "hex"
    cause = f"the digest is written in {encoding}"
    yield misread("encoding", cause, f"write it in {scheme.encoding}", encoding=encoding)
    for algorithm in sorted({"sha1", "sha256", "sha512"} - {scheme.algorithm}):
        cause, fix = f"the HMAC uses {algorithm}", f"use {scheme.algorithm}"
        yield misread("algorithm", cause, fix, algorithm=algorithm)


def _of_the_header(right: Mistake) -> Iterator[Mistake]:
    scheme, misread = right.scheme, partial(_misread, right)
    if (header := rebranded(scheme.header)) != scheme.header:
        ours, theirs = (name.partition("-")[0] for name in (scheme.header, header))
        cause = f"the headers are taken to be {theirs}-*, but they are {ours}-*"
        names = {"header": header, "timestamp_header": rebranded(scheme.timestamp_header)}
        yield misread("header-names", cause, f"read the {ours}-* headers, or both sets", **names)
    form = scheme.headers("<time>", ["<digest>"])[scheme.header]
    if form == "<digest>":
        return
    cause, fix = "the header is taken to be the digest alone", f"read it as {form}"
    if scheme.timestamp_header or not scheme.timed:
        yield misread("bare-digest", cause, fix, **_BARE)
    if scheme.signed != "{body}":
        cause, fix = f"{cause}, of the body alone", f"{fix}, and sign {scheme.signed}"
        untimed = {} if scheme.timestamp_header else {"unit": "none"}
        yield misread("bare-digest", cause, fix, signed="{body}", **_BARE, **untimed)


def _of_the_secret(right: Mistake) -> Iterator[Mistake]:
    scheme, secret, misread = right.scheme, right.secret, partial(_misread, right)

    def miscopied(name: str, cause: str, fix: str, *others: str) -> Iterator[Mistake]:
        for other in dict.fromkeys(others):
            if other != secret:
                yield replace(right, name=name, cause=cause, fix=fix, secret=other)

    whole = "use the whole secret as the key"
    if scheme.key != "text":
        cause = f"the secret's text is used as the key, without decoding it from {scheme.key}"
        fix = f"decode the secret from {scheme.key}, without its prefix"
        for prefix in dict.fromkeys(("", scheme.key_prefix)):
            yield misread("key-not-decoded", cause, fix, key="text", key_prefix=prefix)
    else:
        if not scheme.key_prefix and secret.startswith(_SECRET_PREFIX):
            cause = f"{_SECRET_PREFIX} is stripped from the secret"
            fix = f"{whole}, {_SECRET_PREFIX} included"
            yield misread("prefix-stripped", cause, fix, key_prefix=_SECRET_PREFIX)
        for key in ("base64", "hex"):
            cause, fix = f"the secret is decoded from {key}", "use its text as the key"
            yield misread("key-decoded", cause, fix, key=key, key_prefix=_SECRET_PREFIX)
    bare = secret.strip().removeprefix("\ufeff")
    cause = "one side's secret has a line break or space that the other's lacks"
    yield from miscopied("secret-whitespace", cause, "trim the secret", bare, f"{secret}\n")
    quoted = len(bare) > 2 and bare[0] == bare[-1] and bare[0] in "'\""
    others = [bare[1:-1]] if quoted else [f'"{bare}"', f"'{bare}'"]
    cause = "one side's secret still has its quotes, as an env file can leave them"
    yield from miscopied("secret-quoted", cause, "take them off", *others)
    if not bare.startswith(_SECRET_PREFIX) and scheme.key_prefix != _SECRET_PREFIX:
        cause = f"the secret given here has lost its {_SECRET_PREFIX} prefix"
        yield from miscopied("prefix-missing", cause, whole, _SECRET_PREFIX + bare)


def _of_the_body(right: Mistake) -> Iterator[Mistake]:
    cause = "the JSON is parsed and written again before it is hashed"
    for body in respellings(right.body):
        yield replace(
            right, name="reserialised", cause=cause, fix="hash the raw request body", body=body
        )


def _without_an_hmac(right: Mistake) -> Iterator[Mistake]:
    scheme = right.scheme
    cause = "the header is taken to hold the secret itself, as plain text"
    fix = f"it holds an HMAC: compute that over {scheme.signed}, with the secret as its key"
    plain = partial(_misread, replace(right, hashed=False), "secret-as-signature", cause, fix)
    untimed = {} if scheme.timestamp_header else {"unit": "none"}
    if right.secret.isprintable():
        yield from dict.fromkeys((plain(**_BARE, **untimed), plain()))


def rebranded(header: str) -> str:
    """`svix-id` for `webhook-id` and the reverse. Any other name stays as it is."""
    brand, dash, rest = header.partition("-")
    return _OTHER_BRAND.get(brand.lower(), brand) + dash + rest


def respellings(body: bytes) -> list[bytes]:
    """The other ways in which libraries would write this JSON."""
    try:
        payload = json.loads(body)
    except (ValueError, RecursionError):
        return []
    texts = [json.dumps(payload, **options) for options in _SPELLINGS]
    texts.append(json.dumps(payload, separators=(",", ":")).replace("/", "\\/"))
    spelt = dict.fromkeys(text.encode("utf-8", "backslashreplace") for text in texts)
    return [spelling for spelling in spelt if spelling != body]
